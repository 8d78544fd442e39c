//! The distribution from which paths are drawn, about a centre.
//!
//! Paths come in pairs, centre ± δ, whose log weights have an even part E and an odd part O.

use std::f64::consts::{LN_2, LOG2_E};
use std::ops::Range;

use crate::filter::gaussian::newton::Ascent;
use crate::filter::particle::{NoiseProposal, Tails};
use crate::filter::path::{Link, Path};
use crate::model::kernel::Kernel;
use crate::numeric::tiles::{Projection, STRIP};
use crate::numeric::{Matrix, Vector};

/// Rounds of [`Path::refine`].
const REFINEMENTS: usize = 1;

/// The share of the likelihood's curvature in each component of the defensive mixture, one for each
/// tile of a strip. The last is as wide as the prior, which bounds the weights if ℓ is concave.
pub const TEMPERINGS: [f64; STRIP] = [1.0, 1.0, 0.2, 0.0];

/// One state's part of the proposal.
pub struct Stage {
    /// One for a Gaussian proposal, or one for each component of a mixture.
    pub components: Vec<NoiseProposal>,
    pub transition: Projection,
    pub noise: Projection,
    /// The prior's part of O is the dot product of ε with this.
    pub tilt: Vec<f64>,
    /// A mixture needs -∇²ℓ, to find each component's density.
    pub curvature: Option<Matrix>,
    /// Without one, the likelihood is evaluated in double precision.
    pub kernel: Option<Kernel>,
    pub counts: Vector,
    pub centre: Vec<f64>,
}

pub struct PathProposal {
    pub stages: Vec<Stage>,
    pub wanted: Range<usize>,
    /// Whether every draw stays so near the centre that ℓ's series hold.
    pub narrow: bool,
    /// The centres of the wanted states, one after another.
    pub centre: Vec<f64>,
    /// The control variates, where they are known: the expectations of δ² and of δO.
    pub variance: Option<Vec<f64>>,
    pub control: Option<Vec<f64>>,
    /// The log weight that E and O leave out.
    pub log_constant: f64,
    /// For a mixture, each component's log density at the centre, less the first one's.
    pub log_peaks: Option<[f64; STRIP]>,
}

impl PathProposal {
    /// The Gaussian of a path that has been approximated.
    pub fn gaussian(path: &mut Path, wanted: Range<usize>) -> Self {
        let narrow = path.refine(REFINEMENTS);
        let mut log_constant = path.height().value;
        let d = path.dimension();
        let mut stages = Vec::new();
        for (of_noise, link) in noise_proposals(path).into_iter().zip(&mut path.links) {
            log_constant += LN_2 * of_noise.log_constant + link.likelihood.constant();
            stages.push(Stage {
                components: vec![of_noise],
                transition: Projection::new(&link.transition),
                noise: Projection::new(&link.conditional.root.transposed()),
                tilt: link.noise.iter().map(|noise| -LOG2_E * noise).collect(),
                curvature: None,
                kernel: link.likelihood.kernel().cloned(),
                counts: link.counts.clone(),
                centre: link.marginal.mean.to_vec(),
            });
        }
        let links = &path.links[wanted.clone()];
        let mut centre = vec![0.0; wanted.len() * d];
        let mut sd = centre.clone();
        for (link, (centre, sd)) in links.iter().zip(centre.chunks_mut(d).zip(sd.chunks_mut(d))) {
            link.marginal.write(centre, sd);
        }
        Self {
            stages,
            wanted,
            narrow,
            centre,
            variance: Some(sd.iter().map(|sd| sd * sd).collect()),
            control: narrow
                .then(|| links.iter().flat_map(|link| link.step.state.to_vec()).collect()),
            log_constant,
            log_peaks: None,
        }
    }

    /// A mixture of this Gaussian with wider ones, from the `path` that gave it.
    pub fn into_defensive(mut self, path: &mut Path) -> Self {
        for (stage, link) in self.stages.iter_mut().zip(&path.links) {
            stage.components.clear();
            stage.curvature = Some(link.curvature.clone());
        }
        let log_peaks = TEMPERINGS.map(|share| {
            path.temper(share);
            let mut log_peak = 0.0;
            for (stage, of_noise) in self.stages.iter_mut().zip(noise_proposals(path)) {
                log_peak -= LN_2 * of_noise.log_constant;
                stage.components.push(of_noise);
            }
            log_peak
        });
        let log_peaks = Some(log_peaks.map(|log_peak| log_peak - log_peaks[0]));
        Self { narrow: false, variance: None, control: None, log_peaks, ..self }
    }

    /// How many numbers are estimated.
    pub fn values(&self) -> usize {
        self.centre.len()
    }

    pub fn dimension(&self) -> usize {
        self.values() / self.wanted.len()
    }
}

/// For each link, the noise of a deviation from the centre.
fn noise_proposals(path: &Path) -> Vec<NoiseProposal> {
    let no_offset = vec![0.0; path.dimension()];
    let of_noise = |link: &Link| {
        let mut of_noise = NoiseProposal::new(no_offset.len(), Tails::Gaussian);
        of_noise.set(&link.conditional, &no_offset);
        of_noise
    };
    path.links.iter().map(of_noise).collect()
}
