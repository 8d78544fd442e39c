//! The values of ℓ for observations that are formulas, at a batch of states at a time.

use std::cell::RefCell;
use std::sync::Arc;

use crate::model::formula::graph::singles::{Lanes, WIDTH};
use crate::model::formula::graph::{Machine, Program, Role};
use crate::model::formula::{Formulas, Group};
use crate::numeric::Vector;
use crate::numeric::batch::Batch;
use crate::numeric::simd::{Line, PACK, Pack};

/// One group's part of a bin.
pub struct GroupBin {
    /// NaN where a unit is missing, and past the last.
    observed: Vec<Pack>,
    pub present: usize,
    known: Vec<f64>,
}

impl GroupBin {
    /// Runs a `machine` that has a unit in each lane, at a state.
    pub fn run(&self, machine: &mut Machine, state: &[f64]) {
        machine.load(Role::Observed, |_| &self.observed);
        machine.set(Role::Known, &self.known).set(Role::State, state).run();
    }

    /// The sum of an output over the units that are present.
    pub fn sum(&self, machine: &Machine, output: usize) -> f64 {
        machine.sum_of_output(output, &self.observed, self.present)
    }

    pub fn present_lanes(&self) -> impl Iterator<Item = usize> {
        let values = self.observed.iter().flat_map(|pack| pack.0);
        values.enumerate().filter(|(_, y)| !y.is_nan()).map(|(lane, _)| lane)
    }
}

/// A machine with one of a group's units in each lane.
pub fn across_units(program: &Program, group: &Group) -> Machine {
    let mut machine = program.machine(group.units.len());
    let parameters = &group.parameters_t;
    machine.load(Role::Unit, |index| &parameters.packs()[index * parameters.width()..]);
    machine
}

pub struct FormulaValues {
    pub formulas: Arc<Formulas>,
    pub bins: Vec<GroupBin>,
    pub centre: Vec<f64>,
    bin: Vec<f64>,
    constants: RefCell<Vec<Machine>>,
    /// Made when they are first needed.
    shortfalls: Vec<Machine>,
    at_many_states: Vec<Machine>,
    /// Whether those of lone observations have computed what all states share in this bin.
    is_prepared: bool,
    states: Vec<Batch>,
    /// For single precision, once it is asked for.
    registers: Vec<Lanes>,
}

impl FormulaValues {
    pub fn new(formulas: Arc<Formulas>) -> Self {
        let d = formulas.coordinates.len();
        let groups = formulas.groups.iter();
        let bin_of = |group: &Group| GroupBin {
            observed: vec![Pack([f64::NAN; PACK]); group.units.len().div_ceil(PACK)],
            present: 0,
            known: vec![0.0; formulas.inputs.len() + 1],
        };
        Self {
            bins: groups.clone().map(bin_of).collect(),
            centre: vec![0.0; d],
            bin: Vec::new(),
            shortfalls: Vec::new(),
            constants: RefCell::new(
                groups.clone().map(|own| across_units(&own.constant, own)).collect(),
            ),
            at_many_states: groups.map(|own| own.at_many_states.batch_machine()).collect(),
            is_prepared: false,
            states: vec![Batch::default(); d],
            registers: Vec::new(),
            formulas,
        }
    }

    pub fn set_bin(&mut self, bin: &Vector, centre: &[f64]) {
        for (own, group) in self.bins.iter_mut().zip(&self.formulas.groups) {
            let values = &bin[group.units.clone()];
            bytemuck::cast_slice_mut(&mut own.observed)[..values.len()].copy_from_slice(values);
            own.present = values.iter().filter(|y| !y.is_nan()).count();
            own.known.copy_from_slice(self.formulas.known(bin));
        }
        self.bin.clear();
        self.bin.extend_from_slice(bin);
        self.centre.copy_from_slice(centre);
        self.is_prepared = false;
    }

    pub fn constant(&self) -> f64 {
        let mut sum = 0.0;
        for (bin, machine) in self.bins.iter().zip(self.constants.borrow_mut().iter_mut()) {
            if bin.present > 0 {
                bin.run(machine, &[]);
                sum += bin.sum(machine, 0);
            }
        }
        sum
    }

    /// The sum of the units' [shortfalls](Group::shortfall) at the centre.
    pub fn shortfall(&mut self) -> f64 {
        if self.shortfalls.is_empty() {
            self.shortfalls
                .extend(self.formulas.groups.iter().map(|own| across_units(&own.shortfall, own)));
        }
        let of_group = |(bin, machine): (&GroupBin, &mut Machine)| {
            bin.run(machine, &self.centre);
            bin.sum(machine, 0)
        };
        self.bins
            .iter()
            .zip(&mut self.shortfalls)
            .filter(|(bin, _)| bin.present > 0)
            .map(of_group)
            .sum()
    }

    /// Writes ℓ less its constant. Where an argument is out of its domain, writes -∞ and fails.
    pub fn values(&mut self, deviations: &[Batch], out: &mut Batch) -> Result<(), String> {
        for ((state, deviation), &centre) in
            self.states.iter_mut().zip(deviations).zip(&self.centre)
        {
            state.set_shifted(deviation, centre);
        }
        let mut is_first = true;
        for (machine, group) in self.at_many_states.iter_mut().zip(&self.formulas.groups) {
            machine.load_batches(Role::State, &self.states);
            for (y, parameters) in group.present(&self.bin) {
                if !self.is_prepared || group.units.len() > 1 {
                    machine.set(Role::Known, self.formulas.known(&self.bin));
                    machine.set(Role::Observed, &[y]).set(Role::Unit, parameters).run_scalars();
                }
                if std::mem::take(&mut is_first) {
                    machine.run_lanes().write_output(0, &mut out.0);
                } else {
                    machine.run_lanes().add_output(0, &mut out.0);
                }
            }
        }
        self.is_prepared = true;
        if is_first {
            *out = Batch::default();
        }
        if out.is_finite() { Ok(()) } else { self.explain(out) }
    }

    /// The same in single precision, if every formula has a form there.
    pub fn rough_values(&mut self, tiles: &[Line], out: &mut [Line]) -> bool {
        let mut needs = self.at_many_states.iter().map(Machine::single_registers);
        let Some(registers) = needs.try_fold(0, |most, own| Some(own?.max(most))) else {
            return false;
        };
        self.registers.resize(registers, Lanes::default());
        out.fill(Line::default());
        for (machine, group) in self.at_many_states.iter_mut().zip(&self.formulas.groups) {
            machine.set(Role::Known, self.formulas.known(&self.bin));
            for (y, parameters) in group.present(&self.bin) {
                machine.set(Role::Observed, &[y]).set(Role::Unit, parameters).run_scalars();
                for (tiles, sums) in
                    tiles.chunks(WIDTH * self.centre.len()).zip(out.chunks_mut(WIDTH))
                {
                    machine.add_in_singles(&self.centre, tiles, &mut self.registers, sums);
                }
            }
        }
        true
    }

    /// A NaN with valid arguments comes from an overflow, at a state that the bin rules out.
    fn explain(&self, out: &mut Batch) -> Result<(), String> {
        let mut verdict = Ok(());
        for (lane, value) in out.iter_mut().enumerate().filter(|(_, own)| own.is_nan()) {
            *value = f64::NEG_INFINITY;
            verdict = verdict.and_then(|()| {
                let state: Vec<f64> = self.states.iter().map(|own| own[lane]).collect();
                self.formulas.check_observations(&self.bin, &state)
            });
        }
        verdict
    }
}
