//! A path that slides along a series.

use std::ops::Range;

use super::cut::Cut;
use super::{Link, Path};
use crate::error::{Result, require};
use crate::filter::diagnostic::{Assessment, Diagnostic, GREATEST_ERROR};
use crate::filter::gaussian::{Gaussian, Laplace, Predictor, Regression};
use crate::filter::{Bin, Cost, MAX_WINDOW, Setup, Size, Stepped};
use crate::model::Model;
use crate::numeric::Vector;
use crate::numeric::dense::largest;

pub fn check_window(window: usize) -> Result<()> {
    require!(
        (1..=MAX_WINDOW).contains(&window),
        "window",
        "is {window}; choose from 1 to {MAX_WINDOW} steps"
    );
    Ok(())
}

/// What smoothing needs of one step of the filter.
struct Filtered {
    prior: Gaussian,
    mean: Vector,
    counts: Vector,
    /// The regression of the state before on this one.
    regression: Regression,
}

/// All that came before the path is summed up in the Gaussian that the filter reported back then.
pub struct Window {
    pub path: Path,
    pub predictor: Predictor,
    /// The estimate of the latest state.
    pub posterior: Gaussian,
    laplace: Laplace,
    diagnostic: Diagnostic,
    pub cut: Cut,
    /// Every step, if they are to be smoothed.
    history: Option<Vec<Filtered>>,
}

impl Window {
    /// A length over which the paper's model forgets its start to a MISE below 1e-11.
    pub const AMPLE: usize = 48;
    /// The most, in standard deviations, that the bins beyond a stretch's margins may move it.
    pub const LEFT_BY_MARGINS: f64 = 1e-6;

    pub fn new(model: &Model, setup: Setup) -> Self {
        let laplace = Laplace::new(model);
        Self {
            path: Path::new(model),
            predictor: Predictor::new(model),
            posterior: Gaussian::initial(model),
            diagnostic: Diagnostic::new(model, &laplace),
            laplace,
            cut: Cut::new(model.dimension()),
            history: setup.smooth.then(Vec::new),
        }
    }

    /// The mean number of states in a window of this length, over a series.
    pub fn mean_length(size: Size, length: usize) -> f64 {
        let longest = size.steps.min(length as f64);
        longest - longest * (longest - 1.0) / (2.0 * size.steps)
    }

    pub fn cost(size: Size, length: usize, slowdown: f64) -> Cost {
        let one = Laplace::cost(size, slowdown * (2.0 + 1.5 * Self::mean_length(size, length)));
        Cost { bytes: one.bytes * size.steps.min(3.0 * length.max(Self::AMPLE) as f64), ..one }
    }

    /// Adds a bin to the path, and returns Laplace's approximation of its log-likelihood.
    pub fn extend(&mut self, counts: Bin) -> Stepped<f64> {
        let prior = self.predictor.predict(&self.posterior, counts)?;
        self.path.push(prior, counts)?;
        self.laplace.approximate(prior, counts, &mut self.posterior)
    }

    /// Makes the path's last marginal the posterior.
    pub fn take_last(&mut self) -> &mut Gaussian {
        self.path.links.last().inspect(|last| self.posterior.set(&last.marginal));
        &mut self.posterior
    }

    /// Ends a step whose `posterior` is final, and tells how far from Gaussian it is. Also returns the
    /// error that the cut leaves in it, as [`Cut::extend`] does.
    pub fn conclude(&mut self, counts: Bin) -> (Assessment, f64) {
        self.laplace.adopt(&self.predictor, &self.posterior);
        let assessment =
            self.diagnostic.assess(&self.predictor, &mut self.laplace, &self.posterior, counts);
        if let Some(history) = &mut self.history {
            history.push(Filtered {
                prior: self.predictor.prior.clone(),
                mean: self.posterior.mean.clone(),
                counts: counts.clone(),
                regression: self.diagnostic.bridge.regression.clone(),
            });
        }
        (assessment, self.cut.extend(&self.diagnostic.bridge.regression).min(GREATEST_ERROR))
    }

    /// Goes over the whole series in stretches. Each is approximated with margins of at least
    /// `least_margin` steps, which go on until the model has forgotten it, or to the series' ends.
    /// `read` gets the path, the links of the stretch, and the first one's step, counted from 0.
    pub fn for_each_stretch(
        &mut self,
        least_margin: usize,
        mut read: impl FnMut(&mut Path, Range<usize>, usize) -> Stepped,
    ) -> Stepped {
        let history = self.history.as_deref().unwrap_or(&[]);
        let margins = Margins::new(history, least_margin);
        let mut first = 0;
        while first < history.len() {
            let from = margins.before(first);
            // A stretch as long as its margins keeps the cost linear.
            let end = history.len().min(first + least_margin.max(first - from));
            let to = margins.after(end);
            let end = if to == history.len() { to } else { end };
            lay(&mut self.path, &history[from..to]);
            read(&mut self.path, first - from..end - from, first)?;
            first = end;
        }
        Ok(())
    }
}

/// Lays a path a state at a time, which never overflows a rate. Under unstable dynamics such a path
/// runs away from the filter's, and is then laid near that instead.
fn lay(path: &mut Path, steps: &[Filtered]) {
    /// In standard deviations of the prediction.
    const ASTRAY: f64 = 100.0;
    let mut sd = vec![0.0; path.dimension()];
    path.keep_last(0);
    let stays_near = steps.iter().all(|step| {
        step.prior.root.column_lengths(&mut sd);
        let is_near = |link: &Link| {
            let gaps =
                link.marginal.mean.iter().zip(&*step.mean).map(|(own, its)| (own - its).abs());
            gaps.zip(&sd).all(|(gap, &sd)| gap <= ASTRAY * sd || sd == 0.0)
        };
        path.push(&step.prior, &step.counts).is_ok() && path.links.last().is_some_and(is_near)
    });
    if !stays_near {
        path.start_near(steps.iter().map(|step| (&step.prior, &step.counts, &step.mean)));
    }
}

/// Finds how far the bins that bear on a state reach, on either side.
struct Margins<'a> {
    history: &'a [Filtered],
    least: usize,
    /// How many standard deviations the later bins move each state, or 1 if that is more.
    surprises: Vec<f64>,
}

impl<'a> Margins<'a> {
    fn new(history: &'a [Filtered], least: usize) -> Self {
        let mut surprises = vec![1.0; history.len()];
        let mut state = Vector::zeros(history.first().map_or(0, |step| step.prior.mean.len()));
        for (step, surprise) in history.iter().zip(&mut surprises).rev() {
            *surprise = largest(state.iter().copied()).max(1.0);
            step.regression.look_back(&state.clone(), &mut state);
        }
        Self { history, least, surprises }
    }

    /// Whether a margin that spans this regression, and ends at the step `cut`, is long enough.
    fn suffices(&self, length: usize, across: &Regression, cut: usize) -> bool {
        length >= self.least && across.memory() * self.surprises[cut] <= Window::LEFT_BY_MARGINS
    }

    /// The first step of the margin before `first`.
    fn before(&self, first: usize) -> usize {
        let mut across = self.history[first].regression.clone();
        let mut from = first;
        while from > 0 && !self.suffices(first - from, &across, from - 1) {
            from -= 1;
            across = Regression::joined(&self.history[from].regression, &across);
        }
        from
    }

    /// The end of the margin after a stretch that stops short of `end`.
    fn after(&self, end: usize) -> usize {
        let mut across = Regression::identity(self.history[0].prior.mean.len());
        let mut to = end;
        while to < self.history.len() && !self.suffices(to - end, &across, to - 1) {
            across = Regression::joined(&across, &self.history[to].regression);
            to += 1;
        }
        to
    }
}
