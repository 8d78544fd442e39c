//! A step x' = f(x) + N(0, W), for batches of states in double precision.

use crate::model::Dynamics;
use crate::numeric::batch::{BATCH, Batch};
use crate::numeric::factor::Cholesky;
use crate::numeric::simd::{Simd, dispatch};
use crate::numeric::{Matrix, Vector};

#[derive(Clone)]
pub struct GaussianStep {
    dynamics: Dynamics,
    /// Of W, if it has an inverse.
    cholesky: Option<Cholesky>,
    gaps: Vec<Batch>,
    points: [Vector; 2],
}

impl GaussianStep {
    pub fn new(dynamics: &Dynamics) -> Self {
        let d = dynamics.dimension();
        Self {
            dynamics: dynamics.clone(),
            cholesky: factor(dynamics),
            gaps: vec![Batch::default(); d],
            points: [Vector::zeros(d), Vector::zeros(d)],
        }
    }

    pub fn set_step(&mut self, bin: &[f64]) {
        if self.dynamics.set_step(bin) {
            self.cholesky = factor(&self.dynamics);
        }
    }

    pub fn dimension(&self) -> usize {
        self.gaps.len()
    }

    pub fn draw(&mut self, parents: &[Batch], normals: &[Batch], children: &mut [Batch]) {
        dispatch!(drift(&self.dynamics, parents, &mut *children, &mut self.points));
        add_noise(&self.dynamics.noise.root, normals, children);
    }

    pub fn has_density(&self) -> bool {
        self.cholesky.is_some()
    }

    /// Writes the log densities of steps, less their constant, if they [have any](Self::has_density).
    pub fn log_densities(&mut self, from: &[Batch], to: &[Batch], out: &mut Batch) {
        let Some(cholesky) = &self.cholesky else { return };
        dispatch!(drift(&self.dynamics, from, &mut self.gaps, &mut self.points));
        dispatch!(whiten(cholesky, to, &mut self.gaps, out));
    }
}

fn factor(dynamics: &Dynamics) -> Option<Cholesky> {
    let root = &dynamics.noise.root;
    let cholesky = (root.rows() == root.columns()).then(|| Cholesky::of_sum(&[root]))?;
    let is_regular = cholesky.root().diagonal().all(|pivot| pivot > 0.0);
    is_regular.then_some(cholesky)
}

/// Writes f of each state.
#[inline(always)]
fn drift<S: Simd>(
    _: S,
    dynamics: &Dynamics,
    states: &[Batch],
    images: &mut [Batch],
    [point, image]: &mut [Vector; 2],
) {
    let Some(transposed) = dynamics.matrix_t() else {
        for lane in 0..BATCH {
            point.iter_mut().zip(states).for_each(|(x, state)| *x = state[lane]);
            dynamics.advance(point, image);
            images.iter_mut().zip(&**image).for_each(|(own, x)| own[lane] = *x);
        }
        return;
    };
    point.clear();
    dynamics.advance(point, image);
    for (i, own) in images.iter_mut().enumerate() {
        own.fill(image[i]);
        for (j, state) in states.iter().enumerate() {
            add_multiple(own, transposed[j][i], state);
        }
    }
}

/// Writes -½|z|², where Rᵀz is the gap from each of `drifts` `to` a state.
#[inline(always)]
fn whiten<S: Simd>(_: S, cholesky: &Cholesky, to: &[Batch], drifts: &mut [Batch], out: &mut Batch) {
    let root = cholesky.root();
    out.fill(0.0);
    for (i, to) in to.iter().enumerate() {
        let (solved, rest) = drifts.split_at_mut(i);
        let own = &mut rest[0];
        for lane in 0..BATCH {
            own[lane] = to[lane] - own[lane];
        }
        for (j, solved) in solved.iter().enumerate() {
            add_multiple(own, -root[j][i], solved);
        }
        let reciprocal = root[i][i].recip();
        for lane in 0..BATCH {
            own[lane] *= reciprocal;
            out[lane] -= 0.5 * own[lane] * own[lane];
        }
    }
}

/// Adds Uᵀz to each state, for the `root` U.
#[inline(always)]
pub fn add_noise(root: &Matrix, normals: &[Batch], states: &mut [Batch]) {
    for (direction, normals) in root.iter_rows().zip(normals) {
        for (states, &factor) in states.iter_mut().zip(direction) {
            add_multiple(states, factor, normals);
        }
    }
}

#[inline(always)]
fn add_multiple(sum: &mut Batch, factor: f64, terms: &Batch) {
    if factor != 0.0 {
        for lane in 0..BATCH {
            sum[lane] += factor * terms[lane];
        }
    }
}
