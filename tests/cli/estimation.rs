//! `lgf fit --model`, against the published maxima of the models in `tests/models`, and against a grid.

use std::f64::consts::TAU;

use serde_json::Value;

use crate::desk::Desk;

/// With a model's file as start.toml, and its data as data.csv.
fn desk_with(model: &str) -> Desk {
    let desk = Desk::new();
    let folder = format!("{}/tests/models/{model}", env!("CARGO_MANIFEST_DIR"));
    for (from, to) in
        [("model.toml", "start.toml"), ("data.csv", "data.csv"), ("answers.json", "answers.json")]
    {
        std::fs::copy(format!("{folder}/{from}"), desk.path(to)).unwrap();
    }
    desk
}

const FIT: &str = "fit data.csv --model start.toml --out fitted.toml --summary summary.json";

fn json(desk: &Desk, name: &str) -> Value {
    serde_json::from_str(&desk.read(name)).unwrap()
}

fn fitted(desk: &Desk, name: &str, key: &str) -> f64 {
    desk.read("fitted.toml").parse::<toml::Table>().unwrap()["parameters"][name][key]
        .as_float()
        .unwrap()
}

fn log_likelihood(desk: &Desk, method: &str) -> f64 {
    desk.succeeds(&format!(
        "decode data.csv --model fitted.toml --method {method} --summary exact.json"
    ));
    json(desk, "exact.json")["log_likelihood"].as_f64().unwrap()
}

#[test]
fn the_default_reaches_the_exact_maximum_of_real_series() {
    for (model, exact_method) in [("nile", "kalman"), ("van-drivers", "quadrature")] {
        let desk = desk_with(model);
        let (table, notes) = desk.succeeds(FIT);
        assert!(!notes.contains("warning") && table.contains("95% interval"), "{table}{notes}");
        let answers = json(&desk, "answers.json");
        let reached = log_likelihood(&desk, exact_method);
        assert!((reached - answers["maximum"].as_f64().unwrap()).abs() < 0.01, "{reached}");
        assert_eq!(json(&desk, "summary.json")["log_likelihood"], reached);
        for (name, value) in answers["estimates"].as_object().unwrap() {
            let gap = fitted(&desk, name, "value") - value.as_f64().unwrap();
            assert!(gap.abs() < 0.05 * fitted(&desk, name, "standard_error"), "{name}");
        }
        if model == "van-drivers" {
            for (name, by_kfas) in [("effect", 0.147), ("season", 0.034)] {
                assert!((fitted(&desk, name, "standard_error") - by_kfas).abs() < 0.001, "{name}");
            }
        }
    }
}

#[test]
fn poor_starts_and_starts_on_a_bound_reach_it_too() {
    let desk = desk_with("nile");
    let start = desk.read("start.toml");
    for [level, flow] in [["0", "0"], ["1e12", "1e-9"], ["1e-12", "1e14"]] {
        let text = start.replace("= 1000,", &format!("= {level},"));
        desk.write("start.toml", text.replace("= 10000,", &format!("= {flow},")));
        desk.succeeds(FIT);
        assert!((log_likelihood(&desk, "kalman") + 641.5856).abs() < 1e-3, "{level} {flow}");
    }
}

/// The growth model's log-likelihood with r = 1, by sums over an even grid.
fn growth_by_grid(observations: &[f64], q: f64) -> f64 {
    let width = 0.15;
    let grid = Vec::from_iter((-240..=240).map(|point| width * f64::from(point)));
    let normal =
        |gap: f64, variance: f64| (-0.5 * gap * gap / variance).exp() / (TAU * variance).sqrt();
    let mut masses = Vec::from_iter(grid.iter().map(|&x| width * normal(x, 2.0)));
    for (step, y) in observations.iter().enumerate() {
        let drift = |x: f64| x / 2.0 + 25.0 * x / (1.0 + x * x) + 8.0 * (1.2 * step as f64).cos();
        let drifts = Vec::from_iter(grid.iter().map(|&x| drift(x)));
        let updated = grid.iter().map(|&next| {
            let terms =
                drifts.iter().zip(&masses).map(|(mean, mass)| mass * normal(next - mean, q));
            width * terms.sum::<f64>() * normal(y - next * next / 20.0, 1.0)
        });
        masses = updated.collect();
    }
    masses.iter().sum::<f64>().ln()
}

#[test]
fn where_the_lgf_warns_the_default_moves_to_a_grid_and_the_lgf_does_not_pretend() {
    let desk = desk_with("growth");
    let data = desk.read("data.csv");
    let lines = Vec::from_iter(data.lines().take(11));
    desk.write("data.csv", lines.join("\n"));
    desk.write(
        "start.toml",
        desk.read("start.toml").replace("value = 1,", "value = 1, fixed = true,"),
    );
    let (_, notes) = desk.succeeds(FIT);
    assert!(notes.contains("goes on with `quadrature`") && !notes.contains("warning"), "{notes}");

    let observations = Vec::from_iter(lines[1..].iter().map(|line| line.parse::<f64>().unwrap()));
    let [q, error] = ["value", "standard_error"].map(|key| fitted(&desk, "q", key));
    let [below, at, above] =
        [-0.05, 0.0, 0.05].map(|shift| growth_by_grid(&observations, q + shift * error));
    let slope = (above - below) / 0.1;
    let information = (2.0 * at - below - above) / 0.0025;
    assert!(slope.abs() < 0.01 && (information - 1.0).abs() < 0.02, "{slope} {information}");
    assert!((json(&desk, "summary.json")["log_likelihood"].as_f64().unwrap() - at).abs() < 1e-3);

    let (_, notes) = desk.succeeds(&format!("{FIT} --method lgf2"));
    let is_plain = |line: &str| line.starts_with("warning:") && line.contains("use `quadrature`");
    assert!(notes.lines().any(is_plain), "{notes}");
    assert!(desk.read("fitted.toml").contains("unreliable with lgf2"));
}

const COMMENTED: &str = "# Two groups.
inputs = ['group']

[parameters]
means = [0, 0]   # one a group
kept = { value = 2, fixed = true, standard_error = 9.0 }
floor.value = 1
floor.lower = 0
floor.standard_error = 9.0

[parameters.sd]   # of both
value = 1   # a guess
lower = 0

[states.x]
initial = 0
next = 'normal(0, 1)'

[observations]
y = 'normal(means[1] * (1 - group) + means[2] * group + floor * t, sd * kept)'
";

#[test]
fn the_fitted_file_keeps_its_comments_and_no_stale_standard_error() {
    let desk = Desk::new();
    desk.write("start.toml", COMMENTED);
    // Two trials, a gap and a column too many. Each trial falls, so `floor` ends on its bound.
    desk.write("data.csv", "trial,group,y,remark\na,0,3,x\na,0,,x\na,0,1,x\nb,1,9,x\nb,1,5,x\n");
    let (_, notes) = desk.succeeds(&format!("{FIT} --ignore remark"));
    assert!(notes.contains("warning: `floor` ended on its lower bound"), "{notes}");
    let text = desk.read("fitted.toml");
    for comment in
        ["# Two groups.", "   # one a group", "[parameters.sd]   # of both", "   # a guess"]
    {
        assert!(text.contains(comment), "{text}");
    }
    let parameters = &text.parse::<toml::Table>().unwrap()["parameters"];
    assert!(["kept", "floor"].iter().all(|name| parameters[name].get("standard_error").is_none()));
    // The residuals are ±1 and ±2, and each mean rests on two values.
    let variance: f64 = 2.5;
    assert!((2.0 * fitted(&desk, "sd", "value") - variance.sqrt()).abs() < 0.01);
    for (entry, mean) in [2.0, 7.0].into_iter().enumerate() {
        let [value, error] = ["value", "standard_error"]
            .map(|key| parameters["means"][key][entry].as_float().unwrap());
        assert!((value - mean).abs() < 0.01 && (error - (variance / 2.0).sqrt()).abs() < 0.01);
    }

    // As a start for data that rise, it loses the warning.
    desk.write("start.toml", text);
    desk.write("data.csv", "group,y\n0,1.1\n0,1.9\n0,3\n1,4.1\n1,4.9\n1,6\n");
    desk.succeeds(FIT);
    assert!(
        !desk.read("fitted.toml").contains("warning")
            && fitted(&desk, "floor", "standard_error") < 0.1
    );
    desk.succeeds("decode data.csv --model fitted.toml --method kalman");
}

#[test]
fn what_cannot_be_fitted_is_refused_with_its_place() {
    let desk = desk_with("van-drivers");
    let refusals: [(&str, &[&str]); 6] = [
        ("--latent 2", &["--latent", "--model"]),
        ("--method kalman", &["--method", "cannot run"]),
        ("--method no_spikes", &["--method", "no likelihood"]),
        ("--particles 100", &["--method"]),
        ("--set reach=10", &["--set reach", "--method"]),
        ("--set time_colum=t", &["--set time_colum", "time_column"]),
    ];
    for (flags, parts) in refusals {
        desk.refuses(&format!("{FIT} {flags}"), parts);
    }
    desk.refuses("fit data.csv --model start.toml --out start.toml", &["overwritten"]);
    desk.refuses("fit data.csv --method lgf2 --out fitted.toml", &["--model"]);
    desk.write("data.csv", "killed,law\nNA,0\nNA,1\n");
    desk.refuses(FIT, &["data.csv", "missing"]);
    desk.write(
        "start.toml",
        "[states.x]\ninitial = 0\nnext = 'x'\n[observations]\nkilled = 'poisson(9)'",
    );
    desk.refuses(FIT, &["start.toml", "nothing to estimate"]);
    desk.succeeds("simulate --out paper");
    desk.refuses(
        "fit paper/counts.csv --model paper/model.toml --out fitted.toml",
        &["model.toml", "formulas"],
    );
    assert!(!desk.path("fitted.toml").exists());
}

/// With a known mean, twice the fall in log-likelihood is n (2 ln(σ/σ̂) + σ̂²/σ² - 1).
#[test]
fn a_poorly_known_sd_gets_the_interval_of_the_likelihood_ratio() {
    let desk = Desk::new();
    desk.write("data.csv", "y\n1\n-2\n0.5\n3\n-1\n0.2\n");
    desk.write(
        "start.toml",
        "[parameters]\nsd = { value = 1, lower = 0 }\n[states.x]\ninitial = 0\nnext = 'x'\n[observations]\ny = 'normal(x, sd)'",
    );
    desk.succeeds(FIT);
    let found = &json(&desk, "summary.json")["parameters"][0];
    for end in found["interval"].as_array().unwrap() {
        let ratio = end.as_f64().unwrap() / found["estimate"].as_f64().unwrap();
        let deviance = 6.0 * (2.0 * ratio.ln() + ratio.powi(-2) - 1.0);
        assert!((deviance - 3.841).abs() < 0.03, "{found}");
    }
}

/// Without dynamics only s² + h² is known. With a little, h is all but known at the maximum, where s
/// is small, and yet the data allow h = 0.
#[test]
fn an_interval_allows_for_one_noise_taking_anothers_place() {
    let desk = Desk::new();
    let model = |h: &str| {
        format!(
            "parameters = {{ rho = {{ value = 0.3, lower = -1, upper = 1 }}, s = {{ value = 0.5, lower = 0 }}, h = {h} }}
            states.x = {{ initial = 'normal(0, 1)', next = 'normal(rho * x, s)' }}
            observations.y = 'normal(x, h)'"
        )
    };
    let mut tried = 0;
    for seed in 1..=12 {
        desk.write("start.toml", model("{ value = 1, lower = 0 }"));
        desk.succeeds(&format!("simulate --model start.toml --steps 100 --seed {seed} --out ."));
        desk.write("data.csv", desk.read("counts.csv"));
        desk.succeeds(FIT);
        let free = json(&desk, "summary.json");
        desk.write("start.toml", model("{ value = 0, fixed = true }"));
        desk.succeeds(FIT);
        let fall = free["log_likelihood"].as_f64().unwrap()
            - json(&desk, "summary.json")["log_likelihood"].as_f64().unwrap();
        let h =
            free["parameters"].as_array().unwrap().iter().find(|own| own["name"] == "h").unwrap();
        if fall < 1.9 && h["warning"].is_null() {
            panic!("seed {seed}: {h}, though h = 0 is only {fall} lower");
        }
        tried += usize::from(fall < 1.9);
    }
    assert!(tried >= 6);
}

#[test]
fn an_input_that_is_far_from_centred_is_named() {
    let desk = Desk::new();
    let row =
        |k: i64| format!("{},{}\n", 1_700_000_000 + k, 0.02 * k as f64 + (k * k % 7) as f64 / 3.0);
    desk.write("data.csv", "when,y\n".to_owned() + &String::from_iter((0..200).map(row)));
    let model = "inputs = ['when']\nparameters = { a = 0, b = 0, s = { value = 1, lower = 0 } }
        states.x = { initial = 0, next = 'x' }\nobservations.y = 'normal(x + a + b * when, s)'";
    desk.write("start.toml", model);
    let (_, notes) = desk.succeeds(FIT);
    let centred = notes.split('`').find(|part| part.starts_with("(when - ")).expect(&notes);
    desk.write("start.toml", model.replace("* when", &format!("* {centred}")));
    assert!(!desk.succeeds(FIT).1.contains("warning"));
    assert!((fitted(&desk, "b", "value") - 0.02).abs() < 1e-3);
}

/// These simulated zeros and ones say so little that LGF-2 favours a state that hardly moves.
#[test]
fn a_maximum_on_a_bound_is_checked_inside_it_too() {
    let desk = Desk::new();
    desk.write("data.csv", include_str!("../samples/zeros-and-ones.csv"));
    let model = |rho: f64, s: f64| {
        format!(
            "parameters = {{ rho = {{ value = {rho}, lower = -1, upper = 1 }}, s = {{ value = {s}, lower = 0 }} }}
            states.x = {{ initial = 'normal(0, 1)', next = 'normal(rho * x, s)' }}
            observations.b = 'bernoulli(logistic(x))'"
        )
    };
    desk.write("start.toml", model(0.5, 1.0));
    let (_, notes) = desk.succeeds(FIT);
    assert!(notes.contains("the maximum may lie inside the bound of `rho`"), "{notes}");
    let on_the_bound = log_likelihood(&desk, "quadrature");
    desk.write("fitted.toml", model(0.943, 0.274));
    assert!(log_likelihood(&desk, "quadrature") > on_the_bound + 0.1);
}
