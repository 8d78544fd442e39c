//! Small vectors and matrices of doubles, for the arithmetic inside a filter's step.
//!
//! Rows are padded with zeros to whole [`Pack`](super::simd::Pack)s, and nothing but a constructor
//! allocates. A step at d = 6 takes about as long as a general library spends setting up a few
//! products, and sums here are taken in the same order on every processor.

mod band;
mod combination;
mod matrix;
mod product;
mod row_products;
mod short;
pub mod small;
mod vector;

pub use band::Band;
pub use matrix::Matrix;
pub use vector::{Vector, add_scaled, dot, largest};

#[cfg(test)]
pub mod tests;
