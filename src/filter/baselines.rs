//! The decoders that a recording's filters are compared with.
//!
//! `pva` and `wiener` need a fitted model, and so does `kalman` unless the observations are Gaussian.

use ndarray::{aview_mut1, aview1};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::gaussian::{
    CorrelatedUpdate, Gaussian, GaussianFilter, Laplace, Predictor, Update, kalman_filter,
};
use super::{Algorithm, Bin, Cost, Estimate, Setup, Size, Stepped, Stepper};
use crate::error::Result;
use crate::model::family::Family;
use crate::model::{Model, Outline, Readout};

macro_rules! without_options {
    ($($(#[$doc:meta])* $name:ident;)*) => {$(
        $(#[$doc])*
        #[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
        #[serde(deny_unknown_fields)]
        #[non_exhaustive]
        pub struct $name {}
    )*};
}

without_options! {
    /// The Kalman filter, for Gaussian observations or for the linear model that `lgf fit` stores.
    Kalman;
    /// The population vector that `lgf fit` stores, as a velocity that is integrated.
    Pva;
    /// The Wiener filter that `lgf fit` stores, as a velocity that is integrated.
    Wiener;
    /// The dynamics alone: what is known without any spikes.
    NoSpikes;
}

impl Kalman {
    /// The model that it filters by: the one that was fitted for it, if there is one.
    pub(super) fn model(model: &Model) -> Model {
        let Some(fitted) = &model.observation.recorded.decoders.kalman else {
            return model.clone();
        };
        Model {
            initial: model.initial.clone(),
            dynamics: fitted.dynamics.as_ref().unwrap_or(&model.dynamics).clone(),
            observation: fitted.observation.clone(),
        }
    }
}

impl Algorithm for Kalman {
    fn label(&self) -> &'static str {
        "Kalman"
    }

    fn version(&self) -> u32 {
        2
    }

    fn objection(&self, model: &Outline) -> Option<String> {
        let is_gaussian = model.family == Some(Family::Gaussian);
        if model.formulas && !is_gaussian {
            let needed = "every observation to be `normal`, with a mean that is linear in the states and an sd that is free of them";
            return Some(format!("it needs {needed}; use `lgf2` or `bootstrap`"));
        }
        let unfitted = model.needs_linear_decoder("kalman").filter(|_| !is_gaussian);
        unfitted.or(model.needs_linear_dynamics())
    }

    fn takes_noiseless_units(&self) -> bool {
        true
    }

    fn can_smooth(&self) -> bool {
        true
    }

    fn cost(&self, size: Size) -> Cost {
        Laplace::cost(size, 1.0)
    }

    fn start(&self, model: &Model, setup: Setup) -> Result<Box<dyn Stepper>> {
        let seen = Self::model(model);
        let fitted = model.observation.recorded.decoders.kalman.as_ref();
        Ok(match fitted.and_then(|own| own.correlation.clone()) {
            Some(correlation) => {
                GaussianFilter::boxed(&seen, setup, CorrelatedUpdate::new(&seen, correlation))
            }
            None => kalman_filter(&seen, setup).expect("other families are refused"),
        })
    }
}

macro_rules! readout {
    ($options:ident, $label:literal, $field:ident) => {
        impl Algorithm for $options {
            fn label(&self) -> &'static str {
                $label
            }

            fn version(&self) -> u32 {
                2
            }

            fn objection(&self, model: &Outline) -> Option<String> {
                model.needs_linear_decoder(stringify!($field))
            }

            fn has_likelihood(&self) -> bool {
                false
            }

            fn cost(&self, size: Size) -> Cost {
                Laplace::cost(size, 0.5)
            }

            fn start(&self, model: &Model, _: Setup) -> Result<Box<dyn Stepper>> {
                let readout = model.observation.recorded.decoders.$field.clone();
                let readout = readout.expect("a model without it is refused");
                Ok(Box::new(Integrator::new(model, readout)))
            }
        }
    };
}
readout!(Pva, "Population vector", pva);
readout!(Wiener, "Wiener", wiener);

/// Moves the position on by the last velocity, and reads the next. The standard deviations take the
/// readout's errors to be independent from bin to bin.
struct Integrator {
    readout: Readout,
    predictor: Predictor,
    state: Gaussian,
    /// The latest counts less their baselines, in the order of the weights.
    excess: Vec<f64>,
}

impl Integrator {
    fn new(model: &Model, readout: Readout) -> Self {
        Self {
            predictor: Predictor::new(model),
            state: Gaussian::initial(model),
            excess: vec![0.0; readout.weights.nrows()],
            readout,
        }
    }
}

impl Stepper for Integrator {
    fn step(&mut self, counts: Bin, estimate: &mut Estimate) -> Stepped {
        // The oldest bin makes way for this one.
        self.excess.rotate_right(counts.len());
        for (unit, count) in counts.iter().enumerate() {
            let excess = count - self.readout.baseline[unit];
            self.excess[unit] = if count.is_nan() { 0.0 } else { excess };
        }

        // The position comes from the dynamics, and the velocity from the readout.
        let axes = self.readout.offset.len();
        let prior = self.predictor.predict(&self.state, counts)?;
        self.state.set(prior);
        let mut velocity = aview_mut1(&mut self.state.mean[axes..2 * axes]);
        self.readout.write_velocity(&aview1(&self.excess), &mut velocity);

        // The root is upper triangular, so its first columns still describe the position.
        for row in 0..2 * axes {
            self.state.root[row][axes..2 * axes].fill(0.0);
        }
        for i in axes..2 * axes {
            self.state.root[i][i] = self.readout.variance.sqrt();
        }
        self.state.write(&mut estimate.mean, &mut estimate.sd);
        Ok(())
    }

    fn moments(&self) -> Option<Gaussian> {
        Some(self.state.clone())
    }
}

impl Algorithm for NoSpikes {
    fn label(&self) -> &'static str {
        "No spikes"
    }

    fn objection(&self, model: &Outline) -> Option<String> {
        model.needs_moments()
    }

    fn takes_noiseless_units(&self) -> bool {
        true
    }

    fn version(&self) -> u32 {
        2
    }

    fn has_likelihood(&self) -> bool {
        false
    }

    fn cost(&self, size: Size) -> Cost {
        Laplace::cost(size, 0.1)
    }

    fn start(&self, model: &Model, setup: Setup) -> Result<Box<dyn Stepper>> {
        Ok(GaussianFilter::boxed(model, setup, self.clone()))
    }
}

impl Update for NoSpikes {
    fn update(&mut self, prior: &Gaussian, _: Bin, posterior: &mut Gaussian) -> Stepped<f64> {
        posterior.set(prior);
        Ok(0.0)
    }
}
