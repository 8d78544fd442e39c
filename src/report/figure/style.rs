//! Colours, markers and dashes. A method keeps its own throughout a report.

use std::collections::HashMap;

use crate::filter::Method;
use crate::report::selection::{Dataset, Selection};
use crate::table::Value;

/// Okabe and Ito's palette without its yellow, and then Tol's, which colour-blind readers can tell apart.
const COLOURS: [&str; 11] = [
    "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#332288", "#882255",
    "#999933", "#666666", "#44aa99",
];

/// Outlines about the origin, some 5 points across.
const MARKERS: [&str; 8] = [
    "m-2.2 0a2.2 2.2 0 1 0 4.4 0a2.2 2.2 0 1 0-4.4 0z",
    "m-2-2h4v4h-4z",
    "m0-2.8l2.6 4.6h-5.2z",
    "m0-2.8l2.6 2.8l-2.6 2.8l-2.6-2.8z",
    "m0 2.8l2.6-4.6h-5.2z",
    "m-.9-2.6h1.8v1.7h1.7v1.8h-1.7v1.7h-1.8v-1.7h-1.7v-1.8h1.7z",
    "m-2.8 0l4.6-2.6v5.2z",
    "m2.8 0l-4.6-2.6v5.2z",
];

pub const RING: &str = MARKERS[0];

const DASHES: [&str; 5] = ["none", "4 2", "1 1.5", "5 1.5 1 1.5", "8 2"];

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Style {
    pub colour: &'static str,
    pub marker: Option<&'static str>,
    pub dashes: &'static str,
}

impl Style {
    /// Colours and markers cycle at different lengths, so 88 looks come before one repeats.
    fn numbered(index: usize) -> Self {
        Self {
            colour: COLOURS[index % COLOURS.len()],
            marker: Some(MARKERS[index % MARKERS.len()]),
            dashes: DASHES[0],
        }
    }

    /// The same, with the dashes that mark so many levels as levels.
    pub fn as_level(self, index: usize) -> Self {
        Self { dashes: DASHES[1 + index % (DASHES.len() - 1)], marker: None, ..self }
    }
}

/// What the palette needs to know of a series to choose its style.
pub struct UnstyledSeries {
    pub name: String,
    /// The label that all its rows have.
    pub label: Option<String>,
    pub dashed: bool,
}

impl UnstyledSeries {
    /// Without a `name`, it is called by its rows' label.
    pub fn of(rows: &Selection, name: String, dashed: bool) -> Self {
        let label = rows.common("label").and_then(Value::text).map(str::to_owned);
        let name = if name.is_empty() { label.clone().unwrap_or_default() } else { name };
        Self { name, label, dashed }
    }

    /// Its place in the legend, to which it is added unless another panel has one of its name.
    pub fn place_among(self, legend: &mut Vec<Self>) -> usize {
        legend.iter().position(|series| series.name == self.name).unwrap_or_else(|| {
            legend.push(self);
            legend.len() - 1
        })
    }
}

/// Each label of a report, with its method's place in the list of methods and its own among that
/// method's labels.
pub struct Palette(HashMap<String, (usize, usize)>);

impl Palette {
    /// A method has one colour in every report. Its usual label, or else its first, has one marker
    /// too, and its other labels have markers of their own.
    pub fn new<'a>(datasets: impl Iterator<Item = &'a Dataset>) -> Self {
        let mut labels = Vec::new();
        for data in datasets {
            let groups = data.all().split(&["label".to_owned(), "method".to_owned()]);
            labels.extend(
                groups.iter().map(|(shared, _)| (shared[0].1.to_string(), shared[1].1.to_string())),
            );
        }
        let usual: Vec<&str> =
            Method::defaults().iter().map(|method| method.algorithm().label()).collect();
        labels.sort_by_key(|(label, _)| !usual.contains(&label.as_str()));
        let mut places: HashMap<String, (usize, usize)> = HashMap::new();
        for (label, method) in labels {
            let method = Method::NAMES.iter().position(|name| *name == method).unwrap_or(0);
            let variant = places.values().filter(|(own, _)| *own == method).count();
            places.entry(label).or_insert((method, variant));
        }
        Self(places)
    }

    /// Series that share a method differ in their dashes. If that is not enough, or if there is only
    /// one method, colours tell the series apart instead.
    pub fn styles(&self, unstyled: Vec<UnstyledSeries>) -> Vec<(String, Style)> {
        let coloured: Vec<&UnstyledSeries> =
            unstyled.iter().filter(|series| !series.dashed).collect();
        let places: Vec<_> =
            coloured.iter().map(|series| self.0.get(series.label.as_ref()?).copied()).collect();
        let sharing = |places: &[Option<(usize, usize)>], method: usize| {
            places.iter().flatten().filter(|(own, _)| *own == method).count()
        };
        let most_sharing =
            places.iter().flatten().map(|(method, _)| sharing(&places, *method)).max().unwrap_or(0);
        let by_method =
            most_sharing <= DASHES.len() && (most_sharing < coloured.len() || most_sharing <= 2);
        let (mut solid, mut dashed) = (0, 0);
        let mut style = |series: &UnstyledSeries| {
            if series.dashed {
                dashed += 1;
                return Style { colour: "#000000", ..Style::numbered(0).as_level(dashed - 1) };
            }
            solid += 1;
            match places[solid - 1].filter(|_| by_method) {
                Some((method, variant)) => Style {
                    marker: Style::numbered(method + 3 * variant).marker,
                    dashes: DASHES[sharing(&places[..solid - 1], method)],
                    ..Style::numbered(method)
                },
                None => Style::numbered(solid - 1),
            }
        };
        unstyled.iter().map(|series| (series.name.clone(), style(series))).collect()
    }
}
