//! Refusing work for which the system would end the process.

use crate::error::{Result, require};
use crate::estimation::Series;
use crate::experiment::machine::default_memory;
use crate::filter::{Cost, Method, Size};
use crate::model::Model;

/// Asking the system what it allows takes longer than a job that needs fewer bytes than this.
const SMALL: f64 = 1e8;

/// Roughly what the series take, one after another.
pub fn cost_of_series(method: &Method, model: &Model, data: &[Series], smooth: bool) -> Cost {
    let outline = model.outline();
    data.iter().fold(Cost::default(), |sum, series| {
        let size = Size::of(&outline, series.observations.nrows(), smooth);
        let cost = method.algorithm().cost(size);
        Cost { seconds: sum.seconds + cost.seconds, bytes: sum.bytes.max(cost.bytes), ..cost }
    })
}

pub fn check_memory(needed: f64, place: &str, fix: &str) -> Result<()> {
    let allowed = if needed > SMALL { default_memory() } else { f64::INFINITY };
    require!(
        needed <= allowed,
        place,
        "needs about {} of memory, and {} may be used; {fix}",
        in_bytes(needed),
        in_bytes(allowed)
    );
    Ok(())
}

pub fn in_bytes(bytes: f64) -> String {
    if bytes < 1e9 {
        format!("{:.0} MB", (bytes / 1e6).ceil())
    } else {
        format!("{:.1} GB", bytes / 1e9)
    }
}
