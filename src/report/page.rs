//! report.html: one page that needs no other file.

use super::Report;
use super::claims::{Finding, Verdict};
use super::section::{FIGURE_FORMATS, Section, TABLE_FORMATS};
use super::wording::{escape_markup as escape, rounded};
use crate::input::counted;

impl Report {
    pub(super) fn to_html(&self) -> String {
        let mut body = String::from("<h1>lgf report</h1>\n");
        let mut warnings: Vec<String> =
            self.unreadable.iter().map(|error| format!("Left out: {error}")).collect();
        for section in &self.sections {
            warnings.extend(
                section.warnings.iter().map(|warning| format!("{}. {warning}", section.title)),
            );
        }
        if !warnings.is_empty() {
            body += &format!(
                "<p class=\"warning\">{}</p>\n",
                warnings.iter().map(|warning| escape(warning)).collect::<Vec<_>>().join("<br>")
            );
        }
        body += &self.scorecard();
        body.extend(
            self.sections.iter().enumerate().map(|(index, section)| experiment(index, section)),
        );
        body += "<h2>How the run was made</h2>\n";
        body.extend(self.sections.iter().map(making));
        format!(
            "<!doctype html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
             <title>lgf report</title>\n<style>\n{}</style>\n</head>\n<body>\n{body}</body>\n</html>\n",
            include_str!("page.css")
        )
    }

    fn scorecard(&self) -> String {
        if self.findings().next().is_none() {
            return String::new();
        }
        let tally =
            Verdict::ALL.map(|verdict| badge(verdict, &format!("{} ", self.count(verdict))));
        let mut html = format!(
            "<h2>Scorecard</h2>\n<p>{}</p>\n<p>Each verdict is computed from our value and the tolerance that its spec declares. \
             ± gives the standard error, and slopes come with 95% intervals. A value is limited by the reference when the \
             reference's own error is over a fifth of it, or when the reference gave a warning.</p>\n<table class=\"scorecard\">\n\
             <thead><tr><th>Claim</th><th>Claimed</th><th>Ours</th><th>Verdict</th></tr></thead>\n",
            tally.join(" ")
        );
        for (index, section) in
            self.sections.iter().enumerate().filter(|(_, section)| !section.findings.is_empty())
        {
            let rows: String = section.findings.iter().map(finding).collect();
            html += &format!(
                "<tbody>\n<tr><th colspan=\"4\"><a href=\"#experiment-{index}\">{}</a></th></tr>\n{rows}</tbody>\n",
                escape(&section.title)
            );
        }
        html + "</table>\n"
    }
}

fn badge(verdict: Verdict, count: &str) -> String {
    format!("<span class=\"verdict {verdict:?}\">{count}{}</span>", verdict.words())
}

fn finding(finding: &Finding) -> String {
    format!(
        "<tr><td>{}<small>{}</small></td><td class=\"number\" data-name=\"Claimed\">{}<small>{}</small></td>\
         <td class=\"number\" data-name=\"Ours\">{}<small>{}</small></td><td>{}<small>{}</small></td></tr>\n",
        escape(&finding.name()),
        escape(&format!("{} {}", finding.quantity, finding.source)),
        finding.claimed,
        finding.tolerance,
        finding.ours(),
        finding.caveat().unwrap_or_default(),
        badge(finding.verdict, ""),
        escape(finding.reason.as_deref().unwrap_or_default()),
    )
}

fn experiment(index: usize, section: &Section) -> String {
    let files = |name: &str, formats: &[&str]| {
        format!(
            "<small>{}/{}.{{{}}}</small>",
            escape(&section.name),
            escape(name),
            formats.join(",")
        )
    };
    let mut html = format!("<h2 id=\"experiment-{index}\">{}</h2>\n", escape(&section.title));
    html.extend(
        section.description.iter().map(|description| format!("<p>{}</p>\n", escape(description))),
    );
    html.extend(
        section.provenance.notes.iter().map(|note| format!("<small>{}</small>\n", escape(note))),
    );
    if section.provenance.failed_rows > 0 {
        let failed = counted(section.provenance.failed_rows, "result");
        html += &format!(
            "<p class=\"warning\">{failed} failed. The <code>error</code> column of results.parquet gives each cause.</p>\n"
        );
    }
    html.extend(section.doubts.iter().map(|doubts| format!("<small>{}</small>\n", escape(doubts))));
    for table in &section.tables {
        let (title, notes, files) = (
            escape(&table.title),
            escape(&table.notes.join(" ")),
            files(&table.name, &TABLE_FORMATS),
        );
        html += &format!(
            "<figure>\n<h3>{title}</h3>\n{}<figcaption>{notes}{files}</figcaption>\n</figure>\n",
            table.to_html()
        );
    }
    for (figure, svg) in &section.figures {
        let spec = &figure.spec;
        let (title, files) = (
            escape(spec.title.as_deref().unwrap_or(&spec.name)),
            files(&spec.name, &FIGURE_FORMATS),
        );
        let caption = escape(&figure.caption());
        html += &format!(
            "<figure>\n<h3>{title}</h3>\n<div class=\"scrolls\">{svg}</div>\n<figcaption>{caption}{files}</figcaption>\n</figure>\n"
        );
    }
    html
}

fn making(section: &Section) -> String {
    let about = &section.provenance;
    let inputs: Vec<String> =
        about.inputs.iter().map(|(name, hash)| format!("{name} (BLAKE3 {hash})")).collect();
    let facts = [
        ("Program", format!("lgf {}, commit {}", about.program_version, about.commit)),
        ("Seed", about.seed.to_string()),
        (
            "Results",
            format!(
                "{} planned, {} missing, {} failed",
                about.planned_rows, about.missing_rows, about.failed_rows
            ),
        ),
        ("Processors", about.processors.iter().cloned().collect::<Vec<_>>().join("; ")),
        (
            "Processor time",
            format!("{} s, with what it shares with other experiments", rounded(about.seconds, 2)),
        ),
        ("Inputs", inputs.join("; ")),
    ];
    let facts = facts
        .iter()
        .filter(|(_, fact)| !fact.is_empty())
        .map(|(name, fact)| format!("<dt>{name}</dt><dd>{}</dd>", escape(fact)));
    let spec: Vec<String> = about.spec.lines().map(escape).collect();
    format!(
        "<details>\n<summary>{}</summary>\n<dl>{}</dl>\n<pre>{}</pre>\n</details>\n",
        escape(&section.title),
        facts.collect::<String>(),
        spec.join("\n")
    )
}
