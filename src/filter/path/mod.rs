//! The joint Gaussian approximation of consecutive states.
//!
//! The unknowns are the noises ε of the steps, so a singular W needs no care. A Newton step is a
//! Riccati recursion backwards and a pass forwards, at a cost linear in the number of states.

mod cut;
mod window;

pub use cut::Flaws;
pub use window::{Window, check_window};

use super::gaussian::newton::{self, converged, rises_enough, step_lengths};
use super::gaussian::{Conditional, Gaussian, Laplace};
use super::{Bin, Stepped};
use crate::model::Model;
use crate::model::likelihood::{Likelihood, LogDensity};
use crate::numeric::dense::{add_scaled, dot, largest};
use crate::numeric::factor::Cholesky;
use crate::numeric::{Matrix, Vector};

/// One state of a path.
pub struct Link {
    pub counts: Vec<Option<f64>>,
    /// Its prediction from all earlier bins, which the path starts from when this link is its first.
    prior: Gaussian,
    pub likelihood: Box<dyn Likelihood>,
    pub conditional: Conditional,
    /// The mean is the centre about which the likelihood is taken.
    pub marginal: Gaussian,
    /// The ε that leads to the centre.
    pub noise: Vector,
    /// The point last accepted, as a change of ε and of the state. The state is not rebuilt from the
    /// noises, as unstable dynamics would blow their rounding up.
    tried: Vector,
    moved: Vector,
    /// From the centre to where the last one and ε lead, and what that adds to the slope passed
    /// back. Both are zero, except while a path is laid near given states.
    gap: Vector,
    gap_slope: Vector,
    gradient: Vector,
    /// -∇²ℓ, as the Gaussian has it.
    pub curvature: Matrix,
    /// The last solve's answer, as a change of ε and of the state.
    step: Vector,
    pub shift: Vector,
}

pub struct Path {
    model: Model,
    pub transition: Matrix,
    transition_t: Matrix,
    noise_root: Matrix,
    pub links: Vec<Link>,
    unused: Vec<Link>,
    laplace: Laplace,
    /// Scratch space.
    gaussians: [Gaussian; 2],
    cholesky: Cholesky,
    matrices: [Matrix; 3],
    vectors: [Vector; 3],
}

impl Path {
    /// The dynamics must be linear.
    pub fn new(model: &Model) -> Self {
        let (d, transition_t) =
            (model.dimension(), model.dynamics.matrix_t().expect("other dynamics are refused"));
        Self {
            model: model.clone(),
            transition: transition_t.transposed(),
            transition_t: transition_t.clone(),
            noise_root: model.dynamics.noise.square_root(),
            links: Vec::new(),
            unused: Vec::new(),
            laplace: Laplace::new(model),
            gaussians: [Gaussian::zeros(d), Gaussian::zeros(d)],
            cholesky: Cholesky::zeros(d),
            matrices: std::array::from_fn(|_| Matrix::zeros(d, d)),
            vectors: std::array::from_fn(|_| Vector::zeros(d)),
        }
    }

    /// A link whose centre and noise are yet to be set. `gaussians[0]` becomes its distribution
    /// given the last link's centre.
    fn next_link(&mut self, prior: &Gaussian, counts: Bin) -> Link {
        let d = prior.mean.len();
        let mut link = self.unused.pop().unwrap_or_else(|| Link {
            counts: counts.to_vec(),
            prior: prior.clone(),
            likelihood: self.model.likelihood(),
            conditional: Conditional::new(d),
            marginal: Gaussian::zeros(d),
            noise: Vector::zeros(d),
            tried: Vector::zeros(d),
            moved: Vector::zeros(d),
            gap: Vector::zeros(d),
            gap_slope: Vector::zeros(d),
            gradient: Vector::zeros(d),
            curvature: Matrix::zeros(d, d),
            step: Vector::zeros(d),
            shift: Vector::zeros(d),
        });
        link.counts.copy_from_slice(counts);
        link.prior.set(prior);
        link.likelihood.set_scale(&prior.root);
        let given_last = &mut self.gaussians[0];
        given_last.set(prior);
        if let Some(last) = self.links.last() {
            given_last.mean.set_combination(&last.marginal.mean, &self.transition_t);
            given_last.root.set(&self.noise_root);
        }
        link.conditional.set_root(&given_last.root);
        link
    }

    /// Adds a state, placed at its mode given the one before, from where the joint search is short.
    pub fn push(&mut self, prior: &Gaussian, counts: Bin) -> Stepped {
        let mut link = self.next_link(prior, counts);
        self.laplace.approximate(&self.gaussians[0], counts, &mut link.marginal)?;
        link.noise.copy_from_slice(&self.laplace.search.z);
        add_scaled(&mut link.noise, 1.0, &self.laplace.search.step);
        self.links.push(link);
        Ok(())
    }

    /// Starts afresh, from steps that each have a prior, counts and a likely state. These states
    /// need not obey the dynamics: one Newton step from them closes the gaps.
    pub fn lay_near<'a>(
        &mut self,
        steps: impl Iterator<Item = (&'a Gaussian, Bin<'a>, &'a [f64])>,
    ) {
        self.keep_last(0);
        for (prior, counts, state) in steps {
            let mut link = self.next_link(prior, counts);
            link.marginal.mean.copy_from_slice(state);
            link.noise.fill(0.0);
            link.gap.copy_from_slice(&self.gaussians[0].mean);
            add_scaled(&mut link.gap, -1.0, state);
            link.likelihood.expand_at(counts, state, &prior.root, &mut link.gradient);
            self.links.push(link);
        }
        self.factor();
        self.solve(true);
        self.advance(1.0);
        self.links.iter_mut().for_each(|link| link.gap.fill(0.0));
    }

    /// Drops all but the last states, and starts from the prior of the first that is left.
    pub fn keep_last(&mut self, count: usize) {
        let dropped = self.links.len().saturating_sub(count);
        self.unused.extend(self.links.drain(..dropped));
        let Some(first) = self.links.first_mut().filter(|_| dropped > 0) else { return };
        first.conditional.set_root(&first.prior.root);
        first.noise.copy_from_slice(&first.marginal.mean);
        add_scaled(&mut first.noise, -1.0, &first.prior.mean);
        self.cholesky.set_root(&first.prior.root);
        self.cholesky.solve_transposed(&mut first.noise);
    }

    /// Sets every marginal to Laplace's approximation, with LGF-2's correction of the mean, unless
    /// that would move some coordinate by more than `longest` standard deviations. Returns how
    /// far that is for the last state.
    pub fn approximate(&mut self, longest: f64) -> Stepped<f64> {
        self.climb()?;
        self.find_marginal_roots();
        self.accept(1.0);
        for link in &mut self.links {
            link.likelihood.skew(&link.marginal.root, &mut link.gradient);
        }
        self.solve(false);
        let variances = &mut self.vectors[0];
        let mut correction = |link: &Link| {
            link.marginal.root.column_squares(variances);
            let uncertain = link.shift.iter().zip(&**variances).filter(|(_, own)| **own > 0.0);
            0.5 * largest(uncertain.map(|(shift, variance)| shift * shift / variance)).sqrt()
        };
        let is_too_long =
            longest.is_finite() && self.links.iter().any(|link| correction(link) > longest);
        let of_last = self.links.last().map_or(0.0, correction);
        self.advance(if is_too_long { 0.0 } else { 0.5 });
        Ok(of_last)
    }

    /// Moves the Gaussian towards the one over which ℓ's average gradient and curvature are its own,
    /// and then leaves in each `shift` the covariance of the state with ln(posterior / Gaussian), by
    /// Stein's identity. Returns false if the averages are not to be had; the Gaussian is still sound.
    pub fn refine(&mut self, rounds: usize) -> bool {
        for round in 0..=rounds {
            self.evaluate(0.0);
            if !self.links.iter_mut().all(|link| link.likelihood.average_over(&link.marginal.root))
            {
                return false;
            }
            self.links.iter_mut().for_each(|link| link.likelihood.gradient(&mut link.gradient));
            if round < rounds {
                self.factor();
                self.find_marginal_roots();
            }
            self.solve(true);
            if round < rounds {
                self.advance(1.0);
            }
        }
        true
    }

    /// Moves the point last accepted by a share of the last solve's step.
    fn accept(&mut self, share: f64) {
        for link in self.links.iter_mut().filter(|_| share != 0.0) {
            add_scaled(&mut link.tried, share, &link.step);
            add_scaled(&mut link.moved, share, &link.shift);
        }
    }

    /// Accepts a share of the last solve's step, and makes that point the centre.
    fn advance(&mut self, share: f64) {
        self.accept(share);
        for link in &mut self.links {
            add_scaled(&mut link.noise, 1.0, &link.tried);
            add_scaled(&mut link.marginal.mean, 1.0, &link.moved);
            for spent in [&mut link.tried, &mut link.moved, &mut link.step, &mut link.shift] {
                spent.fill(0.0);
            }
            link.likelihood.observe(&link.counts, &link.marginal.mean);
        }
    }

    /// The log posterior, less constants, at a share of the last step beyond the point last accepted.
    pub fn evaluate(&mut self, share: f64) -> LogDensity {
        let ([_, deviation, noise], mut sum) = (&mut self.vectors, LogDensity::default());
        for link in &mut self.links {
            noise.copy_from_slice(&link.tried);
            add_scaled(noise, share, &link.step);
            deviation.copy_from_slice(&link.moved);
            add_scaled(deviation, share, &link.shift);
            add_scaled(noise, 1.0, &link.noise);
            let (own, prior) = (link.likelihood.evaluate(deviation), 0.5 * dot(noise, noise));
            sum = LogDensity {
                value: sum.value + own.value - prior,
                magnitude: sum.magnitude + own.magnitude + prior,
            };
        }
        sum
    }

    fn climb(&mut self) -> Stepped {
        self.advance(0.0);
        let (mut height, mut previous) = (self.evaluate(0.0), f64::INFINITY);
        if !height.value.is_finite() {
            return Err(newton::NO_START);
        }
        for _ in 0..newton::MAX_ITERATIONS {
            self.links.iter_mut().for_each(|link| link.likelihood.gradient(&mut link.gradient));
            let concave = self.factor();
            let decrement = self.solve(true);
            if converged(decrement, previous, Laplace::TOLERANCE) {
                return concave.then_some(()).ok_or(newton::NOT_CONCAVE);
            }
            let mut trials = step_lengths().map(|length| (length, self.evaluate(length)));
            let (length, reached) = trials
                .find(|&(length, to)| rises_enough(height, to, length * decrement))
                .ok_or(newton::NO_ASCENT)?;
            drop(trials);
            self.accept(length);
            (height, previous) = (reached, decrement);
        }
        Err(newton::NO_CONVERGENCE)
    }

    /// Takes the curvature at the point last evaluated. Tells whether the posterior is concave.
    fn factor(&mut self) -> bool {
        self.links.iter_mut().for_each(|link| link.likelihood.curvature(&mut link.curvature));
        self.temper(1.0)
    }

    /// Sets the conditionals from a `share` of each bin's curvature, passed backwards. Tells whether
    /// the posterior is concave.
    pub fn temper(&mut self, share: f64) -> bool {
        let ([later, curvature, product], mut concave) = (&mut self.matrices, true);
        later.clear();
        for link in self.links.iter_mut().rev() {
            curvature.set(later);
            curvature.add_scaled(share, &link.curvature);
            concave &= link.conditional.factor(curvature);
            product.set_product(link.conditional.pull.t(), &link.conditional.pull);
            curvature.add_scaled(-1.0, product);
            link.gap_slope.set_combination(&link.gap, curvature);
            product.set_product(&*curvature, &self.transition);
            later.set_product(&self.transition_t, product);
        }
        concave
    }

    /// Applies the joint covariance to the links' gradients, with or without the prior's own, and
    /// returns the squared decrement.
    fn solve(&mut self, with_prior: bool) -> f64 {
        let ([carried, slope, other], mut decrement) = (&mut self.vectors, 0.0);
        carried.fill(0.0);
        for link in self.links.iter_mut().rev() {
            slope.copy_from_slice(&link.gradient);
            add_scaled(slope, 1.0, carried);
            other.copy_from_slice(&link.noise);
            add_scaled(other, 1.0, &link.tried);
            link.conditional.set_slope(slope, if with_prior { other } else { &[] });
            decrement += dot(&link.conditional.offset, &link.conditional.offset);
            other.set_combination(&link.conditional.offset, &link.conditional.pull);
            add_scaled(slope, -1.0, other);
            add_scaled(slope, -1.0, &link.gap_slope);
            carried.set_combination(slope, &self.transition);
        }
        carried.fill(0.0);
        for link in &mut self.links {
            add_scaled(carried, 1.0, &link.gap);
            link.conditional.mean(carried, &mut link.step);
            link.shift.set_combination(&link.step, &link.conditional.root);
            add_scaled(&mut link.shift, 1.0, carried);
            carried.set_combination(&link.shift, &self.transition_t);
        }
        decrement
    }

    /// With S = R⁻ᵀU, a deviation that drifts to μ ends at μ - SᵀPμ + Sᵀz.
    fn find_marginal_roots(&mut self) {
        let ([moved, own, product], [carried, pull_t]) = (&mut self.matrices, &mut self.gaussians);
        moved.clear();
        for link in &mut self.links {
            own.set(&link.conditional.root);
            link.conditional.cholesky.solve_transposed_rows(own);
            pull_t.root.set_transpose(&link.conditional.pull);
            carried.root.set_product(&*moved, &pull_t.root);
            product.set_product(&carried.root, own);
            moved.add_scaled(-1.0, product);
            product.set_product(moved.t(), moved);
            carried.root.set_product(own.t(), own);
            product.add_scaled(1.0, &carried.root);
            self.cholesky.factor(product);
            link.marginal.root.set(self.cholesky.root());
            moved.set_product(&link.marginal.root, &self.transition_t);
        }
    }
}
