//! Interleaved rounds, and what is made of their times.

use std::fmt;

pub type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

pub trait Contender {
    /// Takes a turn, and gives the seconds that count.
    fn take_turn(&mut self) -> Result<f64>;
}

impl<Turn: FnMut() -> Result<f64>> Contender for Turn {
    fn take_turn(&mut self) -> Result<f64> {
        self()
    }
}

/// One number for each round.
#[derive(Clone, Default)]
pub struct Series(Vec<f64>);

/// Each contender's seconds. They take turns in every round, and every other round is in reverse
/// order, so that a drift in the machine's speed favours none.
pub fn interleave(rounds: usize, contenders: &mut [&mut dyn Contender]) -> Result<Vec<Series>> {
    let mut seconds = vec![Series::default(); contenders.len()];
    let mut order: Vec<usize> = (0..contenders.len()).collect();
    for _ in 0..rounds {
        for &index in &order {
            seconds[index].0.push(contenders[index].take_turn()?);
        }
        order.reverse();
    }
    Ok(seconds)
}

impl Series {
    /// The ratio within each round.
    pub fn over(&self, other: &Self) -> Self {
        Self(self.0.iter().zip(&other.0).map(|(own, other)| own / other).collect())
    }

    pub fn median(&self) -> f64 {
        self.quantile(0.5)
    }

    fn quantile(&self, fraction: f64) -> f64 {
        let mut sorted = self.0.clone();
        sorted.sort_by(f64::total_cmp);
        let position = fraction * (sorted.len() - 1) as f64;
        let below = sorted[position.floor() as usize];
        let above = sorted[position.ceil() as usize];
        below + position.fract() * (above - below)
    }
}

/// The median, with the quartiles in brackets.
impl fmt::Display for Series {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let [lower, median, upper] = [0.25, 0.5, 0.75].map(|fraction| self.quantile(fraction));
        formatter.pad(&format!("{median:.2} [{lower:.2}, {upper:.2}]"))
    }
}
