//! The settings that a spec's methods and reference make.

use std::collections::HashSet;

use serde::Serialize;

use super::cell::Cell;
use super::fitting::FitPlan;
use super::key::{Key, departures};
use super::method_table::{Common, MAX_SETTINGS, MethodTable};
use crate::error::{Error, Result, require};
use crate::filter::Method;
use crate::input::fields;

/// What is asked of every run of a setting, beyond its estimates.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
pub struct Extras {
    /// Whether to keep the true states, sample sizes and warnings of every step.
    pub detailed: bool,
    /// Whether to keep the log predictive density of each true state.
    pub predictive: bool,
    /// For how long to repeat the run, on one thread, to time it.
    pub timing_seconds: f64,
    /// Whether to estimate the parameters first, and decode with those.
    pub fits: bool,
}

/// One way to decode a replicate.
#[derive(Clone, Debug)]
pub struct Setting {
    pub method: Method,
    pub common: Common,
    pub extras: Extras,
    /// The place of its reference among the settings.
    pub reference_index: Option<usize>,
    /// Whether it gets rows of its own, rather than judging those that do.
    pub is_reported: bool,
    /// Names its random streams.
    pub name: Key,
    /// Names its results.
    pub key: Key,
}

impl Setting {
    /// With `is_reference`, it draws from the references' family of streams, and not the filters'.
    fn new(method: Method, common: Common, is_reference: bool, extras: Extras) -> Self {
        let options = departures(&method.options(), &method.by_default().options());
        let name = Key::of(&(method.name(), options, is_reference));
        let extras =
            Extras { detailed: extras.detailed || is_reference || common.runs.is_some(), ..extras };
        let asked = departures(&fields(&extras), &fields(&Extras::default()));
        let key =
            name.and(&(method.algorithm().version(), common.smooth, common.true_start, asked));
        Self { method, common, extras, reference_index: None, is_reported: true, name, key }
    }

    pub fn label(&self) -> &str {
        self.common.label.as_deref().unwrap_or(self.method.algorithm().label())
    }

    /// What it estimates in a cell, unless it is given the true parameters.
    pub(super) fn fit_plan<'a>(&self, cell: &'a Cell) -> Option<&'a FitPlan> {
        cell.fit_plan.as_deref().filter(|_| self.extras.fits)
    }

    pub fn runs(&self) -> usize {
        self.common.runs.unwrap_or(1)
    }
}

/// The settings for cells of one dimension and file: first those that get rows, then their references.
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
        methods: &[MethodTable],
        references: &[MethodTable],
        cell: &Cell,
        extras: Extras,
    ) -> Result<Self> {
        let dimension = cell.outline.dimension;
        let reference_table = references.iter().find(|table| table.is_for(cell));
        let reference = reference_table.map(|table| table.as_reference(dimension)).transpose()?;
        let mut list = Self::default();
        let mut seen = HashSet::new();
        for table in methods.iter().filter(|table| table.is_for(cell)) {
            let place = &table.place;
            for (method, common) in table.choices(dimension)? {
                require!(
                    !extras.fits || common.runs.is_none(),
                    format!("{place}.runs"),
                    "does not go with [fit], which averages several runs by itself; remove it"
                );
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
                    place,
                    "repeats an earlier method; remove it, or change its `label`"
                );
                list.push(setting, place);
            }
            require!(
                list.settings.len() as f64 <= MAX_SETTINGS,
                "methods",
                "make more than {MAX_SETTINGS} settings; split the spec"
            );
        }
        list.reported = list.settings.len();
        require!(
            list.reported > 0,
            "methods",
            "has none for {}; remove some method's `files`, or add to it",
            cell.file.as_deref().unwrap_or("this model")
        );
        if let Some(((method, common), table)) = reference.zip(reference_table) {
            list.add_references(&method, &common, extras, &table.place);
        }
        Ok(list)
    }

    /// One for the methods that filter and one for those that smooth, where there are any.
    fn add_references(&mut self, method: &Method, common: &Common, extras: Extras, place: &str) {
        let extras = Extras { timing_seconds: 0.0, fits: false, ..extras };
        for smooth in [false, true] {
            let index = self.settings.len();
            let reported = self.settings[..self.reported].iter_mut();
            let compared = Vec::from_iter(reported.filter(|own| own.common.smooth == smooth));
            if compared.is_empty() {
                continue;
            }
            for setting in compared {
                setting.reference_index = Some(index);
            }
            let common = Common { smooth, ..common.clone() };
            let setting = Setting::new(method.clone(), common, true, extras);
            self.push(Setting { is_reported: false, ..setting }, place);
        }
    }

    /// Of all the settings, on one replicate.
    pub fn runs(&self) -> usize {
        self.settings.iter().map(Setting::runs).sum()
    }

    fn push(&mut self, setting: Setting, place: &str) {
        self.settings.push(setting);
        self.places.push(place.to_owned());
    }

    /// Checks that every setting can run on a cell's model.
    pub fn check(&self, cell: &Cell) -> Result<()> {
        for (setting, place) in self.settings.iter().zip(&self.places) {
            require!(
                !(setting.common.true_start && cell.file.is_some()),
                format!("{place}.true_start"),
                "is for the paper's recipe; for a model from a file, give x₀ there"
            );
            let usable = match setting.fit_plan(cell) {
                Some(plan) => plan.check(&setting.method, setting.common.smooth),
                None => setting.method.check_use(&cell.outline, setting.common.smooth),
            };
            usable.map_err(Error::within(place)).map_err(|error| match (error, &cell.file) {
                (Error::Invalid { place, message }, Some(file)) => {
                    Error::invalid(place, format!("with {file}, {message}"))
                }
                (error, _) => error,
            })?;
        }
        Ok(())
    }
}
