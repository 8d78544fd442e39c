//! The choices that make a learned model, and those that lie next to each.

use std::fmt;

use super::movement::Motion;
use super::search::Candidates;
use crate::input::counted;

/// Each ladder's steps are about as far apart as cross-validation can tell.
const PENALTIES: [f64; 8] = [0.3, 1.0, 3.0, 10.0, 30.0, 100.0, 300.0, 1000.0];
const POWERS: [f64; 6] = [1.0, 0.5, 0.25, 0.12, 0.06, 0.03];
const HIDDEN: [usize; 4] = [0, 2, 4, 8];
const LAGS: [usize; 13] = [0, 1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64];
/// Where a search begins.
const FIRST_PENALTY: f64 = 10.0;
const FIRST_POWER: f64 = 0.5;
const FIRST_LATTICES: usize = 2;
/// Where the second search, among smoother fields, begins.
const SMOOTH_PENALTY: f64 = 100.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Lags {
    /// The same number of bins for every unit.
    Shared(usize),
    /// As in the paper: the lag with each unit's highest R².
    Own,
}

/// How a log rate depends on the position. It is linear in the velocity and the acceleration.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Shape {
    Flat,
    Linear,
    /// With bumps on so many lattices too, each finer than the last.
    Fields(usize),
}

impl Shape {
    pub fn lattices(self) -> usize {
        if let Self::Fields(lattices) = self { lattices } else { 0 }
    }

    /// Whether a unit is then tuned to anything.
    pub fn suits(self, motion: Motion) -> bool {
        self != Self::Flat || motion != Motion::Position
    }
}

impl fmt::Display for Shape {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match *self {
            Self::Flat => write!(out, "linear tuning that leaves out the position"),
            Self::Linear => write!(out, "linear tuning"),
            Self::Fields(lattices) => {
                write!(out, "place fields on {}", counted(lattices, "lattice"))
            }
        }
    }
}

/// All that decides the regression of each unit on the movement.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TuningRecipe {
    pub motion: Motion,
    pub shape: Shape,
    pub lags: Lags,
    pub penalty: f64,
}

impl TuningRecipe {
    pub fn is_of_place(self) -> bool {
        self.shape.lattices() > 0 || self.motion == Motion::Position
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Recipe {
    pub tuning: TuningRecipe,
    /// The number of coordinates that the units share, beside the movement.
    pub hidden: usize,
    /// Of the likelihood.
    pub power: f64,
}

/// One of a recipe's choices.
#[derive(Clone, Copy)]
pub enum Choice {
    Penalty,
    Lags,
    Power,
    Shape,
    Hidden,
    Motion,
}

/// What the protocol and the size of the training set allow.
pub struct Menu {
    /// If the protocol fixes it.
    pub penalty: Option<f64>,
    pub max_lag: usize,
    pub max_lattices: usize,
    pub max_hidden: usize,
}

/// The steps of a ladder on either side of its `value`.
pub fn beside<T: Copy + PartialEq>(ladder: &[T], value: T) -> Vec<T> {
    let Some(place) = ladder.iter().position(|&own| own == value) else { return Vec::new() };
    let below = place.checked_sub(1).map(|place| ladder[place]);
    below.into_iter().chain(ladder.get(place + 1).copied()).collect()
}

impl Menu {
    pub fn first_penalty(&self) -> f64 {
        self.penalty.unwrap_or(FIRST_PENALTY)
    }

    pub fn penalties_beside(&self, penalty: f64) -> Vec<f64> {
        if self.penalty.is_some() { Vec::new() } else { beside(&PENALTIES, penalty) }
    }

    fn shapes(&self) -> Vec<Shape> {
        [Shape::Flat, Shape::Linear]
            .into_iter()
            .chain((1..=self.max_lattices).map(Shape::Fields))
            .collect()
    }

    fn lags_beside(&self, lags: Lags) -> Vec<Lags> {
        let shorter = LAGS.into_iter().filter(|&lag| lag < self.max_lag);
        let ladder: Vec<Lags> = shorter.chain([self.max_lag]).map(Lags::Shared).collect();
        match lags {
            _ if self.max_lag == 0 => Vec::new(),
            Lags::Own => ladder,
            Lags::Shared(_) => [beside(&ladder, lags), vec![Lags::Own]].concat(),
        }
    }
}

impl Candidates for Menu {
    type Recipe = Recipe;
    type Choice = Choice;
    /// The cheap ones come first.
    const CHOICES: &'static [Choice] = &[
        Choice::Penalty,
        Choice::Lags,
        Choice::Power,
        Choice::Shape,
        Choice::Hidden,
        Choice::Motion,
    ];

    /// Each motion with each kind of shape, since the best of one depends on the other. The simplest comes first.
    fn starts(&self) -> Vec<Recipe> {
        let fields =
            (self.max_lattices > 0).then(|| Shape::Fields(FIRST_LATTICES.min(self.max_lattices)));
        let shapes = [Shape::Flat, Shape::Linear].into_iter().chain(fields);
        let pairs = shapes.flat_map(|shape| Motion::ALL.map(|motion| (shape, motion)));
        let recipe = |(shape, motion)| Recipe {
            tuning: TuningRecipe {
                motion,
                shape,
                lags: Lags::Shared(0),
                penalty: self.first_penalty(),
            },
            hidden: 0,
            power: FIRST_POWER,
        };
        pairs.filter(|(shape, motion)| shape.suits(*motion)).map(recipe).collect()
    }

    /// Where the units tell of the place and yet no fields have won, the filter may only have got lost
    /// in the first that were tried. Smoother ones, with the winner's other choices, get a search of their own.
    fn rivals(&self, best: Recipe) -> Vec<Recipe> {
        let lacks_fields =
            best.tuning.motion == Motion::Position && best.tuning.shape == Shape::Linear;
        let lattices = 1..=FIRST_LATTICES.min(self.max_lattices);
        let penalty = self.penalty.unwrap_or(SMOOTH_PENALTY);
        let with_fields = |count| Recipe {
            tuning: TuningRecipe { shape: Shape::Fields(count), penalty, ..best.tuning },
            ..best
        };
        lattices.filter(|_| lacks_fields).map(with_fields).collect()
    }

    fn beside(&self, recipe: Recipe, choice: Choice) -> Vec<Recipe> {
        let own = recipe.tuning;
        let tuned = |tuning| Recipe { tuning, ..recipe };
        let mut others: Vec<Recipe> = match choice {
            Choice::Penalty => (self.penalties_beside(own.penalty).into_iter())
                .map(|penalty| tuned(TuningRecipe { penalty, ..own }))
                .collect(),
            Choice::Lags => (self.lags_beside(own.lags).into_iter())
                .map(|lags| tuned(TuningRecipe { lags, ..own }))
                .collect(),
            Choice::Shape => (beside(&self.shapes(), own.shape).into_iter())
                .map(|shape| tuned(TuningRecipe { shape, ..own }))
                .collect(),
            Choice::Motion => (Motion::ALL.into_iter().filter(|&motion| motion != own.motion))
                .map(|motion| tuned(TuningRecipe { motion, ..own }))
                .collect(),
            Choice::Power => (beside(&POWERS, recipe.power).into_iter())
                .map(|power| Recipe { power, ..recipe })
                .collect(),
            // Hidden coordinates explain the very correlations that tempering makes up for.
            Choice::Hidden => (beside(&HIDDEN, recipe.hidden).into_iter())
                .filter(|&hidden| hidden <= self.max_hidden)
                .flat_map(|hidden| {
                    [recipe.power, 1.0].map(|power| Recipe { hidden, power, ..recipe })
                })
                .collect(),
        };
        others.retain(|other| other.tuning.shape.suits(other.tuning.motion));
        others
    }
}

impl Recipe {
    /// What the columns of a decoded state are.
    pub fn describe_state(self, axes: usize) -> String {
        let is_walk = self.tuning.motion == Motion::Position;
        let parts = [
            (axes, "of position"),
            (axes, if is_walk { "of velocity, which is not decoded" } else { "of velocity" }),
            ((self.tuning.motion.in_state() - 2) * axes, "of acceleration"),
            (self.hidden, "hidden"),
        ];
        let present = parts.into_iter().filter(|(count, _)| *count > 0);
        let parts: Vec<String> = present.map(|(count, name)| format!("{count} {name}")).collect();
        format!("The state's coordinates, in order: {}.", parts.join("; "))
    }
}

impl fmt::Display for Recipe {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let TuningRecipe { motion, shape, lags, penalty } = self.tuning;
        let scale = if shape.lattices() == 0 { "log-" } else { "" };
        let lags = match lags {
            Lags::Own => "each unit's own lag".to_owned(),
            Lags::Shared(0) => "no lag".to_owned(),
            Lags::Shared(bins) => format!("a lag of {}", counted(bins, "bin")),
        };
        let hidden = match self.hidden {
            0 => "no hidden coordinates".to_owned(),
            count => counted(count, "hidden coordinate"),
        };
        let power = match self.power {
            1.0 => "no tempering".to_owned(),
            power => format!("the likelihood to the power {power}"),
        };
        write!(
            out,
            "{motion}; {scale}{shape}, with a penalty of {penalty} and {lags}; {hidden}; {power}"
        )
    }
}
