//! A formula model takes one step a row, whatever the table's times say. This notices if they disagree.

#[derive(Default)]
pub struct Spacing {
    last_time: Option<f64>,
    /// Between the first two rows.
    usual_gap: Option<f64>,
    has_warned: bool,
}

impl Spacing {
    /// Gives a warning at the first uneven row.
    pub fn check(
        &mut self,
        time: Option<f64>,
        begins_trial: bool,
        inputs: &[f64],
    ) -> Option<String> {
        let last = std::mem::replace(&mut self.last_time, time);
        let (last, time) = last.zip(time).filter(|_| !self.has_warned && !begins_trial)?;
        let gap = time - last;
        let usual = *self.usual_gap.get_or_insert(gap);
        // Months differ by a tenth.
        let is_even = gap > 0.0 && (0.75..1.33).contains(&(gap / usual));
        let is_an_input = inputs.iter().any(|input| (input - gap).abs() <= 1e-3 * gap);
        self.has_warned = !is_even && !is_an_input;
        self.has_warned.then(|| format!(
            "is {time} after {last}, so the rows are not evenly spaced in order, but a formula model takes one step a row; sort them and fill in the gaps, or ignore this column"
        ))
    }
}
