use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::Args;

use super::console::{note, say};
use super::{JobArguments, Threads, exit_code};
use crate::error::Result;
use crate::experiment::folder::{self, Revision};
use crate::experiment::slurm;
use crate::report::{Finding, Report, Verdict};

/// A job gives up on a folder that keeps changing, since a later job's report is then still to come.
const MAX_ROUNDS: usize = 3;

/// Write the tables, figures and report.html of an output folder, without running a filter
#[derive(Args)]
#[command(after_help = "Example:\n  lgf report results --check")]
pub struct Arguments {
    /// The output folder
    #[arg(value_name = "DIR", default_value = "results")]
    out: PathBuf,
    /// Exit with status 1 if a claim differs, or no results match it
    #[arg(long)]
    check: bool,
    #[command(flatten)]
    threads: Threads,
    #[command(flatten)]
    pub(super) job: JobArguments,
}

impl Arguments {
    pub fn run(self) -> Result<ExitCode> {
        self.threads.start()?;
        let printed =
            if self.job.submission.is_some() { self.write_as_job() } else { self.write() }?;
        Ok(if printed.incomplete {
            ExitCode::from(2)
        } else {
            exit_code(!(self.check && printed.differs))
        })
    }

    fn write(&self) -> Result<Printed> {
        folder::refresh(&self.out)?;
        write_and_print(&self.out, None)
    }

    /// A later submission may report while this job is at work, and have its files replaced by older
    /// ones. So the job starts over if what it read has changed by the time that it has written.
    fn write_as_job(&self) -> Result<Printed> {
        if let Some((folder, record)) = self.job.record() {
            // Asking keeps the shards' ends, which Slurm is about to forget.
            slurm::own_states(folder, &record);
        }
        for _ in 1..MAX_ROUNDS {
            let read = Revision::of(&self.out)?;
            let printed = self.write()?;
            if Revision::of(&self.out)? == read {
                return Ok(printed);
            }
        }
        self.write()
    }
}

pub struct Printed {
    /// Whether a claim of the printed experiments differs, or has no results to go by.
    pub differs: bool,
    /// Whether some experiment could not be read.
    pub incomplete: bool,
}

/// Writes the whole report, and prints the tables of the named experiments, or of all.
pub fn write_and_print(out: &Path, names: Option<&[&str]>) -> Result<Printed> {
    let report = Report::write(out)?;
    report.warnings(names).iter().for_each(|warning| note!("warning: {warning}"));
    let sections = report.sections_named(names);
    sections
        .clone()
        .flat_map(|section| &section.tables)
        .try_for_each(|table| say!("{}", table.to_text()))?;

    let findings: Vec<&Finding> = sections.flat_map(|section| &section.findings).collect();
    let (timings, claims): (Vec<&Finding>, Vec<&Finding>) =
        findings.iter().partition(|finding| finding.is_timing);
    print_verdicts("Claims", &claims, Verdict::words)?;
    print_verdicts("Timings beside another program's", &timings, Verdict::timing_words)?;
    say!("Report: {}", report.path.display())?;
    Ok(Printed {
        differs: findings.iter().any(|finding| finding.fails_check()),
        incomplete: !report.unreadable.is_empty(),
    })
}

/// The count of each verdict, and then each finding that is neither borne out nor excused.
fn print_verdicts(
    heading: &str,
    findings: &[&Finding],
    words: fn(Verdict) -> &'static str,
) -> Result<()> {
    if findings.is_empty() {
        return Ok(());
    }
    let with = |verdict| findings.iter().filter(move |finding| finding.verdict == verdict);
    let counts =
        Verdict::ALL.map(|verdict| format!("{} {}", with(verdict).count(), words(verdict)));
    say!("{heading}: {}", counts.join(", "))?;
    for finding in
        [Verdict::Differs, Verdict::Inconclusive, Verdict::Limited].into_iter().flat_map(with)
    {
        let caveat =
            finding.caveat.as_ref().map(|caveat| format!(" ({caveat})")).unwrap_or_default();
        let Finding { claimed, tolerance, .. } = finding;
        let claimed =
            if tolerance.is_empty() { claimed } else { &format!("{claimed} ({tolerance})") };
        say!(
            "  {}: {}: claimed {claimed}, ours {}{caveat}",
            finding.words(),
            finding.name(),
            finding.ours
        )?;
    }
    for finding in findings.iter().filter(|finding| finding.is_unanswered) {
        say!(
            "  not tested: {}: {}",
            finding.name(),
            finding.reason.as_deref().unwrap_or_default()
        )?;
    }
    Ok(())
}
