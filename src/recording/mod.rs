//! Users' recordings.

pub mod counts;
