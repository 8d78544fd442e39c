//! One distribution of a model at run time: its arguments, and the name by which it fails.

use rand::Rng;

use super::distribution::{Distribution, SymbolicLaw};
use super::domain::Domain;
use super::graph::{Program, Role};

/// The values of the variables of some roles.
pub type Values<'a> = &'a [(Role, &'a [f64])];

#[derive(Clone, Debug)]
pub struct CompiledLaw {
    /// Its key in the model file.
    pub key: String,
    pub distribution: Distribution,
    pub arguments: Program,
    /// Whether each argument is the same for every state and draw.
    is_settled: Vec<bool>,
    /// Whether one of those changes from row to row.
    pub varies_by_row: bool,
    /// Whether a density is taken of it, which an sd of 0 does not have.
    pub needs_density: bool,
}

impl CompiledLaw {
    pub fn new(key: &str, law: &SymbolicLaw) -> Self {
        let is_random = |role| law.arguments.iter().map(move |own| own.depends_on(role));
        let is_settled: Vec<bool> =
            is_random(Role::State).zip(is_random(Role::Draw)).map(|(a, b)| !a && !b).collect();
        Self {
            key: key.to_owned(),
            distribution: law.distribution,
            arguments: Program::of_scalars(&law.arguments),
            varies_by_row: is_random(Role::Known).zip(&is_settled).any(|(a, b)| a && *b),
            is_settled,
            needs_density: false,
        }
    }

    pub fn evaluate(&self, values: Values) -> Vec<f64> {
        self.arguments.evaluate(values)
    }

    /// A density takes trials that are not whole, as a Gaussian filter's state gives them.
    pub fn with_whole_trials(&self, mut arguments: Vec<f64>) -> Vec<f64> {
        if self.distribution == Distribution::Binomial {
            arguments[0] = arguments[0].floor();
        }
        arguments
    }

    /// Names the first of the `arguments` that is out of its domain, among those that are `checked`.
    pub fn objection(&self, arguments: &[f64], checked: impl Fn(usize) -> bool) -> Option<String> {
        let listed = self.distribution.arguments().iter().zip(arguments).enumerate();
        listed.filter(|(index, _)| checked(*index)).find_map(|(_, (&(name, domain), &value))| {
            let excludes_zero = domain == Domain::Spread && self.needs_density;
            let domain = if excludes_zero { Domain::Positive } else { domain };
            (!domain.contains(value)).then(|| {
                format!(
                    "the {name} of `{}` is {}, but must be {}",
                    self.distribution.name(),
                    show_outside(value, domain),
                    domain.description()
                )
            })
        })
    }

    /// Checks the arguments, and names the formula if one is wrong.
    pub fn check(&self, arguments: &[f64]) -> Result<(), String> {
        self.objection(arguments, |_| true)
            .map_or(Ok(()), |objection| Err(self.failure(&objection)))
    }

    /// The same for those that depend on no state or draw. They must allow a `count`, too.
    pub fn check_settled(&self, values: Values, count: f64) -> Result<(), String> {
        let arguments = self.evaluate(values);
        let is_too_many = self.distribution == Distribution::Binomial
            && self.is_settled[0]
            && count > arguments[0];
        let objection = self.objection(&arguments, |index| self.is_settled[index]).or_else(|| {
            is_too_many
                .then(|| format!("the count {count} is more than n, which is {}", arguments[0]))
        });
        objection.map_or(Ok(()), |objection| Err(self.failure(&objection)))
    }

    pub fn sample(&self, arguments: &[f64], rng: &mut impl Rng) -> Result<f64, String> {
        self.check(arguments)?;
        let overflow = || {
            self.failure("the draw is infinite; check that its arguments are defined, and the dynamics stable")
        };
        self.distribution.sample(arguments, rng).ok_or_else(overflow)
    }

    pub fn failure(&self, cause: &str) -> String {
        format!("in `{}`, {cause}", self.key)
    }
}

/// A value in few digits, unless rounding would bring it into the `domain` or make it infinite.
fn show_outside(value: f64, domain: Domain) -> String {
    let rounded = value as f32;
    if value == 0.0 {
        "0".to_owned()
    } else if value.abs() < 1e-4 {
        format!("{value:.3e}")
    } else if domain.contains(rounded.into()) || rounded.is_infinite() {
        format!("{value:?}")
    } else {
        rounded.to_string()
    }
}
