//! How our own filters are timed. Of a turn, the shortest run counts.

use std::hint::black_box;
use std::time::{Duration, Instant};

use lgf::ndarray::Array2;
use lgf::{Decoder, Method};

use crate::Result;
use crate::cases::Case;
use crate::rounds::Contender;

/// In a round, each contender runs at least twice and for at least this long, as the peers do.
pub const TURN: Duration = Duration::from_millis(50);
const FEWEST_RUNS: usize = 2;

/// A whole call of `decode_array`, which starts a filter, and allocates and fills its results.
pub struct Decode<'a> {
    decoder: Decoder<'a>,
    case: &'a Case,
    counts: Array2<f64>,
}

impl<'a> Decode<'a> {
    pub fn new(case: &'a Case, method: impl Into<Method>) -> Self {
        let count = |(step, unit): (usize, usize)| case.counts[step][unit].unwrap_or(f64::NAN);
        let counts = Array2::from_shape_fn((case.counts.len(), case.model.units()), count);
        Self { decoder: Decoder::new(&case.model, method), case, counts }
    }

    pub fn means(&self) -> Result<Vec<Vec<f64>>> {
        Ok(self.decoder.decode(&self.case.counts)?.mean)
    }
}

impl Contender for Decode<'_> {
    fn take_turn(&mut self) -> Result<f64> {
        shortest_run(|| {
            let start = Instant::now();
            black_box(self.decoder.decode_array(black_box(&self.counts))?);
            Ok(start.elapsed())
        })
    }
}

/// What `eigen-lgf1` times: the steps alone, with the means copied into a table made beforehand.
pub struct Steps<'a>(Decode<'a>);

impl<'a> Steps<'a> {
    pub fn new(case: &'a Case, method: impl Into<Method>) -> Self {
        Self(Decode::new(case, method))
    }
}

impl Contender for Steps<'_> {
    fn take_turn(&mut self) -> Result<f64> {
        let Decode { decoder, case, counts } = &self.0;
        let mut means = vec![vec![0.0; case.model.dimension()]; case.counts.len()];
        shortest_run(|| {
            let mut filter = decoder.start()?;
            let start = Instant::now();
            for (bin, mean) in counts.outer_iter().zip(&mut means) {
                mean.copy_from_slice(&filter.step_array(&bin)?.mean);
            }
            black_box(&mut means);
            Ok(start.elapsed())
        })
    }
}

fn shortest_run(mut run: impl FnMut() -> Result<Duration>) -> Result<f64> {
    let mut shortest = Duration::MAX;
    let mut spent = Duration::ZERO;
    let mut runs = 0;
    while runs < FEWEST_RUNS || spent < TURN {
        let time = run()?;
        shortest = shortest.min(time);
        spent += time;
        runs += 1;
    }
    Ok(shortest.as_secs_f64())
}
