//! A running filter's look at the steps to come.

use ndarray::{Array2, ArrayRef2};

use super::{Filter, OVERFLOW, write_known};
use crate::error::{Error, Result, require};
use crate::filter::delay::Delay;
use crate::filter::estimates::all_finite;
use crate::filter::gaussian::Gaussian;
use crate::filter::{Estimates, Method, forecast};
use crate::model::{Initial, Model};
use crate::numeric::Vector;

/// A forecast may hold so many doubles, counting about 100 a step beside its covariance.
const MAX_FORECAST_VALUES: usize = 200_000_000;

impl Filter {
    /// Predicts the next states from the bins so far, with one row for each of so many `steps`
    /// and their whole covariances. The filter stays as it is. `importance` cannot predict.
    ///
    /// A doubt about the latest estimate is a doubt about every row.
    ///
    /// Units with [lags](crate::Observation::lags) have already told of the next states. Their
    /// counts are taken in, which only the LGFs, `ekf` and `kalman` can do here.
    pub fn predict(&self, steps: usize) -> Result<Estimates> {
        // An array's length must fit an `isize`, and far fewer steps are refused.
        self.predict_with_inputs(&Array2::zeros((steps.min(isize::MAX as usize), 0)))
    }

    /// The same for a formula model, with a row of its [inputs](Model::input_names) for each step.
    pub fn predict_with_inputs(&self, inputs: &ArrayRef2<f64>) -> Result<Estimates> {
        let steps = inputs.nrows();
        let state = self.latest_state("predict")?;
        let most = MAX_FORECAST_VALUES / (100 + self.model.dimension().pow(2));
        require!(
            steps <= most,
            "predict",
            "{steps} steps would not fit in memory; ask for at most {most}"
        );
        let bins = self.bins_ahead(inputs)?;
        let mut forecast = if self.delay.as_ref().is_some_and(Delay::holds_counts) {
            self.forecast_with_held_counts(&state, steps)?
        } else if let Some(states) = self.stepper.forecast(&bins) {
            forecast::of_states(states?, self.model.dimension())
        } else {
            forecast::by_gaussian(&self.model, state, self.steps, &bins)?
        };
        let mut rows = forecast.mean.iter().zip(&forecast.sd);
        if let Some(row) = rows.position(|(mean, sd)| !all_finite(mean.iter().chain(sd))) {
            return Err(Error::Numerical {
                step: self.steps + row + 1,
                cause: OVERFLOW.to_owned(),
            });
        }
        for doubt in &mut forecast.doubts {
            *doubt = self.estimate.doubt.or(self.with_advice(*doubt));
        }
        self.widen(&mut forecast);
        forecast.list_collapses();
        Ok(forecast)
    }

    /// Bins with no observations. Only formulas read them.
    fn bins_ahead(&self, inputs: &ArrayRef2<f64>) -> Result<Vec<Vector>> {
        let length = if self.model.is_formulas() { self.model.bin_length() } else { 0 };
        let ahead = (self.steps + 1..).zip(inputs.outer_iter()).map(|(step, inputs)| {
            let mut bin: Vector = (0..length).map(|_| f64::NAN).collect();
            write_known(&self.model, step, &inputs, &mut bin)?;
            let checked = self.model.formulas().map_or(Ok(()), |own| own.check_bin(&bin));
            checked.map(|()| bin).map_err(|cause| Error::Numerical { step, cause })
        });
        ahead.collect()
    }

    /// A copy of this filter goes on through missing bins, in which the held counts come due.
    fn forecast_with_held_counts(&self, state: &Gaussian, steps: usize) -> Result<Estimates> {
        require!(
            self.method.algorithm().measures_non_gaussianity()
                || matches!(self.method, Method::Kalman(_)),
            "predict",
            "`{}` cannot look ahead by the counts that units with lags have already given; \
             use `lgf2` or `kalman`, or step with bins of NaN",
            self.method.name()
        );
        let initial = Initial::with_root(state.mean.clone(), state.root.clone());
        let copy = Self::new(&Model { initial, ..self.model.clone() }, &self.method, self.setup)?;
        let mut copy = Self { delay: self.delay.clone(), steps: self.steps, ..copy };
        copy.bin.fill(f64::NAN);
        let mut forecast = Estimates::new(self.model.dimension(), true);
        for _ in 0..steps {
            copy.take_in_bin()?;
            copy.estimate.log_likelihood = 0.0;
            copy.record(&mut forecast);
        }
        Ok(forecast)
    }
}
