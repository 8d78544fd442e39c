//! What `decode` and `fit --model` share: choosing a method, and reading data for a model.

use std::path::Path;

use clap::Args;

use crate::error::{Error, Result, require};
use crate::experiment::machine::default_memory;
use crate::filter::{Cost, Method, Size};
use crate::input::{Document, fields, unknown};
use crate::model::Model;
use crate::recording::binned::Recording;
use crate::recording::read::Source;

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
    /// The method, if one is named, and how to read `path`. `--set` takes both the method's options
    /// and the keys for reading, which share no name.
    pub fn read_keys(
        &self,
        method: Option<&str>,
        set: &[String],
        path: &Path,
    ) -> Result<(Option<Method>, Source)> {
        let flags = [("particles", &self.particles), ("window", &self.window)];
        let mut options = Document::parse("", "")?;
        let given =
            flags.iter().filter_map(|(key, value)| Some(format!("{key}={}", value.as_ref()?)));
        given
            .chain(set.iter().map(|own| own.trim_start_matches("recording.").to_owned()))
            .try_for_each(|assignment| options.set(&assignment))?;
        let flag = |key: &str| {
            if ["method", "particles", "window"].contains(&key) {
                format!("--{key}")
            } else {
                format!("--set {key}")
            }
        };
        let (keys, options): (toml::Table, toml::Table) =
            options.table().clone().into_iter().partition(|(key, _)| Source::has_key(key));
        let at_flag = |error: Error| error.map_place(flag);
        if let Some(key) = options.keys().next().filter(|_| method.is_none()) {
            let message = if Method::all_options().contains_key(key) {
                "is an option of a method; name one with --method".to_owned()
            } else {
                unknown("key", key, &Vec::from_iter(fields(&Source::default()).keys()))
            };
            return Err(Error::invalid(flag(key), message));
        }
        let method = method.map(|name| Method::from_options(name, options, &[]));
        let method = method.transpose().map_err(at_flag)?;
        let source: Source = Document::convert(keys.into()).map_err(at_flag)?;
        Ok((method, Source { path: path.to_owned(), ..source }))
    }
}

/// For `map_err` on opening a source, whose keys came from `--set`.
pub fn at_reading_flag(error: Error) -> Error {
    error.map_place(|at| if Source::has_key(at) { format!("--set {at}") } else { at.to_owned() })
}

/// Roughly what the trials take, one after another.
pub fn total_cost(
    method: &Method,
    model: &Model,
    recording: &Recording<f64>,
    smooth: bool,
) -> Cost {
    let outline = model.outline();
    recording.trials.iter().fold(Cost::default(), |sum, trial| {
        let cost = method.algorithm().cost(Size::of(&outline, recording.steps(trial), smooth));
        Cost { seconds: sum.seconds + cost.seconds, bytes: sum.bytes.max(cost.bytes), ..cost }
    })
}

/// Refuses work for which the system would end the process.
pub fn check_memory(needed: f64) -> Result<()> {
    // Asking the system takes longer than a small job.
    let allowed = if needed > 1e8 { default_memory() } else { f64::INFINITY };
    require!(
        needed <= allowed,
        "--method",
        "needs about {:.2} GB, and {:.2} GB may be used; take fewer particles, or a shorter series",
        needed / 1e9,
        allowed / 1e9
    );
    Ok(())
}
