//! What a column's name says about it, whatever its case, separators and unit of measure.

use super::source::TimeUnit;

/// What a column of a table of bins is for, if it is not a unit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Trial,
    Target,
    Time,
    /// The number of the bin.
    Bin,
    Position,
}

// Each list of names is in order of preference, and written as `plain` gives them.
pub const TRIAL: &str =
    "trial trialid trialnumber trialnum trialno trialnr trialindex trialidx trials";
pub const TARGET: &str = "target targetid targetnumber targetnum targetno targetindex targetidx \
    targetname targetdirection targetdir targetangle tgt targets targetpos targetposition";
pub const TIME: &str = "time t times timestamp timestamps bintime binstart bincenter bincentre \
    binend trialtime seconds sec s milliseconds ms";
pub const BIN: &str = "bin binindex binidx binnumber binid timebin step timestep";
pub const FRAME: &str = "frame frames framenumber framenum frameno frameindex frameidx frameid";
pub const SPIKE_TIME: &str = "spiketime spiketimes time times t timestamp timestamps \
    spikesample sample samples sampleindex";
pub const SPIKE_UNIT: &str = "unit unitid unitname neuron neuronid cluster clusterid spikecluster \
    spikeclusters cell cellid units channel id";
pub const ELECTRODE: &str = "channel chan electrode tetrode shank probe";
pub const START: &str = "start starttime trialstart tstart onset begin";
pub const STOP: &str = "stop stoptime end endtime trialstop trialend tstop tend offset";

/// What may stand beside `x`, `y` or `z` in the name of a position.
const TRACKED: &str = "pos position hand handpos handposition cursor cursorpos cursorposition \
    finger fingerpos";
/// A name that begins with one of these words is not a unit's.
const NOT_UNITS: &str = "trial target time timestamp bin step index idx row frame sample date \
    session block run day subject animal monkey condition cond task epoch phase event cue go reward \
    success outcome result correct valid direction dir angle pos position hand cursor finger eye \
    vel velocity speed acc accel acceleration force torque emg lfp";
/// Nor is a name that is one of these.
const NOT_UNITS_ALONE: &str = "id level0 vx vy vz dx dy dz ax ay az velx vely velz xvel yvel zvel";
/// A name that has one of these words is a unit's, whatever it begins with.
const UNITS: &str = "unit neuron cell cluster channel chan ch spikes";
const LENGTHS: &str = "m cm mm um px pixels deg au";

fn rank(list: &str, word: &str) -> Option<usize> {
    list.split(' ').position(|own| own == word)
}

fn is_in(list: &str, word: &str) -> bool {
    rank(list, word).is_some()
}

/// `handPos_X2 (cm)` is `hand`, `pos`, `x`, `2` and `cm`.
fn words(name: &str) -> Vec<String> {
    let letters: Vec<char> = name.chars().collect();
    let joined = |a: &char, b: &char| {
        (a.is_numeric() && b.is_numeric())
            || (a.is_alphabetic() && b.is_alphabetic() && !(a.is_lowercase() && b.is_uppercase()))
    };
    let words = letters.chunk_by(joined).filter(|word| word[0].is_alphanumeric());
    words.map(|word| String::from_iter(word).to_lowercase()).collect()
}

fn spelled_unit(word: &str) -> Option<TimeUnit> {
    match word {
        "s" | "sec" | "secs" | "seconds" => Some(TimeUnit::Seconds),
        "ms" | "msec" | "milliseconds" => Some(TimeUnit::Milliseconds),
        "us" | "µs" | "μs" | "usec" | "microseconds" => Some(TimeUnit::Microseconds),
        _ => None,
    }
}

/// The unit that a name such as `time (ms)` ends with.
pub fn time_unit(name: &str) -> Option<TimeUnit> {
    spelled_unit(words(name).last()?)
}

/// A name in lower case, without separators or a unit of measure.
fn plain(name: &str) -> String {
    let mut words = words(name);
    if words.len() > 1 {
        words.pop_if(|last| spelled_unit(last).is_some() || is_in(LENGTHS, last));
    }
    words.concat()
}

/// Where a name comes in one of the lists above.
pub fn preference(list: &str, name: &str) -> Option<usize> {
    rank(list, &plain(name))
}

/// For the name of a coordinate, what is tracked and along which axis: `hand_y` gives `hand` and 1.
pub fn coordinate(name: &str) -> Option<(String, usize)> {
    let name = plain(name);
    let lettered = ['x', 'y', 'z'].into_iter().zip(0..).find_map(|(letter, axis)| {
        let tracked = name.strip_suffix(letter).or(name.strip_prefix(letter))?;
        (tracked.is_empty() || is_in(TRACKED, tracked)).then(|| (tracked.to_owned(), axis))
    });
    lettered.or_else(|| {
        let tracked = name.trim_end_matches(|letter: char| letter.is_ascii_digit());
        let axis = name[tracked.len()..].parse().unwrap_or(0);
        is_in("pos position", tracked).then(|| (tracked.to_owned(), axis))
    })
}

/// The same for any name with an axis at one end, such as `snout_x` or `xloc2`.
pub fn any_coordinate(name: &str) -> Option<(String, usize)> {
    let name = plain(name);
    let lettered = ['x', 'y', 'z'].into_iter().zip(0..);
    let by_end = |(letter, axis)| Some((name.strip_suffix(letter)?.to_owned(), axis));
    let by_start = |(letter, axis)| Some((name.strip_prefix(letter)?.to_owned(), axis));
    lettered.clone().find_map(by_end).or_else(|| lettered.clone().find_map(by_start))
}

/// Whether a column holds a tracker's confidence in a `part` that [`any_coordinate`] gave.
pub fn is_likelihood_of(part: &str, name: &str) -> bool {
    plain(name).strip_prefix(part) == Some("likelihood")
}

pub fn is_likelihood(name: &str) -> bool {
    plain(name).ends_with("likelihood")
}

pub fn role(name: &str) -> Option<Role> {
    let lists =
        [(TRIAL, Role::Trial), (TARGET, Role::Target), (TIME, Role::Time), (BIN, Role::Bin)];
    let listed = lists.into_iter().find(|(list, _)| preference(list, name).is_some());
    listed.map(|(_, role)| role).or_else(|| coordinate(name).map(|_| Role::Position))
}

/// Whether a column's name says that it holds something other than a unit.
pub fn is_bookkeeping(name: &str) -> bool {
    let words = words(name);
    let begins_otherwise = match words.as_slice() {
        [axis, second, ..] if is_in("x y z", axis) => is_in(NOT_UNITS, second),
        [first, ..] => is_in(NOT_UNITS, first),
        [] => false,
    };
    role(name).is_some()
        || is_in(NOT_UNITS_ALONE, &plain(name))
        || (begins_otherwise && !words.iter().any(|word| is_in(UNITS, word)))
}

/// Whether a name fits a pattern in which `*` stands for any text, whatever their case.
pub fn fits(pattern: &str, name: &str) -> bool {
    let (pattern, name) = (pattern.trim().to_lowercase(), name.to_lowercase());
    let mut parts = pattern.split('*');
    let rest = name.strip_prefix(parts.next().unwrap_or_default());
    let Some(last) = parts.next_back() else { return rest == Some("") };
    rest.and_then(|rest| parts.try_fold(rest, |rest, part| Some(rest.split_once(part)?.1)))
        .is_some_and(|rest| rest.ends_with(last))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn roles_are_told_however_they_are_spelled() {
        let cases = [
            (Role::Trial, &["Trial", "trial_id", "trialNumber", "Trial #"][..]),
            (Role::Time, &["TIME", "t", "time (ms)", "time..s.", "bin_start"]),
            (Role::Position, &["x", "Pos X [cm]", "hand_y", "zPos", "pos_1", "position"]),
        ];
        for (expected, names) in cases {
            for name in names {
                assert_eq!(role(name), Some(expected), "{name}");
            }
        }
    }

    #[test]
    fn units_are_not_taken_for_bookkeeping() {
        for name in ["n001", "7", "X12", "V3", "t1", "M1_4", "hand_area_unit_2", "TT2_1", "a"] {
            assert!(!is_bookkeeping(name), "{name}");
        }
        for name in ["vel_x", "x_velocity", "vy", "Session", "target_x", "goCue", "index", "X"] {
            assert!(is_bookkeeping(name), "{name}");
        }
    }

    #[test]
    fn a_star_stands_for_any_text() {
        assert!(
            fits("n*", "N01") && fits("*_x", "vel_x") && fits("a*b*c", "abc") && fits("a", "A")
        );
        assert!(!fits("n", "n1") && !fits("n*", "an") && !fits("ab*ba", "aba"));
    }
}
