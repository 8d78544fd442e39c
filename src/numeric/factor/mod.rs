//! Square roots of covariance and precision matrices.
//!
//! Throughout, a *root* of A is any R with RᵀR = A. Its rows are the directions of independent
//! noise: x = m + Rᵀz has covariance A when z is standard normal.

mod cholesky;
mod elimination;
mod inverse_root;
mod small;
mod thin_root;

pub use cholesky::Cholesky;
pub use inverse_root::InverseRoot;
pub use thin_root::thin_root;

#[cfg(test)]
mod tests;
