//! MATLAB's files of versions 5 to 7: a header, then one tagged element for each variable.

mod array;
mod stream;

use std::io;
use std::path::Path;

use super::variable::{
    Array, DEPTH, Kind, MEMBERS, Variable, Verification, check_bytes, check_limit,
};
use crate::recording::read::memory::ensure_room;
use crate::recording::read::shape::entries;
use array::{Class, Header};
use stream::Stream;

pub const HEADER_BYTES: usize = 128;
/// The bytes of compressed structs that are unpacked to find their fields.
const UNPACKED: u64 = 4 << 30;

pub fn list(path: &Path, is_big_endian: bool) -> io::Result<Vec<Variable>> {
    let length = path.metadata()?.len();
    let mut listing = Listing {
        path,
        root: Root { offset: HEADER_BYTES as u64, end: 0, is_big_endian },
        variables: Vec::new(),
        fields: 0,
        unpacked: 0,
    };
    let mut count = 0;
    let mut verification = Verification::default();
    while listing.root.offset < length {
        count += 1;
        check_limit(count, MEMBERS, "variables")?;
        let mut stream = listing.root.open(path)?;
        let header = Header::read(&mut stream, u64::MAX)?;
        listing.root.end = header.end;
        // MATLAB keeps the insides of objects in a last variable with no name.
        if !header.name.is_empty() {
            listing.add(&mut stream, &header.name, &header, 0, 0)?;
        }
        listing.root.offset = stream.next_variable;
        if verification.takes(header.end) {
            stream.verify(header.end)?;
        }
    }
    Ok(listing.variables)
}

/// A variable at the top of the file.
#[derive(Clone, Copy)]
struct Root {
    /// In the file.
    offset: u64,
    /// In its stream.
    end: u64,
    is_big_endian: bool,
}

impl Root {
    fn open(self, path: &Path) -> io::Result<Stream> {
        Stream::open(path, self.offset, self.is_big_endian)
    }
}

/// Where the arrays of a variable or a field start in their root's stream.
enum Location {
    Whole(u64),
    /// One field of each element of a struct array.
    Scattered(Vec<u64>),
}

struct Listing<'a> {
    path: &'a Path,
    /// The one that is being listed.
    root: Root,
    variables: Vec<Variable>,
    /// What looking into structs has cost so far.
    fields: usize,
    unpacked: u64,
}

impl Listing<'_> {
    /// Lists the array at `start`, whose header has just been read.
    fn add(
        &mut self,
        stream: &mut Stream,
        name: &str,
        header: &Header,
        start: u64,
        depth: usize,
    ) -> io::Result<()> {
        let mut shape = header.shape.clone();
        let kind = match header.class {
            Class::Struct if entries(&shape) > 0 => {
                let fields = header.fields(stream)?;
                if self.affords(stream, header, fields.len(), depth) {
                    return self.add_fields(stream, name, header, &fields, depth);
                }
                Kind::closed_struct()
            }
            Class::Cell if entries(&shape) > 0 => {
                Kind::Cells(Box::new(Header::read(stream, header.end)?.kind()))
            }
            Class::Char if shape.len() == 2 => {
                shape = vec![shape[0].min(entries(&shape))];
                Kind::Text
            }
            Class::Char => Kind::unreadable("char"),
            _ => header.kind(),
        };
        self.push(name, shape, kind, Location::Whole(start));
        Ok(())
    }

    /// Whether a struct may be looked into. If so, its cost is counted.
    fn affords(&mut self, stream: &Stream, header: &Header, fields: usize, depth: usize) -> bool {
        let fields = entries(&header.shape).saturating_mul(fields).saturating_add(self.fields);
        let is_new_stream = depth == 0 && stream.is_compressed();
        let unpacked = self.unpacked + if is_new_stream { header.end } else { 0 };
        let is_affordable = depth < DEPTH && fields <= MEMBERS && unpacked <= UNPACKED;
        if is_affordable {
            self.fields = fields;
            self.unpacked = unpacked;
        }
        is_affordable
    }

    fn add_fields(
        &mut self,
        stream: &mut Stream,
        name: &str,
        parent: &Header,
        fields: &[String],
        depth: usize,
    ) -> io::Result<()> {
        let elements = entries(&parent.shape);
        let mut scattered = vec![(Vec::new(), Kind::Text); fields.len()];
        let mut end = stream.position;
        for at in 0..elements * fields.len() {
            let start = end.next_multiple_of(8);
            stream.skip_to(start)?;
            let header = Header::read(stream, parent.end)?;
            end = header.end;
            if elements == 1 {
                self.add(stream, &format!("{name}.{}", fields[at]), &header, start, depth + 1)?;
                continue;
            }
            let (starts, kind) = &mut scattered[at % fields.len()];
            if starts.is_empty() {
                *kind = header.kind();
            }
            starts.push(start);
        }
        for (field, (starts, kind)) in fields.iter().zip(scattered).filter(|_| elements > 1) {
            let kind = Kind::Cells(Box::new(kind));
            let location = Location::Scattered(starts);
            self.push(&format!("{name}.{field}"), parent.shape.clone(), kind, location);
        }
        Ok(())
    }

    fn push(&mut self, name: &str, shape: Vec<usize>, kind: Kind, location: Location) {
        let path = self.path.to_owned();
        let root = self.root;
        let load = move || {
            let mut stream = root.open(&path)?;
            let arrays = match &location {
                Location::Whole(start) => read_whole(&mut stream, *start, root.end)?,
                Location::Scattered(starts) => read_scattered(&mut stream, starts, root.end)?,
            };
            stream.verify(root.end)?;
            Ok(arrays)
        };
        self.variables.push(Variable::new(self.path.display(), name, shape, kind, load));
    }
}

fn read_whole(stream: &mut Stream, start: u64, limit: u64) -> io::Result<Vec<Array>> {
    stream.skip_to(start)?;
    let header = Header::read(stream, limit)?;
    if header.class != Class::Cell {
        return Ok(vec![header.values(stream)?]);
    }
    let bytes = (header.end - start) as usize;
    let cells = entries(&header.shape);
    check_bytes(bytes)?;
    ensure_room(bytes + cells * size_of::<Array>())?;
    let mut arrays = Vec::with_capacity(cells);
    for _ in 0..cells {
        let cell = Header::read(stream, header.end)?;
        arrays.push(cell.values(stream)?);
        stream.skip_to(cell.end)?;
    }
    Ok(arrays)
}

fn read_scattered(stream: &mut Stream, starts: &[u64], limit: u64) -> io::Result<Vec<Array>> {
    let mut bytes = 0;
    let mut arrays = Vec::new();
    for &start in starts {
        stream.skip_to(start)?;
        let header = Header::read(stream, limit)?;
        bytes += (header.end - start) as usize;
        check_bytes(bytes)?;
        ensure_room(0)?;
        arrays.push(header.values(stream)?);
    }
    Ok(arrays)
}
