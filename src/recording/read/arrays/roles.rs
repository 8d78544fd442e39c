//! What each role asks of a variable, and the names that labs give it.

use super::choice::VariableRole;
use super::variable::Variable;
use crate::recording::read::{Source, names};

const COUNTS: &str = "counts spikecounts spikecount count spikes spk spks binned binnedspikes \
    binnedcounts spikesbinned spikematrix spikemat spiketrains raster neural neuraldata";
const SPIKES: &str = "spiketimes spiketime spikes spk spks spktimes spkts spikets spikestimes \
    spiketrains spiketimestamps st unittimes unitstimes spikesamples";
const UNITS: &str = "unit units unitid unitname neuron neuronid cluster clusterid spikeclusters \
    unitsid uid unitnames unitids unitlabels neurons neuronids neuronnames clusters clusterids \
    cellids cellnames spikeunits spikeids clu cluid names ids name";
const POSITION: &str = "position positions pos xy xyz xypos posxy posdata positiondata hand handpos \
    handposition cursor cursorpos cursorposition fingerpos tracking location";
const POSITION_TIME: &str = "ts post postime postimes posts postimestamps positiont positiontime \
    positiontimes positiontimestamps frametimes trackingtime trackingtimes";
const BIN_TIME: &str = "ts bintimes binstarts bincenters bincentres binedges edges";
const WIDTH: &str = "binwidth binsize binlength binduration bin dt";
const START: &str = "trialstart trialstarts trialstarttime trialstarttimes trialsstart starttime \
    starttimes";
const STOP: &str = "trialstop trialstops trialstoptime trialstoptimes trialsstop trialend trialends \
    trialendtime trialendtimes trialsend stoptime stoptimes endtime endtimes";

pub fn counts(keys: &Source) -> VariableRole<'_> {
    VariableRole {
        key: "counts_variable",
        given: keys.counts_variable.as_deref(),
        what: "counts",
        usual: &[COUNTS],
        needs: "a matrix of bins and units".to_owned(),
        fits: Box::new(|own| own.sides().is_some_and(|[rows, columns]| rows.max(columns) > 1)),
    }
}

pub fn spikes(keys: &Source) -> VariableRole<'_> {
    VariableRole {
        key: "spikes_variable",
        given: keys.spikes_variable.as_deref(),
        what: "spike times",
        usual: &[SPIKES],
        needs: "a vector of spike times, or of cells with each unit's".to_owned(),
        fits: Box::new(|own| own.holds_numbers() && own.length().is_some_and(|length| length > 0)),
    }
}

/// `each` is what is named: a `unit` of the counts or the cells, or a `spike`.
pub fn units<'a>(keys: &'a Source, length: usize, each: &str) -> VariableRole<'a> {
    VariableRole {
        key: "unit_variable",
        given: keys.unit_variable.as_deref(),
        what: "units' names",
        usual: &[UNITS],
        needs: format!("a vector of {length}, with a unit's name or number for each {each}"),
        fits: Box::new(move |own| own.length() == Some(length)),
    }
}

/// It is never guessed, since a unit may also be seen on several electrodes.
pub fn electrodes(keys: &Source, spikes: usize) -> VariableRole<'_> {
    VariableRole {
        key: "electrode",
        given: keys.electrode.as_deref(),
        what: "electrodes",
        usual: &[],
        needs: format!("a vector of {spikes}, with an electrode for each spike"),
        fits: Box::new(move |own| own.length() == Some(spikes)),
    }
}

/// `samples` are the numbers of them that would do, if any is known.
pub fn position<'a>(given: Option<&'a str>, samples: &'a [usize]) -> VariableRole<'a> {
    let lengths: Vec<String> = samples.iter().map(usize::to_string).collect();
    let number = if samples.is_empty() { String::new() } else { lengths.join(" or ") + " " };
    let suits = |length: usize| length > 1 && (samples.is_empty() || samples.contains(&length));
    VariableRole {
        key: "position_variable",
        given,
        what: "position",
        usual: &[POSITION],
        needs: format!("a matrix of {number}positions"),
        fits: Box::new(move |own| {
            own.sides().is_some_and(|[rows, columns]| suits(rows.max(columns)))
        }),
    }
}

/// The edges of the bins will do too.
pub fn bin_times(keys: &Source, bins: usize) -> VariableRole<'_> {
    let suits = move |length| length == bins || length == bins + 1;
    VariableRole {
        key: "time_variable",
        given: keys.time_variable.as_deref(),
        what: "times",
        usual: &[names::TIME, BIN_TIME, POSITION_TIME],
        needs: "a vector with a time for each bin".to_owned(),
        fits: Box::new(move |own| own.holds_numbers() && own.length().is_some_and(suits)),
    }
}

pub fn position_times(keys: &Source, samples: usize) -> VariableRole<'_> {
    VariableRole {
        key: "time_variable",
        given: keys.time_variable.as_deref(),
        what: "positions' times",
        usual: &[names::TIME, POSITION_TIME],
        needs: format!("a vector of {samples} times"),
        fits: Box::new(move |own| own.sides().is_some() && own.length() == Some(samples)),
    }
}

pub fn width() -> VariableRole<'static> {
    VariableRole {
        key: "bin_width",
        given: None,
        what: "bins' width",
        usual: &[WIDTH],
        needs: "one number".to_owned(),
        fits: Box::new(|own| own.sides() == Some([1, 1])),
    }
}

/// `each` is what has a trial: a `bin`, or a `start`.
pub fn trials<'a>(keys: &'a Source, lengths: &'a [usize], each: &str) -> VariableRole<'a> {
    VariableRole {
        key: "trial_variable",
        given: keys.trial_variable.as_deref(),
        what: "trials",
        usual: &[names::TRIAL, "trialids trialnumbers"],
        needs: format!("a vector with a trial for each {each}"),
        fits: Box::new(|own| has_length(own, lengths)),
    }
}

pub fn targets<'a>(keys: &'a Source, lengths: &'a [usize], each: &str) -> VariableRole<'a> {
    VariableRole {
        key: "target_variable",
        given: keys.target_variable.as_deref(),
        what: "targets",
        usual: &[names::TARGET, "targetids"],
        needs: format!("a vector with a target for each {each}"),
        fits: Box::new(|own| has_length(own, lengths)),
    }
}

/// A variable that `trials_where` names.
pub fn condition<'a>(name: &'a str, lengths: &'a [usize]) -> VariableRole<'a> {
    VariableRole {
        key: "trials_where",
        given: Some(name),
        what: "trials' values",
        usual: &[],
        needs: "a vector with a value for each trial".to_owned(),
        fits: Box::new(|own| has_length(own, lengths)),
    }
}

pub fn starts(keys: &Source) -> VariableRole<'_> {
    VariableRole {
        key: "start_variable",
        given: keys.start_variable.as_deref(),
        what: "trials' starts",
        usual: &[START],
        needs: "a vector of times".to_owned(),
        fits: Box::new(|own| own.holds_numbers() && own.length().is_some_and(|length| length > 1)),
    }
}

pub fn stops(keys: &Source, trials: usize) -> VariableRole<'_> {
    VariableRole {
        key: "stop_variable",
        given: keys.stop_variable.as_deref(),
        what: "trials' stops",
        usual: &[STOP],
        needs: format!("a vector of {trials} times"),
        fits: Box::new(move |own| own.holds_numbers() && own.length() == Some(trials)),
    }
}

/// Whether a name such as `velocity` or `lfp` says that a variable is for no role. `X` and `Y` say nothing.
pub fn is_named_otherwise(variable: &Variable) -> bool {
    variable.field().len() > 1 && names::is_bookkeeping(variable.field())
}

fn has_length(variable: &Variable, lengths: &[usize]) -> bool {
    variable.length().is_some_and(|length| lengths.contains(&length))
}
