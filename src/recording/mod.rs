//! Users' recordings: reading, binning, fitting, and goodness of fit.

pub mod artefacts;
pub mod binned;
pub mod comparison;
pub mod encoding;
pub mod fit;
pub mod overview;
pub mod protocol;
pub mod read;
pub mod rescaling;
pub mod session;
pub mod study;
pub mod tuning_curves;
mod view;
