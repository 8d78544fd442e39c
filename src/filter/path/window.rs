//! A path that slides along a series.

use std::ops::Range;

use super::Path;
use crate::error::{Result, require};
use crate::filter::gaussian::{Gaussian, Laplace, Predictor};
use crate::filter::{Bin, Cost, Setup, Size, Stepped};
use crate::model::Model;

pub fn check_window(window: usize) -> Result<()> {
    require!((1..=10_000).contains(&window), "window", "is {window}; choose from 1 to 10000 steps");
    Ok(())
}

/// All that came before the path is summed up in the Gaussian that the filter reported back then.
pub struct Window {
    pub path: Path,
    pub predictor: Predictor,
    /// The estimate of the latest state.
    pub posterior: Gaussian,
    laplace: Laplace,
    /// Every step's prior and counts, if they are to be smoothed.
    history: Option<Vec<(Gaussian, Vec<Option<f64>>)>>,
}

impl Window {
    /// A length over which the paper's model forgets its start to a MISE below 1e-11.
    pub const AMPLE: usize = 48;

    pub fn new(model: &Model, setup: Setup) -> Self {
        Self {
            path: Path::new(model),
            predictor: Predictor::new(model),
            posterior: Gaussian::initial(model),
            laplace: Laplace::new(model),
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
        let prior = self.predictor.predict(&self.posterior)?;
        if let Some(history) = &mut self.history {
            history.push((prior.clone(), counts.to_vec()));
        }
        self.path.push(prior, counts)?;
        self.laplace.approximate(prior, counts, &mut self.posterior)
    }

    /// Makes the path's last marginal the posterior.
    pub fn take_last(&mut self) -> &mut Gaussian {
        self.path.links.last().inspect(|last| self.posterior.set(&last.marginal));
        &mut self.posterior
    }

    /// Goes over the whole series in stretches, each approximated with a margin on either side. `read`
    /// gets the path, the links of the stretch, and the first one's step, counted from 0.
    pub fn for_each_stretch(
        &mut self,
        margin: usize,
        mut read: impl FnMut(&mut Path, Range<usize>, usize) -> Stepped,
    ) -> Stepped {
        let history = self.history.as_deref().unwrap_or(&[]);
        let mut first = 0;
        while first < history.len() {
            let (from, to) = (first.saturating_sub(margin), history.len().min(first + 2 * margin));
            let end = if to == history.len() { to } else { first + margin };
            self.path.keep_last(0);
            history[from..to]
                .iter()
                .try_for_each(|(prior, counts)| self.path.push(prior, counts))?;
            self.path.approximate()?;
            read(&mut self.path, first - from..end - from, first)?;
            first = end;
        }
        Ok(())
    }
}
