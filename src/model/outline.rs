//! What kind of model it is, and the objections of methods that need another kind.

use super::Model;
use super::family::Family;

/// What decides whether a method can handle a model. It is known before any model is drawn.
#[derive(Clone, Debug)]
pub(crate) struct Outline {
    pub dimension: usize,
    pub units: usize,
    /// None for a custom density, and for formulas that are not a built-in family.
    pub family: Option<Family>,
    /// Whether the units have place fields, and so a likelihood that may have several modes.
    pub place_fields: bool,
    /// The methods whose fitted weights come with the observations.
    pub linear_decoders: Vec<&'static str>,
    /// Whether the dynamics are linear, with Gaussian noise and a Gaussian start.
    pub linear: bool,
    /// Whether a step has no density over real numbers.
    pub singular_noise: bool,
    pub formulas: bool,
    pub discrete_start: bool,
    /// Whether F or W changes from row to row.
    pub matrices_vary: bool,
    /// Whether the next state is f(x) + N(0, W), with the same W for every x.
    pub additive_gaussian_noise: bool,
    /// Whether every draw of the dynamics is a function of one standard normal.
    pub draws_only_normals: bool,
    /// The key of a distribution that has no variance, in the start or the dynamics.
    pub draw_without_variance: Option<String>,
    /// The same among the observations.
    pub observation_without_variance: Option<String>,
    /// Whether some Gaussian unit has a variance of 0.
    pub noiseless_units: bool,
    /// A variance of the start or the noise whose square root is out of single precision's reach.
    pub extreme_variance: Option<f64>,
}

/// Each `needs_` gives the objection of a method that needs what it names.
impl Outline {
    pub fn needs_linear_dynamics(&self) -> Option<String> {
        (!self.linear).then(|| {
            if self.formulas {
                "it needs linear dynamics, with normal noise of a size that no state changes, and a normal start; \
                 use `bootstrap`"
            } else {
                "it needs linear dynamics; use `bootstrap`, `guided` or an LGF without a window"
            }
            .to_owned()
        })
    }

    pub fn needs_moments(&self) -> Option<String> {
        let key = self.draw_without_variance.as_ref()?;
        Some(format!("`{key}` has no variance, as its nu is 2 or less; use `bootstrap`"))
    }

    pub fn needs_moments_of_observations(&self) -> Option<String> {
        let key = self.observation_without_variance.as_ref();
        let of_formulas = key.map(|key| {
            format!("`{key}` has no variance, as its nu is 2 or less; use `lgf2` or `bootstrap`")
        });
        if self.formulas { of_formulas } else { self.needs_built_in_family() }
    }

    pub fn needs_built_in_family(&self) -> Option<String> {
        self.family.is_none().then(|| "it needs a built-in family, not a log density alone; use an LGF or a particle filter".to_owned())
    }

    pub fn needs_linear_decoder(&self, name: &str) -> Option<String> {
        (!self.linear_decoders.contains(&name)).then(|| {
            format!("it has no [{name}] table; use a recording, or a model file from `lgf fit`")
        })
    }

    pub fn needs_noisy_units(&self) -> Option<String> {
        self.noiseless_units.then(|| {
            "a unit with variance 0 has no density; use `kalman`, or give it a positive variance"
                .to_owned()
        })
    }

    /// Squares of deviations must stay within the range of single precision.
    pub fn needs_moderate_units(&self) -> Option<String> {
        let extreme = self.extreme_variance?;
        Some(format!(
            "it has a variance of {extreme:e}; change the state's units so that all lie between 1e-28 and 1e28"
        ))
    }

    pub(super) fn extreme(variances: impl IntoIterator<Item = f64>) -> Option<f64> {
        variances.into_iter().find(|variance| *variance > 0.0 && !(1e-28..=1e28).contains(variance))
    }
}

impl Model {
    pub(crate) fn outline(&self) -> Outline {
        let dimension = self.dimension();
        let units = self.units();
        let covariances = [&self.dynamics.noise.matrix, &self.initial.covariance.matrix];
        let variances =
            covariances.into_iter().flat_map(|matrix| (0..dimension).map(|i| matrix[i][i]));
        let formulas = self.formulas();
        let general = self.dynamics.general_formulas();
        Outline {
            dimension,
            units,
            family: self.observation.population().map(|population| population.family),
            place_fields: self.observation.has_fields(),
            linear_decoders: self.observation.recorded.decoders.names(),
            linear: self.dynamics.matrix_t().is_some(),
            singular_noise: general.map_or(self.dynamics.noise.root.rows() < dimension, |own| {
                own.step.density.is_none() || own.step.is_discrete
            }),
            formulas: formulas.is_some(),
            discrete_start: general.is_some_and(|own| own.start.is_discrete),
            matrices_vary: self.dynamics.matrices_vary(),
            additive_gaussian_noise: self.dynamics.has_additive_gaussian_noise(),
            draws_only_normals: general.is_none_or(|own| {
                own.start.mover.draws_only_normals() && own.step.mover.draws_only_normals()
            }),
            draw_without_variance: formulas.and_then(|own| own.draw_without_variance.clone()),
            observation_without_variance: formulas
                .and_then(|own| own.observation_without_variance.clone()),
            noiseless_units: self
                .observation
                .population()
                .is_some_and(|population| population.spreads.contains(&0.0)),
            extreme_variance: Outline::extreme(variances).filter(|_| general.is_none()),
        }
    }
}
