//! Time limits, as Slurm writes them.

/// Reads a time in any of Slurm's forms, and rounds it up as Slurm does. `infinite` is no limit.
pub(super) fn minutes(time: &str) -> Option<u64> {
    let seconds_in_fields: &[u64] = match (time.contains('-'), time.matches(':').count()) {
        (true, ..=2) => &[86_400, 3600, 60, 1],
        (false, 2) => &[3600, 60, 1],
        (false, ..=1) => &[60, 1],
        _ => return None,
    };
    let fields = time.split(['-', ':']).zip(seconds_in_fields);
    let seconds =
        fields.map(|(field, seconds)| Some(u64::from(field.parse::<u32>().ok()?) * seconds));
    Some(seconds.sum::<Option<u64>>()?.div_ceil(60))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_are_read_in_every_form_that_sbatch_takes() {
        let times = ["90", "89:01", "1:30:00", "1-2", "1-2:30", "1-2:30:01"];
        assert_eq!(times.map(minutes), [90, 90, 90, 1560, 1590, 1591].map(Some));
        assert_eq!(["UNLIMITED", "-1", "", "1:2:3:4"].map(minutes), [None; 4]);
    }
}
