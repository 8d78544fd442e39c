//! Vector kernels, small dense algebra, random streams and statistics. Knows no model.

pub mod arrays;
pub mod batch;
pub mod buffer;
pub mod cubature;
pub mod dense;
pub mod directions;
pub mod eigen;
pub mod elementary;
pub mod factor;
pub mod gamma_and_bessel;
pub mod hilbert;
pub mod householder;
pub mod least_squares;
pub mod normal;
pub mod pareto;
pub mod richardson;
pub mod simd;
pub mod sobol;
pub mod special;
pub mod spectrum;
pub mod stats;
pub mod stopwatch;
pub mod stream;
pub mod tiles;
pub mod transcendental;
pub mod variates;
pub mod workers;

pub use dense::{Matrix, Vector};
pub use stream::Stream;
