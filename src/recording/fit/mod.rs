//! Fitting the paper's reaching model to training trials.

mod history;
mod linear;
mod poisson;
mod regression;
mod sample;
mod training;

use std::collections::HashSet;
use std::sync::Arc;

use ndarray::{Array1, Array2, Axis, s};

use self::linear::{LinearRegression, MAX_WIENER_WEIGHTS, UnitSums};
use self::regression::{Lag, Tuning, best_lag, best_penalty, cross_validate};
use self::training::{Training, UnitCounts, moments};
use super::binned::{Recording, Trial};
use super::protocol::{Protocol, Start};
use crate::error::{Error, Result, Stepped, require};
use crate::model::{
    Dynamics, Initial, KalmanModel, LinearDecoders, Model, Observation, RecordedUnits,
};
use crate::watcher::Watcher;

/// The most units that the penalty is cross-validated on.
const VALIDATED_UNITS: usize = 200;

/// What was found for one unit.
pub struct UnitFit {
    pub spikes: f64,
    pub r_squared: Option<f64>,
    /// `silent`, `sparse` or `duplicate`.
    pub oddity: Option<&'static str>,
}

pub struct Fit {
    /// For counts that are lagged already. Its start is the one that the protocol asks for, or the
    /// typical one if that is to be known.
    pub model: Model,
    /// By how many bins each unit's spikes lead the state.
    pub lags: Vec<usize>,
    /// How many it was fitted to.
    pub bins: usize,
    pub units: Vec<UnitFit>,
    /// What the user should know.
    pub notes: Vec<String>,
}

impl Fit {
    /// Sees nothing of the recording but its layout and the given trials.
    pub fn new(
        recording: &Recording,
        trials: &[Trial],
        protocol: &Protocol,
        watcher: &dyn Watcher,
    ) -> Result<Self> {
        let axes = recording.axes;
        let width = recording.bin_width;
        watcher.begin("Gathering the training bins");
        let training = Training::new(recording, trials)?;
        let noise = training.noise_variance();
        require!(
            noise.is_normal(),
            &recording.name,
            "has a velocity that never changes in the training trials; check `position_columns`"
        );
        let mut units = survey(&training);
        let tuned: Vec<bool> = units.iter().map(|unit| unit.oddity.is_none()).collect();
        require!(
            tuned.contains(&true),
            &recording.name,
            "has no spikes in the training trials; check `unit_columns`, or train on more trials"
        );

        let lags = regress(&training, watcher, "Choosing the lags", |unit| {
            best_lag(&training, unit, protocol.max_lag, protocol.penalty)
        })?;
        let penalty =
            protocol.penalty.map_or_else(|| choose_penalty(&training, &lags, watcher), Ok)?;
        let tunings = regress(&training, watcher, "Fitting the tuning", |unit| {
            let lag = &lags[unit.index];
            let sample = training.design.sample(&unit.lagged(lag.bins));
            if tuned[unit.index] {
                Tuning::fit(&sample, penalty, lag.coefficients.as_ref())
            } else {
                Ok(Tuning::untuned(&sample))
            }
        })?;
        let lags: Vec<usize> = lags.iter().map(|lag| lag.bins).collect();
        for (unit, tuning) in units.iter_mut().zip(&tunings) {
            let sparse = tuning.separated || unit.spikes < tuning.coefficients.len() as f64;
            (unit.r_squared, unit.oddity) =
                (tuning.r_squared, unit.oddity.or(sparse.then_some("sparse")));
        }
        let mut model = Model::new(
            start(&training, protocol.start, trials.len())?,
            constant_velocity(axes, width, noise)?,
            poisson_units(&training, &tunings, width)?,
        )?;

        watcher.begin("Fitting the linear decoders");
        let sums = training.map_units(|unit| UnitSums::new(&training, unit, lags[unit.index]));
        let linear = LinearRegression { training: &training, lags: &lags, tuned: &tuned, sums };
        let wiener_bins = protocol.wiener_bins.min(MAX_WIENER_WEIGHTS / lags.len());
        let decoders = LinearDecoders {
            kalman: Some(KalmanModel::independent(linear.kalman(penalty)?)),
            pva: Some(linear.population_vector()),
            wiener: (wiener_bins > 0).then(|| linear.wiener(wiener_bins)),
        };
        let names = recording.units.clone();
        let reading = recording.remembered.clone();
        model.observation.recorded =
            Arc::new(RecordedUnits { names, decoders, reading, ..RecordedUnits::default() });

        let chosen = if protocol.penalty.is_none() { ", by cross-validation" } else { "" };
        let mut notes = vec![format!(
            "Fitted to {} bins, with σ² = {} and a penalty of {penalty}{chosen}.",
            training.bins.len(),
            four_digits(noise)
        )];
        notes.extend(list_oddities(&units, &recording.units));
        if let collinear @ 1.. = training.collinear_directions() {
            notes.push(format!("The training states are collinear: they do not vary in {collinear} of their {} directions, along which no unit is tuned.", 2 * axes));
        }
        if wiener_bins < protocol.wiener_bins {
            notes.push(format!("The Wiener filter reads {wiener_bins} bins, as it may have {MAX_WIENER_WEIGHTS} weights for each axis."));
        }
        watcher.notes(&notes);
        Ok(Self { model, lags, bins: training.bins.len(), units, notes })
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
    let found = training.map_units(|unit| regression(unit).inspect(|_| watcher.advance()));
    found.into_iter().zip(units).map(explain).collect()
}

fn choose_penalty(training: &Training, lags: &[Lag], watcher: &dyn Watcher) -> Result<f64> {
    let stride = lags.len().div_ceil(VALIDATED_UNITS);
    let scores = regress(training, watcher, "Choosing the penalty", |unit| {
        if unit.index % stride > 0 {
            return Ok(Default::default());
        }
        let lag = &lags[unit.index];
        cross_validate(training, &unit.lagged(lag.bins), lag.coefficients.as_ref())
    })?;
    Ok(best_penalty(&scores))
}

/// The paper's zₜ₊₁ = zₜ + Δvₜ and vₜ₊₁ = vₜ + ε, where ε has the variance `noise` along each axis.
fn constant_velocity(axes: usize, bin_width: f64, noise: f64) -> Result<Dynamics> {
    let mut transition = Array2::eye(2 * axes);
    transition.slice_mut(s![..axes, axes..]).diag_mut().fill(bin_width);
    let mut covariance = Array2::zeros((2 * axes, 2 * axes));
    covariance.slice_mut(s![axes.., axes..]).diag_mut().fill(noise);
    Dynamics::new(&transition, &covariance)
}

/// The regressions give log counts in standardised states. A model has log rates in the state's units.
fn poisson_units(training: &Training, tunings: &[Tuning], bin_width: f64) -> Result<Observation> {
    let mut intercepts = Array1::zeros(tunings.len());
    let mut slopes = Array2::zeros((tunings.len(), training.states.ncols()));
    for (unit, tuning) in tunings.iter().enumerate() {
        let (intercept, own_slopes) = training.in_own_units(&tuning.coefficients.to_array());
        intercepts[unit] = intercept;
        slopes.row_mut(unit).assign(&own_slopes);
    }
    Observation::poisson_units(&(intercepts - libm::log(bin_width)), &slopes, bin_width)
}

/// Counts each unit's spikes, and finds the units that would add nothing, or the same evidence twice.
fn survey(training: &Training) -> Vec<UnitFit> {
    let summaries = training.map_units(|unit| {
        let counts = unit.lagged(0);
        let spikes: f64 = counts.iter().map(|count| count.max(0.0)).sum();
        (spikes, blake3::hash(bytemuck::cast_slice(&counts)))
    });
    let mut seen = HashSet::new();
    let classify = |(spikes, hash): (f64, blake3::Hash)| {
        // Two units with a spike or two may agree by chance.
        let duplicate = !seen.insert(hash) && spikes > 2.0;
        UnitFit {
            spikes,
            r_squared: None,
            oddity: (spikes == 0.0).then_some("silent").or(duplicate.then_some("duplicate")),
        }
    };
    summaries.into_iter().map(classify).collect()
}

/// With a power of ten only where the plain number would be long.
fn four_digits(value: f64) -> String {
    let rounded: f64 = format!("{value:.3e}").parse().unwrap_or(value);
    if (1e-4..1e7).contains(&rounded) { rounded.to_string() } else { format!("{rounded:e}") }
}

fn list_oddities(units: &[UnitFit], names: &[String]) -> Vec<String> {
    let kinds = [
        ("silent", "Silent in training, and so ignored"),
        ("duplicate", "Duplicates of earlier units in training, and so ignored"),
        (
            "sparse",
            "Sparse in training, and so fitted with a penalty wherever none would give a finite fit",
        ),
    ];
    let list = |(kind, words)| {
        let names: Vec<&str> = units
            .iter()
            .zip(names)
            .filter(|(unit, _)| unit.oddity == Some(kind))
            .map(|(_, name)| name.as_str())
            .collect();
        (!names.is_empty()).then(|| format!("{words} ({}): {}.", names.len(), names.join(", ")))
    };
    kinds.into_iter().filter_map(list).collect()
}

fn start(training: &Training, start: Start, trials: usize) -> Result<Initial> {
    let bins = &training.bins;
    let is_first =
        |row: usize| row == 0 || !std::ptr::eq(bins[row].reach.trial, bins[row - 1].reach.trial);
    // The starts of a few trials say too little of the next one's.
    let everywhere = start == Start::Diffuse || trials < 4;
    let rows: Vec<usize> = (0..bins.len()).filter(|&row| everywhere || is_first(row)).collect();
    let (mean, variances) = moments(&training.states.select(Axis(0), &rows));
    Initial::new(&mean, &Array2::from_diag(&variances))
}
