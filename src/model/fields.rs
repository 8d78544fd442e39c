//! Smooth place fields: each unit's log rate gains a weighted sum of Gaussian bumps in the position.

use ndarray::{Array2, ArrayRef1, ArrayRef2};

use super::check::check_matrix;
use crate::error::{Result, require};
use crate::numeric::elementary::exp;
use crate::numeric::simd::{Doubles, Floats, Simd, dispatch};
use crate::numeric::{Matrix, Vector};

/// The position is the first coordinates of the state, and has at most so many.
pub const MAX_AXES: usize = 3;

/// φₖ(z) = exp(-½ |z - cₖ|² / wₖ²), for the centres cₖ and the widths wₖ.
#[derive(Clone, Debug)]
pub struct Bumps {
    /// A row for each axis, and a column for each bump.
    centres: Matrix,
    pub widths: Vector,
    /// 1 / wₖ².
    pub precisions: Vector,
}

impl Bumps {
    /// `centres` has a row for each bump. The place of an error is a key of the model file's table.
    pub fn new(centres: &ArrayRef2<f64>, widths: &ArrayRef1<f64>) -> Result<Self> {
        let axes = centres.ncols();
        require!(
            (1..=MAX_AXES).contains(&axes),
            "centres",
            "gives a position {axes} coordinates; it has 1 to {MAX_AXES}"
        );
        require!(
            widths.len() == centres.nrows(),
            "widths",
            "has {} entries for {} centres; give one for each",
            widths.len(),
            centres.nrows()
        );
        check_matrix("centres", centres, [widths.len(), axes])?;
        for (bump, width) in widths.iter().enumerate() {
            require!(
                (1e-100..=1e100).contains(width),
                format!("widths[{bump}]"),
                "is {width:?}; write a positive number, from 1e-100 to 1e100"
            );
        }
        Ok(Self {
            centres: Matrix::from_array(&centres.t()),
            widths: Vector::from_array(widths),
            precisions: widths.iter().map(|width| (width * width).recip()).collect(),
        })
    }

    pub fn count(&self) -> usize {
        self.widths.len()
    }

    pub fn axes(&self) -> usize {
        self.centres.rows()
    }

    /// With a row for each bump.
    pub fn centres(&self) -> Array2<f64> {
        self.centres.transposed().to_array()
    }

    /// Writes each φₖ at a state's position.
    #[inline]
    pub fn write_heights(&self, state: &[f64], heights: &mut Vector) {
        dispatch!(write_heights(self, state, heights));
    }

    /// uₖ = (z - cₖ) / wₖ², by which ∇φₖ = -uₖφₖ. Axes that the position lacks have 0.
    #[inline]
    pub fn decay(&self, bump: usize, state: &[f64]) -> [f64; MAX_AXES] {
        let mut decay = [0.0; MAX_AXES];
        for (axis, centres) in self.centres.iter_rows().enumerate() {
            decay[axis] = (state[axis] - centres[bump]) * self.precisions[bump];
        }
        decay
    }
}

#[inline(always)]
fn write_heights<S: Simd>(_: S, bumps: &Bumps, state: &[f64], heights: &mut Vector) {
    let zero = S::F64::splat(0.0);
    let precisions = bumps.precisions.packs();
    let centres = bumps.centres.packs();
    for (pack, height) in heights.packs_mut().iter_mut().enumerate() {
        let mut square = zero;
        for (axis, &coordinate) in state[..bumps.axes()].iter().enumerate() {
            let centre = S::F64::load(&centres[axis * bumps.centres.width() + pack]);
            let gap = S::F64::splat(coordinate) - centre;
            square = gap.mul_add(gap, square);
        }
        // The padding has no precision, and must stay 0.
        let precision = S::F64::load(&precisions[pack]);
        *height =
            precision.if_positive(exp(S::F64::splat(-0.5) * precision * square), zero).store();
    }
}

#[derive(Clone, Debug)]
pub struct PlaceFields {
    pub bumps: Bumps,
    /// A row for each bump, and a column for each unit.
    pub weights_t: Matrix,
}

impl PlaceFields {
    /// `weights` has a row for each unit, and a column for each bump.
    pub fn new(bumps: Bumps, weights: &ArrayRef2<f64>) -> Result<Self> {
        check_matrix("weights", weights, [weights.nrows(), bumps.count()])?;
        Ok(Self { bumps, weights_t: Matrix::from_array(&weights.t()) })
    }

    /// Adds each unit's field at a state to its log rate.
    pub fn add_to(&self, state: &[f64], predictors: &mut Vector) {
        let mut heights = Vector::zeros(self.bumps.count());
        self.bumps.write_heights(state, &mut heights);
        predictors.set_affine(&predictors.clone(), &heights, &self.weights_t);
    }
}
