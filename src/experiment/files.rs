//! The model files and tables that a spec names, and the copies of them that stay with a stored spec.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::error::{Error, Result, require};
use crate::input::{Document, decode_text};
use crate::output::{check_name, write_file};

/// Each file's name and text.
pub type Embedded = &'static [(&'static str, &'static str)];

#[derive(Clone, Default)]
pub struct NamedFiles {
    /// Where the spec is.
    folder: PathBuf,
    embedded: Embedded,
    /// For a stored spec: what to read in place of each name.
    copies: BTreeMap<String, String>,
    /// By their names in the spec.
    read: BTreeMap<String, NamedFile>,
}

#[derive(Clone)]
pub struct NamedFile {
    pub path: PathBuf,
    bytes: Arc<[u8]>,
    hash: String,
}

impl NamedFile {
    pub fn document(&self) -> Result<Document> {
        let name = self.path.display().to_string();
        Document::parse(&name, &decode_text(&self.bytes, &name)?)
    }

    /// A copy is named by its contents, so that a later run never alters what an earlier spec reads.
    fn copy_name(&self, name: &str) -> String {
        let last = Path::new(name).file_name().and_then(|last| last.to_str());
        let last = last.filter(|last| check_name("", last).is_ok()).unwrap_or("file");
        format!("files/{}-{last}", &self.hash[..16])
    }
}

impl NamedFiles {
    pub fn in_folder(folder: &Path) -> Self {
        Self { folder: folder.to_owned(), ..Self::default() }
    }

    /// Other names than these start from the working folder.
    pub fn embedded(embedded: Embedded) -> Self {
        Self { embedded, ..Self::default() }
    }

    pub fn with_copies(self, copies: BTreeMap<String, String>) -> Self {
        Self { copies, ..self }
    }

    pub fn read(&mut self, name: &str) -> Result<&NamedFile> {
        if !self.read.contains_key(name) {
            let path = self.folder.join(self.copies.get(name).map_or(name, String::as_str));
            let bytes: Arc<[u8]> = match self.embedded.iter().find(|(own, _)| *own == name) {
                Some((_, text)) => text.as_bytes().into(),
                None => read_plain_file(&path)?.into(),
            };
            let hash = blake3::hash(&bytes).to_string();
            self.read.insert(name.to_owned(), NamedFile { path, bytes, hash });
        }
        Ok(&self.read[name])
    }

    pub fn paths(&self) -> impl Iterator<Item = &PathBuf> {
        self.read.values().map(|file| &file.path)
    }

    /// The BLAKE3 hash of each file, by its name.
    pub fn hashes(&self) -> BTreeMap<String, String> {
        self.read.iter().map(|(name, file)| (name.clone(), file.hash.clone())).collect()
    }

    /// The `[copies]` table of a spec that lies in the folder of [`Self::copy_to`].
    pub fn copies(&self) -> toml::Table {
        self.read.iter().map(|(name, file)| (name.clone(), file.copy_name(name).into())).collect()
    }

    /// Writes each file as it was when it was read.
    pub fn copy_to(&self, folder: &Path) -> Result<()> {
        for (name, file) in &self.read {
            let copy = folder.join(file.copy_name(name));
            if std::fs::read(&copy).ok().as_deref() != Some(&file.bytes) {
                write_file(&copy, &file.bytes)?;
            }
        }
        Ok(())
    }
}

fn read_plain_file(path: &Path) -> Result<Vec<u8>> {
    require!(
        path.exists(),
        path.display(),
        "does not exist; a path in a spec starts from the spec's folder"
    );
    require!(path.is_file(), path.display(), "is a folder, a pipe or a device; name a plain file");
    std::fs::read(path).map_err(Error::io(path))
}
