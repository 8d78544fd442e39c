//! The likelihood of Poisson units with place fields.
//!
//! Each η is linear in the *features*: the state, and then the heights φₖ of the bumps. So ℓ is a
//! population's ℓ of the features, and its derivatives follow by the chain rule, with
//!
//! ```text
//! ∇φₖ = -uₖφₖ        ∇²φₖ = (uₖuₖᵀ - pₖI) φₖ        uₖ = pₖ(z - cₖ)        pₖ = 1/wₖ²
//! ```

use std::sync::Arc;

use super::{BinDensity, Expansion, Likelihood, LogDensity, Objective, PopulationLikelihood};
use crate::model::fields::{Bumps, MAX_AXES, PlaceFields};
use crate::model::population::Population;
use crate::numeric::dense::{add_scaled, dot};
use crate::numeric::{Matrix, Vector};

pub struct FieldLikelihood {
    of_features: PopulationLikelihood,
    bumps: Bumps,
    centre: Vector,
    /// The state that was last placed, and the bumps' heights there.
    state: Vector,
    heights: Vector,
    /// An expansion of `of_features`. Its deviation is the state's, followed by the heights.
    features: Expansion,
    /// The features' derivatives by the state, and each η's, with a row for each coordinate.
    chain: Matrix,
    gains: Matrix,
    /// Scratch space.
    covariance: Matrix,
    spread_gains: Matrix,
    per_unit: Vector,
    per_feature: [Vector; MAX_AXES],
}

impl FieldLikelihood {
    pub fn new(population: &Population, fields: &PlaceFields) -> Self {
        let (units, d) = population.tuning.shape();
        let size = d + fields.bumps.count();
        let of_features = PopulationLikelihood::new(Arc::new(population.of_features(fields)));
        Self {
            features: of_features.expansion(),
            of_features,
            bumps: fields.bumps.clone(),
            centre: Vector::zeros(d),
            state: Vector::zeros(d),
            heights: Vector::zeros(fields.bumps.count()),
            chain: Matrix::from_fn(d, size, |i, feature| f64::from(i == feature)),
            gains: Matrix::zeros(d, units),
            covariance: Matrix::zeros(d, d),
            spread_gains: Matrix::zeros(d, units),
            per_unit: Vector::zeros(units),
            per_feature: [size; MAX_AXES].map(Vector::zeros),
        }
    }

    /// Finds the state, the heights and the features at a deviation.
    fn place(&mut self, deviation: &[f64]) {
        self.state.set(&self.centre);
        add_scaled(&mut self.state, 1.0, deviation);
        self.bumps.write_heights(&self.state, &mut self.heights);
        let (linear, heights) = self.features.deviation.split_at_mut(deviation.len());
        linear.copy_from_slice(deviation);
        heights.copy_from_slice(&self.heights);
    }

    /// Goes back to an expansion, and finds each η's gradient there and ℓ's by the features.
    fn find_gains(&mut self, at: &Expansion) {
        self.place(&at.deviation);
        let d = self.state.len();
        for (bump, height) in self.heights.iter().enumerate() {
            let decay = self.bumps.decay(bump, &self.state);
            (0..self.bumps.axes()).for_each(|i| self.chain[i][d + bump] = -decay[i] * height);
        }
        let tuning_t = &self.of_features.population().tuning_t;
        self.gains.set_product(&self.chain, tuning_t);
        self.features.gradient.set_product(tuning_t, &at.units.scores);
    }
}

impl BinDensity for FieldLikelihood {
    fn set_bin(&mut self, counts: &Vector, centre: &[f64]) {
        self.centre.copy_from_slice(centre);
        // The heights are measured from 0.
        self.features.deviation.clear();
        self.features.deviation[..centre.len()].copy_from_slice(centre);
        self.of_features.set_bin(counts, &self.features.deviation);
    }

    fn value(&mut self, deviation: &[f64]) -> LogDensity {
        self.place(deviation);
        self.of_features.value(&self.features.deviation)
    }

    fn constant(&self) -> f64 {
        self.of_features.constant()
    }
}

impl Objective for FieldLikelihood {
    fn expand(&mut self, at: &mut Expansion, spread: &Matrix) -> LogDensity {
        self.place(&at.deviation);
        at.density = self.of_features.expand(&mut self.features, spread);
        std::mem::swap(&mut at.units, &mut self.features.units);
        at.is_linearised = false;

        let (by_state, by_heights) = self.features.gradient.split_at(self.state.len());
        at.gradient.copy_from_slice(by_state);
        for (bump, (slope, height)) in by_heights.iter().zip(&*self.heights).enumerate() {
            let decay = self.bumps.decay(bump, &self.state);
            (0..self.bumps.axes()).for_each(|i| at.gradient[i] -= slope * height * decay[i]);
        }
        // Far from the origin the position's own rounding moves ℓ, and weights may cancel in η.
        let rounding: f64 = at.gradient.iter().zip(&*self.state).map(|(g, x)| (g * x).abs()).sum();
        at.density.magnitude = 10.0 * (at.density.magnitude + rounding);
        at.density
    }

    /// -∇²ℓ = Σᵢ λᵢ ∇ηᵢ∇ηᵢᵀ - Σₖ (∂ℓ/∂φₖ) ∇²φₖ. The first sum is Fisher's information.
    fn curvature(&mut self, at: &Expansion, curvature: &mut Matrix) {
        self.find_gains(at);
        curvature.set_weighted_gram(&self.gains, &at.units.informations);
        if at.is_linearised {
            return;
        }
        let axes = self.bumps.axes();
        let mut of_bumps = [[0.0; MAX_AXES]; MAX_AXES];
        let by_heights = &self.features.gradient[self.state.len()..];
        for (bump, (slope, height)) in by_heights.iter().zip(&*self.heights).enumerate() {
            let decay = self.bumps.decay(bump, &self.state);
            for (i, row) in of_bumps.iter_mut().enumerate() {
                (0..MAX_AXES).for_each(|j| row[j] += slope * height * (decay[i] * decay[j]));
                row[i] -= slope * height * self.bumps.precisions[bump];
            }
        }
        (0..axes).for_each(|i| add_scaled(&mut curvature[i][..axes], -1.0, &of_bumps[i][..axes]));
    }
}

impl Likelihood for FieldLikelihood {
    fn expansion(&self) -> Expansion {
        Expansion::new(self.state.len(), self.per_unit.len())
    }

    fn rise(&mut self, from: &Expansion, step: &[f64]) -> f64 {
        self.place(&from.deviation);
        let (linear, heights) = self.features.deviation.split_at_mut(step.len());
        linear.copy_from_slice(step);
        // φₖ(z + s) = φₖ(z) exp(-uₖ·s - ½pₖ|s|²).
        let step = &step[..self.bumps.axes()];
        for (bump, height) in heights.iter_mut().enumerate() {
            let decay = &self.bumps.decay(bump, &self.state)[..step.len()];
            let exponent = -dot(decay, step) - 0.5 * self.bumps.precisions[bump] * dot(step, step);
            *height *= libm::expm1(exponent.min(700.0));
        }
        self.of_features.rise(from, &self.features.deviation)
    }

    /// With Jᵢ = ∇ηᵢ, Hᵢ = ∇²ηᵢ and tₖ = tr(V∇²φₖ), this is
    /// s = Σₖ (∂ℓ/∂φₖ) ∇tₖ - Σᵢ λᵢ [(tr(VHᵢ) + JᵢᵀVJᵢ) Jᵢ + 2HᵢVJᵢ].
    fn skew(&mut self, at: &Expansion, root: &Matrix, skew: &mut Vector) -> bool {
        self.find_gains(at);
        let d = self.state.len();
        let axes = self.bumps.axes();
        let rates = &at.units.informations;
        let tuning_t = &self.of_features.population().tuning_t;
        self.covariance.set_product(root.t(), root);
        self.spread_gains.set_product(&self.covariance, &self.gains);

        // The terms along each ∇φₖ and ∇tₖ. Hᵢ is a sum over bumps, so Σᵢ λᵢHᵢVJᵢ is one too.
        for (axis, sums) in self.per_feature.iter_mut().enumerate().take(axes) {
            self.per_unit.copy_from_slice(&self.spread_gains[axis]);
            self.per_unit.multiply_entries(1.0, rates);
            sums.set_product(tuning_t, &self.per_unit);
        }
        let variance: f64 = self.covariance.diagonal().take(axes).sum();
        let traces = &mut self.features.deviation;
        traces.clear();
        let mut of_bumps = [0.0; MAX_AXES];
        for (bump, height) in self.heights.iter().enumerate() {
            let precision = self.bumps.precisions[bump];
            let decay = self.bumps.decay(bump, &self.state);
            let sums = self.per_feature.each_ref().map(|sums| sums[d + bump]);
            let mut spread_decay = [0.0; MAX_AXES];
            (0..axes)
                .for_each(|i| spread_decay[i] = dot(&self.covariance[i][..axes], &decay[..axes]));
            let trace = (dot(&decay, &spread_decay) - precision * variance) * height;
            traces[d + bump] = trace;
            for (i, sum) in of_bumps.iter_mut().enumerate() {
                let trace_slope = 2.0 * precision * spread_decay[i] * height - decay[i] * trace;
                let crossed = (decay[i] * dot(&decay, &sums) - precision * sums[i]) * height;
                *sum += self.features.gradient[d + bump] * trace_slope - 2.0 * crossed;
            }
        }

        // The terms along each Jᵢ.
        self.per_unit.set_combination(traces, tuning_t);
        for (gains, spread) in self.gains.iter_rows().zip(self.spread_gains.iter_rows()) {
            let terms = gains.iter().zip(spread).map(|(gain, spread)| gain * spread);
            self.per_unit.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
        }
        self.per_unit.multiply_entries(-1.0, rates);
        skew.set_product(&self.gains, &self.per_unit);
        add_scaled(&mut skew[..axes], 1.0, &of_bumps[..axes]);
        false
    }

    fn linearise(&mut self, at: &mut Expansion) -> bool {
        at.is_linearised = true;
        self.of_features.linearise(at)
    }

    fn may_have_several_modes(&self) -> bool {
        true
    }
}
