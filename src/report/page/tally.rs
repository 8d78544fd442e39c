//! Counting verdicts, and summing them up in a word.

use crate::report::claims::{Finding, Verdict};

/// In the order in which a reader weighs them.
const VERDICTS: [Verdict; 5] = [
    Verdict::Reproduced,
    Verdict::Differs,
    Verdict::Inconclusive,
    Verdict::Limited,
    Verdict::NotTested,
];

/// Words, with the class that colours them.
pub struct Badge {
    pub words: &'static str,
    pub class: &'static str,
}

impl Badge {
    pub fn of(finding: &Finding) -> Self {
        let class = if finding.is_timing { "timing" } else { class_of(finding.verdict) };
        Self { words: finding.words(), class }
    }

    pub fn of_verdict(verdict: Verdict) -> Self {
        Self { words: verdict.words(), class: class_of(verdict) }
    }
}

fn class_of(verdict: Verdict) -> &'static str {
    match verdict {
        Verdict::Reproduced => "reproduced",
        Verdict::Differs => "differs",
        Verdict::Inconclusive | Verdict::Limited => "undecided",
        Verdict::NotTested => "untested",
    }
}

/// The verdicts of some findings, with those of timings apart.
pub struct Tally {
    claims: Vec<Verdict>,
    timings: Vec<Verdict>,
}

impl Tally {
    pub fn of<'a>(findings: impl Iterator<Item = &'a Finding>) -> Self {
        let mut tally = Self { claims: Vec::new(), timings: Vec::new() };
        for finding in findings {
            let own = if finding.is_timing { &mut tally.timings } else { &mut tally.claims };
            own.push(finding.verdict);
        }
        tally
    }

    /// As in "16 reproduced, 1 differs".
    pub fn of_claims(&self) -> Option<String> {
        counts(&self.claims, Verdict::words)
    }

    pub fn of_timings(&self) -> Option<String> {
        counts(&self.timings, Verdict::timing_words)
    }

    pub fn claim_count(&self) -> usize {
        self.claims.len()
    }

    /// It is "reproduced" only if every claim is, and any claim that differs shows in it.
    pub fn badge(&self) -> Badge {
        let has = |verdict| self.claims.contains(&verdict);
        let is_undecided = has(Verdict::Inconclusive) || has(Verdict::Limited);
        let (words, class) = match VERDICTS.into_iter().find(|&verdict| has(verdict)) {
            None if self.timings.is_empty() => ("no claim to check", "untested"),
            None => ("timings only", "timing"),
            Some(Verdict::Reproduced) if has(Verdict::Differs) => ("differs in part", "mixed"),
            Some(Verdict::Reproduced) if is_undecided => ("reproduced where decided", "reproduced"),
            Some(Verdict::Reproduced) if has(Verdict::NotTested) => {
                ("reproduced where tested", "reproduced")
            }
            Some(verdict) => return Badge::of_verdict(verdict),
        };
        Badge { words, class }
    }
}

fn counts(verdicts: &[Verdict], words: fn(Verdict) -> &'static str) -> Option<String> {
    let counted = |verdict: Verdict| {
        let count = verdicts.iter().filter(|&&own| own == verdict).count();
        let words =
            if count > 1 && words(verdict) == "differs" { "differ" } else { words(verdict) };
        (count > 0).then(|| format!("{count} {words}"))
    };
    let parts: Vec<String> = VERDICTS.into_iter().filter_map(counted).collect();
    (!parts.is_empty()).then(|| parts.join(", "))
}

#[cfg(test)]
mod tests {
    use super::Verdict::{Differs, Inconclusive, Limited, NotTested, Reproduced};
    use super::*;

    #[test]
    fn a_word_says_no_more_than_its_verdicts() {
        let cases: [(&[Verdict], &str); 9] = [
            (&[Reproduced, Reproduced], "reproduced"),
            (&[Reproduced, NotTested], "reproduced where tested"),
            (&[Reproduced, Limited, NotTested], "reproduced where decided"),
            (&[Reproduced, Inconclusive, Differs], "differs in part"),
            (&[Inconclusive, Differs], "differs"),
            (&[Limited, Inconclusive], "inconclusive"),
            (&[NotTested, Limited], "limited by the reference"),
            (&[NotTested], "not tested"),
            (&[], "timings only"),
        ];
        for (claims, words) in cases {
            let tally = Tally { claims: claims.to_vec(), timings: vec![Differs] };
            assert_eq!(tally.badge().words, words);
        }
    }
}
