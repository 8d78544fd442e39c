//! A variable of a MATLAB or NumPy file. It is listed by its header, and read only if it is chosen.

use std::fmt::{self, Display};
use std::io::{self, ErrorKind};

use super::matrix::Matrix;
use crate::error::{Error, Result, require};
use crate::input::contain;
use crate::recording::read::limits;
use crate::recording::read::memory::ensure_room;
use crate::recording::read::shape::{entries, sides};

/// The levels of structs that are looked into.
pub const DEPTH: usize = 6;
/// The variables and fields that are listed, where a struct array has a field for each element.
pub const MEMBERS: usize = 200_000;

/// Has small variables read to their checksums even if they are not chosen. Damage to a name or a
/// shape would otherwise hide one, such as the trials, without a word.
#[derive(Default)]
pub struct Verification {
    bytes: u64,
}

impl Verification {
    const BYTES_EACH: u64 = 8 << 20;
    const BYTES_IN_ALL: u64 = 64 << 20;

    /// Whether a variable of this size is to be verified. If so, it is counted.
    pub fn takes(&mut self, bytes: u64) -> bool {
        let is_taken = bytes <= Self::BYTES_EACH && self.bytes <= Self::BYTES_IN_ALL;
        if is_taken {
            self.bytes += bytes;
        }
        is_taken
    }
}

pub struct Variable {
    /// With dots between the fields of structs.
    pub name: String,
    file: String,
    pub shape: Vec<usize>,
    pub kind: Kind,
    /// Gives one array, or one for each cell.
    load: Box<dyn Fn() -> io::Result<Vec<Array>>>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Kind {
    /// With the name of their type.
    Numbers(String),
    /// Its shape counts texts, not letters.
    Text,
    /// A cell array, or one field of a struct array, with the kind of its first cell.
    Cells(Box<Kind>),
    Unreadable {
        what: String,
        fix: &'static str,
    },
}

pub enum Array {
    Numbers(Matrix),
    Text(Vec<String>),
    /// A cell that holds anything else.
    Other,
}

impl Kind {
    pub fn unreadable(what: impl ToString) -> Self {
        let fix = "save its values as plain arrays of real numbers";
        Self::Unreadable { what: what.to_string(), fix }
    }

    /// A struct past [`DEPTH`], [`MEMBERS`] or the bytes that are unpacked to list a file.
    pub fn closed_struct() -> Self {
        let what = "struct too large or too deep to look into".to_owned();
        Self::Unreadable { what, fix: "save the fields that are needed as variables of their own" }
    }
}

impl Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Numbers(what) | Self::Unreadable { what, .. } => write!(f, "{what:.60}"),
            Self::Text => write!(f, "text"),
            Self::Cells(first) => write!(f, "cells of {first}"),
        }
    }
}

/// Such as `` `counts` (600×6 uint8) ``.
impl Display for Variable {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let sizes: Vec<String> = self.shape.iter().map(usize::to_string).collect();
        let space = if sizes.is_empty() { "" } else { " " };
        write!(f, "`{}` ({}{space}{})", self.name, sizes.join("×"), self.kind)
    }
}

impl Variable {
    pub fn new(
        file: impl Display,
        name: &str,
        shape: Vec<usize>,
        kind: Kind,
        load: impl Fn() -> io::Result<Vec<Array>> + 'static,
    ) -> Self {
        let name = name.replace(char::is_control, "?");
        Self { file: file.to_string(), name, shape, kind, load: Box::new(load) }
    }

    pub fn place(&self) -> String {
        format!("{}, variable `{}`", self.file, self.name)
    }

    /// The last of its dotted names.
    pub fn field(&self) -> &str {
        self.name.rsplit('.').next().unwrap_or_default()
    }

    /// Its rows and columns, if it is a matrix or a vector of numbers.
    pub fn sides(&self) -> Option<[usize; 2]> {
        sides(&self.shape).filter(|_| matches!(self.kind, Kind::Numbers(_)))
    }

    /// Its length, if it is a vector of numbers, texts or cells.
    pub fn length(&self) -> Option<usize> {
        let [rows, columns] = sides(&self.shape)?;
        let is_readable = !matches!(self.kind, Kind::Unreadable { .. });
        (is_readable && rows.min(columns) <= 1).then(|| rows * columns)
    }

    pub fn holds_numbers(&self) -> bool {
        matches!(self.kind, Kind::Numbers(_)) || self.holds_cells_of_numbers()
    }

    pub fn holds_cells_of_numbers(&self) -> bool {
        matches!(&self.kind, Kind::Cells(first) if matches!(**first, Kind::Numbers(_)))
    }

    /// The error for a variable that is not what its role `needs`.
    pub fn unfit(&self, needs: impl Display) -> Error {
        let message = match &self.kind {
            Kind::Unreadable { fix, .. } => format!("{self} cannot be read; {fix}"),
            _ => format!("{self} is not {needs}; name another, or save it so"),
        };
        Error::invalid(&self.file, message)
    }

    /// Its one array, or one for each cell.
    pub fn arrays(&self) -> Result<Vec<Array>> {
        let size = entries(&self.shape);
        limits::check_samples(self.place(), size)?;
        require!(
            !matches!(self.kind, Kind::Cells(_)) || size <= limits::BINS,
            self.place(),
            "has over {} cells, which is the limit; use a part of the recording",
            limits::BINS
        );
        guarded(self.place(), &self.load)
    }

    /// A matrix of counts, whose size the caller has checked, since its limits are its own.
    pub fn counts(&self) -> Result<Matrix> {
        self.only_matrix(guarded(self.place(), &self.load)?)
    }

    pub fn matrix(&self) -> Result<Matrix> {
        self.sides().ok_or_else(|| self.unfit("a matrix of numbers"))?;
        self.only_matrix(self.arrays()?)
    }

    fn only_matrix(&self, mut arrays: Vec<Array>) -> Result<Matrix> {
        match arrays.pop() {
            Some(Array::Numbers(matrix)) => Ok(matrix),
            _ => Err(self.unfit("a matrix of numbers")),
        }
    }

    /// A vector of numbers, or of cells that hold a number each. An empty cell gives NaN.
    pub fn vector(&self) -> Result<Vec<f64>> {
        let unfit = || self.unfit("a vector of numbers");
        let length = self.length().ok_or_else(unfit)?;
        if !self.holds_cells_of_numbers() {
            let vector = self.matrix()?;
            self.make_room(8 * length)?;
            return Ok((0..length).map(|at| vector.entry(at)).collect());
        }
        let number = |cell: &Array| match cell {
            Array::Numbers(cell) if cell.len() == 0 => Ok(f64::NAN),
            Array::Numbers(cell) if cell.len() == 1 => Ok(cell.entry(0)),
            _ => Err(unfit()),
        };
        self.arrays()?.iter().map(number).collect()
    }

    /// Refuses it if the memory for what is made of it is not there.
    pub fn make_room(&self, bytes: usize) -> Result<()> {
        guarded(self.place(), || ensure_room(bytes))
    }
}

/// Runs a format's parser, and words its failure.
pub fn guarded<T>(place: impl Display, parse: impl FnOnce() -> io::Result<T>) -> Result<T> {
    let parsed = contain(parse).unwrap_or_else(|| Err(io::Error::other("it cannot be parsed")));
    parsed.map_err(|error| {
        let message = match error.kind() {
            ErrorKind::OutOfMemory => format!(
                "needs {error} of memory, which is more than there is; \
                 allow more, or use a part of the recording"
            ),
            ErrorKind::FileTooLarge => {
                format!("has over {error}, which is the limit; save only what is needed")
            }
            _ => format!("is cut off or damaged ({error:.200}); copy or save it again"),
        };
        Error::invalid(place, message)
    })
}

/// Refuses more bytes than the longest series takes, where a header has not bounded them.
pub fn check_bytes(bytes: usize) -> io::Result<()> {
    check_limit(bytes, 8 * limits::SAMPLES, "bytes when unpacked")
}

pub fn check_limit(found: usize, limit: usize, what: &str) -> io::Result<()> {
    if found > limit {
        return Err(io::Error::new(ErrorKind::FileTooLarge, format!("{limit} {what}")));
    }
    Ok(())
}

/// Makes `count` texts out of `letters` code points in all, without the padding at their ends.
pub fn texts<I: Iterator<Item = u32>>(
    count: usize,
    letters: usize,
    text: impl Fn(usize) -> I,
) -> io::Result<Array> {
    check_limit(count, limits::SAMPLES, "texts")?;
    if count + letters > 1 << 10 {
        ensure_room(64 * count + 8 * letters)?;
    }
    let decode = |at| {
        // MATLAB's letters are UTF-16, in which two may make one.
        let halves = text(at).flat_map(|code| match char::from_u32(code) {
            Some(letter) => letter.encode_utf16(&mut [0; 2]).to_vec(),
            None => vec![code as u16],
        });
        let text = String::from_utf16_lossy(&halves.collect::<Vec<u16>>());
        text.trim_matches(['\0', ' ']).to_owned()
    };
    Ok(Array::Text((0..count).map(decode).collect()))
}
