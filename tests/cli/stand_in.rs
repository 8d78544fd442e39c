//! Stand-ins for what a cluster has and a test machine lacks. Their sources are in `tests/stand-ins`.
#![cfg(all(target_os = "linux", target_env = "gnu"))]

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

use crate::desk::{Desk, printed};

pub const SOURCES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/stand-ins");

/// Built with `cc`, which Rust links with.
static FILE_SYSTEM: LazyLock<PathBuf> = LazyLock::new(|| {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR"));
    // Another test process may have the library loaded, so it is replaced and not overwritten.
    let draft = tempfile::NamedTempFile::new_in(folder).unwrap().into_temp_path();
    let mut compiler = Command::new("cc");
    compiler.args(["-shared", "-fPIC", "-o"]).arg(&draft).arg(format!("{SOURCES}/file_system.c"));
    printed(0, compiler.output().unwrap());
    let library = folder.join("file_system.so");
    draft.persist(&library).unwrap();
    library
});

/// An `lgf` command on the network file system, whose source lists the variables that steer it.
pub fn on_network(desk: &Desk, arguments: &str) -> Command {
    let mut command = desk.command(arguments);
    command.env("LD_PRELOAD", &*FILE_SYSTEM);
    command
}
