//! Running one task.

use std::panic::{AssertUnwindSafe, catch_unwind};

use ndarray::aview1;

use super::machine;
use super::outcome::{Calibration, Decoded, Failure, NonGaussianity, Outcome, coverage};
use super::plan::Task;
use super::setting::Setting;
use crate::error::{Error, Result};
use crate::filter::Decoder;
use crate::interrupt::checkpoint;
use crate::model::scenario::Replicate;
use crate::model::{Model, Simulation};
use crate::numeric::Stream;
use crate::numeric::stats::mean_squared_error;
use crate::numeric::stopwatch::Stopwatch;

impl Outcome {
    /// `data` is the task's replicate, or why it could not be drawn.
    pub fn of(task: &Task, data: &Result<Replicate>, threads: usize) -> Self {
        let failure = |error: &Error| Failure {
            message: error.to_string(),
            transient: !matches!(error, Error::Numerical { .. }),
        };
        let result = match data {
            Ok(data) => match catch_unwind(AssertUnwindSafe(|| perform(task, data, threads))) {
                Ok(decoded) => decoded.map_err(|error| failure(&error)),
                Err(_) => Err(Failure {
                    message: "lgf has a bug here; please report it".to_owned(),
                    transient: true,
                }),
            },
            Err(error) => Err(failure(error)),
        };
        // What an interrupt has ended is no failure.
        checkpoint();
        let gamma = data.as_ref().ok().and_then(|data| data.gamma);
        Self { processor: machine::processor().to_owned(), gamma, result }
    }
}

/// Decodes a replicate with the model that the setting is given, or with one that it fits.
fn perform(task: &Task, replicate: &Replicate, threads: usize) -> Result<Decoded> {
    let setting = task.setting;
    let stream = Stream::from_key(task.cell.name.and(&(task.replicate, setting.name, task.run)).0);
    let Some(plan) = setting.fit_plan(task.cell) else {
        let informed =
            setting.common.true_start.then(|| replicate.with_true_start()).transpose()?;
        let model = informed.as_ref().unwrap_or(&replicate.model);
        return decode(setting, model, &replicate.data, stream, threads);
    };
    let stopwatch = Stopwatch::start();
    let (model, record, warning) =
        plan.fit(&setting.method, &replicate.data, stream.named("fit"))?;
    let seconds = stopwatch.seconds();
    let decoded = decode(setting, &model, &replicate.data, stream, threads)?;
    Ok(Decoded {
        seconds: seconds + decoded.seconds,
        warning: warning.or(decoded.warning),
        fit: Some(record),
        ..decoded
    })
}

fn decode(
    setting: &Setting,
    model: &Model,
    data: &Simulation,
    stream: Stream,
    threads: usize,
) -> Result<Decoded> {
    let decoder = Decoder::new(model, setting.method.clone());
    let decoder = decoder.stream(stream).threads(threads).smooth(setting.common.smooth);

    let mut seconds = f64::INFINITY;
    let mut spent = 0.0;
    let estimates = loop {
        let stopwatch = Stopwatch::start();
        let estimates = decoder.decode_data(data)?;
        let taken = stopwatch.seconds();
        (seconds, spent) = (seconds.min(taken), spent + taken);
        if spent >= setting.extras.timing_seconds {
            break estimates;
        }
    };

    let mean = estimates.mean.concat();
    let state = data.states.concat();
    let mise_state = mean_squared_error(&aview1(&mean), &aview1(&state));
    if mise_state.is_infinite() {
        return Err(Error::Numerical {
            step: data.states.len(),
            cause: "the squared error overflowed".to_owned(),
        });
    }
    let greatest = estimates.non_gaussianity.iter().copied().reduce(f64::max);
    let sd = estimates.sd.concat();
    let coverage = coverage(&mean, &sd, &state);
    let brief = Decoded {
        seconds,
        log_likelihood: setting
            .method
            .algorithm()
            .has_likelihood()
            .then_some(estimates.log_likelihood),
        mise_state,
        lowest_ess: estimates.ess.iter().copied().reduce(f64::min),
        warning: estimates.warning(),
        own_error: estimates.own_error(),
        log_predictive: if setting.extras.predictive {
            decoder.log_predictives(data)?
        } else {
            Vec::new()
        },
        mean,
        sd,
        non_gaussianity: NonGaussianity { greatest, by_step: Vec::new() },
        calibration: Calibration { coverage, warned: Vec::new() },
        ..Decoded::default()
    };
    Ok(if setting.extras.detailed {
        let warned = estimates.doubts.iter().map(Option::is_some).collect();
        Decoded {
            calibration: Calibration { coverage, warned },
            state,
            ess: estimates.ess,
            own_errors: estimates.sampling_error,
            non_gaussianity: NonGaussianity { greatest, by_step: estimates.non_gaussianity },
            ..brief
        }
    } else {
        brief
    })
}
