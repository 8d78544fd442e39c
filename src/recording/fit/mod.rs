//! Fitting a model of movement and spikes to training trials: the paper's, or a learned one.

mod history;
mod learned;
mod linear;
mod paper;
mod poisson;
mod regression;
mod sample;
mod training;
mod units;

use std::sync::Arc;

use ndarray::{Array1, ArrayView2, Axis};

use self::learned::TuningRecipe;
use self::linear::{LinearRegression, MAX_WIENER_WEIGHTS};
use self::regression::Tuning;
use self::training::{Training, UnitCounts, moments};
pub use self::units::Oddity;
use self::units::{UnitFit, list_oddities};
use super::binned::{Recording, Trial};
use super::protocol::{ModelKind, Protocol, Start};
use crate::error::{Error, Result, Stepped};
use crate::input::counted;
use crate::interrupt::checkpoint;
use crate::model::{KalmanModel, LinearDecoders, Model, Observation};
use crate::watcher::Watcher;

pub struct Fit {
    pub kind: ModelKind,
    /// For counts that are lagged already. Its start is the one that the protocol asks for, or the
    /// typical one if that is to be known.
    pub model: Model,
    /// The units' mean rates as functions of the movement alone, without any hidden coordinates.
    pub mean_tuning: Observation,
    /// What a learned model chose for them.
    recipe: Option<TuningRecipe>,
    /// By how many bins each unit's spikes lead the state.
    pub lags: Vec<usize>,
    /// How many it was fitted to.
    pub bins: usize,
    pub units: Vec<UnitFit>,
    /// What the user should know.
    pub notes: Vec<String>,
    /// And what may be wrong.
    pub warnings: Vec<String>,
}

impl Fit {
    /// Sees nothing of the recording but its layout and the given trials.
    pub fn new(
        recording: &Recording,
        trials: &[Trial],
        kind: ModelKind,
        protocol: &Protocol,
        watcher: &dyn Watcher,
    ) -> Result<Self> {
        watcher.begin("Gathering the training bins");
        let training = Training::new(recording, trials)?;
        match kind {
            ModelKind::Paper => paper::fit(&training, protocol, watcher),
            ModelKind::Learned => learned::fit(training, protocol, watcher),
        }
    }

    /// The mean tuning and the lags of the same family, fitted to other `trials`: the paper's without a penalty.
    pub fn refit(
        &self,
        recording: &Recording,
        trials: &[Trial],
        protocol: &Protocol,
    ) -> Result<(Observation, Vec<usize>)> {
        let training = Training::new(recording, trials)?;
        match self.recipe {
            Some(recipe) => learned::refit(training, recipe, protocol),
            None => paper::refit(&training, protocol),
        }
    }

    /// Adds what every kind of model has: the baselines, the units' names, and what is odd about them.
    fn finish(
        &mut self,
        linear: &LinearRegression,
        kalman: KalmanModel,
        tunings: &[Tuning],
        protocol: &Protocol,
    ) {
        let training = linear.training;
        for (unit, tuning) in self.units.iter_mut().zip(tunings) {
            let sparse = tuning.separated || unit.spikes <= (2 * training.axes) as f64;
            unit.r_squared = tuning.r_squared;
            unit.oddity = unit.oddity.or(sparse.then_some(Oddity::Sparse));
        }
        let wiener_bins = protocol.wiener_bins.min(MAX_WIENER_WEIGHTS / self.lags.len());
        let recorded = Arc::make_mut(&mut self.model.observation.recorded);
        recorded.names.clone_from(&training.recording.units);
        recorded.reading.clone_from(&training.recording.remembered);
        recorded.decoders = LinearDecoders {
            kalman: Some(kalman),
            pva: Some(linear.population_vector()),
            wiener: (wiener_bins > 0).then(|| linear.wiener(wiener_bins)),
        };

        self.notes.extend(list_oddities(&self.units, &training.recording.units));
        if let collinear @ 1.. = training.collinear_directions() {
            self.notes.push(format!(
                "The training states are collinear: they do not vary in {collinear} of their {} directions, \
                 along which no unit is tuned.",
                2 * training.axes
            ));
        }
        if wiener_bins < protocol.wiener_bins {
            let limit = format!("it may have {MAX_WIENER_WEIGHTS} weights for each axis");
            self.notes.push(match wiener_bins {
                0 => format!("There is no Wiener filter, as {limit}, and needs one for each unit."),
                bins => format!("The Wiener filter reads {}, as {limit}.", counted(bins, "bin")),
            });
        }
    }

    /// Whether it has place fields, or tuning to the position alone.
    pub fn is_tuned_to_place(&self) -> bool {
        self.recipe.is_some_and(TuningRecipe::is_of_place)
    }

    /// The model for counts as they were recorded, which it lags by itself.
    pub fn into_model_with_lags(mut self) -> Model {
        Arc::make_mut(&mut self.model.observation.recorded).lags = self.lags;
        self.model
    }
}

/// Runs a regression for every unit. An error names the first unit that failed.
fn regress<T: Send>(
    training: &Training,
    watcher: &dyn Watcher,
    stage: &'static str,
    regression: impl Fn(&UnitCounts) -> Stepped<T> + Sync,
) -> Result<Vec<T>> {
    let Recording { name, units, .. } = training.recording;
    let explain = |(found, unit): (Stepped<T>, &String)| {
        let fix = "check its counts and the positions, or set a greater `penalty`";
        found
            .map_err(|why| Error::invalid(name, format!("unit `{unit}` has no fit ({why}); {fix}")))
    };
    watcher.begin_counting(stage, units.len(), "units");
    let found = training.map_units(|unit| {
        checkpoint();
        regression(unit).inspect(|_| watcher.advance())
    });
    found.into_iter().zip(units).map(explain).collect()
}

/// With a power of ten only where the plain number would be long.
fn four_digits(value: f64) -> String {
    let rounded: f64 = format!("{value:.3e}").parse().unwrap_or(value);
    if (1e-4..1e7).contains(&rounded) { rounded.to_string() } else { format!("{rounded:e}") }
}

/// The mean and the variances of x₀, from the `states` of the training bins.
fn first_states(
    training: &Training,
    states: ArrayView2<f64>,
    start: Start,
) -> (Array1<f64>, Array1<f64>) {
    let bins = &training.bins;
    let is_first =
        |row: usize| row == 0 || !std::ptr::eq(bins[row].view.trial, bins[row - 1].view.trial);
    // The starts of a few trials say too little of the next one's, and so do parts of one stretch.
    let everywhere =
        start == Start::Diffuse || training.trials.len() < 4 || training.recording.continuous;
    let rows: Vec<usize> = (0..bins.len()).filter(|&row| everywhere || is_first(row)).collect();
    moments(&states.select(Axis(0), &rows))
}
