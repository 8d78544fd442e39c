//! One state of a path.

use crate::filter::Bin;
use crate::filter::gaussian::{Conditional, Gaussian};
use crate::model::Model;
use crate::model::likelihood::{Expansion, Likelihood, LogDensity};
use crate::numeric::dense::dot;
use crate::numeric::{Matrix, Vector};

/// A change of one link's noise ε, and of its state. The state is not rebuilt from the noises, as
/// unstable dynamics would blow their rounding up.
pub struct Change {
    pub noise: Vector,
    pub state: Vector,
}

impl Change {
    fn zeros(d: usize) -> Self {
        Self { noise: Vector::zeros(d), state: Vector::zeros(d) }
    }

    fn clear(&mut self) {
        self.noise.clear();
        self.state.clear();
    }
}

pub struct Link {
    pub counts: Vector,
    /// The F of the step that leads to it, and Fᵀ.
    pub transition: Matrix,
    pub(super) transition_t: Matrix,
    /// Its prediction from all earlier bins, which the path starts from when this link is its first.
    pub(super) prior: Gaussian,
    /// The mean is the centre about which the likelihood is taken.
    pub marginal: Gaussian,
    /// The ε that leads to the centre.
    pub noise: Vector,
    pub likelihood: Box<dyn Likelihood>,
    pub(super) expansion: Expansion,
    /// -∇²ℓ, as the Gaussian has it.
    pub curvature: Matrix,
    /// The s of LGF-2's correction.
    pub(super) skew: Vector,
    pub conditional: Conditional,
    /// From the centre to where a search stands, and the next step from there.
    pub(super) travelled: Change,
    pub step: Change,
    /// From the centre to where the last one and ε lead, and what that adds to the slope passed
    /// back. Both are zero, except while a path is laid near given states.
    pub(super) gap: Vector,
    pub(super) gap_slope: Vector,
    trial_noise: Vector,
}

impl Link {
    pub(super) fn new(model: &Model) -> Self {
        let d = model.dimension();
        let likelihood = model.likelihood();
        Self {
            counts: Vector::zeros(model.bin_length()),
            transition: Matrix::zeros(d, d),
            transition_t: Matrix::zeros(d, d),
            prior: Gaussian::zeros(d),
            marginal: Gaussian::zeros(d),
            noise: Vector::zeros(d),
            expansion: likelihood.expansion(),
            likelihood,
            curvature: Matrix::zeros(d, d),
            skew: Vector::zeros(d),
            conditional: Conditional::new(d),
            travelled: Change::zeros(d),
            step: Change::zeros(d),
            gap: Vector::zeros(d),
            gap_slope: Vector::zeros(d),
            trial_noise: Vector::zeros(d),
        }
    }

    /// Becomes the link of another bin, whose step has this Fᵀ, and noise with this root.
    pub(super) fn reuse(
        &mut self,
        prior: &Gaussian,
        counts: Bin,
        transition_t: &Matrix,
        noise_root: &Matrix,
    ) {
        self.transition.set_transpose(transition_t);
        self.transition_t.set(transition_t);
        self.counts.set(counts);
        self.prior.set(prior);
        self.conditional.set_root(noise_root);
        self.travelled.clear();
        self.step.clear();
    }

    /// Expands ℓ a `share` of the step on from where the search stands, and returns the link's terms
    /// of the log posterior there: ℓ - ½|ε|².
    pub(super) fn expand(&mut self, share: f64) -> LogDensity {
        self.trial_noise.set_sum(&self.travelled.noise, share, &self.step.noise);
        self.trial_noise.add(1.0, &self.noise);
        self.expansion.deviation.set_sum(&self.travelled.state, share, &self.step.state);
        let likelihood = self.likelihood.expand(&mut self.expansion, &self.prior.root);
        likelihood.less(0.5 * dot(&self.trial_noise, &self.trial_noise))
    }

    pub(super) fn take_step(&mut self, share: f64) {
        self.travelled.noise.add(share, &self.step.noise);
        self.travelled.state.add(share, &self.step.state);
    }

    /// Makes the point where the search stands the centre.
    pub(super) fn recentre(&mut self) {
        self.noise.add(1.0, &self.travelled.noise);
        self.marginal.mean.add(1.0, &self.travelled.state);
        self.travelled.clear();
        self.step.clear();
        self.likelihood.set_bin(&self.counts, &self.marginal.mean);
    }
}
