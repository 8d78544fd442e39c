//! The numbers that a fit estimates, and the scales on which it moves them.
//!
//! A number with one bound moves on the scale of the logarithm of its distance from that bound, one
//! with two on the logit scale, and one with none on its own. No move on these scales leaves the bounds.

use crate::error::{Error, Result, require};
use crate::model::Model;

/// A free parameter, or one entry of a free list.
#[derive(Clone, Debug)]
pub struct Unknown {
    pub parameter: String,
    /// Counted from 0.
    pub entry: Option<usize>,
    /// As the model has it.
    pub value: f64,
    pub lower: f64,
    pub upper: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Side {
    Lower,
    Upper,
}

impl Side {
    pub const BOTH: [Self; 2] = [Self::Lower, Self::Upper];

    pub fn sign(self) -> f64 {
        if self == Self::Lower { -1.0 } else { 1.0 }
    }

    pub fn opposite(self) -> Self {
        if self == Self::Lower { Self::Upper } else { Self::Lower }
    }

    /// The key of the bound on this side.
    pub fn key(self) -> &'static str {
        if self == Self::Lower { "lower" } else { "upper" }
    }
}

impl Unknown {
    /// Those of a model, with the bounds that its file gives.
    pub fn declared(model: &Model) -> Result<Vec<Self>> {
        require!(
            model.is_formulas(),
            "",
            "is a model of matrices, and only one of formulas has parameters to estimate; write it with [parameters] and [states]"
        );
        let mut unknowns = Vec::new();
        for (name, own) in model.declared_parameters() {
            let lower = own.lower.unwrap_or(f64::NEG_INFINITY);
            let upper = own.upper.unwrap_or(f64::INFINITY);
            if own.is_fixed || lower == upper {
                continue;
            }
            unknowns.extend(own.values.iter().enumerate().map(|(index, &value)| Self {
                parameter: name.clone(),
                entry: own.is_list.then_some(index),
                value,
                lower,
                upper,
            }));
        }
        if unknowns.is_empty() {
            let message = "has nothing to estimate; add a parameter that is not `fixed`, and use it in a formula";
            return Err(Error::invalid("parameters", message));
        }
        Ok(unknowns)
    }

    /// Takes 0, 1 or -1 for a bound that the file leaves out, if the model is undefined beyond it, as
    /// it is for a negative sd. Returns a note for each.
    pub fn infer_bounds(&mut self, model: &Model) -> Vec<String> {
        let mut notes = Vec::new();
        for (side, candidates) in [(Side::Lower, [0.0, -1.0]), (Side::Upper, [0.0, 1.0])] {
            let is_edge = |bound: &f64| {
                let is_undefined = |beyond: f64| {
                    let value = bound + side.sign() * beyond;
                    model.with_entries([(self.parameter.as_str(), self.entry, value)]).is_err()
                };
                let is_outward = side.sign() * (bound - self.value) >= 0.0;
                is_outward && [1e-12, 1e-3, 1.0].into_iter().all(is_undefined)
            };
            let is_open = self.bound(side).is_infinite();
            let Some(bound) = candidates.into_iter().filter(|_| is_open).find(is_edge) else {
                continue;
            };
            match side {
                Side::Lower => self.lower = bound,
                Side::Upper => self.upper = bound,
            }
            notes.push(format!(
                "`{}` is taken to have {} = {bound}, as the model is undefined beyond that; `{1}` changes it",
                self.parameter,
                side.key()
            ));
        }
        notes
    }

    /// As a formula writes it.
    pub fn name(&self) -> String {
        let entry = self.entry.map(|index| format!("[{}]", index + 1));
        format!("{}{}", self.parameter, entry.unwrap_or_default())
    }

    pub fn bound(&self, side: Side) -> f64 {
        if side == Side::Lower { self.lower } else { self.upper }
    }

    pub fn is_bounded(&self) -> bool {
        self.lower.is_finite() || self.upper.is_finite()
    }

    pub fn is_inside(&self, value: f64) -> bool {
        self.lower < value && value < self.upper
    }

    /// The side of the nearer bound.
    pub fn nearer(&self, value: f64) -> Side {
        if value - self.lower <= self.upper - value { Side::Lower } else { Side::Upper }
    }

    /// The value itself, or for one on a bound some value that is not.
    pub fn inside(&self, value: f64) -> f64 {
        if self.is_inside(value) {
            return value;
        }
        let distance = (0.1 * value.abs().max(1.0)).min(0.25 * (self.upper - self.lower));
        value - self.nearer(value).sign() * distance
    }

    /// The derivative of a value by its place on the scale.
    pub fn slope(&self, value: f64) -> f64 {
        if !self.is_bounded() {
            return 1.0;
        }
        1.0 / (1.0 / (value - self.lower) + 1.0 / (self.upper - value))
    }

    /// The value that lies `shift` further along the scale. It may round to a bound.
    pub fn shifted(&self, value: f64, shift: f64) -> f64 {
        if !self.is_bounded() || shift == 0.0 {
            return value + shift;
        }
        // Measured from the nearer bound, the odds grow by exp(outward).
        let side = self.nearer(value);
        let near = (value - self.bound(side)).abs();
        let odds = near / (value - self.lower).max(self.upper - value);
        let outward = (-side.sign() * shift).clamp(-700.0, 700.0);
        let divisor = 1.0 + odds * libm::exp(outward);
        // Each form keeps the digits that the other would lose.
        let moved = if outward > -1.0 {
            value - side.sign() * near * (libm::expm1(outward) / divisor)
        } else {
            self.bound(side) - side.sign() * near * (1.0 + odds) * libm::exp(outward) / divisor
        };
        moved.clamp(self.lower, self.upper)
    }

    /// A first guess at a short step on the scale.
    pub fn first_step(&self, value: f64) -> f64 {
        let size = if value == 0.0 { 1.0 } else { value.abs() };
        let step = 0.01 * size / self.slope(value);
        if self.is_bounded() { step.min(0.01) } else { step }
    }
}
