//! Colours, markers and dashes. A method keeps its own throughout a report.

use crate::filter::Method;
use crate::report::selection::Dataset;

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

/// A series in need of a look.
pub struct Wish {
    pub name: String,
    /// The label that all its rows have.
    pub label: Option<String>,
    pub dashed: bool,
}

/// The labels of a report, each at the number of its look.
pub struct Palette(Vec<Option<String>>);

impl Palette {
    /// A method's first label takes the method's place in the list of methods, so that it also looks
    /// the same from one report to the next. Other labels take the free places.
    pub fn new<'a>(datasets: impl Iterator<Item = &'a Dataset>) -> Self {
        let mut labels = Vec::new();
        for data in datasets {
            let groups = data.all().split(&["label".to_owned(), "method".to_owned()]);
            labels.extend(
                groups.iter().map(|(shared, _)| (shared[0].1.to_string(), shared[1].1.to_string())),
            );
        }
        let usual = |(label, _): &(String, String)| {
            Method::defaults().iter().any(|method| method.algorithm().label() == label)
        };
        labels.sort_by_key(|pair| !usual(pair));
        let mut places = vec![None; Method::NAMES.len()];
        for first_choice in [true, false] {
            for (label, method) in &labels {
                let own = Method::NAMES
                    .iter()
                    .position(|name| name == method)
                    .filter(|&own| places[own].is_none());
                let free = places.iter().position(Option::is_none).unwrap_or(places.len());
                if let Some(place) = own
                    .or((!first_choice).then_some(free))
                    .filter(|_| !places.contains(&Some(label.clone())))
                {
                    places.resize(places.len().max(place + 1), None);
                    places[place] = Some(label.clone());
                }
            }
        }
        Self(places)
    }

    /// Series that share a label differ in their dashes. If that is not enough, or if there is only
    /// one label to tell apart, colours tell the series apart instead.
    pub fn styles(&self, wishes: Vec<Wish>) -> Vec<(String, Style)> {
        let coloured: Vec<&Wish> = wishes.iter().filter(|wish| !wish.dashed).collect();
        let sharing = |wishes: &[&Wish], label: Option<&str>| {
            wishes.iter().filter(|other| other.label.as_deref() == label).count()
        };
        let most_sharing = coloured
            .iter()
            .map(|wish| sharing(&coloured, wish.label.as_deref()))
            .max()
            .unwrap_or(0);
        let by_label =
            most_sharing <= DASHES.len() && (most_sharing < coloured.len() || most_sharing <= 2);
        let (mut solid, mut dashed) = (0, 0);
        let mut style = |wish: &Wish| {
            if wish.dashed {
                dashed += 1;
                return Style { colour: "#000000", ..Style::numbered(0).as_level(dashed - 1) };
            }
            solid += 1;
            let place = self.0.iter().position(|label| label.is_some() && *label == wish.label);
            match place.filter(|_| by_label) {
                Some(place) => Style {
                    dashes: DASHES[sharing(&coloured[..solid - 1], wish.label.as_deref())],
                    ..Style::numbered(place)
                },
                None => Style::numbered(solid - 1),
            }
        };
        wishes.iter().map(|wish| (wish.name.clone(), style(wish))).collect()
    }
}
