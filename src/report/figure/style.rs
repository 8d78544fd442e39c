//! Colours, markers and dashes. A method with its options keeps its own throughout a report.

use std::collections::HashSet;

use plotters::style::{BLACK, RGBColor};

use super::svg::PT;
use crate::experiment::columns::setting_keys;
use crate::filter::Method;
use crate::report::selection::{Dataset, Selection};

/// Okabe and Ito's palette without its yellow, and then Tol's, which colour-blind readers can tell apart.
const COLOURS: [u32; 13] = [
    0x0072b2, 0xd55e00, 0x009e73, 0xcc79a7, 0xe69f00, 0x56b4e9, 0x332288, 0x882255, 0x999933,
    0x666666, 0x44aa99, 0xaa4499, 0x117733,
];

/// For data that belong to no method.
pub const INK: RGBColor = RGBColor(0x33, 0x33, 0x33);

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Marker {
    Disc,
    /// Its corners, in points from its middle.
    Polygon(&'static [(f64, f64)]),
}

pub const SQUARE: Marker = Marker::Polygon(&[(-2.3, -2.3), (2.3, -2.3), (2.3, 2.3), (-2.3, 2.3)]);

#[rustfmt::skip]
const MARKERS: [Marker; 8] = [
    Marker::Disc,
    SQUARE,
    Marker::Polygon(&[(0.0, -3.4), (3.1, 2.0), (-3.1, 2.0)]),
    Marker::Polygon(&[(0.0, -3.2), (3.0, 0.0), (0.0, 3.2), (-3.0, 0.0)]),
    Marker::Polygon(&[(0.0, 3.4), (3.1, -2.0), (-3.1, -2.0)]),
    Marker::Polygon(&[
        (-1.2, -2.9), (1.2, -2.9), (1.2, -1.2), (2.9, -1.2), (2.9, 1.2), (1.2, 1.2),
        (1.2, 2.9), (-1.2, 2.9), (-1.2, 1.2), (-2.9, 1.2), (-2.9, -1.2), (-1.2, -1.2),
    ]),
    Marker::Polygon(&[(-3.4, 0.0), (2.0, -3.1), (2.0, 3.1)]),
    Marker::Polygon(&[(3.4, 0.0), (-2.0, -3.1), (-2.0, 3.1)]),
];

/// For expected values. Its arms reach out from under any of the others.
#[rustfmt::skip]
pub const CROSS: Marker = Marker::Polygon(&[
    (0.0, -0.6), (3.4, -4.0), (4.0, -3.4), (0.6, 0.0), (4.0, 3.4), (3.4, 4.0),
    (0.0, 0.6), (-3.4, 4.0), (-4.0, 3.4), (-0.6, 0.0), (-4.0, -3.4), (-3.4, -4.0),
]);

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Stroke {
    Solid,
    Dashed { dash: i32, gap: i32 },
}

const DASHES: [Stroke; 4] = [
    Stroke::Dashed { dash: 4 * PT, gap: 2 * PT },
    Stroke::Dashed { dash: PT, gap: 3 * PT / 2 },
    Stroke::Dashed { dash: 8 * PT, gap: 2 * PT },
    Stroke::Dashed { dash: 2 * PT, gap: 3 * PT },
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Style {
    pub colour: RGBColor,
    pub marker: Option<Marker>,
    pub stroke: Option<Stroke>,
}

impl Style {
    /// Variant 0 is solid. The lists' lengths share no factor, so looks are slow to repeat.
    fn of(colour: usize, variant: usize) -> Self {
        let [_, red, green, blue] = COLOURS[colour % COLOURS.len()].to_be_bytes();
        let dashes = variant.checked_sub(1).map(|index| DASHES[index % DASHES.len()]);
        Self {
            colour: RGBColor(red, green, blue),
            marker: Some(MARKERS[(colour + 3 * variant) % MARKERS.len()]),
            stroke: Some(dashes.unwrap_or(Stroke::Solid)),
        }
    }

    fn baseline(index: usize) -> Self {
        Self { colour: BLACK, marker: None, stroke: Some(DASHES[index % DASHES.len()]) }
    }
}

/// A series, and what decides its style.
pub struct UnstyledSeries {
    pub name: String,
    /// If its rows share a method: that method's place among all, and its options' among the method's.
    pub place: Option<(usize, usize)>,
    pub dashed: bool,
}

impl UnstyledSeries {
    /// Its place in the legend, to which it is added unless another panel has one of its name.
    pub fn place_among(self, legend: &mut Vec<Self>) -> usize {
        legend.iter().position(|series| series.name == self.name).unwrap_or_else(|| {
            legend.push(self);
            legend.len() - 1
        })
    }
}

/// Every method of a report with each of its sets of options, as the values of [`option_columns`].
pub struct Palette(Vec<Vec<String>>);

/// The method comes first. A label is only a name, so it has no say in the style.
fn option_columns() -> Vec<String> {
    setting_keys().into_iter().map(|(key, _)| key).filter(|key| key != "label").collect()
}

impl Palette {
    /// The plainest styles go to a method's defaults, and then to settings that have a label to
    /// themselves, since those of a sweep are most often joined in one line.
    pub fn new<'a>(datasets: impl Iterator<Item = &'a Dataset>) -> Self {
        let columns = option_columns();
        let mut ranked = Vec::new();
        for (_, labelled) in datasets.flat_map(|data| data.all().split(&["label".to_owned()])) {
            let settings = labelled.split(&columns);
            for (shared, rows) in &settings {
                let values: Vec<String> =
                    shared.iter().map(|(_, value)| value.to_string()).collect();
                let is_default = rows.departures().is_some_and(|options| options.is_empty());
                ranked.push(((!is_default, settings.len() > 1), values));
            }
        }
        ranked.sort_by_key(|(rank, _)| *rank);
        let mut seen = HashSet::new();
        let settings = ranked.into_iter().map(|(_, values)| values);
        Self(settings.filter(|values| seen.insert(values.clone())).collect())
    }

    /// A series over several settings has the style of the first that agrees with what they share.
    pub fn series(&self, rows: &Selection, name: String, dashed: bool) -> UnstyledSeries {
        let common = |column: &str| rows.common(column).map(|value| value.to_string());
        let shared: Vec<_> = option_columns().iter().map(|column| common(column)).collect();
        let agrees = |values: &Vec<String>| {
            shared
                .iter()
                .zip(values)
                .all(|(own, value)| own.as_ref().is_none_or(|own| own == value))
        };
        let place = shared[0].as_ref().and_then(|method| {
            let mut variants = self.0.iter().filter(|values| values[0] == *method);
            let colour = Method::NAMES.iter().position(|name| name == method)?;
            Some((colour, variants.position(agrees).unwrap_or(0)))
        });
        UnstyledSeries { name, place, dashed }
    }
}

/// Each series gets its method's colour, and its options' marker and dashes. Where those cannot tell
/// a figure's series apart, as when one setting has a line for each γ, colours do so instead.
pub fn styles(unstyled: Vec<UnstyledSeries>, has_markers: bool) -> Vec<(String, Style)> {
    let coloured = || unstyled.iter().filter(|series| !series.dashed);
    let places: Vec<(usize, usize)> = coloured().filter_map(|series| series.place).collect();
    let sharing = |method| places.iter().filter(|(own, _)| *own == method).count();
    let most_sharing = places.iter().map(|&(method, _)| sharing(method)).max().unwrap_or(0);
    let are_distinct = places.iter().collect::<HashSet<_>>().len() == places.len();
    let by_method = places.len() == coloured().count()
        && most_sharing <= 1 + DASHES.len()
        && (are_distinct || most_sharing < places.len() || most_sharing == 2);

    let look_alike = |a: Style, b: Style| {
        a.colour == b.colour && a.stroke == b.stroke && (a.marker == b.marker || !has_markers)
    };
    let owned: Vec<Style> =
        places.iter().map(|&(method, variant)| Style::of(method, variant)).collect();
    let mut styled: Vec<(String, Style)> = Vec::new();
    for series in &unstyled {
        let earlier = || styled.iter().map(|&(_, style)| style);
        let baselines = earlier().filter(|style| style.colour == BLACK).count();
        let style = match series.place.filter(|_| by_method) {
            _ if series.dashed => Style::baseline(baselines),
            None => Style::of(styled.len() - baselines, 0),
            Some((method, variant)) => {
                let own = Style::of(method, variant);
                let is_spare = |&style: &Style| {
                    !earlier().chain(owned.iter().copied()).any(|other| look_alike(style, other))
                };
                let spare =
                    (0..=MARKERS.len()).map(|variant| Style::of(method, variant)).find(is_spare);
                spare.filter(|_| earlier().any(|other| look_alike(own, other))).unwrap_or(own)
            }
        };
        styled.push((series.name.clone(), style));
    }
    styled
}
