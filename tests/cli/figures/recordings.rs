//! The figures that a recording gets if it declares none.

use super::picture::{Picture, middle};
use crate::desk::Desk;

#[test]
fn every_trial_is_drawn_and_no_target_hides_another() {
    let desk = Desk::with_spec(
        "name = 'r'\nrecording.simulated = true\nmethods = [{ method = ['pva', 'no_spikes'] }]",
    );
    desk.succeeds("run spec.toml");

    let pairs = Picture::read(&desk, "r/figure-3");
    pairs.assert_legible("figure-3");
    assert!(
        ["Population vector", "No spikes", "MISE of position (cm²)"]
            .iter()
            .all(|text| pairs.has(text))
    );
    let paths = Picture::read(&desk, "r/figure-4");
    paths.assert_legible("figure-4");
    assert!(paths.has("No spikes") && paths.has("Simulated session: these are not real data."));

    // The true paths are one shape, in the order of the file's rows.
    let mut rows = desk.rows("results/r/paths.parquet");
    rows.retain(|row| row["label"] == "True");
    let truth = paths.stroked([0; 3], 0.4)[0];
    assert_eq!(truth.points.len(), rows.len());
    let centre = middle(truth.bounds);
    let mut sums = [[0.0; 2]; 8];
    for (row, point) in rows.iter().zip(&truth.points) {
        let target: usize = row["target"].as_str().unwrap().parse().unwrap();
        sums[target - 1] = [0, 1].map(|axis| sums[target - 1][axis] + point[axis] - centre[axis]);
    }
    let mut bearings = sums.map(|[x, y]: [f32; 2]| y.atan2(x).to_degrees());
    bearings.sort_by(f32::total_cmp);
    let gaps = (0..8).map(|index| (bearings[(index + 1) % 8] - bearings[index]).rem_euclid(360.0));
    assert!(gaps.fold(f32::MAX, f32::min) > 20.0, "{bearings:?}");
}
