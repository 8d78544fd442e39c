//! A population's log-likelihood in single precision, for tiles of deviations δ from a centre.
//!
//! In bits, ℓ(centre + δ) - ℓ(centre) = linear·δ - Σᵢ weightᵢ f(uᵢ), where uᵢ = βᵢ·δ and f(u) is
//! eᵘ - 1 for a Poisson unit, u² for a Gaussian one, and ln(1 + p(eᵘ - 1)) for the others. Each
//! term is zero at the centre, so rounding goes with how much ℓ changes, not with how large it is.

use std::f64::consts::{LN_2, LOG2_E};

use super::family::{Family, logistic};
use super::population::{ABSENT, Population};
use crate::numeric::dense::largest;
use crate::numeric::elementary::{clamp_exponent, exp2_minus_one, ln, polynomial};
use crate::numeric::simd::{Floats, LANES, Line, Simd, Upcoming};
use crate::numeric::tiles::{GROUP, Projection, STRIP, add_dot, tiles_in_strips};
use crate::numeric::{Matrix, Vector};

/// Spikes, seen or expected, in a bin for which rounding stays near 0.01 in a log weight.
const MAX_SPIKES: f64 = 1e6;
/// Below this η a rate is left out, before it underflows.
const SILENT: f64 = -60.0;
/// Up to this |uᵢ| no exponential overflows, and a silent unit stays so.
const MAX_CHANGE: f32 = 40.0;

/// The forms of f. Beyond `MAX_CHANGE` an exponent must be clamped, which takes a tenth more time.
const EXPONENTIAL: u8 = 0;
const FAR_EXPONENTIAL: u8 = 1;
const LOGISTIC: u8 = 2;
const QUADRATIC: u8 = 3;

#[derive(Clone)]
pub struct Kernel {
    family: Family,
    /// βᵢ log₂e, times the unit's sign: 0 if it is left out, or -1 where that keeps p below ½.
    tuning: Projection,
    signs: Vec<f64>,
    /// For each coordinate, the greatest |β| of any unit.
    steepest: Vec<f32>,
    /// Whether a Poisson ℓ holds at any distance. A rate that overflows still gives a weight of 0.
    is_boundless: bool,
    /// Minus each unit's weight, in bits.
    weights: Vec<[f32; GROUP]>,
    /// Each logistic unit's p.
    chances: Vec<[f32; GROUP]>,
    /// The part of ℓ that is linear: by each unit's η, and by the state.
    per_unit: Vec<f64>,
    linear: Vector,
    /// ∇ℓ at the centre.
    gradient: Vector,
}

impl Kernel {
    pub fn new(population: &Population) -> Self {
        let units = population.tuning.rows();
        let d = population.tuning.columns();
        Self {
            family: population.family,
            tuning: Projection::new(&Matrix::zeros(units, d)),
            signs: vec![0.0; units],
            steepest: population
                .tuning_t
                .iter_rows()
                .map(|row| largest(row.iter().copied()) as f32)
                .collect(),
            is_boundless: false,
            weights: vec![[0.0; GROUP]; units.div_ceil(GROUP)],
            chances: vec![[0.0; GROUP]; units.div_ceil(GROUP)],
            per_unit: vec![0.0; units],
            linear: Vector::zeros(d),
            gradient: Vector::zeros(d),
        }
    }

    /// Takes a bin's counts, and η, ℓ' and -ℓ'' at its centre. Tells whether single precision will do.
    pub fn set(
        &mut self,
        population: &Population,
        counts: &[f64],
        centred: &[f64],
        scores: &[f64],
        informations: &[f64],
    ) -> bool {
        let mut changed = false;
        let mut spikes = 0.0;
        for (index, (&y, &eta)) in counts.iter().zip(centred).enumerate() {
            let (sign, weight, linear) = match self.family {
                _ if eta == ABSENT => (0.0, 0.0, 0.0),
                Family::Poisson => (f64::from(eta > SILENT), informations[index], y),
                Family::Gaussian => (1.0, 0.5 * LN_2 * LN_2 * informations[index], scores[index]),
                Family::Bernoulli | Family::NegativeBinomial => {
                    let (c, t) = population.unit(index).as_logistic(y, eta);
                    self.chances.as_flattened_mut()[index] = logistic(-t.abs()) as f32;
                    if t > 0.0 { (-1.0, c, y - c) } else { (1.0, c, y) }
                }
            };
            changed |= std::mem::replace(&mut self.signs[index], sign) != sign;
            self.weights.as_flattened_mut()[index] = (-LOG2_E * weight) as f32;
            self.per_unit[index] = linear;
            spikes += y + weight;
        }
        self.is_boundless = self.family == Family::Poisson
            && centred.iter().all(|&eta| eta > SILENT || eta == ABSENT);
        if changed {
            self.tuning.set(&population.tuning, |unit| LOG2_E * self.signs[unit]);
        }
        self.linear.set_combination(&self.per_unit, &population.tuning);
        self.gradient.set_combination(scores, &population.tuning);
        self.linear.iter_mut().chain(self.gradient.iter_mut()).for_each(|nats| *nats *= LOG2_E);
        self.family == Family::Gaussian || spikes < MAX_SPIKES
    }

    /// Whether every point of `tiles` surely has no |uᵢ| above `MAX_CHANGE`.
    #[inline(always)]
    fn is_near<S: Simd>(&self, tiles: &[Line]) -> bool {
        let zero = S::F32::splat(0.0);
        let mut greatest = zero;
        for tile in tiles.chunks_exact(self.steepest.len()) {
            let mut bound = zero;
            for (line, &steepest) in tile.iter().zip(&self.steepest) {
                let x = S::F32::load(line);
                bound = x.at_least(zero - x).mul_add(S::F32::splat(steepest), bound);
            }
            greatest = greatest.at_least(bound);
        }
        greatest.at_least(S::F32::splat(MAX_CHANGE)).store() == Line([MAX_CHANGE; LANES])
    }

    /// Writes one line of `out` for each tile, and returns true, unless some point is too far out.
    #[inline(always)]
    pub fn evaluate<S: Simd>(&self, tiles: &[Line], out: &mut [Line], upcoming: Upcoming) -> bool {
        let is_near = self.family == Family::Gaussian || self.is_near::<S>(tiles);
        match self.family {
            Family::Gaussian => self.evaluate_as::<S, QUADRATIC>(tiles, out, upcoming),
            Family::Poisson if is_near => self.evaluate_as::<S, EXPONENTIAL>(tiles, out, upcoming),
            _ if is_near => self.evaluate_as::<S, LOGISTIC>(tiles, out, upcoming),
            _ if self.is_boundless => self.evaluate_as::<S, FAR_EXPONENTIAL>(tiles, out, upcoming),
            _ => return false,
        }
        add_dot::<S>(tiles, &self.linear, out);
        true
    }

    #[inline(always)]
    fn evaluate_as<S: Simd, const SHAPE: u8>(
        &self,
        tiles: &[Line],
        out: &mut [Line],
        mut upcoming: Upcoming,
    ) {
        let d = self.linear.len();
        let in_strips = tiles_in_strips::<S>(out.len());
        for tile in (0..in_strips).step_by(STRIP) {
            self.sum_units::<S, SHAPE, STRIP>(&tiles[tile * d..], &mut out[tile..], &mut upcoming);
        }
        for tile in in_strips..out.len() {
            self.sum_units::<S, SHAPE, 1>(&tiles[tile * d..], &mut out[tile..], &mut upcoming);
        }
    }

    #[inline(always)]
    fn sum_units<S: Simd, const SHAPE: u8, const TILES: usize>(
        &self,
        tiles: &[Line],
        out: &mut [Line],
        upcoming: &mut Upcoming,
    ) {
        let strip = self.tuning.strip(tiles);
        let mut sums = [S::F32::splat(0.0); TILES];
        let instalment = upcoming.instalment(self.weights.len());
        for (group, (weights, chances)) in self.weights.iter().zip(&self.chances).enumerate() {
            upcoming.fetch(instalment);
            let exponents = self.tuning.group::<S, TILES>(group, strip);
            for unit in 0..GROUP {
                for (sum, &x) in sums.iter_mut().zip(&exponents[unit]) {
                    let term = match SHAPE {
                        EXPONENTIAL => exp2_minus_one(x),
                        FAR_EXPONENTIAL => exp2_minus_one(clamp_exponent(x)),
                        LOGISTIC => ln::<S>(
                            exp2_minus_one(x)
                                .mul_add(S::F32::splat(chances[unit]), S::F32::splat(1.0)),
                        ),
                        _ => x * x,
                    };
                    *sum = term.mul_add(S::F32::splat(weights[unit]), *sum);
                }
            }
        }
        for (out, sum) in out.iter_mut().zip(sums) {
            *out = sum.store();
        }
    }

    pub fn has_series(&self) -> bool {
        self.family == Family::Poisson
    }

    /// Adds the even and the odd part of ℓ(δ) - ℓ(0), for Poisson units whose |uᵢ| stay below about 4.
    /// The series for cosh u - 1 and sinh u - u cost less than one exponential, and nothing in them cancels.
    #[inline(always)]
    pub fn add_series<S: Simd>(&self, tiles: &[Line], even: &mut [Line], odd: &mut [Line]) {
        let d = self.linear.len();
        let in_strips = tiles_in_strips::<S>(even.len());
        for tile in (0..in_strips).step_by(STRIP) {
            self.sum_series::<S, STRIP>(&tiles[tile * d..], [&mut even[tile..], &mut odd[tile..]]);
        }
        for tile in in_strips..even.len() {
            self.sum_series::<S, 1>(&tiles[tile * d..], [&mut even[tile..], &mut odd[tile..]]);
        }
        add_dot::<S>(tiles, &self.gradient, odd);
    }

    #[inline(always)]
    fn sum_series<S: Simd, const TILES: usize>(&self, tiles: &[Line], parts: [&mut [Line]; 2]) {
        /// (ln 2)ⁿ/n! for n = 2, 4, …, 12 and for n = 3, 5, …, 13.
        const SERIES: [[f32; 6]; 2] = {
            let mut series = [[0.0; 6]; 2];
            let mut term = LN_2;
            let mut n = 2;
            while n < 14 {
                term *= LN_2 / n as f64;
                series[n % 2][n / 2 - 1] = term as f32;
                n += 1;
            }
            series
        };
        let strip = self.tuning.strip(tiles);
        let mut sums = [[S::F32::splat(0.0); TILES]; 2];
        for (group, weights) in self.weights.iter().enumerate() {
            let exponents = self.tuning.group::<S, TILES>(group, strip);
            for (exponents, &weight) in exponents.iter().zip(weights) {
                for (tile, &x) in exponents.iter().enumerate() {
                    let square = x * x;
                    let weighted = square * S::F32::splat(weight);
                    sums[0][tile] = polynomial(square, SERIES[0]).mul_add(weighted, sums[0][tile]);
                    sums[1][tile] =
                        polynomial(square, SERIES[1]).mul_add(weighted * x, sums[1][tile]);
                }
            }
        }
        for (lines, sums) in parts.into_iter().zip(sums) {
            for (line, sum) in lines.iter_mut().zip(sums) {
                *line = (S::F32::load(line) + sum).store();
            }
        }
    }
}
