//! The error of the backward smoother, from every bin at its smoothed state.
//!
//! What each quadratic leaves out acts as a slope on its state. The filter and the smoother are
//! linear in such slopes, so one more pass of each turns them into errors.

use super::drift::add_curvature;
use super::{Assessment, ErrorScale, GREATEST_ERROR};
use crate::filter::gaussian::{Bridge, Gaussian, Predictor};
use crate::filter::{Bin, Estimates, Stepped};
use crate::model::Model;
use crate::model::likelihood::{Expansion, Likelihood};
use crate::numeric::Vector;

pub struct SmoothedCheck {
    likelihood: Box<dyn Likelihood>,
    expansion: Expansion,
    initial: Gaussian,
}

impl SmoothedCheck {
    pub fn new(model: &Model) -> Self {
        let likelihood = model.likelihood();
        Self { expansion: likelihood.expansion(), likelihood, initial: Gaussian::initial(model) }
    }

    /// E[∇ℓ] under a step's `smoothed` Gaussian, to second order.
    pub fn mean_gradient(&mut self, bin: Bin, smoothed: &Gaussian) -> Vector {
        let Gaussian { mean, root } = smoothed;
        self.likelihood.expand_bin(bin, mean, root, &mut self.expansion);
        let mut skew = Vector::zeros(mean.len());
        self.likelihood.skew(&self.expansion, root, &mut skew);
        let mut gradient = self.expansion.gradient.clone();
        gradient.add(0.5, &skew);
        gradient
    }

    /// Raises each step's non-Gaussianity to the smoother's error there. The filter's own doubts
    /// stay, since the smoother and the log-likelihood rest on it.
    pub fn judge(
        &self,
        predictor: &mut Predictor,
        filtered: &[Gaussian],
        bins: &[Vector],
        mean_gradients: &[Vector],
        window: Option<usize>,
        estimates: &mut Estimates,
    ) -> Stepped {
        let d = self.initial.mean.len();
        let steps = filtered.len();
        let mut bridge = Bridge::new(d);
        let span = |predictor: &mut Predictor, bridge: &mut Bridge, step: usize| -> Stepped {
            predictor.predict(
                step.checked_sub(1).map_or(&self.initial, |last| &filtered[last]),
                &bins[step],
            )?;
            bridge.set(predictor, &filtered[step]);
            Ok(())
        };

        // Backwards: each smoothed state, in its filtered Gaussian's standard coordinates.
        let mut states = vec![Vector::zeros(d); steps];
        for step in (1..steps).rev() {
            span(predictor, &mut bridge, step)?;
            let (earlier, later) = states.split_at_mut(step);
            bridge.regression.look_back(&later[0], &mut earlier[step - 1]);
        }

        // Forwards: the slope that each quadratic leaves out there, added to those of the earlier bins.
        let mut errors: Vec<Vector> = Vec::with_capacity(steps);
        let mut of_shapes = Vec::with_capacity(steps);
        let mut scratch = Vector::zeros(d);
        let mut pair = [Vector::zeros(d), Vector::zeros(d)];
        for (step, state) in states.iter().enumerate() {
            span(predictor, &mut bridge, step)?;
            let mut error = Vector::zeros(d);
            filtered[step].standardise_slope(&mean_gradients[step], &mut error);
            bridge.prior_slope(&mut scratch);
            error.add(-1.0, &scratch);
            add_curvature(&mut error, &bridge.later.root, state, &mut pair);
            // All later bins tell of this step's noise, and through its size of the state before.
            let shape = predictor
                .has_shape()
                .then(|| Gaussian::independent(&estimates.mean[step], &estimates.sd[step]));
            let shape = shape.and_then(|smoothed| predictor.shape_error(&smoothed, &mut scratch));
            of_shapes.push(shape.map_or(0.0, |own| own.error));
            if let Some(earlier) = errors.last_mut() {
                if shape.is_some() {
                    earlier.add(1.0, &scratch);
                }
                bridge.regression.carry_forward(earlier, &mut scratch);
                error.add(1.0, &scratch);
            }
            errors.push(error);
        }

        // Backwards: the smoother's step on those errors, e ← e + Kᵀ(Tᵀe′ - Ke).
        let mut surprise = Vector::zeros(d);
        for step in (1..steps).rev() {
            span(predictor, &mut bridge, step)?;
            surprise.set_combination(&errors[step], &bridge.later.root);
            scratch.set_product(&bridge.earlier, &errors[step - 1]);
            surprise.add(-1.0, &scratch);
            scratch.set_combination(&surprise, &bridge.earlier);
            errors[step - 1].add(1.0, &scratch);
        }

        // Each error, in the smoothed standard deviations.
        let mut scale = ErrorScale::new(d);
        for (step, error) in errors.iter().enumerate() {
            scale.set_sd(&estimates.sd[step]);
            let of_drift = scale.of(error, &filtered[step]);
            let error = of_drift.max(of_shapes[step]).min(GREATEST_ERROR);
            let assessment = Assessment {
                error,
                is_from_drift: of_drift >= error,
                window,
                ..Assessment::default()
            };
            estimates.non_gaussianity[step] = estimates.non_gaussianity[step].max(error);
            estimates.doubts[step] = estimates.doubts[step].or(assessment.cause().map(Into::into));
        }
        Ok(())
    }
}
