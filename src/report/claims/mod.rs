//! Checking claims against the results.

mod verdict;

pub use verdict::Verdict;

use self::verdict::Tolerance;
use super::layout::{ClaimKind, ClaimSpec, Names, Query, TableSpec};
use super::names;
use super::selection::Dataset;
use super::table::{Table, TableCell};

/// One line of the scorecard.
pub struct Finding {
    pub source: String,
    pub group: Option<String>,
    pub text: String,
    /// Which of the claim's cases this is, such as "d = 20"; empty if it has but one.
    pub case: String,
    /// What the number is.
    pub quantity: String,
    /// The claimed value, and what counts as agreeing with it.
    pub claimed: String,
    pub tolerance: String,
    /// Our value, with its 95% interval.
    pub ours: String,
    /// What else a reader must know of it.
    pub caveat: Option<String>,
    pub verdict: Verdict,
    /// Whether it sets our times against another program's, and so says nothing of the method.
    pub is_timing: bool,
    /// Whether it should have been tested, but has no value.
    pub is_unanswered: bool,
    /// Why it is not tested.
    pub reason: Option<String>,
}

impl Finding {
    /// `why_untestable` says why the whole experiment can test nothing, if so.
    fn new(claim: &ClaimSpec, case: &str, cell: &TableCell, why_untestable: Option<&str>) -> Self {
        let claimed = [claim.expected, claim.at_least, claim.at_most];
        let (ours, notation) = cell.beside(claimed.into_iter().flatten());
        let tolerance = Tolerance::of(claim, notation);
        let quantity = &cell.quantity;
        let fault = tolerance.fault().or(quantity.why_missing());
        let excuse = claim.not_tested.as_deref().or(why_untestable);
        let spelled_out = || claim.value.y.as_ref().map(|y| names::quantity(&claim.value, Some(y)));
        Self {
            source: claim.source.clone().unwrap_or_default(),
            group: claim.group.clone(),
            text: claim.text.clone(),
            case: case.to_owned(),
            quantity: claim.quantity.clone().or_else(spelled_out).unwrap_or_default(),
            verdict: if excuse.or(fault).is_some() {
                Verdict::NotTested
            } else {
                tolerance.weigh(quantity)
            },
            claimed: tolerance.claimed,
            tolerance: tolerance.words,
            ours,
            caveat: caveat(cell),
            is_timing: claim.kind == ClaimKind::Timing,
            is_unanswered: fault.is_some() && excuse.is_none(),
            reason: excuse.or(fault).map(str::to_owned),
        }
    }

    /// One finding for each case that the claim's rows fall into.
    pub fn of_claim(claim: &ClaimSpec, data: &Dataset, why_untestable: Option<&str>) -> Vec<Self> {
        let row = Query { label: Some(String::new()), ..claim.value.clone() };
        let spec = TableSpec {
            rows: vec![row],
            average: Names::clone(&claim.average),
            ..TableSpec::default()
        };
        let table = claim.value.y.as_ref().map(|_| Table::whole(&spec, data));
        let cases = table.map(|table| table.rows).filter(|rows| !rows.is_empty());
        let cases = cases.unwrap_or_else(|| vec![(String::new(), vec![TableCell::default()])]);
        let finding = |(case, cells): &(String, Vec<TableCell>)| {
            Self::new(claim, case.trim_start_matches(", "), &cells[0], why_untestable)
        };
        cases.iter().map(finding).collect()
    }

    /// One finding for each expected value, if the table gives a tolerance.
    pub fn of_table(spec: &TableSpec, table: &Table, why_untestable: Option<&str>) -> Vec<Self> {
        if spec.factor.is_none() {
            return Vec::new();
        }
        let finding = |case: &str, cell: &TableCell| {
            let claim = ClaimSpec {
                text: table.title.clone(),
                source: spec.source.clone(),
                group: spec.group.clone(),
                quantity: Some(cell.measure.clone()),
                expected: cell.expected,
                factor: spec.factor,
                ..ClaimSpec::default()
            };
            Self::new(&claim, case, cell, why_untestable)
        };
        let mut findings = Vec::new();
        for (row, cells) in &table.rows {
            let columns = table.headings.iter().zip(cells);
            for (column, cell) in columns.filter(|(_, cell)| cell.expected.is_some()) {
                findings.push(finding(&format!("{row}, {column}"), cell));
            }
        }
        // A slip of the pen must not take a claim off the scorecard.
        findings.extend(table.unmatched.iter().map(|case| finding(case, &TableCell::default())));
        findings
    }

    /// The verdict, as a reader sees it.
    pub fn words(&self) -> &'static str {
        if self.is_timing { self.verdict.timing_words() } else { self.verdict.words() }
    }

    /// The claim and its case.
    pub fn name(&self) -> String {
        if self.case.is_empty() {
            self.text.clone()
        } else {
            format!("{} ({})", self.text, self.case)
        }
    }

    /// Whether `--check` should fail on it.
    pub fn fails_check(&self) -> bool {
        self.is_unanswered || (self.verdict == Verdict::Differs && !self.is_timing)
    }
}

fn caveat(cell: &TableCell) -> Option<String> {
    let quantity = &cell.quantity;
    let has_no_interval = quantity.measured.is_some() && quantity.interval.is_none();
    let marks = [
        (has_no_interval, "too few replicates for an interval"),
        (quantity.is_extrapolated, "extrapolated"),
    ];
    let marks = marks.into_iter().filter(|(applies, _)| *applies).map(|(_, mark)| mark.to_owned());
    let parts: Vec<String> = cell.caveat().into_iter().chain(marks).collect();
    (!parts.is_empty()).then(|| parts.join("; "))
}
