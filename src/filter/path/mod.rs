//! The joint Gaussian approximation of consecutive states.
//!
//! The unknowns are the noises ε of the steps, so a singular W needs no care.

mod cut;
mod link;
mod riccati;
mod window;

pub use cut::Defects;
pub use link::Link;
pub use window::{Window, check_window};

use self::riccati::{Riccati, Slope};
use super::gaussian::newton::{Ascent, Newton};
use super::gaussian::{Gaussian, Laplace};
use super::{Bin, Stepped};
use crate::model::Model;
use crate::model::likelihood::LogDensity;
use crate::numeric::dense::largest;
use crate::numeric::factor::Cholesky;
use crate::numeric::{Matrix, Vector};

pub struct Path {
    model: Model,
    noise_root: Matrix,
    pub links: Vec<Link>,
    unused: Vec<Link>,
    riccati: Riccati,
    /// The log posterior where a search stands, less constants.
    height: LogDensity,
    /// For a new link: its distribution given the last link's centre, and its mode given that.
    given_last: Gaussian,
    laplace: Laplace,
    /// Scratch space.
    cholesky: Cholesky,
    variances: Vector,
}

impl Path {
    /// The dynamics must be linear.
    pub fn new(model: &Model) -> Self {
        let d = model.dimension();
        Self {
            model: model.clone(),
            noise_root: model.dynamics.noise.square_root(),
            links: Vec::new(),
            unused: Vec::new(),
            riccati: Riccati::new(d),
            height: LogDensity::default(),
            given_last: Gaussian::zeros(d),
            laplace: Laplace::new(model),
            cholesky: Cholesky::zeros(d),
            variances: Vector::zeros(d),
        }
    }

    pub fn dimension(&self) -> usize {
        self.model.dimension()
    }

    /// A link whose centre and noise are yet to be set, with `given_last` set for it.
    fn next_link(&mut self, prior: &Gaussian, counts: Bin) -> Link {
        if self.model.dynamics.set_step(counts) {
            self.noise_root = self.model.dynamics.noise.square_root();
        }
        self.given_last.set(prior);
        if let Some(last) = self.links.last() {
            self.model.dynamics.advance(&last.marginal.mean, &mut self.given_last.mean);
            self.given_last.root.set(&self.noise_root);
        }
        let mut link = self.unused.pop().unwrap_or_else(|| Link::new(&self.model));
        let transition_t = self.model.dynamics.matrix_t().expect("other dynamics are refused");
        link.reuse(prior, counts, transition_t, &self.given_last.root);
        link
    }

    /// Adds a state, placed at its mode given the one before, from where the joint search is short.
    pub fn push(&mut self, prior: &Gaussian, counts: Bin) -> Stepped {
        let mut link = self.next_link(prior, counts);
        self.laplace.approximate(&self.given_last, counts, &mut link.marginal)?;
        link.noise.set_sum(&self.laplace.point.z, 1.0, &self.laplace.point.step);
        self.links.push(link);
        Ok(())
    }

    /// Starts afresh, from steps that each have a prior, counts and a likely state. These states
    /// need not obey the dynamics: one Newton step from them closes the gaps.
    pub fn start_near<'a>(
        &mut self,
        steps: impl Iterator<Item = (&'a Gaussian, Bin<'a>, &'a Vector)>,
    ) {
        self.keep_last(0);
        for (prior, counts, state) in steps {
            let mut link = self.next_link(prior, counts);
            link.marginal.mean.set(state);
            link.noise.clear();
            link.gap.set_sum(&self.given_last.mean, -1.0, state);
            self.links.push(link);
        }
        self.recentre();
        self.factor();
        self.find_step();
        self.take_step(1.0);
        self.links.iter_mut().for_each(|link| link.gap.clear());
        self.links.iter_mut().for_each(Link::recentre);
    }

    /// Drops all but the last states, and starts from the prior of the first that is left.
    pub fn keep_last(&mut self, count: usize) {
        let dropped = self.links.len().saturating_sub(count);
        self.unused.extend(self.links.drain(..dropped));
        let Some(first) = self.links.first_mut().filter(|_| dropped > 0) else { return };
        first.conditional.set_root(&first.prior.root);
        first.noise.set_sum(&first.marginal.mean, -1.0, &first.prior.mean);
        self.cholesky.set_root(&first.prior.root);
        self.cholesky.solve_transposed(&mut first.noise);
    }

    /// Sets every marginal to Laplace's approximation, with LGF-2's correction of the mean, unless
    /// that would move some coordinate by more than `longest` standard deviations. Returns how
    /// far that is for the last state.
    pub fn approximate(&mut self, longest: f64) -> Stepped<f64> {
        // The joint mode, and the covariance there.
        self.recentre();
        Newton { tolerance: Newton::TOLERANCE, factor_cost: 0 }.maximise(self, false)?;
        self.take_step(1.0);
        self.riccati.find_marginal_roots(&mut self.links);

        // The correction, ½ V s.
        for link in &mut self.links {
            link.likelihood.skew(&link.expansion, &link.marginal.root, &mut link.skew);
        }
        self.riccati.solve(&mut self.links, Slope::Skew);
        let variances = &mut self.variances;
        let mut correction = |link: &Link| {
            link.marginal.root.column_squares(variances);
            let shifts = link.step.state.iter().zip(&**variances);
            let uncertain = shifts.filter(|(_, own)| **own > 0.0);
            0.5 * largest(uncertain.map(|(shift, variance)| shift * shift / variance)).sqrt()
        };
        let is_too_long =
            longest.is_finite() && self.links.iter().any(|link| correction(link) > longest);
        let of_last = self.links.last().map_or(0.0, correction);
        if !is_too_long {
            self.take_step(0.5);
        }
        self.links.iter_mut().for_each(Link::recentre);
        Ok(of_last)
    }

    /// Moves the Gaussian towards the one over which ℓ's average gradient and curvature are its own,
    /// and then leaves in each step the covariance of the state with ln(posterior / Gaussian), by
    /// Stein's identity. Returns false if the averages are not to be had; the Gaussian is still sound.
    pub fn refine(&mut self, rounds: usize) -> bool {
        let average =
            |link: &mut Link| link.likelihood.average(&mut link.expansion, &link.marginal.root);
        for round in 0..=rounds {
            self.recentre();
            if !self.links.iter_mut().all(average) {
                return false;
            }
            if round == rounds {
                break;
            }
            self.factor();
            self.riccati.find_marginal_roots(&mut self.links);
            self.find_step();
            self.take_step(1.0);
        }
        self.find_step();
        true
    }

    /// The Gaussian's covariance of a link's state with the state before it.
    pub fn covariance_with_previous(&mut self, link: usize) -> Matrix {
        self.riccati.covariance_with_previous(&self.links[link], &self.links[link - 1])
    }

    /// Sets the conditionals from a `share` of each bin's curvature.
    pub fn temper(&mut self, share: f64) {
        self.riccati.factor(&mut self.links, share);
    }

    /// Tells whether the posterior is concave.
    fn factor_curvatures(&mut self) -> bool {
        for link in &mut self.links {
            link.likelihood.curvature(&link.expansion, &mut link.curvature);
        }
        self.riccati.factor(&mut self.links, 1.0)
    }

    fn take_step(&mut self, share: f64) {
        self.links.iter_mut().for_each(|link| link.take_step(share));
    }

    /// Makes the point where the search stands the centre, and expands the log posterior there.
    fn recentre(&mut self) {
        self.links.iter_mut().for_each(Link::recentre);
        self.height = self.expand(0.0);
    }

    fn expand(&mut self, share: f64) -> LogDensity {
        let terms = self.links.iter_mut().map(|link| link.expand(share));
        terms.fold(LogDensity::default(), |sum, own| LogDensity {
            value: sum.value + own.value,
            magnitude: sum.magnitude + own.magnitude,
        })
    }
}

impl Ascent for Path {
    fn height(&self) -> LogDensity {
        self.height
    }

    fn factor(&mut self) -> bool {
        let is_concave = self.factor_curvatures();
        // What one link's ridge leaves of a negative curvature grows from link to link, until it
        // overflows. Fisher's information is never negative, and with fields keeps the gradient.
        if !is_concave && self.model.observation.has_fields() {
            for link in &mut self.links {
                link.likelihood.linearise(&mut link.expansion);
            }
            self.factor_curvatures();
        }
        is_concave
    }

    fn find_step(&mut self) -> f64 {
        self.riccati.solve(&mut self.links, Slope::Gradient)
    }

    fn try_step(&mut self, share: f64, is_enough: impl Fn(LogDensity) -> bool) -> bool {
        let height = self.expand(share);
        let is_taken = is_enough(height);
        if is_taken {
            self.take_step(share);
            self.height = height;
        }
        is_taken
    }
}
