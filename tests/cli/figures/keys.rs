//! The keys that add to a figure, by the numbers in its CSV file and the geometry of its picture.

use super::picture::{Picture, middle};
use crate::desk::{Desk, number};
use crate::report::csv;

const SPEC: &str = "name = 'sweep'
replicates = 5
model = { dimension = 2, neurons = 10, steps = 6 }
reference = { method = 'lgf2' }
methods = [{ method = ['bootstrap', 'guided'], particles = [10, 100, 1000] }]
";
const ERRORS: &str = "name = 'f'\nx = 'particles'\ny = 'mise_reference'\nx_scale = 'log'\n";

const BLUE: [u8; 3] = [0x00, 0x72, 0xb2];
const GREEN: [u8; 3] = [0x00, 0x9e, 0x73];
const PINK: [u8; 3] = [0xcc, 0x79, 0xa7];
const GREY: [u8; 3] = [90; 3];
/// Student's 97.5% point, with 4 degrees of freedom.
const T: f64 = 2.776445;

fn draw(keys: &str) -> (Desk, Picture) {
    let desk = Desk::with_spec(&format!("{SPEC}[[figures]]\n{ERRORS}{keys}"));
    desk.succeeds("run spec.toml");
    let picture = Picture::read(&desk, "sweep/f");
    picture.assert_legible(keys);
    (desk, picture)
}

/// Each replicate's error, from the results themselves.
fn errors(desk: &Desk, method: &str, particles: f64) -> Vec<f64> {
    let rows = desk.rows("results/sweep/results.parquet");
    let own =
        rows.iter().filter(|row| row["method"] == method && number(row, "particles") == particles);
    own.map(|row| number(row, "mise_reference")).collect()
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

fn across(picture: &Picture) -> impl Fn(f64) -> f32 {
    picture.ruler(0, [("10¹", 10.0), ("10²", 100.0)], true)
}

#[track_caller]
fn assert_at(found: [f32; 2], expected: [f32; 2]) {
    let distance = (found[0] - expected[0]).hypot(found[1] - expected[1]);
    assert!(distance < 0.3, "{found:?} is not at {expected:?}");
}

#[track_caller]
fn assert_close(text: &str, expected: f64) {
    let found: f64 = text.parse().unwrap();
    assert!((found - expected).abs() <= 1e-5 * expected.abs(), "{found} is not {expected}");
}

#[test]
fn limits_cut_a_line_without_bending_it() {
    let (desk, picture) = draw(
        "where.method = 'bootstrap'\ny_scale = 'log'\nx_limits.to = 300\ny_limits = { from = 1e-5, to = 1 }",
    );
    let x = across(&picture);
    let y = picture.ruler(1, [("10⁻⁵", 1e-5), ("10⁰", 1.0)], true);
    let [first, second, third] =
        [10.0, 100.0, 1000.0].map(|size| mean(&errors(&desk, "bootstrap", size)));
    let at_the_edge = second * (third / second).powf(3f64.log10());
    let line = &picture.stroked(GREEN, 1.0)[0].points;
    assert_eq!(line.len(), 3);
    for (&found, (size, error)) in
        line.iter().zip([(10.0, first), (100.0, second), (300.0, at_the_edge)])
    {
        assert_at(found, [x(size), y(error)]);
    }
    assert!(picture.caption().contains("beyond the axes' limits, which are cut off: 1."));
    assert_eq!(csv(&desk, "f.csv").len(), 3);
}

#[test]
fn guides_expected_values_and_labels_lie_where_they_should() {
    let (desk, picture) = draw(
        "y_scale = 'log'
         y_limits = { from = 1e-5, to = 1 }
         point_labels = ['window', 'particles']
         guides = [{ x = 100, y = 1e-3, slope = -4, label = 'steep' }]
         source = 'Someone'
         expected = [
           { where.method = 'guided', points = [[30, 0.1]] },
           { where.method = 'sqmc', points = [[50, 0.1]] },
         ]",
    );
    let x = across(&picture);
    let y = picture.ruler(1, [("10⁻⁵", 1e-5), ("10⁰", 1.0)], true);

    // 10⁻³ (x / 100)⁻⁴ is 1 at 10^1.25, and 10⁻⁵ at 10^2.5.
    let guide = &picture.stroked(GREY, 0.5)[0].points;
    assert_at(guide[0], [x(10f64.powf(1.25)), y(1.0)]);
    assert_at(guide[1], [x(10f64.powf(2.5)), y(1e-5)]);
    let [left, down] = middle(picture.find("steep"));
    let part = (down - guide[0][1]) / (guide[1][1] - guide[0][1]);
    assert!((left - guide[0][0] - part * (guide[1][0] - guide[0][0])).abs() < 25.0);

    let crosses = |colour| -> Vec<[f32; 2]> {
        let shapes = picture.filled(colour).into_iter().filter(|shape| shape.bounds.width() > 7.5);
        shapes.map(|shape| middle(shape.bounds)).collect()
    };
    assert_eq!([PINK, GREEN, [0; 3]].map(|colour| crosses(colour).len()), [1, 0, 1]);
    assert_at(crosses(PINK)[0], [x(30.0), y(0.1)]);
    assert!(picture.has("Someone") && picture.caption().contains("that no results match"));

    for row in csv(&desk, "f.csv") {
        assert_close(&row["x"], row["point_label"].parse().unwrap());
        let point = [x(row["x"].parse().unwrap()), y(row["value"].parse().unwrap())];
        let is_beside = |(text, ink): &(String, _)| {
            let label = middle(*ink);
            *text == row["point_label"] && (label[0] - point[0]).hypot(label[1] - point[1]) < 14.0
        };
        assert!(picture.texts.iter().any(is_beside), "{row:?}");
    }
}

#[test]
fn medians_and_quantiles_are_the_order_statistics() {
    let (desk, picture) = draw(
        "where.method = 'bootstrap'\nstatistic = 'median'\nquantiles = [0.25, 0.875]
         y_scale = 'log'\ny_limits = { from = 1e-5, to = 1 }",
    );
    let x = across(&picture);
    let y = picture.ruler(1, [("10⁻⁵", 1e-5), ("10⁰", 1.0)], true);
    let band = picture.filled(GREEN).into_iter().find(|shape| shape.opacity < 1.0).unwrap();
    for (index, (row, size)) in csv(&desk, "f.csv").iter().zip([10.0, 100.0, 1000.0]).enumerate() {
        let mut sorted = errors(&desk, "bootstrap", size);
        sorted.sort_by(f64::total_cmp);
        let upper = sorted[3].midpoint(sorted[4]);
        assert_close(&row["value"], sorted[2]);
        assert_close(&row["lower_quantile"], sorted[1]);
        assert_close(&row["upper_quantile"], upper);
        assert_at(band.points[index], [x(size), y(sorted[1])]);
        assert_at(band.points[5 - index], [x(size), y(upper)]);
    }
    let caption = picture.caption();
    assert!(
        caption.contains("Medians of 5 replicates") && caption.contains("25% to 87.5%"),
        "{caption}"
    );
}

#[test]
fn two_methods_are_compared_at_equal_particles() {
    let (desk, picture) = draw(
        "where.method = 'guided'\nminus.where.method = 'bootstrap'\ny_limits = { from = -0.1, to = 0.1 }",
    );
    let x = across(&picture);
    let y = picture.ruler(1, [("0", 0.0), ("0.1", 0.1)], false);
    let rows = csv(&desk, "f.csv");
    for (row, size) in rows.iter().zip([10.0, 100.0, 1000.0]) {
        let pairs = errors(&desk, "guided", size).into_iter().zip(errors(&desk, "bootstrap", size));
        let differences: Vec<f64> = pairs.map(|(own, other)| own - other).collect();
        let centre = mean(&differences);
        let squares: f64 = differences.iter().map(|difference| (difference - centre).powi(2)).sum();
        let reach = T * (squares / 4.0 / 5.0).sqrt();
        assert_close(&row["value"], centre);
        assert!((row["upper"].parse::<f64>().unwrap() - centre - reach).abs() < 1e-3 * reach);
        if size == 10.0 {
            let bar = picture.stroked(PINK, 0.6)[2];
            assert_at(bar.points[0], [x(size), y(centre - reach)]);
            assert_at(bar.points[1], [x(size), y(centre + reach)]);
        }
    }
    let level = &picture.stroked(GREY, 0.5)[0].points;
    assert!(level.iter().all(|end| (end[1] - y(0.0)).abs() < 0.1), "{level:?}");
    assert!(picture.caption().contains("5 paired replicates; bars are 95% intervals"));

    desk.write("spec.toml", desk.read("spec.toml").replace("minus", "over"));
    desk.succeeds("run spec.toml");
    let ratio = mean(&errors(&desk, "guided", 100.0)) / mean(&errors(&desk, "bootstrap", 100.0));
    assert_close(&csv(&desk, "f.csv")[1]["value"], ratio);
}

#[test]
fn a_comparison_keeps_to_each_bin_and_says_when_it_is_ambiguous() {
    let spec = SPEC.replace("methods = [", "methods = [{ method = 'lgf1' }, ");
    let desk = Desk::with_spec(&format!(
        "save_steps = 'errors'\n{spec}
         [[figures]]
         name = 'f'
         data = 'steps'
         x = 'step'
         x_bin = 3
         y = 'mise_state'
         where = {{ method = 'guided', particles = 10 }}
         minus.where.method = 'bootstrap'
         [[figures]]
         name = 'mixed'
         x = 'particles'
         y = 'mise_state'
         where.method = 'lgf1'
         over.where.method = 'bootstrap'"
    ));
    let (_, warnings) = desk.succeeds("run spec.toml");
    assert!(warnings.contains("figure `mixed`") && warnings.contains("mix unlike"), "{warnings}");
    let rows = desk.rows("results/sweep/steps.parquet");
    let late = |method: &str| {
        let own = rows.iter().filter(|row| row["method"] == method && row["particles"] == 10);
        let late = own.filter(|row| number(row, "step") > 3.0);
        mean(&late.map(|row| number(row, "mise_state")).collect::<Vec<_>>())
    };
    assert_close(&csv(&desk, "f.csv")[1]["value"], late("guided") - late("bootstrap"));
}

/// With no counts to see, a filter's first mean is its start times the transition.
#[test]
fn lines_begin_at_the_start_that_the_filter_was_given() {
    let desk = Desk::with_spec(
        "name = 'sweep'
         replicates = 1
         save_steps = 'estimates'
         model = { dimension = 2, neurons = 1, steps = 2, transition = 0.5, tuning_norm = 1e-9, initial_offset = 3 }
         methods = [{ method = 'lgf1' }, { method = 'lgf1', true_start = true, label = 'Told' }]
         [[figures]]
         name = 'f'
         data = 'steps'
         x = 'step'
         where.coordinate = 2
         lines = [
           { y = 'mean', start = 'initial_mean' },
           { y = 'state', start = 'initial_state', where.label = 'Told', label = 'True' },
         ]",
    );
    desk.succeeds("run spec.toml");
    let rows = csv(&desk, "f.csv");
    let value = |row: usize| rows[row]["value"].parse::<f64>().unwrap();
    assert_eq!(rows.len(), 9);
    for start in [0, 3] {
        assert_eq!(rows[start]["x"].parse(), Ok(0.0));
        assert_close(&rows[start + 1]["value"], 0.5 * value(start));
    }
    assert_close(&rows[0]["value"], value(6) + 3.0);
    assert_eq!(value(3), value(6));
}

#[test]
fn points_that_rest_on_a_warning_are_ringed() {
    let desk = Desk::with_spec(
        "name = 'sweep'
         replicates = 3
         model = { dimension = 1, neurons = 1, steps = 1, baseline_mean = -5, baseline_sd = 0 }
         grid.initial_variance = [0, 1e4]
         methods = [{ method = 'lgf1' }]
         figures = [{ name = 'f', x = 'initial_variance', y = 'log_likelihood' }]",
    );
    desk.succeeds("run spec.toml");
    let doubts: Vec<bool> = csv(&desk, "f.csv").iter().map(|row| row["in_doubt"] != "0").collect();
    assert_eq!(doubts, [false, true]);
    let picture = Picture::read(&desk, "sweep/f");
    let rings = picture.stroked(BLUE, 0.4);
    assert_eq!(rings.len(), 1);
    assert_at(middle(rings[0].bounds), picture.stroked(BLUE, 1.0)[0].points[1]);
}

#[test]
fn wrong_keys_are_refused_with_their_place() {
    let cases = [
        ("x_limits = { from = 0 }", "figures[0].x_limits.from", "log axis"),
        ("y_limits = { from = 2, to = 1 }", "figures[0].y_limits.to", "above `from`"),
        ("y_limits = { from = 0, to = 0 }", "figures[0].y_limits.to", "above `from`"),
        ("y_limits.to = inf", "figures[0].y_limits.to", "number"),
        ("y_limits = 'wide'", "figures[0].y_limits", "from = 0"),
        ("guides = [{ y = 1, slope = -1 }]", "figures[0].guides[0].x", "is missing"),
        ("guides = [{ x = 1, y = 1, slope = nan }]", "figures[0].guides[0].slope", "number"),
        ("expected = [{ points = [[-1, 1]] }]", "figures[0].expected[0].points", "log axis"),
        ("expected = [{ points = [], where.metod = 1 }]", "expected[0].where.metod", "method"),
        ("source = 'Me'", "figures[0].source", "`expected`"),
        ("point_labels = 'seconds'", "figures[0].point_labels", "measured"),
        ("quantiles = [10, 90]", "figures[0].quantiles", "[0.1, 0.9]"),
        ("quantiles = [0, 1]\nover.y = 'seconds'", "figures[0].quantiles", "y itself"),
        ("minus.y = 'label'", "figures[0].minus.y", "not a number"),
        ("kind = 'points'\nminus.y = 'seconds'", "figures[0].minus", "only for"),
        ("kind = 'points'\ndiagonal = true\nx_limits.to = 1", "figures[0].x_limits", "y_limits"),
        ("kind = 'paths'\nz = 'seconds'\ny_limits.to = 1", "figures[0].z", "cube"),
        ("lines = [{ start = 'seconds' }]", "figures[0].lines[0].start", "step 0"),
    ];
    for (keys, place, fix) in cases {
        let desk = Desk::with_spec(&format!("{SPEC}[[figures]]\n{ERRORS}{keys}"));
        desk.refuses("run spec.toml", &["spec.toml", place, fix]);
    }
    let named = ERRORS.replace("particles", "label");
    let desk = Desk::with_spec(&format!("{SPEC}[[figures]]\n{named}x_limits.to = 1"));
    desk.refuses("run spec.toml", &["figures[0].x_limits.to", "has names"]);
}

/// At a transition of 30 every replicate overflows.
#[test]
fn a_figure_of_single_runs_says_what_it_leaves_out() {
    let desk = Desk::with_spec(
        "name = 'sweep'
         replicates = 2
         model = { dimension = 2, neurons = 10 }
         grid.transition = [0.9, 30]
         methods = [{ method = 'lgf1' }]
         [[figures]]
         name = 'points'
         kind = 'points'
         x = 'seconds'
         y = 'mise_state'
         [[figures]]
         name = 'pairs'
         kind = 'pairs'
         y = 'mise_state'
         pairs = [{ x.transition = 0.9, y.transition = 30 }, { x.method = 'lgf1', y.method = 'ekf' }]",
    );
    desk.exits(1, "run spec.toml");
    let [points, pairs] =
        ["sweep/points", "sweep/pairs"].map(|name| Picture::read(&desk, name).caption().to_owned());
    assert_eq!(points, "Failed runs, which are left out: 2.");
    assert_eq!(pairs, format!("{points} Pairs that no results match are left out."));
}

#[test]
fn a_figure_says_that_it_ignores_a_key() {
    let points = "name = 'f'\nkind = 'points'\nx = 'seconds'\ny = 'mise_state'\nx_bin = 10";
    let desk = Desk::with_spec(&format!("{SPEC}[[figures]]\n{points}"));
    desk.succeeds("run spec.toml");
    assert!(desk.read("results/sweep/f.svg").contains("x_bin is ignored"));
}
