//! A peer from `scripts/peers`, kept running so that it compiles once and takes turns on request.

use std::io::{BufRead, BufReader, Lines, Write};
use std::process::{Child, ChildStdout, Command, Stdio};

use crate::Result;
use crate::cases::Case;
use crate::contender::TURN;
use crate::rounds::Contender;

const RUN: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/scripts/peers/run");

pub struct Peer {
    pub name: &'static str,
    /// From the answer that it was started with, once it has taken a turn.
    pub mise: f64,
    process: Child,
    replies: Lines<BufReader<ChildStdout>>,
}

impl Peer {
    /// Waits until it is installed and compiled. Gaussian peers ignore `particles`.
    pub fn start(name: &'static str, case: &Case, answer: &str, particles: usize) -> Result<Self> {
        let mut process = Command::new(RUN)
            .arg(name)
            .arg(&case.folder)
            .arg(particles.to_string())
            .args(["--on-request", "--answer", answer])
            .args(["--seconds", &TURN.as_secs_f64().to_string()])
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .map_err(|error| format!("{RUN}: {error}"))?;
        let replies = BufReader::new(process.stdout.take().expect("it is piped")).lines();
        let mut peer = Self { name, mise: f64::NAN, process, replies };
        while peer.reply()? != "ready" {}
        Ok(peer)
    }

    fn reply(&mut self) -> Result<String> {
        let line = self.replies.next();
        Ok(line.ok_or_else(|| format!("the peer {} stopped", self.name))??)
    }
}

impl Contender for Peer {
    fn take_turn(&mut self) -> Result<f64> {
        writeln!(self.process.stdin.as_mut().expect("it is piped"))?;
        let reply = self.reply()?;
        let unreadable = || format!("the peer {} replied `{reply}`", self.name);
        let report: serde_json::Value = serde_json::from_str(&reply).map_err(|_| unreadable())?;
        self.mise = report["mise"].as_f64().ok_or_else(unreadable)?;
        Ok(report["seconds"].as_f64().ok_or_else(unreadable)?)
    }
}

impl Drop for Peer {
    fn drop(&mut self) {
        // Waiting closes its input, at which it ends.
        let _ = self.process.wait();
    }
}
