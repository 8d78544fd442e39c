//! Paths that are not UTF-8, as an old archive in Latin-1 has them.
#![cfg(target_os = "linux")]

use std::ffi::OsString;
use std::os::unix::ffi::OsStringExt;

use crate::desk::{Desk, printed};
use crate::watch::SMALL;

const RECORDED: &str =
    "name = 'fit'\nrecording.path = 'session.csv'\nmethods = [{ method = 'lgf1' }]";

/// Each `?` stands for the byte of a Latin-1 `é`.
fn latin(text: &str) -> OsString {
    OsString::from_vec(text.bytes().map(|byte| if byte == b'?' { 0xe9 } else { byte }).collect())
}

/// A desk with the folder `caf?`, which holds `spec?.toml` and `fit.toml`.
fn desk() -> Desk {
    let desk = Desk::new();
    let folder = desk.path("").join(latin("caf?"));
    std::fs::create_dir(&folder).unwrap();
    std::fs::write(folder.join(latin("spec?.toml")), SMALL).unwrap();
    std::fs::write(folder.join("fit.toml"), RECORDED).unwrap();
    desk
}

/// Runs `lgf` in `caf?`, and returns its standard error.
fn exits(desk: &Desk, status: i32, arguments: &str) -> String {
    let mut command = desk.command("");
    command.args(arguments.split(' ').map(latin)).current_dir(desk.path("").join(latin("caf?")));
    printed(status, command.output().unwrap()).1
}

#[test]
fn every_command_that_need_not_write_a_path_down_takes_any() {
    let desk = desk();
    let commands = [
        "init specs?",
        "run spec?.toml --out out?",
        "status out? --json",
        "report out?",
        "merge out? --out merged?",
        "simulate spec?.toml --out data?",
        "simulate --model data?/model.toml --out more?",
        "decode data?/counts.csv --model data?/model.toml --method lgf1 --out s?.parquet --summary s?.json",
        "simulate --session --out data?",
        "fit data?/session.csv --set penalty=1 --set max_lag=0 --out model?.toml",
    ];
    commands.iter().for_each(|arguments| drop(exits(&desk, 0, arguments)));
    assert!(desk.path("").join(latin("caf?/model?.toml")).exists());
}

#[test]
fn a_path_that_a_spec_or_a_script_must_hold_is_refused() {
    let desk = desk();
    exits(&desk, 0, "simulate --session --out .");
    let commands = [
        "run fit.toml",
        "simulate fit.toml",
        "submit fit.toml --dry-run",
        "submit spec?.toml --dry-run",
        "reproduce --only recording --recording session.csv",
        "reproduce --only recording --recording /caf?/session.csv",
        "run spec?.toml --set name=caf?",
    ];
    for arguments in commands {
        let message = exits(&desk, 2, arguments);
        assert!(message.contains("UTF-8"), "{arguments}: {message}");
    }
}
