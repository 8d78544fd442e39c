//! Users' recordings.

pub mod binned;
pub mod counts;
pub mod read;
