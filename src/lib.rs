//! Laplace-Gaussian and particle filters for state-space models, after Koyama, Castellanos
//! Pérez-Bolde, Shalizi and Kass, "Approximate Methods for State-Space Models" (2010).
//!
//! Build a [`Model`], or [read](Model::read) one, and give it to a [`Decoder`] with a [`Method`]:
//!
//! ```
//! use lgf::ndarray::array;
//! use lgf::{Bootstrap, Decoder, Dynamics, Initial, Lgf2, Model, Observation};
//!
//! // One coordinate, watched by two neurons with opposite tuning, in bins of 30 ms.
//! let model = Model::new(
//!     Initial::known(&array![0.0])?,
//!     Dynamics::new(&array![[0.94]], &array![[0.019]])?,
//!     Observation::poisson_units(&array![4.0, 4.0], &array![[1.0], [-1.0]], 0.03)?,
//! )?;
//! let counts = model.simulate(30, 1)?.counts();
//!
//! let laplace = Decoder::new(&model, Lgf2::default()).decode_array(&counts)?;
//! let particles = Decoder::new(&model, Bootstrap::new(100_000)).seed(7).decode_array(&counts)?;
//! assert!((laplace.mean() - particles.mean()).iter().all(|gap| gap.abs() < 0.01));
//!
//! // Where an approximation may have failed, this says at which step, and what to use instead.
//! assert_eq!(laplace.warning(), None);
//!
//! // Or a bin at a time, as it arrives. NaN is a missing count.
//! let mut filter = Decoder::new(&model, Lgf2::default()).start()?;
//! assert!(filter.step_array(&array![5.0, f64::NAN])?.mean()[0] > 0.0);
//! # Ok::<(), lgf::Error>(())
//! ```
//!
//! The default feature, `cli`, builds the `lgf` command. With `default-features = false` the library
//! is the same, and builds without clap, Parquet, HDF5 or the figure crates.

// Some of the core serves only the command. The default build still finds what nothing uses.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]

mod error;
mod estimation;
mod filter;
mod input;
mod interrupt;
mod latent;
mod model;
mod numeric;
mod output;
mod watcher;

#[cfg(feature = "cli")]
mod cli;
#[cfg(feature = "cli")]
mod experiment;
#[cfg(feature = "cli")]
mod job;
#[cfg(feature = "python")]
mod python;
#[cfg(feature = "cli")]
mod recording;
#[cfg(feature = "cli")]
mod report;
#[cfg(feature = "cli")]
mod table;

#[cfg(feature = "cli")]
#[doc(hidden)]
pub use cli::main;
pub use error::Error;
pub use filter::{
    Bootstrap, Decoder, Derivatives, Doubt, Ekf, Estimate, Estimates, Filter, Form, Guided,
    Importance, Kalman, Lgf1, Lgf2, Method, NoSpikes, Proposal, Pva, Quadrature, Resampling, Sqmc,
    Wiener,
};
pub use model::{Dynamics, Initial, Model, Observation, Prediction, Simulation};
/// The version of `ndarray` whose arrays this crate takes and gives.
pub use ndarray;

#[cfg(doctest)]
#[doc = include_str!("../docs/library.md")]
struct Manual;
