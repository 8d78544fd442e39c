//! Fitting the paper's reaching model to training trials.

mod linear;
mod regression;
mod training;

use std::collections::HashMap;
use std::sync::Arc;

use rayon::prelude::*;

use self::linear::{Linear, MAX_WIENER_WEIGHTS};
use self::regression::{Regression, Tuning};
use self::training::{Training, moments};
use super::binned::{Recording, Trial};
use super::protocol::{Protocol, Start};
use super::reach::Reach;
use crate::error::{Result, require};
use crate::model::{
    Dynamics, Initial, LinearDecoders, Model, Observation, RecordedUnits, diagonal,
};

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
    pub fn new(recording: &Recording, trials: &[Trial], protocol: &Protocol) -> Result<Self> {
        let (axes, width) = (recording.axes, recording.bin_width);
        let training = Training::new(
            trials.iter().map(|trial| Reach { recording, trial }),
            &recording.name,
            axes,
        )?;
        let noise = training.noise_variance();
        require!(
            noise.is_normal(),
            &recording.name,
            "has a velocity that never changes in the training trials; check `position_columns`"
        );
        let regression = Regression::new(&training)?;

        let all_units = || (0..recording.units.len()).into_par_iter();
        let lags: Vec<usize> = all_units()
            .map(|unit| regression.best_lag(unit, protocol.max_lag, protocol.penalty))
            .collect::<Result<_>>()?;
        let penalty = protocol.penalty.map_or_else(|| regression.best_penalty(&lags), Ok)?;
        let mut units = survey(&training, recording.units.len());
        let tuned: Vec<bool> = units.iter().map(|unit| unit.oddity.is_none()).collect();
        require!(
            tuned.contains(&true),
            &recording.name,
            "has no spikes in the training trials; check `unit_columns`, or train on more trials"
        );
        let fit_unit = |unit: usize| {
            let counts = training.counts(unit, lags[unit]);
            if tuned[unit] {
                regression.fit(&counts, penalty)
            } else {
                Ok(regression.untuned(&counts))
            }
        };
        let tunings: Vec<Tuning> = all_units().map(fit_unit).collect::<Result<_>>()?;
        for (unit, tuning) in units.iter_mut().zip(&tunings) {
            let sparse = tuning.separated || unit.spikes < tuning.coefficients.len() as f64;
            (unit.r_squared, unit.oddity) =
                (tuning.r_squared, unit.oddity.or(sparse.then_some("sparse")));
        }
        let (intercepts, tuning): (Vec<f64>, Vec<_>) =
            tunings.iter().map(|tuning| training.in_own_units(&tuning.coefficients)).unzip();
        let baseline: Vec<f64> =
            intercepts.iter().map(|intercept| intercept - libm::log(width)).collect();

        let mut transition = diagonal(&vec![1.0; 2 * axes]);
        (0..axes).for_each(|axis| transition[axis][axes + axis] = width);
        let dynamics = Dynamics::linear(
            &transition,
            &diagonal(&[vec![0.0; axes], vec![noise; axes]].concat()),
        )?;
        let mut model = Model::new(
            start(&training, protocol.start, trials.len())?,
            dynamics,
            Observation::poisson(&baseline, &tuning, width)?,
        )?;

        let linear = Linear { training: &training, lags: &lags, tuned };
        let wiener_bins = protocol.wiener_bins.min(MAX_WIENER_WEIGHTS / lags.len());
        let decoders = LinearDecoders {
            kalman: Some(linear.kalman(penalty)?),
            pva: Some(linear.population_vector()),
            wiener: (wiener_bins > 0).then(|| linear.wiener(wiener_bins)),
        };
        let names = recording.units.clone();
        model.observation.recorded = Arc::new(RecordedUnits { names, lags: Vec::new(), decoders });

        let chosen = if protocol.penalty.is_none() { ", by cross-validation" } else { "" };
        let mut notes = vec![format!(
            "Fitted to {} bins, with σ² = {noise:.4e} and a penalty of {penalty}{chosen}.",
            training.rows.len()
        )];
        notes.extend(list_oddities(&units, &recording.units));
        if let collinear @ 1.. = training.collinear_directions() {
            notes.push(format!("The training states are collinear: they do not vary in {collinear} of their {} directions, along which no unit is tuned.", 2 * axes));
        }
        if wiener_bins < protocol.wiener_bins {
            notes.push(format!("The Wiener filter reads {wiener_bins} bins, as it may have {MAX_WIENER_WEIGHTS} weights for each axis."));
        }
        Ok(Self { model, lags, bins: training.rows.len(), units, notes })
    }

    /// The model for counts as they were recorded, which it lags by itself.
    pub fn into_model_with_lags(mut self) -> Model {
        Arc::make_mut(&mut self.model.observation.recorded).lags = self.lags;
        self.model
    }
}

/// Counts each unit's spikes, and finds the units that would add nothing, or the same evidence twice.
fn survey(training: &Training, units: usize) -> Vec<UnitFit> {
    let look = |unit: usize| {
        let counts: Vec<f64> =
            training.counts(unit, 0).iter().map(|count| count.unwrap_or(-1.0)).collect();
        (
            counts.iter().map(|count| count.max(0.0)).sum::<f64>(),
            blake3::hash(bytemuck::cast_slice(&counts)),
        )
    };
    let (looks, mut seen): (Vec<_>, _) =
        ((0..units).into_par_iter().map(look).collect(), HashMap::new());
    let judge = |(spikes, hash): (f64, blake3::Hash)| {
        // Two units with a spike or two may agree by chance.
        let duplicate = seen.insert(hash, ()).is_some() && spikes > 2.0;
        UnitFit {
            spikes,
            r_squared: None,
            oddity: (spikes == 0.0).then_some("silent").or(duplicate.then_some("duplicate")),
        }
    };
    looks.into_iter().map(judge).collect()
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
    let rows = &training.rows;
    let is_first =
        |row: usize| row == 0 || !std::ptr::eq(rows[row].reach.trial, rows[row - 1].reach.trial);
    // The starts of a few trials say too little of the next one's.
    let everywhere = start == Start::Diffuse || trials < 4;
    let states =
        (0..rows.len()).filter(|&row| everywhere || is_first(row)).map(|row| &rows[row].state);
    let (mean, variances) = moments(states, 2 * training.axes);
    Initial::gaussian(&mean, &diagonal(&variances))
}
