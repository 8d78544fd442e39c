//! Users' recordings: reading, binning, fitting, and goodness of fit.

pub mod binned;
pub mod counts;
pub mod fit;
pub mod matching;
pub mod protocol;
mod reach;
pub mod read;
pub mod rescaling;
pub mod session;
mod spacing;
pub mod study;
