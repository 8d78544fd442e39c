//! The list of methods.

use std::sync::LazyLock;

use serde_json::{Map, Value as Json};
use toml::Table;

use super::doubt::MORE_PARTICLES;
use super::{
    Algorithm, Bootstrap, Ekf, Guided, Importance, Kalman, Lgf1, Lgf2, NoSpikes, Pva, Quadrature,
    Sqmc, Wiener,
};
use crate::error::{Error, Result, require};
use crate::input::{Document, fields, unknown};
use crate::model::Outline;

macro_rules! methods {
    ($($name:literal => $options:ident,)*) => {
        /// A method with its options. Each struct of options converts into one.
        #[derive(Clone, Debug, PartialEq, schemars::JsonSchema)]
        #[schemars(untagged)]
        #[non_exhaustive]
        pub enum Method {
            $(#[doc = concat!("`", $name, "`")] $options($options),)*
        }

        $(impl From<$options> for Method {
            fn from(options: $options) -> Self {
                Self::$options(options)
            }
        })*

        impl Method {
            pub(crate) const NAMES: &[&str] = &[$($name),*];

            /// The name in specs and on the command line.
            pub fn name(&self) -> &'static str {
                match self {
                    $(Self::$options(_) => $name,)*
                }
            }

            /// Every method, with its default options.
            pub(crate) fn defaults() -> Vec<Self> {
                vec![$($options::default().into()),*]
            }

            fn parse(name: &str, options: Table) -> Option<Result<Self>> {
                match name {
                    $($name => Some(Document::convert(options.into()).map(Self::$options)),)*
                    _ => None,
                }
            }

            /// Every option by its key, with null for one that is not set.
            pub(crate) fn options(&self) -> Map<String, Json> {
                match self {
                    $(Self::$options(options) => fields(options),)*
                }
            }

            /// The same method with its default options.
            pub(crate) fn by_default(&self) -> Self {
                match self {
                    $(Self::$options(_) => $options::default().into(),)*
                }
            }

            pub(crate) fn algorithm(&self) -> &dyn Algorithm {
                match self {
                    $(Self::$options(options) => options,)*
                }
            }
        }
    };
}

methods! {
    "lgf1" => Lgf1,
    "lgf2" => Lgf2,
    "bootstrap" => Bootstrap,
    "guided" => Guided,
    "sqmc" => Sqmc,
    "importance" => Importance,
    "quadrature" => Quadrature,
    "ekf" => Ekf,
    "pva" => Pva,
    "kalman" => Kalman,
    "wiener" => Wiener,
    "no_spikes" => NoSpikes,
}

impl Method {
    /// Reads and checks a method's options. The place of an error is the key at fault, and
    /// `other_keys` are those that the caller allows in the same table.
    pub(crate) fn from_options(name: &str, options: Table, other_keys: &[&String]) -> Result<Self> {
        let no_such = || Error::invalid("method", unknown("method", name, Self::NAMES));
        let allowed = Self::parse(name, Table::new()).ok_or_else(no_such)??.options();
        if let Some(key) = options.keys().find(|key| !allowed.contains_key(*key)) {
            let owners = Self::names_of(|method| method.options().contains_key(key));
            let message = if owners.is_empty() {
                unknown(
                    "key",
                    key,
                    &allowed.keys().chain(other_keys.iter().copied()).collect::<Vec<_>>(),
                )
            } else {
                format!("is not an option of `{name}`, only of {owners}; remove it")
            };
            return Err(Error::invalid(key, message));
        }
        let method = Self::parse(name, options).ok_or_else(no_such)??;
        method.algorithm().check()?;
        Ok(method)
    }

    /// Checks that the method can do what is asked, without doing any of it.
    pub(crate) fn check_use(&self, model: &Outline, smooth: bool) -> Result<()> {
        let name = self.name();
        let algorithm = self.algorithm();
        algorithm.check()?;
        let noiseless = model.needs_noisy_units().filter(|_| !algorithm.takes_noiseless_units());
        if let Some(reason) = algorithm.objection(model).or(noiseless) {
            return Err(Error::invalid(
                "method",
                format!("`{name}` cannot run on this model: {reason}"),
            ));
        }
        if smooth && !algorithm.can_smooth() {
            let able = Self::names_of(|method| method.algorithm().can_smooth());
            let by_default = self.by_default().algorithm().can_smooth();
            let with_options = if by_default { " with these options" } else { "" };
            return Err(Error::invalid(
                "smooth",
                format!("`{name}` has no smoother{with_options}; these have one: {able}"),
            ));
        }
        Ok(())
    }

    /// Checks that the method knows whole covariances, which what is `asked` for needs.
    pub(super) fn check_covariance(&self, asked: &str) -> Result<()> {
        require!(
            self.algorithm().has_covariance(),
            asked,
            "`{}` estimates each coordinate's variance alone; use `lgf2` with a window, `quadrature` or a particle filter",
            self.name()
        );
        Ok(())
    }

    /// The most exact of the other methods that can run on a model.
    pub(super) fn alternatives(&self, model: &Outline, smooth: bool) -> [Option<&'static str>; 2] {
        let candidates: [Self; 4] = [
            Quadrature::default().into(),
            Importance::default().into(),
            Bootstrap::default().into(),
            Guided::default().into(),
        ];
        let able = |smooth| {
            let others = candidates.iter().filter(|other| other.name() != self.name());
            let mut able = others.filter(|other| other.check_use(model, smooth).is_ok());
            [(); 2].map(|()| able.next().map(Self::name))
        };
        let found = [smooth, false].map(able).into_iter().find(|names| names[0].is_some());
        // Even where they all object, the bootstrap's refusal says how to mend the model.
        let last_resort = (!matches!(self, Self::Bootstrap(_))).then_some("bootstrap");
        found.unwrap_or([last_resort, None])
    }

    /// What to use, to reach states that this method did not.
    pub(super) fn wider_search(&self) -> &'static str {
        match self {
            Self::Bootstrap(_) | Self::Guided(_) | Self::Sqmc(_) => MORE_PARTICLES,
            _ => "`bootstrap`",
        }
    }

    /// The options of all methods, each with a default that shows its type.
    pub(crate) fn all_options() -> &'static Map<String, Json> {
        static ALL: LazyLock<Map<String, Json>> =
            LazyLock::new(|| Method::defaults().iter().flat_map(Method::options).collect());
        &ALL
    }

    fn names_of(wanted: impl Fn(&Self) -> bool) -> String {
        Self::defaults()
            .into_iter()
            .filter(wanted)
            .map(|method| format!("`{}`", method.name()))
            .collect::<Vec<_>>()
            .join(", ")
    }
}
