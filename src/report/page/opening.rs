//! The top of the page: its title, what was run, and what a reader must know before trusting any number.

use std::collections::BTreeSet;

use super::scorecard::Part;
use super::{Link, find_or_add, short_commit};
use crate::input::counted;
use crate::report::Report;
use crate::report::section::{Caveat, Section};

pub struct Opening<'a> {
    pub title: String,
    /// What stands beside the title if this is not a whole run at full scale.
    pub marks: Vec<&'static str>,
    pub what_was_run: String,
    /// Each with the experiments that it touches.
    pub caveats: Vec<(String, Vec<Link<'a>>)>,
}

impl<'a> Opening<'a> {
    pub fn new(report: &'a Report, parts: &[Part]) -> Self {
        let sections = &report.sections;
        let papers: Vec<&str> = parts.iter().filter_map(Part::title).collect();
        let title = match &sections[..] {
            _ if !papers.is_empty() => papers.join(" · "),
            [only] => only.title.clone(),
            all => format!("Results of {}", counted(all.len(), "experiment")),
        };
        let marks = [
            (sections.iter().any(is_scaled_down), "Scaled down"),
            (sections.iter().any(is_partial), "Partial"),
            (!report.unreadable.is_empty(), "Experiments left out"),
        ];
        Self {
            title,
            marks: marks
                .into_iter()
                .filter_map(|(applies, mark)| applies.then_some(mark))
                .collect(),
            what_was_run: what_was_run(sections),
            caveats: caveats(report),
        }
    }
}

fn is_scaled_down(section: &Section) -> bool {
    section.caveats.contains(&Caveat::ScaledDown)
}

fn is_partial(section: &Section) -> bool {
    section.provenance.missing_rows > 0
}

fn what_was_run(sections: &[Section]) -> String {
    if sections.is_empty() {
        return "No experiment could be read.".to_owned();
    }
    let scale = match sections.iter().filter(|section| is_scaled_down(section)).count() {
        0 => " at full scale".to_owned(),
        count if count == sections.len() => ", scaled down,".to_owned(),
        count => format!(", {count} of them scaled down,"),
    };
    let runs = sections.iter().map(|section| &section.provenance);
    let results = runs.clone().map(|run| run.planned_rows.saturating_sub(run.missing_rows)).sum();
    let seeds: BTreeSet<u64> = runs.clone().map(|run| run.seed).collect();
    let programs: BTreeSet<String> = runs
        .map(|run| format!("lgf {} at commit {}", run.program_version, short_commit(&run.commit)))
        .collect();
    format!(
        "{}{scale} gave {}, from {} {}. The program was {}.",
        counted(sections.len(), "experiment"),
        counted(results, "result"),
        if seeds.len() == 1 { "seed" } else { "seeds" },
        joined(seeds.iter().map(u64::to_string).collect()),
        joined(programs.into_iter().collect()),
    )
}

/// As in "a, b and c".
fn joined(items: Vec<String>) -> String {
    match &items[..] {
        [others @ .., last] if !others.is_empty() => format!("{} and {last}", others.join(", ")),
        _ => items.concat(),
    }
}

fn caveats(report: &Report) -> Vec<(String, Vec<Link<'_>>)> {
    let mut caveats: Vec<(String, Vec<Link>)> = Vec::new();
    for section in &report.sections {
        // Failures that a spec allows are among its findings, and stand with them.
        let failures = section.failures().filter(|_| !section.layout.allow_failures);
        let sentences = section.caveats.iter().map(Caveat::to_string);
        for sentence in sentences.chain(failures.map(|failures| format!("{failures}."))) {
            let new = || (sentence.clone(), Vec::new());
            find_or_add(&mut caveats, |(own, _)| *own == sentence, new).1.push(section.link());
        }
    }
    let left_out =
        report.unreadable.iter().map(|error| (format!("Left out: {error}."), Vec::new()));
    caveats.extend(left_out);
    caveats
}
