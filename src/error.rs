//! What can go wrong.

use std::borrow::Cow;
use std::path::{Path, PathBuf};

/// Bad input, a numerical failure, or trouble with a file.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Something given is wrong.
    #[error("{place}: {message}")]
    #[non_exhaustive]
    Invalid {
        /// The file, line or key at fault.
        place: String,
        /// What is wrong, and how to mend it.
        message: String,
    },
    /// A filter broke down.
    #[error("step {step}: {cause}")]
    #[non_exhaustive]
    Numerical {
        /// The step, counted from 1.
        step: usize,
        /// What happened.
        cause: String,
    },
    /// A file could not be read or written.
    #[error("{}: {source}", path.display())]
    #[non_exhaustive]
    Io {
        /// The file.
        path: PathBuf,
        /// The system's reason.
        source: std::io::Error,
    },
}

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

/// The outcome of one step of a filter. An error is the cause of a breakdown.
pub(crate) type Stepped<T = ()> = Result<T, Cow<'static, str>>;

impl Error {
    pub(crate) fn invalid(place: impl ToString, message: impl ToString) -> Self {
        Self::Invalid { place: place.to_string(), message: message.to_string() }
    }

    /// For `map_err` on anything that reads or writes `path`.
    pub(crate) fn io<E: Into<std::io::Error>>(path: &Path) -> impl Fn(E) -> Self {
        |source| Self::Io { path: path.to_owned(), source: source.into() }
    }

    /// For `map_err` on something that knows its keys, but not the `parent` key that holds them.
    pub(crate) fn within(parent: &str) -> impl Fn(Self) -> Self {
        move |error| {
            error.map_place(|key| format!("{parent}.{key}").trim_matches('.').replace(".[", "["))
        }
    }

    /// Names the trial in which a filter broke down, if there are trials.
    pub(crate) fn in_trial(self, trial: Option<&str>) -> Self {
        match (self, trial) {
            (Self::Numerical { step, cause }, Some(trial)) => {
                Self::Numerical { step, cause: format!("in trial {trial}, {cause}") }
            }
            (error, _) => error,
        }
    }

    /// Rewrites the place of bad input, as it passes to a caller that knows more.
    pub(crate) fn map_place(self, rewrite: impl FnOnce(&str) -> String) -> Self {
        match self {
            Self::Invalid { place, message } => Self::Invalid { place: rewrite(&place), message },
            other => other,
        }
    }
}

/// Returns [`Error::Invalid`] with a formatted message unless the condition holds.
macro_rules! require {
    ($condition:expr, $place:expr, $($message:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::Error::invalid($place, format!($($message)+)));
        }
    };
}
pub(crate) use require;
