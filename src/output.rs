//! Files that appear whole or not at all, so that a kill or a full disk leaves no half of one.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};

use tempfile::TempPath;

use crate::error::{Error, Result};

/// A file being written under another name.
pub struct Draft {
    path: PathBuf,
    file: BufWriter<File>,
    /// None for a device, a pipe or a link, which is written in place.
    temporary: Option<TempPath>,
}

impl Draft {
    /// Also makes the folders that lead to `path`.
    pub fn create(path: &Path) -> Result<Self> {
        let (file, temporary) = if path.symlink_metadata().is_ok_and(|about| !about.is_file()) {
            (File::create(path).map_err(Error::io(path))?, None)
        } else {
            let folder =
                path.parent().filter(|folder| *folder != Path::new("")).unwrap_or(Path::new("."));
            std::fs::create_dir_all(folder).map_err(Error::io(folder))?;
            // Opened here so that it gets a user's usual permissions, not a temporary file's.
            let draft = tempfile::Builder::new()
                .prefix(".draft-")
                .make_in(folder, |path| File::create_new(path));
            let (file, temporary) = draft.map_err(Error::io(path))?.into_parts();
            (file, Some(temporary))
        };
        Ok(Self { path: path.to_owned(), file: BufWriter::new(file), temporary })
    }

    pub fn publish(mut self) -> Result<()> {
        self.file.flush().map_err(Error::io(&self.path))?;
        self.temporary
            .map_or(Ok(()), |temporary| temporary.persist(&self.path))
            .map_err(Error::io(&self.path))
    }
}

impl Write for Draft {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        self.file.write(bytes)
    }

    fn flush(&mut self) -> std::io::Result<()> {
        self.file.flush()
    }
}

pub fn write_file(path: &Path, contents: impl AsRef<[u8]>) -> Result<()> {
    let mut draft = Draft::create(path)?;
    draft.write_all(contents.as_ref()).map_err(Error::io(path))?;
    draft.publish()
}

/// Removes a file that an earlier run may have left.
pub fn remove_stale(path: &Path) -> Result<()> {
    match std::fs::remove_file(path) {
        Err(error) if error.kind() != std::io::ErrorKind::NotFound => Err(Error::io(path)(error)),
        _ => Ok(()),
    }
}

/// The entries of a folder in order of name; none if there is no such folder.
pub fn entries(folder: &Path) -> Result<Vec<PathBuf>> {
    if !folder.exists() {
        return Ok(Vec::new());
    }
    let listing =
        folder.read_dir().and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut paths: Vec<PathBuf> = listing.map_err(Error::io(folder))?;
    paths.sort();
    Ok(paths)
}

/// Refuses a name that could not safely be a file's name on any system.
pub fn check_name(key: &str, name: &str) -> Result<()> {
    let plain = name.chars().all(|c| c.is_alphanumeric() || "-_. +=,()".contains(c));
    let ends = name.starts_with(char::is_alphanumeric) && !name.ends_with(['.', ' ']);
    crate::error::require!(
        plain && ends && name.len() <= 100,
        key,
        "{name:?} cannot name a file; use up to 100 letters, digits, `-` and `_`, starting with a letter or digit"
    );
    Ok(())
}
