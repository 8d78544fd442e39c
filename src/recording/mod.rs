//! Users' recordings.

pub mod binned;
pub mod counts;
