//! Holding an approximate likelihood to an independent one, at its maximum and a standard error from it.

use super::differences::Chord;
use super::information::Information;
use super::interval::far_point;
use super::likelihood::{Likelihood, Point};
use super::scan::Hold;
use super::search::Search;
use crate::filter::{Bootstrap, Guided, Method, Quadrature};

const PARTICLES: usize = 4096;
/// A noisier sampler could not show an error that matters.
const MAX_NOISE: f64 = 0.3;
/// By how much two methods may differ at the end of an interval, which is 1.92 below the maximum.
const MAX_GAP: f64 = 0.4;

/// How another method differs, beyond what its noise explains.
pub struct Check {
    pub method: Method,
    /// Its own, at the estimates.
    pub log_likelihood: f64,
    /// The sd of one of its runs.
    pub noise: f64,
    /// How far away its maximum lies, in standard errors.
    pub shift: f64,
    /// The greatest relative difference of its standard errors.
    pub spread: f64,
    /// The unknowns on a bound, away from which its likelihood falls clearly less.
    pub doubted_bounds: Vec<usize>,
}

impl Check {
    /// None if no other method is both quick and sure of itself here.
    pub fn of(search: &Search, information: &Information) -> Option<Self> {
        let likelihood = &search.likelihood;
        // In two dimensions a grid takes thousands of times as long as a Gaussian filter.
        let grid = (likelihood.model.dimension() == 1).then(|| Quadrature::default().into());
        let samplers = [Guided::new(PARTICLES).into(), Bootstrap::new(PARTICLES).into()];
        let mut methods = grid.into_iter().chain(samplers);
        methods.find_map(|method: Method| Self::by(likelihood.by(method), search, information))
    }

    fn by(mut other: Likelihood, search: &Search, information: &Information) -> Option<Self> {
        let values = search.point.values.clone();
        let (height, doubt) = other.with_doubt(&values).ok()?;
        let [height, sd] = other.measure_noise(&values).unwrap_or([height, 0.0]);
        // A sampler's warnings are about single steps. Its noise tells how good their sum is.
        if sd > MAX_NOISE || (doubt.is_some() && !other.is_random()) {
            return None;
        }
        let centre = Point { values, height };
        let differences = other.map(&information.axes, |axis| {
            let whole = axis.standard_error();
            let length = other.room(&whole, 0.5).min(1.0);
            let own = Chord::new(&search.likelihood, &search.point, &whole * length);
            let theirs = Chord::new(&other, &centre, &whole * length);
            // Three sds of each difference are put down to noise. A rise has √0.5 of one run's sd, and a
            // bend √2.5, as its centre is the mean of 8 runs and counts twice.
            let rise = (theirs.rise - own.rise).abs() - 2.1 * sd;
            let bend = (theirs.bend - own.bend).abs() - 4.8 * sd;
            let differences = [rise.max(0.0) / length, 0.5 * bend.max(0.0) / (length * length)];
            (own.bend.is_finite() && theirs.bend.is_finite()).then_some(differences)
        });
        let differences: Vec<[f64; 2]> = differences.into_iter().collect::<Option<_>>()?;
        // An unknown on a bound has no axis, so the methods are compared at the far end of its interval.
        let may_lie_inside = |&index: &usize| {
            let Some(Hold::Bound(side)) = search.holds[index] else { return false };
            let far = far_point(search, index, side);
            let own_fall = search.point.height - far.height;
            own_fall - (centre.height - other.at(far.values).height) > MAX_GAP + 3.0 * sd
        };
        let doubted_bounds = (0..search.holds.len()).filter(may_lie_inside).collect();
        Some(Self {
            method: other.method,
            log_likelihood: centre.height,
            noise: sd,
            doubted_bounds,
            shift: differences.iter().fold(0.0, |sum, [shift, _]| libm::hypot(sum, *shift)),
            spread: differences.iter().fold(0.0, |most, [_, spread]| spread.max(most)),
        })
    }

    /// Whether the other method's maximum is over 0.1 higher, or its standard errors a fifth off.
    pub fn disagrees(&self) -> bool {
        0.5 * self.shift * self.shift > 0.1 || self.spread > 0.2
    }

    /// Whether the other method would gain under 0.03, and change no standard error by a tenth.
    pub fn agrees_closely(&self) -> bool {
        0.5 * self.shift * self.shift < 0.03 && self.spread < 0.1
    }
}
