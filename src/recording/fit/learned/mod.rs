//! The learned model: the recipe that decodes held-out training trials best, with its intervals
//! calibrated on them.

mod folds;
mod held_out;
mod hidden;
mod kalman;
mod lattice;
mod learner;
mod memo;
mod movement;
mod pools;
mod recipe;
mod search;
mod tuning;
mod validation;

#[cfg(test)]
mod tests;

use ndarray::s;

use self::held_out::HeldOut;
use self::kalman::KalmanRecipe;
use self::lattice::Lattices;
use self::learner::Learner;
use self::movement::Motion;
pub use self::recipe::TuningRecipe;
use self::recipe::{Menu, Recipe};
use self::validation::{Chosen, Validation};
use super::linear::LinearRegression;
use super::training::{Training, moments};
use super::{Fit, four_digits};
use crate::error::{Result, require};
use crate::model::{Model, Observation};
use crate::numeric::eigen::spectral_radius;
use crate::recording::protocol::{ModelKind, Protocol};
use crate::watcher::{Unwatched, Watcher};

/// Each hidden coordinate needs so many units, to be told from their own noise.
const UNITS_FOR_A_COORDINATE: usize = 3;
/// A model tells little of the position unless its error is below this share of the variance.
const USEFUL: f64 = 0.8;
/// Dynamics get a note if they double the state sooner than this.
const UNSTABLE_SECONDS: f64 = 60.0;
/// Of fewer independent errors than these, not even the greatest is beyond 95% of all.
const FEWEST_ERRORS: f64 = 19.0;
const SEVERAL_MODES: &str = "Place fields give the posterior several modes. LGF-1, by which they were chosen, can \
    follow a wrong one for seconds, and LGF-2 can stray far; `bootstrap` gives a second opinion.";

pub fn fit(training: Training, protocol: &Protocol, watcher: &dyn Watcher) -> Result<Fit> {
    let Training { recording, trials, axes, .. } = training;
    let lattices = Lattices::over(training.states.slice(s![.., ..axes]));
    let mut learner = Learner::new(training, &lattices, protocol, watcher);
    learner.training.check(&learner.tuned)?;
    let menu = Menu {
        penalty: protocol.penalty,
        max_lag: protocol.max_lag.min(learner.training.most_followers),
        max_lattices: lattices.count(),
        max_hidden: learner.tuned.iter().filter(|&&is| is).count() / UNITS_FOR_A_COORDINATE,
    };

    // Choose.
    protocol.check_trial_bins(recording)?;
    let folds = folds::folds(recording, trials, protocol);
    let mut validation = Validation::new(recording, &folds, &lattices, protocol, watcher)?;
    let chosen = validation.choose(&menu)?;
    let baseline = validation.choose_kalman(&menu, chosen.recipe)?;
    let fold_count = validation.fold_count();
    drop(validation);

    // Fit to all the training trials, and calibrate.
    let recipe = chosen.recipe;
    let mut model = learner.model(recipe)?;
    let dimension = model.dimension();
    let mut kalman = learner.kalman(baseline.recipe, recipe)?;
    model.observation = model.observation.widened(chosen.widening(axes, dimension));
    kalman.observation = kalman.observation.widened(baseline.widening(axes, dimension));

    let bins = learner.training.bins.len();
    let mut notes = vec![format!(
        "Fitted to {bins} bins. Of {} models, cross-validation in {fold_count} folds of them chose: {recipe}.",
        chosen.tried
    )];
    notes.extend(describe_choice(&chosen, &baseline, axes));
    notes.extend(instability(&model, recording.bin_width));
    let tunings = learner.tunings(recipe.tuning)?;
    let mut fit = Fit {
        kind: ModelKind::Learned,
        model,
        mean_tuning: learner.mean_tuning(recipe.tuning)?,
        recipe: Some(recipe.tuning),
        lags: tunings.lags.clone(),
        bins,
        notes,
        warnings: doubts(&chosen.held_out, &learner.training),
        units: learner.units,
    };
    let linear = LinearRegression::new(&learner.training, &fit.lags, &learner.tuned, watcher);
    fit.finish(&linear, kalman, &tunings.units, protocol);
    Ok(fit)
}

/// The mean tuning and the lags of a `recipe`, fitted to other trials.
pub fn refit(
    training: Training,
    recipe: TuningRecipe,
    protocol: &Protocol,
) -> Result<(Observation, Vec<usize>)> {
    let lattices = Lattices::over(training.states.slice(s![.., ..training.axes]));
    require!(
        recipe.shape.lattices() <= lattices.count(),
        &training.recording.name,
        "has too few bins for these place fields"
    );
    let mut learner = Learner::new(training, &lattices, protocol, &Unwatched);
    Ok((learner.mean_tuning(recipe)?, learner.lags(recipe.lags)?.to_vec()))
}

/// What the state is, and how the model and its `baseline` did in the folds.
fn describe_choice(
    chosen: &Chosen<Recipe>,
    baseline: &Chosen<KalmanRecipe>,
    axes: usize,
) -> Vec<String> {
    let tuning = chosen.recipe.tuning;
    let mut notes = vec![
        chosen.recipe.describe_state(axes),
        format!("Held out, LGF-1 had {}.", describe_errors(chosen, tuning.motion)),
        format!(
            "The Kalman filter has {}. Held out, it had {}.",
            baseline.recipe,
            describe_errors(baseline, baseline.recipe.motion)
        ),
    ];
    notes.extend((tuning.shape.lattices() > 0).then(|| SEVERAL_MODES.to_owned()));
    notes
}

fn describe_errors<R>(chosen: &Chosen<R>, motion: Motion) -> String {
    let Chosen { held_out, widenings: [position, velocity], .. } = chosen;
    let of_velocity = match motion {
        Motion::Position => String::new(),
        _ => format!(", and those of velocity by {velocity:.2}"),
    };
    format!(
        "a MISE of position of {}, and its 95% intervals covered {:.0}%. So they are scaled by a factor of \
         {position:.2}{of_velocity}",
        four_digits(held_out.mise()),
        100.0 * held_out.coverage(),
    )
}

/// A reach speeds away from its start, and dynamics that say so decode it better than any that are stable.
fn instability(model: &Model, bin_width: f64) -> Option<String> {
    let growth = libm::log(spectral_radius(model.dynamics.matrix_t()?));
    let seconds = std::f64::consts::LN_2 / growth * bin_width;
    (0.0..UNSTABLE_SECONDS).contains(&seconds).then(|| {
        format!(
            "These dynamics are unstable: without spikes, the state doubles every {seconds:.1} s. They describe \
             trials like the training ones, and a filter or a simulation may overflow in far longer ones, or in long gaps."
        )
    })
}

fn doubts(held_out: &HeldOut, training: &Training) -> Vec<String> {
    let mut warnings = Vec::new();
    let (_, variances) = moments(&training.states);
    let position_variance = variances.slice(s![..training.axes]).mean();
    if position_variance.is_some_and(|variance| held_out.mise() >= USEFUL * variance) {
        warnings.push(
            "On held-out training trials even the best model does little or no better than the mean position. \
             Check the tracking and the clocks, or train on more."
                .to_owned(),
        );
    }
    if held_out.independent < FEWEST_ERRORS {
        warnings.push(format!(
            "The model was chosen and calibrated on only about {:.0} independent errors, so it may be poor, and its \
             intervals may cover far from 95%. Train on more trials, or on a longer time.",
            held_out.independent
        ));
    }
    warnings
}
