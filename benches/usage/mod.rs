//! The time and memory that a command takes.

use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

pub struct Usage {
    pub seconds: f64,
    /// Known on Linux alone.
    pub peak_bytes: Option<f64>,
}

impl Usage {
    /// Runs the command, which must succeed.
    pub fn of(command: &mut Command) -> Self {
        let began = Instant::now();
        let mut child =
            command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().expect("lgf starts");
        let mut peak_bytes = None;
        let status = loop {
            peak_bytes = peak_memory(child.id()).or(peak_bytes);
            match child.try_wait().expect("lgf can be waited for") {
                Some(status) => break status,
                None => std::thread::sleep(Duration::from_millis(10)),
            }
        };
        assert!(status.success(), "{command:?} ended with {status}");
        Self { seconds: began.elapsed().as_secs_f64(), peak_bytes }
    }
}

fn peak_memory(process: u32) -> Option<f64> {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    let kibibytes = status.split_once("VmHWM:")?.1.split_whitespace().next()?;
    Some(1024.0 * kibibytes.parse::<f64>().ok()?)
}
