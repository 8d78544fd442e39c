//! The cases in `tests/cases`, whose answers come from an independent NumPy implementation.

use lgf::{Bootstrap, Decoder, Estimates, Lgf1, Lgf2, Method};

use crate::cases::{Case, mise};
use crate::random::distance;

const CASES: [&str; 6] =
    ["d6", "d30", "singular-noise", "missing-counts", "artefact-burst", "diffuse-start"];

fn decode(case: &Case, method: impl Into<Method>, smooth: bool) -> Estimates {
    Decoder::new(&case.model, method).smooth(smooth).decode(&case.counts).unwrap()
}

#[test]
fn both_filters_and_their_smoothers_match_every_case() {
    for (name, case) in CASES.map(|name| (name, Case::read(name))) {
        let ours = [
            ("lgf1", decode(&case, Lgf1::default(), false).mean),
            ("lgf1-sd", decode(&case, Lgf1::default(), false).sd),
            ("lgf1-smoothed", decode(&case, Lgf1::default(), true).mean),
            ("lgf2", decode(&case, Lgf2::default(), false).mean),
            ("lgf2-smoothed", decode(&case, Lgf2::default(), true).mean),
        ];
        for (answer, ours) in ours {
            let distance = distance(&ours, &case.answer(answer));
            assert!(distance < 1e-7, "{name}/{answer} is off by {distance:e}");
        }
    }
}

#[test]
fn the_fully_exponential_form_tends_to_the_closed_one_as_its_offset_grows() {
    for (name, case) in CASES.map(|name| (name, Case::read(name))) {
        let closed = decode(&case, Lgf2::default(), false).mean;
        let gap =
            |offset| distance(&decode(&case, Lgf2::fully_exponential(offset), false).mean, &closed);
        let gaps = [1e2, 1e3, 1e4, 1e6].map(gap);
        assert!((8.0..12.0).contains(&(gaps[0] / gaps[1])), "{name}: {gaps:?} should fall as 1/c");
        assert!(gaps[2] < 1e-5 && gaps[3] < 1e-6, "{name}: {gaps:?}");
    }
}

#[test]
fn the_particle_filter_approaches_the_exact_posterior() {
    let case = Case::read("d6");
    let error = |particles| {
        mise(&decode(&case, Bootstrap::new(particles), false).mean, &case.answer("posterior"))
    };
    let (few, many) = (error(1000), error(100_000));
    assert!(few < 3e-3 && many < few / 30.0, "{few:e} {many:e}");
}

#[test]
fn a_collapse_is_reported_at_its_step() {
    let case = Case::read("artefact-burst");
    let burst = case.counts.iter().position(|bin| bin.contains(&Some(5000.0))).unwrap() + 1;
    let estimates = decode(&case, Bootstrap::new(10_000), false);
    assert_eq!(estimates.collapsed.first(), Some(&burst));
    assert!(estimates.ess[burst - 1] < 1.1 && estimates.ess.len() == case.counts.len());
    assert_eq!(decode(&Case::read("d6"), Bootstrap::new(10_000), false).collapsed, [0; 0]);
}
