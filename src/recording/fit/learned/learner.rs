//! From a recipe and some training trials to a model.

use std::sync::Arc;

use ndarray::{Array1, Array2, ArrayRef2, Axis, s};

use super::hidden;
use super::kalman::{KalmanRecipe, LinearUnits};
use super::lattice::Lattices;
use super::memo::Memo;
use super::movement::{Motion, Paths};
use super::pools::Pools;
use super::recipe::{Lags, Recipe, Shape, TuningRecipe};
use super::tuning::Regressors;
use crate::error::Result;
use crate::latent;
use crate::model::{Dynamics, Initial, KalmanModel, Model, Observation};
use crate::recording::fit::regression::{Tuning, best_lag};
use crate::recording::fit::training::Training;
use crate::recording::fit::units::{UnitFit, survey};
use crate::recording::fit::{first_states, regress};
use crate::recording::protocol::Protocol;
use crate::watcher::Watcher;

/// The regressions of all the units under one recipe.
pub struct Tunings {
    pub units: Vec<Tuning>,
    /// A row for each unit.
    coefficients: Array2<f64>,
    pub lags: Vec<usize>,
}

pub struct Learner<'a> {
    pub training: Training<'a>,
    pub units: Vec<UnitFit>,
    /// Whether each unit is to be used.
    pub tuned: Vec<bool>,
    /// Whether place fields may be fitted to pooled bins.
    is_rough: bool,
    paths: Paths,
    lattices: &'a Lattices,
    protocol: &'a Protocol,
    watcher: &'a dyn Watcher,
    regressors: Memo<(Motion, Shape), Regressors>,
    lags: Memo<Lags, Vec<usize>>,
    tunings: Memo<TuningRecipe, Tunings>,
    hidden: Memo<(TuningRecipe, usize), latent::Fit>,
    linear_units: Memo<TuningRecipe, LinearUnits>,
}

impl<'a> Learner<'a> {
    pub fn new(
        training: Training<'a>,
        lattices: &'a Lattices,
        protocol: &'a Protocol,
        watcher: &'a dyn Watcher,
    ) -> Self {
        let units = survey(&training);
        Self {
            tuned: units.iter().map(|unit| unit.oddity.is_none()).collect(),
            paths: Paths::new(&training),
            is_rough: false,
            units,
            training,
            lattices,
            protocol,
            watcher,
            regressors: Memo::default(),
            lags: Memo::default(),
            tunings: Memo::default(),
            hidden: Memo::default(),
            linear_units: Memo::default(),
        }
    }

    /// For fits that only compare recipes.
    pub fn rough(self) -> Self {
        Self { is_rough: true, ..self }
    }

    /// For counts that are lagged already.
    pub fn model(&mut self, recipe: Recipe) -> Result<Model> {
        let motion = recipe.tuning.motion;
        let size = motion.in_state() * self.training.axes;
        let regressors = self.regressors(motion, recipe.tuning.shape)?;
        let tunings = self.tunings(recipe.tuning)?;
        let (mut intercepts, mut slopes) =
            regressors.movement.linear_part(&tunings.coefficients, size + recipe.hidden);

        let states = self.paths.states.slice(s![.., ..size]);
        let (mut mean, variances) = first_states(&self.training, states, self.protocol.start);
        let mut covariance = Array2::from_diag(&variances);
        if let Some(hidden) = self.hidden(recipe)? {
            intercepts += &hidden.intercepts;
            slopes.slice_mut(s![.., size..]).assign(&hidden.loadings);
            mean.append(Axis(0), hidden.initial_mean.view()).expect("both are lists");
            covariance = block_diagonal(&covariance, &hidden.initial_covariance);
        }
        let bin_width = self.training.recording.bin_width;
        let units =
            regressors.poisson_units(&tunings.coefficients, (intercepts, slopes), bin_width)?;
        Model::new(
            Initial::new(&mean, &covariance)?,
            self.dynamics(motion, recipe)?,
            units.tempered(recipe.power)?,
        )
    }

    /// The units' mean rates as functions of the movement alone.
    pub fn mean_tuning(&mut self, recipe: TuningRecipe) -> Result<Observation> {
        Ok(self.model(Recipe { tuning: recipe, hidden: 0, power: 1.0 })?.observation)
    }

    /// What the Kalman filter needs, to run on the model of a `recipe`.
    pub fn kalman(&mut self, own: KalmanRecipe, recipe: Recipe) -> Result<KalmanModel> {
        let regressors = self.regressors(own.motion, own.shape)?;
        let lags = self.lags(recipe.tuning.lags)?;
        let KalmanRecipe { motion, shape, penalty, .. } = own;
        let key = TuningRecipe { motion, shape, penalty, lags: recipe.tuning.lags };
        self.linear_units.keep_only(&key);
        let units = self.linear_units.get_or_make(key, || {
            Ok(LinearUnits::fit(&self.training, &regressors, (&lags, &self.tuned), own.penalty))
        })?;
        let dynamics = self.dynamics(own.motion, recipe)?;
        let model = units.model(&regressors, own.shrinkage, dynamics.dimension())?;
        Ok(KalmanModel {
            dynamics: (own.motion != recipe.tuning.motion).then_some(dynamics),
            ..model
        })
    }

    /// Of a `motion`, in the state of a `recipe`. An acceleration that the motion lacks stays as it starts.
    fn dynamics(&mut self, motion: Motion, recipe: Recipe) -> Result<Dynamics> {
        let own = self.paths.dynamics(motion);
        let idle = recipe.tuning.motion.in_state() * self.training.axes - own.offset.len();
        let mut transition = block_diagonal(&own.transition, &Array2::eye(idle));
        let mut noise = block_diagonal(&own.noise, &Array2::zeros((idle, idle)));
        if let Some(hidden) = self.hidden(recipe)? {
            transition = block_diagonal(&transition, &hidden.transition);
            noise = block_diagonal(&noise, &hidden.noise);
        }
        let offset = |i| own.offset.get(i).copied().unwrap_or(0.0);
        Dynamics::new(&transition, &noise)?
            .with_offset(&Array1::from_shape_fn(noise.nrows(), offset))
    }

    fn regressors(&mut self, motion: Motion, shape: Shape) -> Result<Arc<Regressors>> {
        self.regressors.keep_only(&(motion, shape));
        self.regressors.get_or_make((motion, shape), || {
            let pools =
                Pools::new(&self.training).filter(|_| self.is_rough && shape.lattices() > 0);
            Regressors::new(&self.paths, self.training.axes, motion, shape, self.lattices, pools)
        })
    }

    pub fn lags(&mut self, lags: Lags) -> Result<Arc<Vec<usize>>> {
        let Protocol { max_lag, penalty, .. } = *self.protocol;
        self.lags.get_or_make(lags, || match lags {
            Lags::Shared(bins) => Ok(vec![bins; self.units.len()]),
            Lags::Own => regress(&self.training, self.watcher, "Choosing the lags", |unit| {
                Ok(best_lag(&self.training, unit, max_lag, penalty)?.bins)
            }),
        })
    }

    pub fn tunings(&mut self, recipe: TuningRecipe) -> Result<Arc<Tunings>> {
        let regressors = self.regressors(recipe.motion, recipe.shape)?;
        let lags = self.lags(recipe.lags)?.to_vec();
        let has_same_regressors =
            |other: &TuningRecipe| (other.motion, other.shape) == (recipe.motion, recipe.shape);
        let nearby = self.tunings.latest(has_same_regressors);
        self.tunings.get_or_make(recipe, || {
            let units = regress(&self.training, self.watcher, "Fitting the tuning", |unit| {
                let guess = nearby.as_ref().map(|own| &own.units[unit.index].coefficients);
                regressors.fit(
                    &unit.lagged(lags[unit.index]),
                    self.tuned[unit.index],
                    recipe.penalty,
                    guess,
                )
            })?;
            Ok(Tunings { coefficients: Tuning::stack(&units), units, lags })
        })
    }

    fn hidden(&mut self, recipe: Recipe) -> Result<Option<Arc<latent::Fit>>> {
        if recipe.hidden == 0 {
            return Ok(None);
        }
        let regressors = self.regressors(recipe.tuning.motion, recipe.tuning.shape)?;
        let tunings = self.tunings(recipe.tuning)?;
        let fit = self.hidden.get_or_make((recipe.tuning, recipe.hidden), || {
            self.watcher.begin("Fitting the hidden coordinates");
            let units = (&tunings.lags[..], &self.tuned[..]);
            hidden::fit(&self.training, &regressors, &tunings.coefficients, units, recipe.hidden)
        });
        fit.map(Some)
    }
}

fn block_diagonal(first: &ArrayRef2<f64>, second: &ArrayRef2<f64>) -> Array2<f64> {
    let split = first.nrows();
    let size = split + second.nrows();
    let mut both = Array2::zeros((size, size));
    both.slice_mut(s![..split, ..split]).assign(first);
    both.slice_mut(s![split.., split..]).assign(second);
    both
}
