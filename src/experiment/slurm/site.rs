//! The limits of a cluster.

use super::time_limit::minutes;
use super::{SubmitRequest, ask, command_for};

/// What `scontrol show config` prints; nothing if it fails.
pub(super) struct Configuration(String);

impl Configuration {
    pub fn of(cluster: Option<&str>) -> Self {
        let answer = ask(command_for(cluster, "scontrol").args(["show", "config"]));
        Self(answer.map(|answer| answer.output).unwrap_or_default())
    }

    pub fn text(&self, name: &str) -> Option<&str> {
        let mut settings = self.0.lines().filter_map(|line| line.split_once('='));
        settings.find(|(key, _)| key.trim() == name).map(|(_, value)| value.trim())
    }

    /// Without its unit, as in `300 sec`.
    pub fn number(&self, name: &str) -> Option<u64> {
        self.text(name)?.split(' ').next()?.parse().ok()
    }

    fn array_size(&self) -> usize {
        let mut parameters = self.text("SchedulerParameters").unwrap_or_default().split(',');
        let tasks =
            parameters.find_map(|entry| entry.strip_prefix("max_array_tasks=")?.parse().ok());
        self.number("MaxArraySize").unwrap_or(1001).min(tasks.unwrap_or(u64::MAX)) as usize
    }
}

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
    /// The tightest limits of the places that the jobs may go to. What cannot be found out has
    /// Slurm's default.
    pub fn discover(request: &SubmitRequest) -> Self {
        let of_cluster = |cluster: Option<&str>| {
            let options = ["--all", "--noheader", "--exact", "--format=%P %l %c"];
            let listing = ask(command_for(cluster, "sinfo").args(options));
            let listing = listing.map(|answer| answer.output).unwrap_or_default();
            Self::parse(&Configuration::of(cluster), &listing, request.partitions().as_deref())
        };
        let clusters = request.clusters();
        let sites = clusters.iter().flat_map(|names| names.split(',')).map(Some).map(of_cluster);
        sites.reduce(Self::tightest).unwrap_or_else(|| of_cluster(None))
    }

    fn tightest(self, other: Self) -> Self {
        Self {
            array_size: self.array_size.min(other.array_size),
            minutes: self.minutes.into_iter().chain(other.minutes).min(),
            cpus: self.cpus.into_iter().chain(other.cpus).min(),
        }
    }

    fn parse(configuration: &Configuration, partitions: &str, partition: Option<&str>) -> Self {
        let chosen = |name: &str| {
            partition.map_or(name.ends_with('*'), |names| {
                names.split(',').any(|own| own == name.trim_end_matches('*'))
            })
        };
        let rows = partitions.lines().map(|line| line.split_whitespace().collect::<Vec<_>>());
        let rows: Vec<_> = rows.filter(|row| row.len() == 3 && chosen(row[0])).collect();
        Self {
            array_size: configuration.array_size(),
            minutes: rows.iter().filter_map(|row| minutes(row[1])).min(),
            cpus: rows.iter().filter_map(|row| row[2].trim_end_matches('+').parse().ok()).min(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn limits_are_those_of_the_chosen_partition() {
        let configuration = "MaxArraySize            = 5001\nSchedulerParameters = max_array_tasks=300,bf_window=9\n";
        let partitions = "short* 30:00 64\nshort* 30:00 8\nlong 2-01:00:00 16\nopen infinite 4\n";
        let configuration = Configuration(configuration.to_owned());
        let site = |partition| Site::parse(&configuration, partitions, partition);
        assert_eq!(site(None), Site { array_size: 300, minutes: Some(30), cpus: Some(8) });
        assert_eq!(site(Some("long")).minutes, Some(2940));
        assert_eq!(site(Some("open")).minutes, None);
        let unknown = Site::parse(&Configuration(String::new()), "", None);
        assert_eq!(unknown, Site { array_size: 1001, minutes: None, cpus: None });
    }
}
