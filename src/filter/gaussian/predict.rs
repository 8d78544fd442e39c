//! Moving a Gaussian on by one step: the paper's equation 3.
//!
//! For linear dynamics the integral is exact, N(F m, F V Fᵀ + W). For a function it is taken from the
//! images of a few points, and for formulas by [`MomentMatching`].

use super::Gaussian;
use super::moment_matching::{MomentMatching, ShapeError};
use crate::filter::estimates::all_finite;
use crate::filter::{Bin, Stepped};
use crate::model::formula::Tangent;
use crate::model::{Dynamics, Model, Prediction, Transition};
use crate::numeric::dense::{add_scaled, dot, largest};
use crate::numeric::factor::Cholesky;
use crate::numeric::householder::Stack;
use crate::numeric::{Matrix, Vector};

/// The step of the expansion's derivatives, in standard deviations.
const EXPANSION_STEP: f64 = 1.0 / 256.0;

/// How many standard deviations out f is compared with its line. The second is exact for a cubic.
const CHECKED_STEPS: [f64; 2] = [1.0, 1.732_050_807_568_877_2];

/// The fields describe the latest prediction, for the smoother.
pub struct Predictor {
    dynamics: Dynamics,
    pub prior: Gaussian,
    /// Where the dynamics take each row of the posterior's root: M = SFᵀ.
    pub moved: Matrix,
    /// The covariance that the step adds: Q, so that the prior's is MᵀM + Q.
    noise: Matrix,
    /// Q is the sum of the covariances with these roots: W, and what no linear map explains.
    pub noise_roots: [Matrix; 2],
    pub cholesky: Cholesky,
    /// How far the dynamics depart from a line, in predicted standard deviations.
    pub nonlinearity: f64,
    covariance: Matrix,
    /// f(m), and what the last [probe](Self::probe) of f found.
    image_of_mean: Vector,
    secants: Matrix,
    midpoints: Matrix,
    points: [Vector; 3],
    stack: Stack,
    of_formulas: Option<Box<(MomentMatching, Tangent)>>,
}

impl Predictor {
    pub fn new(model: &Model) -> Self {
        let d = model.dimension();
        let unexplained = Matrix::zeros(if model.dynamics.matrix_t().is_some() { 0 } else { d }, d);
        Self {
            stack: Stack::new(2 * d + unexplained.rows(), d),
            dynamics: model.dynamics.clone(),
            prior: Gaussian::zeros(d),
            moved: Matrix::zeros(d, d),
            noise: model.dynamics.noise.matrix.clone(),
            noise_roots: [model.dynamics.noise.square_root(), unexplained],
            cholesky: Cholesky::zeros(d),
            nonlinearity: 0.0,
            image_of_mean: Vector::zeros(d),
            secants: Matrix::zeros(d, d),
            covariance: Matrix::zeros(d, d),
            midpoints: Matrix::zeros(d, d),
            points: std::array::from_fn(|_| Vector::zeros(d)),
            of_formulas: (model.dynamics.general_formulas())
                .map(|own| (MomentMatching::new(own), own.step.tangent.clone()).into()),
        }
    }

    /// Moves a `posterior` on to the step of a `bin`, of which only the inputs and t are read.
    pub fn predict(&mut self, posterior: &Gaussian, bin: Bin) -> Stepped<&Gaussian> {
        if self.of_formulas.is_none() && self.dynamics.set_step(bin) {
            self.noise.set(&self.dynamics.noise.matrix);
            self.noise_roots[0] = self.dynamics.noise.square_root();
        }
        match &self.dynamics.transition {
            Transition::Linear(transposed) => {
                self.dynamics.advance(&posterior.mean, &mut self.prior.mean);
                self.moved.set_product(&posterior.root, transposed)
            }
            Transition::Nonlinear(_, prediction) => self.linearise(posterior, *prediction),
            Transition::Formulas { by_tangent } => {
                self.follow_formulas(posterior, bin, *by_tangent)?
            }
        }
        self.covariance.set_product_plus(self.moved.t(), &self.moved, &self.noise);
        if !all_finite(&*self.prior.mean) || !self.covariance.diagonal().all(f64::is_finite) {
            return Err("the prediction overflowed; check that the dynamics are stable".into());
        }
        let roots = [&self.moved, &self.noise_roots[0], &self.noise_roots[1]];
        self.cholesky.factor_sum(&self.covariance, &roots, &mut self.stack);
        self.prior.root.set(self.cholesky.root());
        if matches!(self.dynamics.transition, Transition::Nonlinear(..)) {
            self.nonlinearity = self.measure_nonlinearity(posterior);
        }
        Ok(&self.prior)
    }

    fn follow_formulas(&mut self, posterior: &Gaussian, bin: Bin, by_tangent: bool) -> Stepped {
        let Self { prior, moved, noise, points: [matched_mean, matched_sd, sd], .. } = self;
        let (Some((matching, tangent)), Some(formulas)) =
            (self.of_formulas.as_deref_mut(), self.dynamics.general_formulas())
        else {
            unreachable!("both come from the same formulas")
        };
        matching.predict(posterior, bin, &mut prior.mean, moved, noise)?;
        self.nonlinearity = matching.nonlinearity;
        if by_tangent {
            // The EKF's prediction, whose gap from the true moments counts against it.
            let write_sd = |sd: &mut Vector, moved: &Matrix, noise: &Matrix| {
                moved.column_squares(sd);
                sd.iter_mut()
                    .zip(noise.diagonal())
                    .for_each(|(own, noise)| *own = (*own + noise).sqrt());
            };
            matched_mean.set(&prior.mean);
            write_sd(matched_sd, moved, noise);
            tangent.predict(
                &posterior.mean,
                &posterior.root,
                formulas.known(bin),
                &mut prior.mean,
                moved,
                noise,
            );
            write_sd(sd, moved, noise);
            let gaps = (0..sd.len()).filter(|&i| matched_sd[i] > 0.0).flat_map(|i| {
                [
                    (prior.mean[i] - matched_mean[i]) / matched_sd[i],
                    libm::log(sd[i] / matched_sd[i]),
                ]
            });
            self.nonlinearity = self.nonlinearity.max(largest(gaps));
        }
        self.cholesky.factor(noise);
        self.noise_roots[0].set(self.cholesky.root());
        Ok(())
    }

    /// Whether a prediction's skewness and kurtosis are known, as they are for general formulas.
    pub fn has_shape(&self) -> bool {
        self.of_formulas.is_some()
    }

    /// What the latest prediction's [shape](MomentMatching::shape_error) costs a `posterior`, if the
    /// dynamics are formulas that are not linear and Gaussian.
    pub fn shape_error(&self, posterior: &Gaussian, slope: &mut Vector) -> Option<ShapeError> {
        Some(self.of_formulas.as_ref()?.0.shape_error(&self.prior, posterior, slope))
    }

    /// Moves the points m ± h·s on, for each row s of the root. Half their difference over h is a
    /// row of `secants`, and their midpoint, less f(m), is ½h² times the second derivative along s.
    fn probe(&mut self, posterior: &Gaussian, h: f64) {
        let [point, ahead, behind] = &mut self.points;
        for (row, direction) in posterior.root.iter_rows().enumerate() {
            for (length, image) in [(h, &mut *ahead), (-h, &mut *behind)] {
                point.copy_from_slice(&posterior.mean);
                add_scaled(point, length, direction);
                self.dynamics.advance(point, image);
            }
            for i in 0..direction.len() {
                self.secants[row][i] = (ahead[i] - behind[i]) / (2.0 * h);
                self.midpoints[row][i] = ahead[i].midpoint(behind[i]) - self.image_of_mean[i];
            }
        }
    }

    /// How far f departs from the line that the prediction took for it, in the worst coordinate's
    /// predicted standard deviations. Its even part shows in midpoints, and its odd part in secants.
    fn measure_nonlinearity(&mut self, posterior: &Gaussian) -> f64 {
        let mut worst: f64 = 0.0;
        for h in CHECKED_STEPS {
            self.probe(posterior, h);
            self.secants.add_scaled(-1.0, &self.moved);
            self.midpoints.scale((h * h).recip());
            for departures in [&self.secants, &self.midpoints] {
                let squares = &mut self.points[0];
                departures.column_squares(squares);
                let uncertain =
                    squares.iter().zip(self.covariance.diagonal()).filter(|(_, own)| *own > 0.0);
                worst = worst.max(largest(uncertain.map(|(square, variance)| square / variance)));
            }
        }
        worst.sqrt()
    }

    /// Takes M from the secants, and moves the mean by the second derivatives.
    fn linearise(&mut self, posterior: &Gaussian, prediction: Prediction) {
        let d = posterior.mean.len();
        let h = if prediction == Prediction::Cubature { (d as f64).sqrt() } else { EXPANSION_STEP };
        self.dynamics.advance(&posterior.mean, &mut self.prior.mean);
        self.image_of_mean.set(&self.prior.mean);
        self.probe(posterior, h);
        self.moved.set(&self.secants);
        let point = &mut self.points[0];
        point.clear();
        self.midpoints.iter_rows().for_each(|midpoint| add_scaled(point, 1.0 / (h * h), midpoint));
        add_scaled(&mut self.prior.mean, 1.0, point);
        if prediction == Prediction::Cubature {
            // The spread of the midpoints is the part of the covariance that no linear map explains.
            (0..d).for_each(|row| add_scaled(&mut self.midpoints[row], -1.0, point));
            self.noise.set_product(self.midpoints.t(), &self.midpoints);
            self.noise.scale(1.0 / d as f64);
            self.noise.add_scaled(1.0, &self.dynamics.noise.matrix);
            self.noise_roots[1].set(&self.midpoints);
            self.noise_roots[1].scale(h.recip());
        }
    }

    /// Writes the mean and the root of a Gaussian in the prediction's z, where x = m + Uᵀz.
    pub fn standardise(&self, gaussian: &Gaussian, mean: &mut Vector, root: &mut Matrix) {
        mean.set_sum(&gaussian.mean, -1.0, &self.prior.mean);
        self.cholesky.solve_transposed(mean);
        root.set(&gaussian.root);
        (0..root.rows()).for_each(|row| self.cholesky.solve_transposed(&mut root[row]));
    }

    /// The latest prediction's log density; none if it is singular.
    pub fn log_density(&self, state: &[f64]) -> Option<f64> {
        let mut gap = state.to_vec();
        add_scaled(&mut gap, -1.0, &self.prior.mean);
        self.cholesky.solve_transposed(&mut gap);
        let normaliser = self.cholesky.half_log_determinant()
            + 0.5 * gap.len() as f64 * libm::log(std::f64::consts::TAU);
        Some(-0.5 * dot(&gap, &gap) - normaliser).filter(|density| density.is_finite())
    }
}
