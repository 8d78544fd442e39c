//! The flags by which `decode` and `fit` are given their keys.

use clap::Args;

use crate::error::Result;
use crate::input::Document;
use crate::job::Keys;

#[derive(Args)]
pub struct MethodFlags {
    /// How many particles or samples
    #[arg(long, value_name = "N", allow_negative_numbers = true, requires = "method")]
    particles: Option<String>,
    /// How many states are taken jointly
    #[arg(long, value_name = "L", allow_negative_numbers = true, requires = "method")]
    window: Option<String>,
    /// The seed of a method that draws samples
    #[arg(long, value_name = "N", default_value_t = 1, requires = "model")]
    pub seed: u64,
}

impl MethodFlags {
    /// With those of `--set`, which takes both the method's options and the keys for reading.
    pub fn keys(&self, set: &[String]) -> Result<Keys> {
        let flags = [("particles", &self.particles), ("window", &self.window)];
        let given =
            flags.iter().filter_map(|(key, value)| Some(format!("{key}={}", value.as_ref()?)));
        keys_of(&Vec::from_iter(given.chain(set.iter().cloned())), |key| match key {
            "method" | "particles" | "window" | "smooth" => format!("--{key}"),
            _ => after_set(key),
        })
    }
}

/// Of assignments such as `bin_width=0.03`.
pub fn keys_of(assignments: &[String], spell: fn(&str) -> String) -> Result<Keys> {
    let mut document = Document::parse("", "")?;
    for assignment in assignments {
        document.set(assignment.trim_start_matches("recording."))?;
    }
    Keys::new(document.table().clone(), spell)
}

pub fn after_set(key: &str) -> String {
    format!("--set {key}")
}
