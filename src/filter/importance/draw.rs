//! Drawing antithetic pairs of paths, centre ± δ, whose log weights are E ± O.

use std::f64::consts::{LN_2, LOG2_E};
use std::ops::Range;

use super::tally::Tally;
use crate::filter::particle::{Steering, Tails};
use crate::filter::path::Path;
use crate::model::Model;
use crate::model::kernel::Kernel;
use crate::model::likelihood::Likelihood;
use crate::numeric::Stream;
use crate::numeric::normal::Normals;
use crate::numeric::simd::{Floats, Isa, LANES, Line, Simd, Upcoming, dispatch};
use crate::numeric::tiles::{Projection, STRIP, add_dot, add_lines, read_point};

/// Pairs that are drawn at once.
pub const PAIRS: usize = STRIP * LANES;

/// Rounds of [`Path::refine`].
const REFINEMENTS: usize = 1;

/// One state's part of the proposal.
struct Stage {
    steering: Steering,
    noise: Projection,
    /// The prior's part of O is the dot product of ε with this.
    tilt: Vec<f64>,
    /// Without one, the likelihood is evaluated in double precision.
    kernel: Option<Kernel>,
    counts: Vec<Option<f64>>,
    centre: Vec<f64>,
}

pub struct Proposal {
    transition: Projection,
    stages: Vec<Stage>,
    wanted: Range<usize>,
    /// The centres and variances of the wanted states, one after another.
    pub centre: Vec<f64>,
    pub variance: Vec<f64>,
    /// The expectation of δO, if it is known: the control variate.
    pub control: Option<Vec<f64>>,
    /// The log weight that E and O leave out.
    pub log_constant: f64,
}

impl Proposal {
    pub fn new(path: &mut Path, wanted: Range<usize>) -> Self {
        let narrow = path.refine(REFINEMENTS);
        let mut log_constant = path.evaluate(0.0).value;
        let (d, links) = (path.transition.rows(), &mut path.links);
        let stages = links.iter_mut().map(|link| {
            let mut steering = Steering::new(d, Tails::Gaussian);
            steering.set(&link.conditional, &vec![0.0; d]);
            log_constant += LN_2 * steering.log_constant + link.likelihood.constant();
            Stage {
                steering,
                noise: Projection::new(&link.conditional.root.transposed()),
                tilt: link.noise.iter().map(|noise| -LOG2_E * noise).collect(),
                kernel: link.likelihood.kernel().filter(|_| narrow).cloned(),
                counts: link.counts.clone(),
                centre: link.marginal.mean.to_vec(),
            }
        });
        let stages = stages.collect();
        let (mut centre, mut sd) = (vec![0.0; wanted.len() * d], vec![0.0; wanted.len() * d]);
        for (link, (centre, sd)) in
            links[wanted.clone()].iter().zip(centre.chunks_mut(d).zip(sd.chunks_mut(d)))
        {
            link.marginal.write(centre, sd);
        }
        let control = narrow
            .then(|| links[wanted.clone()].iter().flat_map(|link| link.shift.to_vec()).collect());
        let variance = sd.iter().map(|sd| sd * sd).collect();
        Self {
            transition: Projection::new(&path.transition),
            stages,
            wanted,
            centre,
            variance,
            control,
            log_constant,
        }
    }

    /// How many numbers are estimated.
    pub fn values(&self) -> usize {
        self.centre.len()
    }

    pub fn dimension(&self) -> usize {
        self.values() / self.wanted.len()
    }

    pub fn draw(&self, stream: Stream, scratch: &mut Scratch, tally: &mut Tally) {
        scratch.kept.resize(STRIP * self.values(), Line::default());
        dispatch!(Isa::active(), draw_strip(self, stream, scratch, tally));
    }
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
}

impl Scratch {
    pub fn new(model: &Model) -> Self {
        let strip = || vec![Line::default(); STRIP * model.dimension()];
        let (likelihood, point) = (model.likelihood(), vec![0.0; model.dimension()]);
        Self {
            deviations: strip(),
            previous: strip(),
            noise: strip(),
            spare: strip(),
            kept: Vec::new(),
            likelihood,
            point,
        }
    }

    /// ℓ(centre ± δ) - ℓ(centre), in bits.
    fn evaluate_in_double(&mut self, stage: &Stage) -> [[Line; STRIP]; 2] {
        self.likelihood.observe(&stage.counts, &stage.centre);
        self.point.fill(0.0);
        let (at_centre, mut sides) =
            (self.likelihood.evaluate(&self.point).value, [[Line::default(); STRIP]; 2]);
        for pair in 0..PAIRS {
            read_point(&self.deviations, pair, &mut self.point);
            for side in &mut sides {
                side[pair / LANES].0[pair % LANES] =
                    (LOG2_E * (self.likelihood.evaluate(&self.point).value - at_centre)) as f32;
                self.point.iter_mut().for_each(|x| *x = -*x);
            }
        }
        sides
    }
}

#[inline(always)]
fn draw_strip<S: Simd>(
    proposal: &Proposal,
    stream: Stream,
    scratch: &mut Scratch,
    tally: &mut Tally,
) {
    let mut normals = Normals::<S>::new(stream);
    // Parts that come as E and O, and parts that come by side. The latter may be -∞ on one side only.
    let ([mut even, mut odd], mut sides) =
        ([[Line::default(); STRIP]; 2], [[Line::default(); STRIP]; 2]);
    scratch.deviations.fill(Line::default());
    for (index, stage) in proposal.stages.iter().enumerate() {
        std::mem::swap(&mut scratch.previous, &mut scratch.deviations);
        scratch.deviations.fill(Line::default());
        proposal.transition.add::<S>(&scratch.previous, &mut scratch.deviations);
        normals.fill(&mut scratch.noise);
        let mut own = [Line::default(); STRIP];
        stage.steering.steer::<S>(
            &scratch.deviations,
            &mut scratch.noise,
            &mut scratch.spare,
            &mut own,
            &mut normals,
        );
        stage.noise.add::<S>(&scratch.noise, &mut scratch.deviations);
        add_dot::<S>(&scratch.noise, &stage.tilt, &mut odd);

        match &stage.kernel {
            Some(kernel) if kernel.has_series() => {
                kernel.add_series::<S>(&scratch.deviations, &mut own, &mut odd)
            }
            Some(kernel) => {
                for (negated, line) in scratch.spare.iter_mut().zip(&scratch.deviations) {
                    *negated = (S::F32::splat(0.0) - S::F32::load(line)).store();
                }
                for (side, tiles) in sides.iter_mut().zip([&scratch.deviations, &scratch.spare]) {
                    let mut values = [Line::default(); STRIP];
                    kernel.evaluate::<S>(tiles, &mut values, Upcoming::default());
                    add_lines::<S>(side, &values);
                }
            }
            None => {
                for (side, values) in sides.iter_mut().zip(scratch.evaluate_in_double(stage)) {
                    add_lines::<S>(side, &values);
                }
            }
        }
        add_lines::<S>(&mut even, &own);
        if proposal.wanted.contains(&index) {
            let length = scratch.deviations.len();
            scratch.kept[(index - proposal.wanted.start) * length..][..length]
                .copy_from_slice(&scratch.deviations);
        }
    }
    let mut log_weights = [[0.0; 2]; PAIRS];
    for (pair, log_weights) in log_weights.iter_mut().enumerate() {
        let [even, odd, ahead, behind] = [&even, &odd, &sides[0], &sides[1]]
            .map(|lines| LN_2 * f64::from(lines[pair / LANES].0[pair % LANES]));
        *log_weights = [even + odd + ahead, even - odd + behind];
    }
    tally.add::<S>(&log_weights, &scratch.kept, scratch.point.len());
}
