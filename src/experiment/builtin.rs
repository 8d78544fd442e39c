//! The specs in `experiments/`, embedded so that an installed binary can run them anywhere.

macro_rules! specs {
    ($($file:literal,)*) => {
        &[$(($file, include_str!(concat!("../../experiments/", $file)))),*]
    };
}

/// Each file's name and text, in the order of the report.
pub const SPECS: &[(&str, &str)] = specs![
    "tables.toml",
    "particles.toml",
    "matching.toml",
    "initial-values.toml",
    "recording.toml",
    "learned.toml",
    "exact.toml",
    "replicated.toml",
    "gamma.toml",
    "long-run.toml",
    "series-length.toml",
    "stability.toml",
    "smoothing.toml",
    "accuracy-for-time.toml",
    "cost.toml",
    "where-lgf-holds.toml",
    "estimation.toml",
];

/// The spec whose tables and figures any recording gets by default.
pub const RECORDING: &str = include_str!("../../experiments/recording.toml");

/// Likewise for a recording with both models.
pub const BOTH_MODELS: &str = include_str!("../../experiments/learned.toml");

/// The model files that those specs name.
pub const MODELS: &[(&str, &str)] = specs![
    "models/volatility.toml",
    "models/growth.toml",
    "models/bearings.toml",
    "models/local-level.toml",
    "models/seasonal-counts.toml",
];
