//! The library against independent answers, through its public API alone.

#[path = "../common/cases.rs"]
mod cases;
mod known_answers;
mod particles;
mod properties;
mod random;
