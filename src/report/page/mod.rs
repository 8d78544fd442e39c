//! report.html: one page that needs no other file. The templates beside this file escape all that they are given.

mod opening;
mod scorecard;
mod tally;

use askama::Template;

use self::opening::Opening;
use self::scorecard::Part;
use self::tally::Badge;
use super::Report;
use super::figure::Figure;
use super::notation::rounded;
use super::section::{FIGURE_FORMATS, Section, TABLE_FORMATS};
use super::wording::identifier;
use crate::input::counted;

#[derive(Template)]
#[template(path = "page.html", config = "src/report/page/askama.toml")]
struct Page<'a> {
    opening: Opening<'a>,
    parts: Vec<Part<'a>>,
    headline: Option<Headline<'a>>,
    sections: &'a [Section],
}

/// The figure that comes before any detail.
struct Headline<'a> {
    section: &'a Section,
    figure: &'a Figure,
    svg: &'a str,
}

/// A link to a place on the page.
#[derive(Clone)]
struct Link<'a> {
    anchor: String,
    text: &'a str,
}

impl Report {
    pub(super) fn to_html(&self) -> String {
        let parts = scorecard::parts(&self.sections);
        let page = Page {
            opening: Opening::new(self, &parts),
            headline: self.sections.iter().find_map(Section::headline),
            sections: &self.sections,
            parts,
        };
        page.render().expect("text and numbers can be written to a string")
    }
}

impl Page<'_> {
    fn paper_count(&self) -> usize {
        self.parts.iter().filter_map(Part::title).count()
    }

    fn has_groups(&self) -> bool {
        self.parts.iter().any(|part| !part.groups.is_empty())
    }

    fn heading_of<'a>(&self, part: &'a Part) -> &'a str {
        match (self.paper_count(), part.title()) {
            (0, _) => "Verdicts",
            (1, Some(_)) => "Verdicts on the paper",
            (1, None) => "Beyond the paper",
            (_, Some(title)) => title,
            (_, None) => "Beyond the papers",
        }
    }
}

impl Section {
    fn anchor(&self) -> String {
        format!("experiment-{}", identifier(&self.name))
    }

    fn link(&self) -> Link<'_> {
        Link { anchor: self.anchor(), text: &self.title }
    }

    /// Of one of its tables or figures.
    fn anchor_of(&self, name: &str) -> String {
        format!("{}:{}", self.anchor(), identifier(name))
    }

    fn link_to(&self, name: &str) -> Option<Link<'_>> {
        let tables = self.tables.iter().map(|table| (&table.name, &*table.title));
        let figures =
            self.figures.iter().map(|(figure, _)| (&figure.spec.name, figure.spec.title_or_name()));
        let (_, text) = tables.chain(figures).find(|(own, _)| *own == name)?;
        Some(Link { anchor: self.anchor_of(name), text })
    }

    fn headline(&self) -> Option<Headline<'_>> {
        let name = self.layout.headline.as_ref()?;
        let (figure, svg) = self.figures.iter().find(|(figure, _)| figure.spec.name == *name)?;
        Some(Headline { section: self, figure, svg })
    }

    /// Where a table or figure is to be had in other formats.
    fn files_of(&self, name: &str, formats: &[&str]) -> String {
        format!("{}/{name}.{{{}}}", self.name, formats.join(","))
    }

    fn failures(&self) -> Option<String> {
        let failed = self.provenance.failed_rows;
        (failed > 0).then(|| {
            format!("{failed} of {} failed", counted(self.provenance.planned_rows, "result"))
        })
    }
}

fn find_or_add<T>(items: &mut Vec<T>, is_it: impl Fn(&T) -> bool, new: impl Fn() -> T) -> &mut T {
    let index = items.iter().position(is_it).unwrap_or_else(|| {
        items.push(new());
        items.len() - 1
    });
    &mut items[index]
}

/// A commit as git abbreviates it, with any mark of changes.
fn short_commit(commit: &str) -> String {
    let (hash, mark) = commit.split_at(commit.find('-').unwrap_or(commit.len()));
    hash.chars().take(7).chain(mark.chars()).collect()
}
