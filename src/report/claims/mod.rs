//! Checking claims against the results.

use super::layout::{ClaimSpec, Names, Query, TableSpec};
use super::selection::Dataset;
use super::table::{Table, TableCell};
use super::wording::rounded;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Verdict {
    Reproduced,
    Differs,
    Limited,
    NotTested,
}

impl Verdict {
    pub const ALL: [Self; 4] = [Self::Reproduced, Self::Differs, Self::Limited, Self::NotTested];

    pub fn words(self) -> &'static str {
        match self {
            Self::Reproduced => "reproduced",
            Self::Differs => "differs",
            Self::Limited => "limited by the reference",
            Self::NotTested => "not tested",
        }
    }
}

/// One line of the scorecard.
pub struct Finding {
    pub source: String,
    pub text: String,
    /// The claimed value, and what counts as agreeing with it.
    pub claimed: String,
    pub tolerance: String,
    pub cell: TableCell,
    pub verdict: Verdict,
    /// Whether it should have been tested, but has no value.
    pub is_unanswered: bool,
    /// Why it is not tested.
    pub reason: Option<String>,
}

impl Finding {
    /// `why_untestable` says why the whole experiment can test nothing, if so.
    fn new(claim: &ClaimSpec, case: &str, cell: TableCell, why_untestable: Option<&str>) -> Self {
        let (claimed, tolerance, holds) = describe(claim);
        let no_data = cell
            .quantity
            .measured
            .is_none()
            .then(|| cell.quantity.fault.unwrap_or("no results match it"));
        let is_unanswered =
            no_data.is_some() && claim.not_tested.is_none() && why_untestable.is_none();
        let reason = claim.not_tested.as_deref().or(why_untestable).or(no_data);
        let verdict = match cell.quantity.measured.filter(|_| reason.is_none()) {
            None => Verdict::NotTested,
            Some(_) if cell.quantity.limited_by_reference => Verdict::Limited,
            Some(measured) if holds.contains(&measured.value) => Verdict::Reproduced,
            Some(_) => Verdict::Differs,
        };
        let text =
            if case.is_empty() { claim.text.clone() } else { format!("{} ({case})", claim.text) };
        let source = claim.source.clone().unwrap_or_default();
        Self {
            source,
            text,
            claimed,
            tolerance,
            cell,
            verdict,
            is_unanswered,
            reason: reason.map(str::to_owned),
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
        let rows = if claim.value.y.is_some() {
            Table::up_to(usize::MAX, &spec, data, &[]).rows
        } else {
            Vec::new()
        };
        let rows =
            if rows.is_empty() { vec![(String::new(), vec![TableCell::default()])] } else { rows };
        rows.iter()
            .map(|(case, cells)| {
                Self::new(claim, case.trim_start_matches(", "), cells[0], why_untestable)
            })
            .collect()
    }

    /// One finding for each expected value, if the table gives a tolerance.
    pub fn of_table(spec: &TableSpec, table: &Table, why_untestable: Option<&str>) -> Vec<Self> {
        let mut findings = Vec::new();
        for (row, cells) in table.rows.iter().filter(|_| spec.factor.is_some()) {
            for (column, cell) in
                table.headings.iter().zip(cells).filter(|(_, cell)| cell.expected.is_some())
            {
                let claim = ClaimSpec {
                    text: row.clone(),
                    source: spec.source.clone(),
                    expected: cell.expected,
                    factor: spec.factor,
                    ..ClaimSpec::default()
                };
                findings.push(Self::new(&claim, column, *cell, why_untestable));
            }
        }
        findings
    }
}

/// The claimed value and the tolerance in words, and the values that agree.
fn describe(claim: &ClaimSpec) -> (String, String, std::ops::RangeInclusive<f64>) {
    let words = |x: f64| rounded(x, 6);
    let bounds = [
        claim.at_least.map(|x| format!("≥ {}", words(x))),
        claim.at_most.map(|x| format!("≤ {}", words(x))),
    ];
    let bounds = bounds.into_iter().flatten().collect::<Vec<_>>().join(", ");
    let bounded = claim.at_least.unwrap_or(f64::MIN)..=claim.at_most.unwrap_or(f64::MAX);
    match (claim.expected, claim.factor, claim.within) {
        (Some(x), Some(factor), _) => {
            let (near, far) = (x / factor, x * factor);
            (
                words(x),
                format!("within a factor of {}", words(factor)),
                near.min(far)..=near.max(far),
            )
        }
        (Some(x), _, Some(within)) => {
            (words(x), format!("within {}", words(within)), x - within..=x + within)
        }
        (Some(x), ..) => (words(x), bounds, bounded),
        (None, ..) => (bounds, String::new(), bounded),
    }
}
