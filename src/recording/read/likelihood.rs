//! A pose tracker's confidence in each position, as DeepLabCut's tables and ndx-pose have it.

use super::reading::Reading;

/// DeepLabCut's own cut-off for showing a point.
const DOUBTFUL: f64 = 0.6;

pub struct Likelihoods {
    least: Option<f64>,
    /// The positions so far that fall short of it, or of [`DOUBTFUL`].
    doubtful: usize,
}

impl Likelihoods {
    pub fn new(reading: &Reading) -> Self {
        reading.uses(&["min_likelihood"]);
        Self { least: reading.keys.min_likelihood, doubtful: 0 }
    }

    /// Whether a position is kept. One whose likelihood is NaN is.
    pub fn is_enough(&mut self, likelihood: f64) -> bool {
        let is_doubtful = likelihood < self.least.unwrap_or(DOUBTFUL);
        self.doubtful += usize::from(is_doubtful);
        !is_doubtful || self.least.is_none()
    }

    /// `name` is what the file calls them.
    pub fn report(&self, reading: &Reading, name: &str, positions: usize) {
        let doubtful = self.doubtful;
        match self.least {
            Some(least) => reading.note(format!(
                "Left out {doubtful} of {positions} positions, whose `{name}` is below {least}."
            )),
            None if doubtful > 0 && reading.needs_position => reading.warn(format!(
                "`{name}` is below {DOUBTFUL} in {doubtful} of {positions} positions, which are used; \
                 `min_likelihood = {DOUBTFUL}` leaves them out."
            )),
            None => (),
        }
    }
}
