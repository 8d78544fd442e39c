//! Files that appear whole or not at all, so that a kill or a full disk leaves no half of one, and
//! the checks of paths and names that go with writing them.

use std::fs::File;
use std::io::{self, BufWriter, ErrorKind, Write};
use std::path::{Path, PathBuf};

use io_close::Close;
use tempfile::TempPath;

use crate::error::{Error, Result, require};

/// Linux gives up on a chain of links at this length.
const MAX_LINKS: usize = 40;

/// A file being written under another name.
pub struct Draft {
    path: PathBuf,
    file: BufWriter<File>,
    /// The draft's name, and the name that it will take. A device or a pipe is written in place.
    renaming: Option<(TempPath, PathBuf)>,
}

impl Draft {
    /// Also makes the folders that lead to `path`.
    pub fn create(path: &Path) -> Result<Self> {
        let (file, renaming) = match replaceable_file(path) {
            None => (File::create(path).map_err(Error::io(path))?, None),
            Some(target) => {
                let folder = folder_of(&target);
                std::fs::create_dir_all(folder).map_err(Error::io(folder))?;
                // Opened here so that it gets a user's usual permissions, not a temporary file's.
                let draft = tempfile::Builder::new()
                    .prefix(".draft-")
                    .make_in(folder, |path| File::create_new(path));
                let (file, temporary) = draft.map_err(Error::io(path))?.into_parts();
                (file, Some((temporary, target)))
            }
        };
        Ok(Self { path: path.to_owned(), file: BufWriter::new(file), renaming })
    }

    /// Replaces the earlier file only once the file system has vouched for all of this one.
    pub fn publish(self) -> Result<()> {
        let failed = Error::io::<io::Error>(&self.path);
        let file = self.file.into_inner().map_err(|error| failed(error.into_error()))?;
        sync_and_close(file).map_err(&failed)?;
        let Some((temporary, target)) = self.renaming else { return Ok(()) };
        temporary.persist(target).map_err(|refused| failed(refused.error))
    }
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| *folder != Path::new("")).unwrap_or(Path::new("."))
}

/// The plain file that `path` names or links to, which need not exist yet.
fn replaceable_file(path: &Path) -> Option<PathBuf> {
    let mut path = path.to_owned();
    for _ in 0..MAX_LINKS {
        let Ok(about) = path.symlink_metadata() else { return Some(path) };
        // `/dev/stdout` leads to a file that the shell holds open, and that a rename would orphan.
        let folder = folder_of(&path).canonicalize().ok()?;
        if folder.starts_with("/proc") || folder == Path::new("/dev/fd") {
            return None;
        }
        if !about.is_symlink() {
            return about.is_file().then_some(path);
        }
        path = folder.join(path.read_link().ok()?);
    }
    None
}

/// A network file system takes any write, and reports a full quota only at one of these two calls.
pub fn sync_and_close(file: File) -> io::Result<()> {
    let is_plain = file.metadata()?.is_file();
    let synced = if is_plain { file.sync_data() } else { Ok(()) };
    let synced = synced.or_else(|error| match error.kind() {
        // A file system that cannot sync still has the data.
        ErrorKind::Unsupported | ErrorKind::InvalidInput => Ok(()),
        _ => Err(error),
    });
    // Whatever its number, the error is the machine's, and must not pass for bad input.
    synced.and(file.close()).map_err(io::Error::other)
}

impl Write for Draft {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}

pub fn write_file(path: &Path, contents: impl AsRef<[u8]>) -> Result<()> {
    let mut draft = Draft::create(path)?;
    draft.write_all(contents.as_ref()).map_err(Error::io(path))?;
    draft.publish()
}

/// Finds out before long work whether its result could be written, and leaves nothing behind.
pub fn check_writable(path: &Path) -> Result<()> {
    require!(!path.is_dir(), path.display(), "is a folder; name a file");
    let Some(target) = replaceable_file(path) else { return Ok(()) };
    let folder = folder_of(&target).ancestors().find(|own| own.exists()).unwrap_or(Path::new("."));
    require!(
        folder.is_dir(),
        folder.display(),
        "is a file, and cannot hold another; name a folder"
    );
    Draft::create(&folder.join(".draft")).map(drop).map_err(|error| match error {
        Error::Io { source, .. } => Error::io(path)(source),
        other => other,
    })
}

/// Removes a file that an earlier run may have left.
pub fn remove_stale(path: &Path) -> Result<()> {
    match std::fs::remove_file(path) {
        Err(error) if error.kind() != ErrorKind::NotFound => Err(Error::io(path)(error)),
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

/// For a path that a spec must hold, as TOML can hold only text.
pub fn path_as_text(path: &Path) -> Result<&str> {
    let advice = "is not UTF-8, so no spec can hold it; rename it, or name a link to it that is";
    path.to_str().ok_or_else(|| Error::invalid(path.display(), advice))
}

/// Refuses a name that could not safely be a file's name on any system.
pub fn check_name(key: &str, name: &str) -> Result<()> {
    let plain = name.chars().all(|c| c.is_alphanumeric() || "-_. +=,()".contains(c));
    let ends = name.starts_with(char::is_alphanumeric) && !name.ends_with(['.', ' ']);
    require!(
        plain && ends && name.len() <= 100,
        key,
        "{name:?} cannot name a file; use up to 100 letters, digits, `-` and `_`, starting with a letter or digit"
    );
    Ok(())
}
