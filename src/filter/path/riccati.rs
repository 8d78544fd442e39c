//! The linear algebra of a path: a Riccati recursion backwards and a pass forwards, at a cost linear
//! in the number of states.

use super::link::Link;
use crate::numeric::dense::dot;
use crate::numeric::factor::Cholesky;
use crate::numeric::{Matrix, Vector};

/// What the joint covariance is applied to.
#[derive(Clone, Copy)]
pub enum Slope {
    /// The log posterior's gradient, which gives Newton's step.
    Gradient,
    /// The links' skews, which gives twice LGF-2's correction.
    Skew,
}

pub struct Riccati {
    /// What is passed from one link to the next, in either direction.
    carried_matrix: Matrix,
    carried_vector: Vector,
    /// Scratch space.
    own: Matrix,
    products: [Matrix; 2],
    cholesky: Cholesky,
    slope: Vector,
    term: Vector,
}

impl Riccati {
    pub fn new(d: usize) -> Self {
        Self {
            carried_matrix: Matrix::zeros(d, d),
            carried_vector: Vector::zeros(d),
            own: Matrix::zeros(d, d),
            products: [Matrix::zeros(d, d), Matrix::zeros(d, d)],
            cholesky: Cholesky::zeros(d),
            slope: Vector::zeros(d),
            term: Vector::zeros(d),
        }
    }

    /// Sets the conditionals from a `share` of each bin's curvature, passed backwards. Tells whether
    /// the posterior is concave.
    pub fn factor(&mut self, links: &mut [Link], share: f64) -> bool {
        let Self { carried_matrix: from_later, own: curvature, products: [product, _], .. } = self;
        let mut is_concave = true;
        from_later.clear();
        for link in links.iter_mut().rev() {
            // J, of this bin and all later ones.
            curvature.set(from_later);
            curvature.add_scaled(share, &link.curvature);
            is_concave &= link.conditional.factor(curvature);
            // With the noise integrated out it is J - PᵀP, and for the state before, Fᵀ(J - PᵀP)F.
            product.set_product(link.conditional.pull.t(), &link.conditional.pull);
            curvature.add_scaled(-1.0, product);
            link.gap_slope.set_combination(&link.gap, curvature);
            product.set_product(&*curvature, &link.transition);
            from_later.set_product(&link.transition_t, product);
        }
        is_concave
    }

    /// Makes each link's step the joint covariance times a slope, and returns the squared decrement.
    pub fn solve(&mut self, links: &mut [Link], of: Slope) -> f64 {
        let Self { carried_vector: carried, slope, term, .. } = self;
        let mut decrement = 0.0;
        carried.clear();
        for link in links.iter_mut().rev() {
            match of {
                Slope::Gradient => {
                    slope.set_sum(&link.expansion.gradient, 1.0, carried);
                    term.set_sum(&link.noise, 1.0, &link.travelled.noise);
                    link.conditional.set_slope(slope, term);
                }
                Slope::Skew => {
                    slope.set_sum(&link.skew, 1.0, carried);
                    link.conditional.set_slope(slope, &[]);
                }
            }
            decrement += dot(&link.conditional.offset, &link.conditional.offset);
            term.set_combination(&link.conditional.offset, &link.conditional.pull);
            slope.add(-1.0, term);
            slope.add(-1.0, &link.gap_slope);
            carried.set_combination(slope, &link.transition);
        }
        term.clear();
        for link in links {
            carried.set_combination(term, &link.transition_t);
            carried.add(1.0, &link.gap);
            link.conditional.mean(carried, &mut link.step.noise);
            link.step.state.set_affine(carried, &link.step.noise, &link.conditional.root);
            term.set(&link.step.state);
        }
        decrement
    }

    /// With S = R⁻ᵀU, a deviation that drifts to μ ends at μ - SᵀPμ + Sᵀz.
    pub fn find_marginal_roots(&mut self, links: &mut [Link]) {
        self.carried_matrix.clear();
        for index in 0..links.len() {
            if let [.., previous, link] = &links[..=index] {
                self.carried_matrix.set_product(&previous.marginal.root, &link.transition_t);
            }
            let link = &mut links[index];
            self.pull_back(link);
            let Self { carried_matrix: moved, own, products: [inherited, covariance], .. } = self;
            inherited.set_product(moved.t(), moved);
            covariance.set_product_plus(own.t(), own, inherited);
            self.cholesky.factor(covariance);
            link.marginal.root.set(self.cholesky.root());
        }
    }

    /// The covariance of a `link`'s state with the `previous` one's, from where that one's root goes.
    pub fn covariance_with_previous(&mut self, link: &Link, previous: &Link) -> Matrix {
        self.carried_matrix.set_product(&previous.marginal.root, &link.transition_t);
        self.pull_back(link);
        Matrix::product(self.carried_matrix.t(), &previous.marginal.root)
    }

    /// Makes `own` the link's S, and takes each carried row μ to μ - SᵀPμ.
    fn pull_back(&mut self, link: &Link) {
        let Self { carried_matrix: moved, own, products: [first, second], .. } = self;
        own.set(&link.conditional.root);
        link.conditional.cholesky.solve_transposed_rows(own);
        first.set_transpose(&link.conditional.pull);
        second.set_product(&*moved, first);
        first.set_product(&*second, own);
        moved.add_scaled(-1.0, first);
    }
}
