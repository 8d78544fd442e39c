//! MATLAB's files of version 7.3, which are HDF5. Their arrays are stored transposed, and each
//! cell is a reference to an object in the group `#refs#`.

use std::cell::OnceCell;
use std::collections::{HashMap, HashSet};
use std::io;
use std::path::Path;
use std::rc::Rc;

use hdf5_reader::group::Group;
use hdf5_reader::reference::read_object_references;
use hdf5_reader::{Dataset, Datatype, Hdf5File};

use super::matrix::Matrix;
use super::numbers::Numbers;
use super::variable::{Array, DEPTH, Kind, MEMBERS, Variable, check_bytes, check_limit, texts};
use crate::recording::read::hdf5;
use crate::recording::read::memory::ensure_room;
use crate::recording::read::number::NumberType;
use crate::recording::read::shape::{entries, sides};

pub fn list(path: &Path) -> io::Result<Vec<Variable>> {
    let file = Hdf5File::open_with_options(path, hdf5::options()).map_err(io::Error::other)?;
    let length = path.metadata()?.len();
    let written = file.superblock().eof_address;
    if length < written {
        return Err(io::Error::other(format!("it has {length} of its {written} bytes")));
    }
    let root = file.root_group().map_err(io::Error::other)?;
    let mut listing = Listing {
        path,
        cells: Rc::new(Cells { root: root.clone(), by_address: OnceCell::new() }),
        seen: HashSet::from([root.address()]),
        variables: Vec::new(),
    };
    listing.add_members(&root, "", 0)?;
    Ok(listing.variables)
}

struct Listing<'a> {
    path: &'a Path,
    cells: Rc<Cells>,
    /// The addresses of the structs so far, since a link may lead back to one.
    seen: HashSet<u64>,
    variables: Vec<Variable>,
}

impl Listing<'_> {
    fn add_members(&mut self, group: &Group, prefix: &str, depth: usize) -> io::Result<()> {
        for object in Object::members(group)? {
            if object.name().starts_with('#') {
                continue;
            }
            check_limit(self.variables.len(), MEMBERS, "variables")?;
            let name = format!("{prefix}{:.100}", object.name());
            let kind = match &object {
                Object::Group(group) if object.is_struct() => {
                    if depth < DEPTH && self.seen.insert(group.address()) {
                        self.add_members(group, &format!("{name}."), depth + 1)?;
                        continue;
                    }
                    Kind::closed_struct()
                }
                Object::Dataset(references) if object.is_cell() => self.cells.kind(references)?,
                _ => object.kind(),
            };
            let mut shape = object.shape()?;
            if kind == Kind::Text {
                shape.truncate(1);
            }
            let cells = Rc::clone(&self.cells);
            let load = move || match &object {
                Object::Dataset(references) if object.is_cell() => cells.read(references),
                _ => Ok(vec![object.values()?]),
            };
            self.variables.push(Variable::new(self.path.display(), &name, shape, kind, load));
        }
        Ok(())
    }
}

/// What the cells of every cell array refer to.
struct Cells {
    root: Group,
    by_address: OnceCell<HashMap<u64, Object>>,
}

impl Cells {
    fn resolve(&self, references: &Dataset) -> io::Result<Vec<&Object>> {
        if self.by_address.get().is_none() {
            let group = self.root.group("#refs#").map_err(io::Error::other)?;
            let objects = Object::members(&group)?.into_iter();
            self.by_address.get_or_init(|| objects.map(|own| (own.address(), own)).collect());
        }
        let addresses = read_object_references(&raw_bytes(references)?, self.root.offset_size());
        let find = |address| self.by_address.get()?.get(&address);
        let objects: Option<_> =
            addresses.map_err(io::Error::other)?.into_iter().map(find).collect();
        objects.ok_or_else(|| io::Error::other("a cell refers to nothing"))
    }

    fn kind(&self, references: &Dataset) -> io::Result<Kind> {
        if references.num_elements().map_err(io::Error::other)? > MEMBERS as u64 {
            return Ok(Kind::unreadable("cells, too many to look into"));
        }
        let first = self.resolve(references)?.first().map(|first| first.kind());
        Ok(first.map_or(Kind::unreadable("cell"), |first| Kind::Cells(Box::new(first))))
    }

    /// A cell within a cell is not followed, so references cannot lead in a circle.
    fn read(&self, references: &Dataset) -> io::Result<Vec<Array>> {
        let cells = self.resolve(references)?;
        let mut bytes = 0usize;
        for cell in &cells {
            bytes = bytes.saturating_add(cell.bytes()?);
        }
        check_bytes(bytes)?;
        ensure_room(bytes)?;
        cells.into_iter().map(Object::values).collect()
    }
}

/// A struct and a sparse matrix are groups, and all else is a dataset.
enum Object {
    Group(Group),
    Dataset(Box<Dataset>),
}

impl Object {
    fn members(group: &Group) -> io::Result<Vec<Self>> {
        let (groups, datasets) = group.members().map_err(io::Error::other)?;
        let datasets = datasets.into_iter().map(|dataset| Self::Dataset(Box::new(dataset)));
        Ok(datasets.chain(groups.into_iter().map(Self::Group)).collect())
    }

    fn name(&self) -> &str {
        match self {
            Self::Group(group) => group.name(),
            Self::Dataset(dataset) => dataset.name(),
        }
    }

    fn address(&self) -> u64 {
        match self {
            Self::Group(group) => group.address(),
            Self::Dataset(dataset) => dataset.address(),
        }
    }

    fn attribute(&self, name: &str) -> Option<hdf5_reader::Attribute> {
        match self {
            Self::Group(group) => group.attribute(name).ok(),
            Self::Dataset(dataset) => dataset.attribute(name).ok(),
        }
    }

    fn number(&self, attribute: &str) -> Option<usize> {
        Some(self.attribute(attribute)?.read_as_f64().ok()? as usize)
    }

    fn class(&self) -> Option<String> {
        self.attribute("MATLAB_class")?.read_string().ok()
    }

    fn is_struct(&self) -> bool {
        self.class().is_none_or(|class| class == "struct")
    }

    /// A field of a struct array is stored like a cell array, but has no class.
    fn is_cell(&self) -> bool {
        matches!(self, Self::Dataset(own) if matches!(own.dtype(), Datatype::Reference { .. }))
    }

    /// An empty array stores its shape in place of its values.
    fn is_empty(&self) -> bool {
        self.number("MATLAB_empty").is_some_and(|flag| flag > 0)
    }

    fn kind(&self) -> Kind {
        let class = self.class().unwrap_or_else(|| "numbers".to_owned());
        match self {
            _ if self.attribute("MATLAB_object_decode").is_some() => {
                Kind::unreadable(format!("{class} object"))
            }
            Self::Group(_) if self.number("MATLAB_sparse").is_some() => {
                Kind::Numbers("sparse".to_owned())
            }
            Self::Group(_) => Kind::unreadable(class),
            Self::Dataset(_) if class == "cell" || class == "struct" => Kind::unreadable(class),
            Self::Dataset(own) => match own.dtype() {
                Datatype::Compound { .. } => Kind::unreadable("complex"),
                other if NumberType::of(other).is_none() => Kind::unreadable("no numbers"),
                _ if class == "char" => Kind::Text,
                // What a cell holds until it is filled.
                _ if class == "canonical empty" => Kind::Numbers("double".to_owned()),
                _ => Kind::Numbers(class),
            },
        }
    }

    fn shape(&self) -> io::Result<Vec<usize>> {
        match (self, self.number("MATLAB_sparse")) {
            _ if self.is_empty() => Ok(vec![0, 0]),
            (Self::Dataset(own), _) => {
                Ok(own.shape().iter().rev().map(|&size| size as usize).collect())
            }
            (Self::Group(group), Some(rows)) => {
                let starts = group.dataset("jc").and_then(|starts| starts.num_elements());
                Ok(vec![rows, (starts.map_err(io::Error::other)? as usize).saturating_sub(1)])
            }
            (Self::Group(_), None) => Ok(Vec::new()),
        }
    }

    /// The bytes that [`Self::values`] reads.
    fn bytes(&self) -> io::Result<usize> {
        let size = |dataset: &Dataset| dataset.raw_byte_len().unwrap_or(usize::MAX);
        match self {
            _ if matches!(self.kind(), Kind::Unreadable { .. }) => Ok(0),
            Self::Dataset(own) => Ok(size(own)),
            Self::Group(group) => {
                let parts = group.datasets().map_err(io::Error::other)?;
                Ok(parts.iter().map(size).fold(0, usize::saturating_add))
            }
        }
    }

    fn values(&self) -> io::Result<Array> {
        let Some(sides) = sides(&self.shape()?) else { return Ok(Array::Other) };
        match (self, self.kind()) {
            (_, Kind::Numbers(_)) if entries(&sides) == 0 => Ok(Array::Numbers(Matrix::EMPTY)),
            (_, Kind::Text) if entries(&sides) == 0 => Ok(Array::Text(Vec::new())),
            (Self::Dataset(own), Kind::Numbers(_)) => {
                Matrix::dense(sides, true, numbers(own)?).map(Array::Numbers)
            }
            (Self::Dataset(own), Kind::Text) => {
                check_bytes(self.bytes()?)?;
                let letters = numbers(own)?;
                texts(sides[0], letters.len(), |row| {
                    (row..letters.len()).step_by(sides[0]).map(|at| letters.bits(at) as u32)
                })
            }
            (Self::Group(group), Kind::Numbers(_)) => {
                check_bytes(self.bytes()?)?;
                // A matrix of zeros has only its columns' starts.
                let [starts, rows, values] = ["jc", "ir", "data"]
                    .map(|name| group.dataset(name).map_or(Ok(Numbers::NONE), |own| numbers(&own)));
                Matrix::sparse(sides, &starts?, &rows?, values?).map(Array::Numbers)
            }
            _ => Ok(Array::Other),
        }
    }
}

fn numbers(dataset: &Dataset) -> io::Result<Numbers> {
    let stored_as = NumberType::of(dataset.dtype());
    let stored_as = stored_as.ok_or_else(|| io::Error::other("a matrix holds no real numbers"))?;
    Ok(Numbers { bytes: raw_bytes(dataset)?, stored_as })
}

fn raw_bytes(dataset: &Dataset) -> io::Result<Vec<u8>> {
    let size = dataset.raw_element_size().map_err(io::Error::other)?;
    let chunk: Vec<usize> = dataset.chunks().into_iter().flatten().map(|n| n as usize).collect();
    // A chunk is held twice while it is unpacked.
    let chunks = entries(&[entries(&chunk), size, 2]);
    ensure_room(dataset.raw_byte_len().map_err(io::Error::other)?.saturating_add(chunks))?;
    dataset.read_raw_bytes().map_err(io::Error::other)
}
