//! Cross-validation: each recipe is fitted to all folds but one, and decodes that one.

use std::sync::Arc;

use rayon::prelude::*;

use super::folds::Fold;
use super::held_out::HeldOut;
use super::kalman::{KalmanMenu, KalmanRecipe};
use super::lattice::Lattices;
use super::learner::Learner;
use super::recipe::{Menu, Recipe};
use super::search::{Candidates, search};
use crate::error::{Error, Result};
use crate::filter::{Kalman, Lgf1};
use crate::recording::binned::Recording;
use crate::recording::fit::training::Training;
use crate::recording::protocol::Protocol;
use crate::watcher::{Unwatched, Watcher};

pub struct Chosen<Recipe> {
    pub recipe: Recipe,
    pub held_out: HeldOut,
    /// For the standard deviations of position, and of velocity.
    pub widenings: [f64; 2],
    /// How many recipes it was chosen from.
    pub tried: usize,
}

impl<Recipe> Chosen<Recipe> {
    /// For each coordinate of a state. Those after the velocity are left as they are.
    pub fn widening(&self, axes: usize, dimension: usize) -> Vec<f64> {
        (0..dimension).map(|i| self.widenings.get(i / axes).copied().unwrap_or(1.0)).collect()
    }
}

pub struct Validation<'a> {
    recording: &'a Recording,
    folds: Vec<(Learner<'a>, &'a Fold)>,
    protocol: &'a Protocol,
    watcher: &'a dyn Watcher,
}

impl<'a> Validation<'a> {
    /// A fold is left out if the others are too little to train on.
    pub fn new(
        recording: &'a Recording,
        folds: &'a [Fold],
        lattices: &'a Lattices,
        protocol: &'a Protocol,
        watcher: &'a dyn Watcher,
    ) -> Result<Self> {
        let with_learner = |fold: &'a Fold| {
            let training = Training::new(recording, &fold.training).ok()?;
            Some((Learner::new(training, lattices, protocol, &Unwatched).rough(), fold))
        };
        let folds: Vec<_> = folds.par_iter().filter_map(with_learner).collect();
        let validation = Self { recording, folds, protocol, watcher };
        if validation.folds.len() < 2 {
            return Err(validation.refusal("too few bins have a position and a velocity"));
        }
        Ok(validation)
    }

    /// Those that are not left out.
    pub fn fold_count(&self) -> usize {
        self.folds.len()
    }

    /// By LGF-1's error.
    pub fn choose(&mut self, menu: &Menu) -> Result<Chosen<Recipe>> {
        self.watcher.begin_counting("Choosing the model", 0, "tried");
        self.choose_among(menu, |recipe| (recipe, None))
    }

    /// The baseline gets the same care, within the lags and the state of the `learned` model.
    pub fn choose_kalman(&mut self, menu: &Menu, learned: Recipe) -> Result<Chosen<KalmanRecipe>> {
        self.watcher.begin_counting("Choosing the Kalman filter", 0, "tried");
        let menu = KalmanMenu { menu, motion: learned.tuning.motion };
        self.choose_among(&menu, |own| (learned, Some(own)))
    }

    fn choose_among<C: Candidates>(
        &mut self,
        candidates: &C,
        as_decoder: impl Fn(C::Recipe) -> (Recipe, Option<KalmanRecipe>),
    ) -> Result<Chosen<C::Recipe>> {
        let mut least_errors = vec![f64::INFINITY; self.folds.len()];
        let (recipe, tried) = search(candidates, |own| {
            // A recipe whose fit or filter fails in any fold is never chosen.
            let Ok(by_fold) = self.decode(as_decoder(own)) else { return f64::INFINITY };
            for (least, fold) in least_errors.iter_mut().zip(&by_fold) {
                *least = least.min(fold.sum_of_squares());
            }
            HeldOut::pooled(by_fold).mise()
        });

        // The best recipe fails only if all do, and then tells why.
        let by_fold =
            self.decode(as_decoder(recipe)).map_err(|error| self.refusal(&error.to_string()))?;
        let held_out = HeldOut::pooled(by_fold);
        if !held_out.mise().is_finite() {
            return Err(
                self.refusal("no held-out trial has two bins with a position and a velocity")
            );
        }
        // The winner's error is too low by about as much as it exceeds each fold's own least
        // (Tibshirani and Tibshirani, 2009).
        let least_share = (least_errors.iter().sum::<f64>() / held_out.sum_of_squares()).min(1.0);
        let widenings = held_out.widenings().map(|factor| factor * (2.0 - least_share).sqrt());
        Ok(Chosen { recipe, held_out, widenings, tried })
    }

    /// By the Kalman filter if it has a recipe, and otherwise by LGF-1.
    fn decode(&mut self, (recipe, kalman): (Recipe, Option<KalmanRecipe>)) -> Result<Vec<HeldOut>> {
        let of_fold = |(learner, fold): &mut (Learner, &Fold)| {
            let mut model = learner.model(recipe)?;
            let mut method = Lgf1::default().into();
            if let Some(own) = kalman {
                let recorded = Arc::make_mut(&mut model.observation.recorded);
                recorded.decoders.kalman = Some(learner.kalman(own, recipe)?);
                method = Kalman::default().into();
            }
            let lags = learner.lags(recipe.tuning.lags)?;
            HeldOut::decode(
                self.recording,
                &fold.held_out,
                (&model, &lags),
                &method,
                self.protocol.start,
            )
        };
        let by_fold: Vec<Result<HeldOut>> = self.folds.par_iter_mut().map(of_fold).collect();
        self.watcher.advance();
        by_fold.into_iter().collect()
    }

    fn refusal(&self, reason: &str) -> Error {
        Error::invalid(
            &self.recording.name,
            format!(
                "has no learned model that can be cross-validated ({reason}); train on more trials, or set model = \"paper\""
            ),
        )
    }
}
