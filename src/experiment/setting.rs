//! The `[[methods]]` and `[reference]` tables of a spec, and the settings that they make.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use toml::{Table, Value};

use super::axis;
use super::key::{Key, departures};
use crate::error::{Error, Result, require};
use crate::filter::Method;
use crate::input::{Document, fields};
use crate::model::Outline;
use crate::table::Kind;

const MAX_SETTINGS: f64 = 1e5;
const MAX_RUNS: usize = 10_000;

/// The keys that every method's table may have, beside the method's own options.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Common {
    /// Which method.
    method: String,
    /// Its name in tables and figures.
    label: Option<String>,
    /// Whether to judge the smoothed means, rather than the filtered ones.
    #[serde(default)]
    pub smooth: bool,
    /// Take the mean of so many independent runs.
    pub runs: Option<usize>,
    /// Give the method the true x₀, whatever `initial_offset` and `initial_variance` say.
    #[serde(default)]
    pub true_start: bool,
}

/// What is asked of every run of a setting, beyond its estimates.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
pub struct Extras {
    /// Whether to keep the true states, sample sizes and warnings of every step.
    pub detailed: bool,
    /// Whether to keep the log predictive density of each true state.
    pub predictive: bool,
    /// For how long to repeat the run, on one thread, to time it.
    pub timing_seconds: f64,
}

/// One way to decode a replicate.
#[derive(Clone, Debug)]
pub struct Setting {
    pub method: Method,
    pub common: Common,
    pub extras: Extras,
    /// The place of its reference among the settings.
    pub reference_index: Option<usize>,
    /// Whether it draws from the references' family of streams, rather than the filters'.
    pub is_reference: bool,
    /// Names its random streams.
    pub name: Key,
    /// Names its results.
    pub key: Key,
}

impl Setting {
    fn new(method: Method, common: Common, is_reference: bool, extras: Extras) -> Self {
        let options = departures(&method.options(), &method.by_default().options());
        let name = Key::of(&(method.name(), options, is_reference));
        let extras =
            Extras { detailed: extras.detailed || is_reference || common.runs.is_some(), ..extras };
        let asked = departures(&fields(&extras), &fields(&Extras::default()));
        let key =
            name.and(&(method.algorithm().version(), common.smooth, common.true_start, asked));
        Self { method, common, extras, reference_index: None, is_reference, name, key }
    }

    pub fn label(&self) -> &str {
        self.common.label.as_deref().unwrap_or(self.method.algorithm().label())
    }

    pub fn runs(&self) -> usize {
        self.common.runs.unwrap_or(1)
    }
}

/// The settings for cells of one dimension: first those that get rows, then their references.
#[derive(Clone, Debug, Default)]
pub struct SettingList {
    pub settings: Vec<Setting>,
    pub reported: usize,
    /// The key of the spec that each comes from.
    places: Vec<String>,
}

impl SettingList {
    /// Places in errors are keys of the spec.
    pub fn new(
        methods: &[Table],
        reference: Option<&Table>,
        dimension: usize,
        extras: Extras,
    ) -> Result<Self> {
        let reference = reference.map(|table| read_reference(table, dimension)).transpose();
        let reference = reference.map_err(Error::within("reference"))?;
        let mut list = Self::default();
        let mut seen = std::collections::HashSet::new();
        for (index, table) in methods.iter().enumerate() {
            let place = format!("methods[{index}]");
            for (method, common) in expand(table, dimension).map_err(Error::within(&place))? {
                // A mean of runs reuses the runs of the same reference in other experiments, but
                // never those of its own reference.
                let is_own_reference =
                    reference.as_ref().is_some_and(|(reference, _)| *reference == method);
                let is_reference = common.runs.is_some() && !is_own_reference;
                let extras =
                    if is_reference { Extras { timing_seconds: 0.0, ..extras } } else { extras };
                let setting = Setting::new(method, common, is_reference, extras);
                let fresh = seen.insert(setting.key.and(&(setting.label(), setting.runs())));
                require!(
                    fresh,
                    &place,
                    "repeats an earlier method; remove it, or change its `label`"
                );
                list.push(setting, &place);
            }
            require!(
                list.settings.len() as f64 <= MAX_SETTINGS,
                "methods",
                "make more than {MAX_SETTINGS} settings; split the spec"
            );
        }
        list.reported = list.settings.len();
        if let Some((method, common)) = reference {
            let extras = Extras { timing_seconds: 0.0, ..extras };
            for smooth in [false, true] {
                let index = list.settings.len();
                let compared = list.settings[..list.reported]
                    .iter_mut()
                    .filter(|setting| setting.common.smooth == smooth);
                if compared.map(|setting| setting.reference_index = Some(index)).count() > 0 {
                    list.push(
                        Setting::new(
                            method.clone(),
                            Common { smooth, ..common.clone() },
                            true,
                            extras,
                        ),
                        "reference",
                    );
                }
            }
        }
        Ok(list)
    }

    fn push(&mut self, setting: Setting, place: &str) {
        self.settings.push(setting);
        self.places.push(place.to_owned());
    }

    /// Checks that every setting can run on such a model.
    pub fn check(&self, outline: &Outline) -> Result<()> {
        for (setting, place) in self.settings.iter().zip(&self.places) {
            setting
                .method
                .check_use(outline, setting.common.smooth)
                .map_err(Error::within(place))?;
        }
        Ok(())
    }
}

fn read_reference(table: &Table, dimension: usize) -> Result<(Method, Common)> {
    require!(
        !table.contains_key("smooth"),
        "smooth",
        "belongs under [[methods]]; the reference is smoothed for the methods that are"
    );
    let mut choices = expand(table, dimension)?;
    require!(choices.len() == 1, "", "must be one setting; replace its list with one value");
    Ok(choices.remove(0))
}

/// Every combination of a table's lists.
fn expand(table: &Table, dimension: usize) -> Result<Vec<(Method, Common)>> {
    let options = Method::all_options();
    let mut axes = Vec::new();
    for (key, written) in table {
        let kind = options.get(key).map_or(Kind::Int, Kind::of_setting);
        let values =
            for_dimension(written, dimension).and_then(|written| axis::values(written, kind));
        axes.push(values.map_err(Error::within(key))?);
    }
    let lengths: Vec<usize> = axes.iter().map(Vec::len).collect();
    require!(
        axis::count(&lengths) <= MAX_SETTINGS,
        "",
        "makes more than {MAX_SETTINGS} settings; shorten its lists"
    );
    let choose = |positions: Vec<usize>| {
        let values = axes.iter().zip(positions).map(|(values, position)| values[position].clone());
        read_one(table.keys().cloned().zip(values).collect())
    };
    axis::combinations(&lengths).map(choose).collect()
}

/// Resolves `{ by_dimension = { 6 = 100, 10 = 300 } }`.
fn for_dimension(written: &Value, dimension: usize) -> Result<&Value> {
    let Some(choices) = written.get("by_dimension") else { return Ok(written) };
    require!(
        written.as_table().is_some_and(|table| table.len() == 1),
        "",
        "has keys beside `by_dimension`; remove them"
    );
    choices.get(dimension.to_string()).ok_or_else(|| {
        Error::invalid(
            "by_dimension",
            format!(
                "has no value for dimension {dimension}; add one, as in {{ {dimension} = 100 }}"
            ),
        )
    })
}

fn read_one(mut table: Table) -> Result<(Method, Common)> {
    let common: Common = Document::convert(table.clone().into())?;
    let shared = fields(&common);
    table.retain(|key, _| !shared.contains_key(key));
    let method = Method::from_options(&common.method, table, &shared.keys().collect::<Vec<_>>())?;
    if let Some(runs) = common.runs {
        require!((1..=MAX_RUNS).contains(&runs), "runs", "is {runs}; choose from 1 to {MAX_RUNS}");
        require!(
            runs == 1 || method.algorithm().is_random(),
            "runs",
            "has no use, as `{}` draws no samples; remove it",
            method.name()
        );
    }
    Ok((method, common))
}
