//! The specs and commands in the docs work.
//!
//! A `toml` block that begins with `# NAME.toml` is a file, and each `lgf` line of an `sh` block is run.

use std::path::Path;

use crate::desk::Desk;

#[test]
fn every_example_runs() {
    assert!(run_examples(&Path::new(env!("CARGO_MANIFEST_DIR")).join("docs")) >= 10);
}

/// Of each page in a folder. Returns how many commands there were.
pub fn run_examples(folder: &Path) -> usize {
    let mut commands = 0;
    for page in std::fs::read_dir(folder).unwrap() {
        let (text, desk) = (std::fs::read_to_string(page.unwrap().path()).unwrap(), Desk::new());
        for (language, block) in
            text.split("```").skip(1).step_by(2).filter_map(|block| block.split_once('\n'))
        {
            let first = block.lines().next().and_then(|line| line.strip_prefix("# "));
            if let ("toml", Some(name)) = (language, first.filter(|name| name.ends_with(".toml"))) {
                desk.write(name, block);
            }
            for arguments in block
                .lines()
                .filter(|_| language == "sh")
                .filter_map(|line| line.strip_prefix("lgf "))
            {
                desk.succeeds(arguments);
                commands += 1;
            }
        }
    }
    commands
}
