//! The findings of all experiments, gathered by paper, by group and by claim.

use super::tally::{Badge, Tally};
use super::{Link, find_or_add};
use crate::report::claims::{Finding, Verdict};
use crate::report::layout::Citation;
use crate::report::section::Section;

/// A short verdict names at most so many claims of each kind, and so many cases of each claim.
const MOST_CLAIMS: usize = 4;
const MOST_CASES: usize = 3;

/// The groups of the specs that cite one paper, or of those that cite none.
pub struct Part<'a> {
    pub citation: Option<Citation>,
    pub groups: Vec<Group<'a>>,
}

/// A table, figure or theorem, or else the claims of one experiment that name no group.
pub struct Group<'a> {
    pub name: &'a str,
    pub text: Option<&'a str>,
    pub anchor: String,
    pub shows: Vec<Link<'a>>,
    claims: Vec<Claim<'a>>,
    order: Option<i64>,
}

/// One claim, with a finding for each of its cases.
pub struct Claim<'a> {
    pub section: &'a Section,
    pub anchor: String,
    pub findings: &'a [Finding],
}

/// The claims of a group that got one verdict, in some of their cases or in all.
pub struct Exceptions<'a> {
    pub badge: Badge,
    /// Each with its cases in words, unless it has but one.
    pub claims: Vec<(Link<'a>, Option<String>)>,
    /// How many more there are.
    pub unnamed: usize,
}

/// Papers stand in the order in which they are first cited, before what cites none.
pub fn parts(sections: &[Section]) -> Vec<Part<'_>> {
    let mut parts: Vec<Part> = Vec::new();
    for section in sections {
        let citation = section.layout.citation.as_ref();
        let is_its = |part: &Part| part.title() == citation.map(|citation| &*citation.title);
        let new = || Part { citation: citation.cloned(), groups: Vec::new() };
        find_or_add(&mut parts, is_its, new).add(section);
    }
    parts.retain(|part| part.citation.is_some() || !part.groups.is_empty());
    parts.sort_by_key(|part| part.citation.is_none());
    for part in &mut parts {
        part.groups.sort_by_key(|group| (group.order.is_none(), group.order));
    }
    for (number, group) in (1..).zip(parts.iter_mut().flat_map(|part| &mut part.groups)) {
        group.anchor = format!("group-{number}");
        for (number, claim) in (1..).zip(&mut group.claims) {
            claim.anchor = format!("{}-claim-{number}", group.anchor);
        }
    }
    parts
}

impl<'a> Part<'a> {
    pub fn title(&self) -> Option<&str> {
        self.citation.as_ref().map(|citation| &*citation.title)
    }

    pub fn tally(&self) -> Tally {
        Tally::of(self.groups.iter().flat_map(Group::findings))
    }

    /// Where specs differ on a citation or a group, the first to give a key wins.
    fn add(&mut self, section: &'a Section) {
        if let Some((own, other)) = self.citation.as_mut().zip(section.layout.citation.clone()) {
            own.authors = own.authors.take().or(other.authors);
            own.published = own.published.take().or(other.published);
            own.url = own.url.take().or(other.url);
        }
        for declared in &section.layout.groups {
            let group = self.group(&declared.name);
            group.text = group.text.or(declared.text.as_deref());
            group.order = group.order.or(declared.order);
            group.shows.extend(declared.shows.iter().filter_map(|name| section.link_to(name)));
        }
        let is_one_claim = |a: &Finding, b: &Finding| {
            (&a.text, &a.source, &a.group, a.is_timing)
                == (&b.text, &b.source, &b.group, b.is_timing)
        };
        for findings in section.findings.chunk_by(is_one_claim) {
            let name = findings[0].group.as_deref().unwrap_or(&section.title);
            self.group(name).claims.push(Claim { section, anchor: String::new(), findings });
        }
    }

    fn group(&mut self, name: &'a str) -> &mut Group<'a> {
        let new = || Group {
            name,
            text: None,
            anchor: String::new(),
            shows: Vec::new(),
            claims: Vec::new(),
            order: None,
        };
        find_or_add(&mut self.groups, |group| group.name == name, new)
    }
}

impl<'a> Group<'a> {
    fn findings(&self) -> impl Iterator<Item = &'a Finding> {
        self.claims.iter().flat_map(|claim| claim.findings)
    }

    pub fn tally(&self) -> Tally {
        Tally::of(self.findings())
    }

    /// All but the timings.
    pub fn results(&self) -> Vec<&Claim<'a>> {
        self.claims.iter().filter(|claim| !claim.findings[0].is_timing).collect()
    }

    pub fn timings(&self) -> Vec<&Claim<'a>> {
        self.claims.iter().filter(|claim| claim.findings[0].is_timing).collect()
    }

    /// What differs, and what is inconclusive.
    pub fn exceptions(&self) -> Vec<Exceptions<'a>> {
        let with = |verdict: Verdict| {
            let mut claims: Vec<_> = (self.results().into_iter())
                .filter(|claim| claim.findings.iter().any(|finding| finding.verdict == verdict))
                .map(|claim| (claim.link(), claim.cases_with(verdict)))
                .collect();
            let unnamed = claims.len().saturating_sub(MOST_CLAIMS);
            claims.truncate(MOST_CLAIMS);
            (!claims.is_empty()).then(|| Exceptions {
                badge: Badge::of_verdict(verdict),
                claims,
                unnamed,
            })
        };
        [Verdict::Differs, Verdict::Inconclusive].into_iter().filter_map(with).collect()
    }

    /// The commonest reason, if nothing at all was tested.
    pub fn why_untested(&self) -> Option<&'a str> {
        let reasons: Option<Vec<&str>> =
            self.findings().map(|finding| finding.reason.as_deref()).collect();
        let mut reasons = reasons?;
        reasons.sort_unstable();
        reasons.chunk_by(|a, b| a == b).max_by_key(|same| same.len()).map(|same| same[0])
    }
}

impl<'a> Claim<'a> {
    pub fn link(&self) -> Link<'a> {
        Link { anchor: self.anchor.clone(), text: &self.findings[0].text }
    }

    pub fn source(&self) -> &'a str {
        &self.findings[0].source
    }

    fn cases_with(&self, verdict: Verdict) -> Option<String> {
        let all = self.findings.len();
        let own = self.findings.iter().filter(|finding| finding.verdict == verdict);
        let cases: Vec<&str> = own.map(|finding| &*finding.case).collect();
        match cases.len() {
            _ if all == 1 && cases[0].is_empty() => None,
            count if count <= MOST_CASES && !cases.contains(&"") => Some(cases.join("; ")),
            count if count == all => Some(format!("all {all} cases")),
            count => Some(format!("{count} of {all} cases")),
        }
    }
}
