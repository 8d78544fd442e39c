//! Records the commit that the program is built from, for the results' metadata.

use std::path::Path;
use std::process::Command;

fn git(arguments: &[&str]) -> Option<String> {
    // Without its own `.git`, the source may lie inside someone else's repository.
    let output =
        Path::new(".git").exists().then(|| Command::new("git").args(arguments).output())?.ok()?;
    output.status.success().then(|| String::from_utf8_lossy(&output.stdout).trim().to_owned())
}

/// `cargo package` notes the commit in a file of its own.
fn packaged_commit() -> Option<String> {
    let notes = std::fs::read_to_string(".cargo_vcs_info.json").ok()?;
    Some(notes.split_once("\"sha1\"")?.1.split('"').nth(1)?.to_owned())
}

fn main() {
    let sources = ["src", "experiments", "Cargo.toml", "Cargo.lock"];
    let changes = git(&[&["status", "--porcelain", "--"], &sources[..]].concat());
    let state = if changes.is_some_and(|changes| !changes.is_empty()) { "-modified" } else { "" };
    let commit = git(&["rev-parse", "HEAD"]).or_else(packaged_commit);
    println!("cargo::rustc-env=LGF_COMMIT={}{state}", commit.as_deref().unwrap_or("unknown"));
    let history = git(&["rev-parse", "--git-path", "logs/HEAD"]);
    for path in
        sources.into_iter().chain(history.as_deref()).filter(|path| Path::new(path).exists())
    {
        println!("cargo::rerun-if-changed={path}");
    }
}
