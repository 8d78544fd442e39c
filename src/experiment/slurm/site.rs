//! The limits of a cluster.

use std::process::Command;

use super::ask;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Site {
    /// The most jobs in one array; 0 where arrays are switched off.
    pub array_size: usize,
    /// The longest that a job of the partition may run.
    pub minutes: Option<u64>,
    /// Of the partition's smallest node.
    pub cpus: Option<usize>,
}

impl Site {
    /// What cannot be found out has Slurm's default.
    pub fn discover(partition: Option<&str>) -> Self {
        let configuration = ask(Command::new("scontrol").args(["show", "config"]));
        let partitions =
            ask(Command::new("sinfo").args(["--noheader", "--exact", "--format=%P %l %c"]));
        Self::parse(&configuration.unwrap_or_default(), &partitions.unwrap_or_default(), partition)
    }

    fn parse(configuration: &str, partitions: &str, partition: Option<&str>) -> Self {
        let setting = |name: &str| {
            configuration
                .split_once(name)?
                .1
                .trim_start_matches([' ', '='])
                .split(['\n', ','])
                .next()?
                .trim()
                .parse()
                .ok()
        };
        let array_size = setting("MaxArraySize")
            .unwrap_or(1001)
            .min(setting("max_array_tasks").unwrap_or(usize::MAX));
        let chosen = |name: &str| {
            partition.map_or(name.ends_with('*'), |names| {
                names.split(',').any(|own| own == name.trim_end_matches('*'))
            })
        };
        let rows = partitions.lines().map(|line| line.split_whitespace().collect::<Vec<_>>());
        let rows: Vec<_> = rows.filter(|row| row.len() == 3 && chosen(row[0])).collect();
        Self {
            array_size,
            minutes: rows.iter().filter_map(|row| minutes(row[1])).min(),
            cpus: rows.iter().filter_map(|row| row[2].trim_end_matches('+').parse().ok()).min(),
        }
    }
}

/// Reads `[[days-]hours:]minutes:seconds`; `infinite` is no limit.
fn minutes(limit: &str) -> Option<u64> {
    let fields = limit.rsplit(['-', ':']).zip([0, 1, 60, 24 * 60]);
    fields.map(|(field, minutes)| Some(field.parse::<u64>().ok()? * minutes)).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn limits_are_those_of_the_chosen_partition() {
        let configuration = "MaxArraySize            = 5001\nSchedulerParameters = max_array_tasks=300,bf_window=9\n";
        let partitions = "short* 30:00 64\nshort* 30:00 8\nlong 2-01:00:00 16\nopen infinite 4\n";
        let site = |partition| Site::parse(configuration, partitions, partition);
        assert_eq!(site(None), Site { array_size: 300, minutes: Some(30), cpus: Some(8) });
        assert_eq!(site(Some("long")).minutes, Some(2940));
        assert_eq!(site(Some("open")).minutes, None);
        assert_eq!(Site::parse("", "", None), Site { array_size: 1001, minutes: None, cpus: None });
    }
}
