//! Drawing the noise of tiles from a [`Conditional`], with the log weights that make up for it.

use std::f64::consts::{LOG2_E, PI, TAU};

use crate::filter::gaussian::Conditional;
use crate::numeric::Matrix;
use crate::numeric::elementary::{exp2, ln};
use crate::numeric::normal::Normals;
use crate::numeric::simd::{Floats, LANES, Line, Simd};
use crate::numeric::tiles::{Projection, add_lines, fill, squares};

const HALF_LOG2_E: f32 = (0.5 * LOG2_E) as f32;

#[derive(Clone, Copy, Debug)]
pub enum Tails {
    Gaussian,
    /// With so many degrees of freedom.
    Student(usize),
}

/// ε = R⁻¹(k - Pμ + z), for a drift μ and a standard draw z.
#[derive(Clone)]
pub struct NoiseProposal {
    tails: Tails,
    offset: Vec<f32>,
    pull: Projection,
    spread: Projection,
    /// -R, if the proposal is [defensive](Self::defensive).
    minus_root: Option<Projection>,
    /// R⁻ᵀ and R⁻¹.
    inverses: [Matrix; 2],
    /// What every log weight has in common, in bits.
    pub log_constant: f64,
}

impl NoiseProposal {
    /// A defensive draw needs so many spare lines for each line of noise.
    pub const SPARES: usize = 2;

    pub fn new(d: usize, tails: Tails) -> Self {
        let (zeros, inverses) =
            (Projection::new(&Matrix::zeros(d, d)), [Matrix::zeros(d, d), Matrix::zeros(d, d)]);
        Self {
            tails,
            offset: vec![0.0; d],
            pull: zeros.clone(),
            spread: zeros,
            minus_root: None,
            inverses,
            log_constant: 0.0,
        }
    }

    /// Makes it draw half the particles from the dynamics instead. No weight is then over twice the
    /// bootstrap's, so a mode that the guide has missed is still found.
    pub fn defensive(self) -> Self {
        Self { minus_root: Some(self.spread.clone()), ..self }
    }

    /// `offset` is k.
    pub fn set(&mut self, conditional: &Conditional, offset: &[f64]) {
        self.offset.iter_mut().zip(offset).for_each(|(own, &k)| *own = k as f32);
        self.pull.set(&conditional.pull, |_| -1.0);
        if let Some(minus_root) = &mut self.minus_root {
            minus_root.set(conditional.cholesky.root(), |_| -1.0);
        }
        let [transposed, inverse] = &mut self.inverses;
        transposed.set_identity();
        conditional.cholesky.solve_transposed_rows(transposed);
        inverse.set_transpose(transposed);
        self.spread.set(inverse, |_| 1.0);

        let half_d = offset.len() as f64 / 2.0;
        let normalisers = match self.tails {
            Tails::Gaussian => 0.0,
            Tails::Student(freedom) => {
                let half = freedom as f64 / 2.0;
                half_d * libm::log(2.0 * half * PI / TAU) + libm::lgamma(half)
                    - libm::lgamma(half + half_d)
            }
        };
        self.log_constant = LOG2_E * (normalisers - conditional.cholesky.half_log_determinant());
    }

    /// Turns standard normal `noise` into ε, and writes log₂ of N(ε; 0, I) over the density of the draw.
    #[inline(always)]
    pub fn draw<S: Simd>(
        &self,
        drifts: &[Line],
        noise: &mut [Line],
        spare: &mut [Line],
        log_ratios: &mut [Line],
        normals: &mut Normals<S>,
    ) {
        let d = self.offset.len();
        let (spare, second_spare) = spare.split_at_mut(noise.len());
        for (tile, ratio) in noise.chunks_exact_mut(d).zip(log_ratios.iter_mut()) {
            *ratio = match self.tails {
                Tails::Gaussian => squares::<S>(tile) * S::F32::splat(HALF_LOG2_E),
                Tails::Student(freedom) => make_student(tile, freedom, normals),
            }
            .store();
        }
        fill::<S>(spare, &self.offset);
        add_lines::<S>(spare, noise);
        self.pull.add::<S>(drifts, spare);
        noise.fill(Line::default());
        self.spread.add::<S>(spare, noise);
        for (tile, ratio) in noise.chunks_exact(d).zip(log_ratios.iter_mut()) {
            *ratio = squares::<S>(tile)
                .mul_add(S::F32::splat(-HALF_LOG2_E), S::F32::load(ratio))
                .store();
        }
        let Some(minus_root) = &self.minus_root else { return };
        // A draw ε from the dynamics is the one that z = Rε - k + Pμ would have given.
        let plain = spare;
        let standard = &mut second_spare[..noise.len()];
        normals.fill(plain);
        fill::<S>(standard, &self.offset);
        self.pull.add::<S>(drifts, standard);
        minus_root.add::<S>(plain, standard);
        let tiles =
            noise.chunks_exact_mut(d).zip(plain.chunks_exact(d).zip(standard.chunks_exact(d)));
        for ((tile, (plain, standard)), ratio) in tiles.zip(log_ratios) {
            let kernel = match self.tails {
                Tails::Gaussian => squares::<S>(standard) * S::F32::splat(HALF_LOG2_E),
                Tails::Student(freedom) => student_kernel::<S>(standard, freedom),
            };
            let plain_ratio = squares::<S>(plain).mul_add(S::F32::splat(-HALF_LOG2_E), kernel);
            let coins = normals.pair().0.store();
            for (line, plain) in tile.iter_mut().zip(plain) {
                replace_if_negative(line, plain, &coins);
            }
            replace_if_negative(ratio, &plain_ratio.store(), &coins);
            let constant = S::F32::splat(self.log_constant as f32);
            *ratio = (over_mixture::<S>(S::F32::load(ratio) + constant) - constant).store();
        }
    }
}

#[inline(always)]
fn replace_if_negative(line: &mut Line, other: &Line, signs: &Line) {
    for lane in 0..LANES {
        line.0[lane] = if signs.0[lane] < 0.0 { other.0[lane] } else { line.0[lane] };
    }
}

/// log₂ of p/(½p + ½q), from that of p/q.
#[inline(always)]
fn over_mixture<S: Simd>(log_ratio: S::F32) -> S::F32 {
    let (zero, one) = (S::F32::splat(0.0), S::F32::splat(1.0));
    let lesser = exp2(log_ratio.at_most(zero - log_ratio));
    ln::<S>(one + lesser).mul_add(S::F32::splat(-2.0 * HALF_LOG2_E), log_ratio.at_most(zero) + one)
}

/// Turns a normal tile into a Student one, z √(ν/χ²), and returns minus log₂ of its density's kernel.
#[inline(always)]
fn make_student<S: Simd>(tile: &mut [Line], freedom: usize, normals: &mut Normals<S>) -> S::F32 {
    let nu = freedom as f32;
    let mut chi_square = S::F32::splat(1e-20);
    for drawn in (0..freedom).step_by(2) {
        let (first, second) = normals.pair();
        chi_square = first.mul_add(first, chi_square);
        if drawn + 1 < freedom {
            chi_square = second.mul_add(second, chi_square);
        }
    }
    let scale = exp2(ln::<S>(chi_square * S::F32::splat(1.0 / nu)) * S::F32::splat(-HALF_LOG2_E));
    for line in tile.iter_mut() {
        *line = (S::F32::load(line) * scale).store();
    }
    student_kernel::<S>(tile, freedom)
}

#[inline(always)]
fn student_kernel<S: Simd>(tile: &[Line], freedom: usize) -> S::F32 {
    let nu = freedom as f32;
    let kernel = squares::<S>(tile).mul_add(S::F32::splat(1.0 / nu), S::F32::splat(1.0));
    ln::<S>(kernel) * S::F32::splat((nu + tile.len() as f32) * HALF_LOG2_E)
}
