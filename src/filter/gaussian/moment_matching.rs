//! The paper's equation 3 for any formulas: the Gaussian with the next state's mean and covariance.
//!
//! ```text
//! E[x′] = E[m(x)]        Cov(x′) = Cov(m(x)) + E[Q(x)]
//! ```
//!
//! Here m and Q are the exact moments given x, and the expectations are by cubature. The third and
//! fourth cumulants are kept too, to tell what the Gaussian leaves out.

use std::sync::Arc;

use super::Gaussian;
use crate::filter::{Bin, Stepped};
use crate::model::formula::Formulas;
use crate::model::formula::graph::{Machine, Role};
use crate::numeric::cubature::Rule;
use crate::numeric::dense::{add_scaled, largest};
use crate::numeric::{Matrix, Vector};

/// A point where the dynamics are undefined is drawn in by half so many times, and then to the mean.
const MAX_HALVINGS: usize = 10;

pub struct MomentMatching {
    formulas: Arc<Formulas>,
    rule: Rule,
    machine: Machine,
    /// These have an entry for each point: the state and the draws, the machine's outputs, and the
    /// share of its distance from the mean at which a point was taken.
    variables: Vec<Vector>,
    outputs: Vec<Vector>,
    shares: Vec<f64>,
    /// For each coordinate, the part of m that is linear in the state, and Q's diagonal.
    linear_parts: Vec<Vector>,
    variances: Vec<Vector>,
    /// For each coordinate of the prediction.
    shapes: Vec<Shape>,
    /// By what share each coordinate's sd grows, along each standard coordinate of the last state.
    sd_slopes: Matrix,
    /// In standard deviations: what no line explains, and what the formulas leave undefined.
    pub nonlinearity: f64,
}

#[derive(Clone, Copy, Default)]
struct Shape {
    sd: f64,
    skewness: f64,
    excess_kurtosis: f64,
}

/// What a prediction's shape costs the step that took it for Gaussian.
#[derive(Clone, Copy, Default)]
pub struct ShapeError {
    /// In the worst coordinate's posterior standard deviations.
    pub error: f64,
    pub nats: f64,
}

impl MomentMatching {
    pub fn new(formulas: &Arc<Formulas>) -> Self {
        let d = formulas.coordinates.len();
        let moments = &formulas.step.moments;
        let rule = Rule::new(d + moments.integrated_draws);
        let points = rule.weights.len();
        let rows = |count| vec![Vector::zeros(points); count];
        Self {
            machine: moments.program.machine(points),
            variables: rows(d + moments.integrated_draws),
            outputs: rows(3 * d + moments.covariances.len()),
            shares: vec![1.0; points],
            linear_parts: rows(d),
            variances: rows(d),
            shapes: vec![Shape::default(); d],
            sd_slopes: Matrix::zeros(d, d),
            nonlinearity: 0.0,
            rule,
            formulas: formulas.clone(),
        }
    }

    /// Writes the next state's `mean`, where each row of the posterior's root is `moved`, and the
    /// covariance of the `rest`.
    pub fn predict(
        &mut self,
        posterior: &Gaussian,
        bin: Bin,
        mean: &mut Vector,
        moved: &mut Matrix,
        rest: &mut Matrix,
    ) -> Stepped {
        let d = mean.len();
        let undefined = self.evaluate_where_defined(posterior, bin)?;
        let Self { rule, outputs, linear_parts, variances, .. } = self;
        let expect = |a: &[f64], b: &[f64]| expectation(rule, |p| a[p] * b[p]);

        // Split each coordinate of m into its mean, a line in the state, and a residual.
        for (i, (gaps, linear)) in outputs.iter_mut().zip(linear_parts).enumerate() {
            let at_centre = gaps[0];
            let shift = expectation(rule, |p| gaps[p] - at_centre);
            mean[i] = at_centre + shift;
            gaps.iter_mut().for_each(|own| *own = (*own - at_centre) - shift);
            linear.clear();
            for axis in 0..d {
                moved[axis][i] = expect(&rule.nodes[axis], gaps);
                add_scaled(linear, moved[axis][i], &rule.nodes[axis]);
            }
            add_scaled(gaps, -1.0, linear);
        }
        for (i, j) in (0..d).flat_map(|i| (0..=i).map(move |j| (i, j))) {
            rest[i][j] = expect(&outputs[i], &outputs[j]);
            rest[j][i] = rest[i][j];
        }
        for (&[i, j], given) in self.formulas.step.moments.covariances.iter().zip(&outputs[3 * d..])
        {
            rest[i][j] += expectation(rule, |p| given[p]);
            rest[j][i] = rest[i][j];
            if i == j {
                variances[i].copy_from_slice(given);
            }
        }

        let curved = largest((0..d).map(|i| self.measure_shape(i, rest[i][i])));
        self.nonlinearity = largest([curved, 2.0 * undefined.sqrt(), self.misfit_of_start(bin)]);
        Ok(())
    }

    /// A Gaussian reaches states that the formulas may not allow, such as a negative count. There m
    /// is continued along its line from the mean. Returns the weight of those points.
    fn evaluate_where_defined(&mut self, posterior: &Gaussian, bin: Bin) -> Stepped<f64> {
        self.machine.set(Role::Known, self.formulas.known(bin)).run_scalars();
        self.shares.fill(1.0);
        for halvings in 0.. {
            self.evaluate(posterior);
            let is_defined = |point: usize| self.outputs.iter().all(|own| own[point].is_finite());
            if !is_defined(0) {
                return Err(
                    "the next state has no mean or no variance here; use `bootstrap`".into()
                );
            }
            let mut is_done = true;
            for (_, share) in
                self.shares.iter_mut().enumerate().filter(|(point, _)| !is_defined(*point))
            {
                *share *= if halvings < MAX_HALVINGS { 0.5 } else { 0.0 };
                is_done = false;
            }
            if is_done {
                break;
            }
        }
        for (point, share) in
            self.shares.iter().enumerate().filter(|(_, own)| 0.0 < **own && **own < 1.0)
        {
            for means in &mut self.outputs[..posterior.mean.len()] {
                means[point] = means[0] + (means[point] - means[0]) / share;
            }
        }
        Ok(expectation(&self.rule, |point| f64::from(self.shares[point] < 1.0)))
    }

    fn evaluate(&mut self, posterior: &Gaussian) {
        let d = posterior.mean.len();
        for (i, values) in self.variables.iter_mut().enumerate() {
            values.clear();
            if i < d {
                (0..d).for_each(|axis| {
                    add_scaled(values, posterior.root[axis][i], &self.rule.nodes[axis])
                });
            } else {
                values.copy_from_slice(&self.rule.nodes[i]);
            }
            let centre = posterior.mean.get(i).copied().unwrap_or(0.0);
            values
                .iter_mut()
                .zip(&self.shares)
                .for_each(|(own, share)| *own = centre + share * *own);
        }
        self.machine.load(Role::State, |i| self.variables[i].packs());
        self.machine.load(Role::Standard, |i| self.variables[d + i].packs()).run_lanes();
        for (output, values) in self.outputs.iter_mut().enumerate() {
            self.machine.write_output(output, values.packs_mut());
        }
    }

    /// Finds a coordinate's shape, and returns how far its m is from a line, in its standard deviations.
    fn measure_shape(&mut self, i: usize, rest: f64) -> f64 {
        let d = self.shapes.len();
        let mean_of = |of: &dyn Fn(usize) -> f64| expectation(&self.rule, of);
        let (linear, residual, noise) =
            (&self.linear_parts[i], &self.outputs[i], &self.variances[i]);
        let (third, fourth) = (&self.outputs[d + i], &self.outputs[2 * d + i]);
        let of_line = mean_of(&|p| linear[p] * linear[p]);
        let variance = of_line + rest;
        if variance <= 0.0 {
            self.shapes[i] = Shape::default();
            return 0.0;
        }
        let third_moment = mean_of(&|p| {
            let gap = linear[p] + residual[p];
            gap * (gap * gap + 3.0 * noise[p]) + third[p]
        });
        // A line's own fourth moment is Gaussian, whatever the rule makes of it.
        let fourth_moment = 3.0 * of_line * of_line
            + mean_of(&|p| {
                let gap = linear[p] + residual[p];
                let line = linear[p] * linear[p];
                let of_noise = 3.0 * noise[p] * (2.0 * gap * gap + noise[p])
                    + 4.0 * gap * third[p]
                    + fourth[p];
                gap * gap * gap * gap - line * line + of_noise
            });
        let sd = variance.sqrt();
        self.shapes[i] = Shape {
            sd,
            skewness: third_moment / (variance * sd),
            excess_kurtosis: fourth_moment / (variance * variance) - 3.0,
        };
        for (axis, nodes) in self.rule.nodes.iter_rows().take(d).enumerate() {
            let slope = mean_of(&|p| nodes[p] * (noise[p] + residual[p] * residual[p]));
            self.sd_slopes[axis][i] = 0.5 * slope / variance;
        }
        let by_draws =
            self.rule.nodes.iter_rows().skip(d).map(|nodes| mean_of(&|p| nodes[p] * residual[p]));
        let curved =
            mean_of(&|p| residual[p] * residual[p]) - by_draws.map(|own| own * own).sum::<f64>();
        (0.5 * curved.max(0.0) / variance).sqrt()
    }

    /// The first step takes x₀ for Gaussian too.
    fn misfit_of_start(&self, bin: Bin) -> f64 {
        let start = self
            .formulas
            .start
            .marginals
            .iter()
            .filter(|own| bin.last() == Some(&1.0) && own.sd > 0.0);
        largest(start.flat_map(|own| [0.5 * own.skewness, 0.125 * own.excess_kurtosis]))
    }

    /// By Edgeworth's series, the prediction's log density lacks γHe₃(z)/6 + κHe₄(z)/24. This is that
    /// term's effect on a `posterior`, in which each z has a mean u and an sd s.
    ///
    /// A bin that tells of the noise's size also tells of the last state, on which that size depends.
    /// What the filter thus misses is written as a `slope` by that state's standard coordinates.
    pub fn shape_error(
        &self,
        prior: &Gaussian,
        posterior: &Gaussian,
        slope: &mut Vector,
    ) -> ShapeError {
        let mut found = ShapeError::default();
        slope.clear();
        for (i, shape) in self.shapes.iter().enumerate().filter(|(_, own)| own.sd > 0.0) {
            let u = (posterior.mean[i] - prior.mean[i]) / shape.sd;
            let s = posterior.variance(i).sqrt() / shape.sd;
            // The posterior means of He₂, He₃ and He₄.
            let narrowed = s * s - 1.0;
            let second = u * u + narrowed;
            let third = u * (u * u + 3.0 * narrowed);
            let fourth = u * third + 3.0 * narrowed * second;

            let Shape { skewness, excess_kurtosis, .. } = *shape;
            let of_mean = s * (skewness * second / 2.0 + excess_kurtosis * third / 6.0);
            let of_sd = 0.5 * s * s * (skewness * u + excess_kurtosis * second / 2.0);
            found.error = largest([found.error, of_mean, of_sd]);
            found.nats += largest([skewness * third / 6.0 + excess_kurtosis * fourth / 24.0]);
            for (axis, slope) in slope.iter_mut().enumerate() {
                *slope += self.sd_slopes[axis][i] * second;
            }
        }
        found
    }
}

fn expectation(rule: &Rule, of: impl Fn(usize) -> f64) -> f64 {
    rule.weights.iter().enumerate().map(|(point, weight)| weight * of(point)).sum()
}
