//! Stand-ins for what a cluster has and a test machine lacks. Their sources are in `tests/stand-ins`.
#![cfg(all(target_os = "linux", target_env = "gnu"))]

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

use crate::desk::{Desk, printed};

pub const SOURCES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/stand-ins");

/// Built with `cc`, which Rust links with.
static LIBRARY: LazyLock<PathBuf> = LazyLock::new(|| {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR"));
    // Another test process may have the library loaded, so it is replaced and not overwritten.
    let draft = tempfile::NamedTempFile::new_in(folder).unwrap().into_temp_path();
    let mut compiler = Command::new("cc");
    compiler
        .args(["-shared", "-fPIC", "-o"])
        .arg(&draft)
        .args(["file_system.c", "threads.c", "platform.c", "-ldl", "-lm"])
        .current_dir(SOURCES);
    printed(0, compiler.output().unwrap());
    let library = folder.join("stand_ins.so");
    draft.persist(&library).unwrap();
    library
});

/// An `lgf` command with a cluster's file system and limit on threads, whose sources list their variables.
pub fn on_node(desk: &Desk, arguments: &str) -> Command {
    let mut command = desk.command(arguments);
    command.env("LD_PRELOAD", &*LIBRARY);
    command
}
