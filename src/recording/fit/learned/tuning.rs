//! Each unit's Poisson regression on the movement, and on the bumps of any place fields.

use ndarray::{Array1, Array2, Axis, concatenate, s};

use super::lattice::Lattices;
use super::movement::{Motion, Paths};
use super::pools::Pools;
use super::recipe::Shape;
use crate::error::{Result, Stepped};
use crate::model::Observation;
use crate::model::fields::{Bumps, PlaceFields};
use crate::numeric::Vector;
use crate::recording::fit::regression::Tuning;
use crate::recording::fit::sample::Design;
use crate::recording::fit::training::Standardiser;

/// A 1, the standardised movement and the scaled bumps, in each training bin.
pub struct Regressors {
    pub values: Array2<f64>,
    /// Of the bins, or of their pools if there are any.
    pub design: Design,
    pools: Option<Pools>,
    pub movement: Standardiser,
    bumps: Option<(Bumps, Array1<f64>)>,
}

impl Regressors {
    pub fn new(
        paths: &Paths,
        axes: usize,
        motion: Motion,
        shape: Shape,
        lattices: &Lattices,
        pools: Option<Pools>,
    ) -> Result<Self> {
        let states = paths.states.slice(s![.., ..motion.in_tuning() * axes]).to_owned();
        let mut movement = Standardiser::new(&states, axes);
        if shape == Shape::Flat {
            movement.leave_out(axes);
        }
        let mut values = movement.regressors(&states);
        let bumps = lattices.first(shape.lattices())?;
        if let Some((bumps, scales)) = &bumps {
            let mut heights = Vector::zeros(bumps.count());
            let mut columns = Array2::zeros((states.nrows(), bumps.count()));
            for (state, mut row) in states.outer_iter().zip(columns.outer_iter_mut()) {
                bumps.write_heights(&state.to_vec(), &mut heights);
                row.assign(&(heights.to_array() * scales));
            }
            values = concatenate![Axis(1), values, columns];
        }
        let design =
            pools.as_ref().map_or_else(|| Design::new(&values), |pools| pools.design(&values));
        Ok(Self { values, design, pools, movement, bumps })
    }

    /// One unit's regression, from its `counts` in the training bins. One that is not tuned has a steady rate.
    pub fn fit(
        &self,
        counts: &[f64],
        is_tuned: bool,
        penalty: f64,
        guess: Option<&Vector>,
    ) -> Stepped<Tuning> {
        let pooled = self.pools.as_ref().map(|pools| pools.sums(counts));
        let sample = self.design.sample(pooled.as_deref().unwrap_or(counts));
        let log_length = self.pools.as_ref().map_or(0.0, Pools::log_length);
        let mut guess = guess.cloned();
        guess.iter_mut().for_each(|guess| guess[0] += log_length);
        let mut tuning = if is_tuned {
            Tuning::fit(&sample, penalty, guess.as_ref())?
        } else {
            Tuning::untuned(&sample)
        };
        tuning.coefficients[0] -= log_length;
        Ok(tuning)
    }

    /// Poisson units whose log expected counts have these intercepts and slopes, and the fields of the `coefficients`.
    pub fn poisson_units(
        &self,
        coefficients: &Array2<f64>,
        (intercepts, slopes): (Array1<f64>, Array2<f64>),
        bin_width: f64,
    ) -> Result<Observation> {
        let linear =
            Observation::poisson_units(&(intercepts - libm::log(bin_width)), &slopes, bin_width)?;
        let Some((bumps, scales)) = &self.bumps else { return Ok(linear) };
        let weights = &coefficients.slice(s![.., 1 + self.movement.means.len()..]) * scales;
        linear.with_fields(PlaceFields::new(bumps.clone(), &weights)?)
    }
}
