//! Drawing antithetic pairs of paths, centre ± δ, whose log weights are E ± O.

use std::borrow::Cow;
use std::f64::consts::{LN_2, LOG2_E};

use super::proposal::{PathProposal, Stage, TEMPERINGS};
use super::tally::{BatchSums, PAIRS};
use crate::model::Model;
use crate::model::likelihood::Likelihood;
use crate::numeric::batch::{Batch, widen};
use crate::numeric::dense::dot;
use crate::numeric::normal::Normals;
use crate::numeric::simd::{Floats, LANES, Line, Simd, Upcoming, dispatch};
use crate::numeric::tiles::{STRIP, add_dot, add_lines, read_point};
use crate::numeric::{Matrix, Stream};

/// Adds a strip of pairs to `tally`.
pub fn draw(proposal: &PathProposal, stream: Stream, scratch: &mut Scratch, tally: &mut BatchSums) {
    scratch.kept.resize(STRIP * proposal.values(), Line::default());
    dispatch!(draw_strip(proposal, stream, &mut *scratch, &mut *tally));
    tally.failure = tally.failure.take().or(scratch.failure.take());
}

/// What each thread needs of its own.
pub struct Scratch {
    deviations: Vec<Line>,
    previous: Vec<Line>,
    noise: Vec<Line>,
    spare: Vec<Line>,
    /// The strip of each wanted state.
    kept: Vec<Line>,
    likelihood: Box<dyn Likelihood>,
    point: Vec<f64>,
    batches: Vec<Batch>,
    /// The first formula that was undefined on a path of this strip.
    failure: Option<Cow<'static, str>>,
}

impl Scratch {
    pub fn new(model: &Model) -> Self {
        let strip = || vec![Line::default(); STRIP * model.dimension()];
        Self {
            deviations: strip(),
            previous: strip(),
            noise: strip(),
            spare: strip(),
            kept: Vec::new(),
            likelihood: model.likelihood(),
            point: vec![0.0; model.dimension()],
            batches: vec![Batch::default(); model.dimension()],
            failure: None,
        }
    }

    /// In double precision, since a narrow direction's terms may be a billion times their sum.
    fn add_quadratics(&mut self, curvature: &Matrix, sums: &mut [f64; PAIRS]) {
        for (pair, sum) in sums.iter_mut().enumerate() {
            read_point(&self.deviations, pair, &mut self.point);
            let rows = curvature.iter_rows().zip(&self.point);
            *sum += rows.map(|(row, x)| x * dot(row, &self.point)).sum::<f64>();
        }
    }

    /// ℓ(centre ± δ) - ℓ(centre), in bits.
    #[inline(always)]
    fn evaluate_both_sides<S: Simd>(&mut self, stage: &Stage) -> [[Line; STRIP]; 2] {
        let Some(kernel) = &stage.kernel else { return self.evaluate_in_double(stage) };
        for (negated, line) in self.spare.iter_mut().zip(&self.deviations) {
            *negated = (S::F32::splat(0.0) - S::F32::load(line)).store();
        }
        let mut sides = [[Line::default(); STRIP]; 2];
        let mut is_done = true;
        for (side, tiles) in sides.iter_mut().zip([&self.deviations, &self.spare]) {
            is_done = is_done && kernel.evaluate::<S>(tiles, side, Upcoming::default());
        }
        if is_done { sides } else { self.evaluate_in_double(stage) }
    }

    fn evaluate_in_double(&mut self, stage: &Stage) -> [[Line; STRIP]; 2] {
        self.likelihood.set_bin(&stage.counts, &stage.centre);
        self.point.fill(0.0);
        let at_centre = self.likelihood.value(&self.point).value;
        let mut sides = [[Line::default(); STRIP]; 2];
        let mut values = Batch::default();
        widen(&self.deviations, &mut self.batches);
        for side in &mut sides {
            if let Err(cause) = self.likelihood.values(&self.batches, &mut values) {
                self.failure.get_or_insert(cause);
            }
            for (pair, value) in values.iter().enumerate() {
                side[pair / LANES].0[pair % LANES] = (LOG2_E * (value - at_centre)) as f32;
            }
            self.batches.iter_mut().flat_map(|batch| batch.iter_mut()).for_each(|x| *x = -*x);
        }
        sides
    }
}

#[inline(always)]
fn draw_strip<S: Simd>(
    _: S,
    proposal: &PathProposal,
    stream: Stream,
    scratch: &mut Scratch,
    tally: &mut BatchSums,
) {
    let mut normals = Normals::<S>::new(stream);
    // Parts that come as E and O, and parts that come by side. The latter may be -∞ on one side only.
    let [mut even, mut odd] = [[Line::default(); STRIP]; 2];
    let mut sides = [[Line::default(); STRIP]; 2];
    // For a mixture, Σ δᵀ(-∇²ℓ)δ, from which each component's density follows.
    let mut quadratics = [0.0; PAIRS];
    scratch.deviations.fill(Line::default());
    for (index, stage) in proposal.stages.iter().enumerate() {
        // Move each deviation on: its drift, and noise from its component of the proposal.
        std::mem::swap(&mut scratch.previous, &mut scratch.deviations);
        scratch.deviations.fill(Line::default());
        stage.transition.add::<S>(&scratch.previous, &mut scratch.deviations);
        normals.fill(&mut scratch.noise);
        let mut own = [Line::default(); STRIP];
        let tiles = STRIP / stage.components.len();
        let lines = tiles * proposal.dimension();
        for (component, of_noise) in stage.components.iter().enumerate() {
            of_noise.draw::<S>(
                &scratch.deviations[component * lines..][..lines],
                &mut scratch.noise[component * lines..][..lines],
                &mut scratch.spare,
                &mut own[component * tiles..][..tiles],
                &mut normals,
            );
        }
        stage.noise.add::<S>(&scratch.noise, &mut scratch.deviations);

        // Weigh it by the prior of that noise, and by the bin.
        add_dot::<S>(&scratch.noise, &stage.tilt, &mut odd);
        match &stage.kernel {
            Some(kernel) if proposal.narrow && kernel.has_series() => {
                kernel.add_series::<S>(&scratch.deviations, &mut own, &mut odd)
            }
            _ => {
                for (side, values) in sides.iter_mut().zip(scratch.evaluate_both_sides::<S>(stage))
                {
                    add_lines::<S>(side, &values);
                }
            }
        }
        add_lines::<S>(&mut even, &own);
        if let Some(curvature) = &stage.curvature {
            scratch.add_quadratics(curvature, &mut quadratics);
        }
        if proposal.wanted.contains(&index) {
            let length = scratch.deviations.len();
            scratch.kept[(index - proposal.wanted.start) * length..][..length]
                .copy_from_slice(&scratch.deviations);
        }
    }

    // Put each pair's two log weights together.
    let mut log_weights = [[0.0; 2]; PAIRS];
    for (pair, log_weights) in log_weights.iter_mut().enumerate() {
        let [even, odd, ahead, behind] = [&even, &odd, &sides[0], &sides[1]]
            .map(|lines| LN_2 * f64::from(lines[pair / LANES].0[pair % LANES]));
        let even = match &proposal.log_peaks {
            Some(log_peaks) => -log_mixture(log_peaks, quadratics[pair]),
            None => even,
        };
        *log_weights = [even + odd + ahead, even - odd + behind];
    }
    tally.add::<S>(&log_weights, &scratch.kept, scratch.point.len());
}

/// The logarithm of the mixture's density over the prior's of the same δ, less the constant of its
/// first component.
fn log_mixture(log_peaks: &[f64; STRIP], quadratic: f64) -> f64 {
    let logs: [f64; STRIP] = std::array::from_fn(|component| {
        log_peaks[component] - 0.5 * TEMPERINGS[component] * quadratic
    });
    let top = logs.into_iter().fold(f64::MIN, f64::max);
    top + libm::log(logs.iter().map(|log| libm::exp(log - top)).sum::<f64>() / STRIP as f64)
}
