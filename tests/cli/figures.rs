//! Figures: what they draw, and their files.

mod keys;
mod picture;
mod recordings;
mod session;

use self::picture::{Picture, middle};
use crate::desk::Desk;
use crate::report::csv;
use crate::run::{SWEEP, computed};

#[test]
fn restyling_computes_nothing_and_removes_only_the_reports_own_files() {
    let desk = Desk::with_spec(SWEEP);
    desk.succeeds("run spec.toml");
    desk.write("results/sweep/mine.svg", "mine");
    desk.write(
        "spec.toml",
        format!("{SWEEP}[[figures]]\nname = 'new'\nx = 'label'\ny = 'seconds'\nwidth = 127"),
    );
    assert_eq!(computed(&desk, "run spec.toml"), 0);
    assert!(
        desk.read("results/sweep/new.svg").contains("width=\"360.00pt\"")
            && desk.read("results/sweep/mine.svg") == "mine"
    );
    assert!(!desk.path("results/sweep/errors.svg").exists());

    std::fs::remove_dir_all(desk.path("results/store")).unwrap();
    let page = desk.read("results/report.html");
    desk.write("results/report.html", "");
    desk.succeeds("report results");
    assert_eq!(desk.read("results/report.html"), page);
}

/// Each translucent dot is a resource of the PDF's page.
#[test]
fn the_same_results_are_drawn_to_the_same_bytes() {
    let desk = Desk::with_spec(&format!(
        "{SWEEP}[[figures]]\nname = 'f'\nkind = 'points'\nx = 'mise_state'\ny = 'mise_reference'"
    ));
    let files = || {
        ["svg", "png", "pdf", "csv"]
            .map(|format| std::fs::read(desk.path(&format!("results/sweep/f.{format}"))).unwrap())
    };
    desk.succeeds("run spec.toml");
    let first = files();
    desk.succeeds("report results");
    assert!(files() == first);
}

#[test]
fn awkward_data_and_labels_come_out_right() {
    let desk = Desk::with_spec(include_str!("../samples/awkward.toml"));
    desk.exits(1, "run spec.toml");
    let svg = |name: &str| desk.read(&format!("results/sweep/{name}.svg"));
    let spec: toml::Table = desk.read("spec.toml").parse().unwrap();
    for figure in spec["figures"].as_array().unwrap() {
        let name = figure["name"].as_str().unwrap();
        Picture::read(&desk, &format!("sweep/{name}")).assert_legible(name);
        assert!(!svg(name).contains("NaN") && !svg(name).contains("inf"), "{name}");
        let [png, pdf] = ["png", "pdf"].map(|format| {
            std::fs::read(desk.path(&format!("results/sweep/{name}.{format}"))).unwrap()
        });
        assert!(
            png.starts_with(b"\x89PNG") && String::from_utf8_lossy(&pdf).contains("DejaVuSans"),
            "{name}"
        );
    }
    let zero = Picture::read(&desk, "sweep/zero-on-log");
    assert!(zero.caption().contains("log axis cannot show: 2."), "{}", zero.caption());
    assert!(zero.texts.iter().all(|(text, _)| !text.contains("cannot")));
    let lone = Picture::read(&desk, "sweep/one-dashed-point");
    assert!(lone.filled([0; 3]).iter().any(|marker| marker.bounds.width() > 4.0));
    assert!(Picture::read(&desk, "sweep/failed").has("There is nothing to draw."));
    assert_eq!(svg("twenty").matches(">particles = ").count(), 20);
    assert!(
        !desk.read("results/report.html").contains("<script")
            && svg("markup").contains("&lt;script&gt;")
    );
    assert!(
        csv(&desk, "table.csv")[0]["row"].starts_with("'=1+1")
            && desk.read("results/sweep/table.md").contains("a\\|b")
    );
}

#[test]
fn labels_of_any_size_of_number_are_whole() {
    let figures = [40, 85].map(|width| {
        format!("{{ name = 'f{width}', x = 'noise', y = 'mise_state', width = {width} }},
                 {{ name = 'log{width}', x = 'noise', y = 'noise', x_scale = 'log', y_scale = 'log', width = {width} }}")
    });
    let desk = Desk::with_spec(&format!(
        "name = 'tick'
         replicates = 1
         model = {{ dimension = 1, steps = 5, family = 'gaussian', transition = 0.5 }}
         methods = [{{ method = 'lgf2', window = 4 }}]
         figures = [{}]",
        figures.join(",")
    ));
    for noise in ["[1e-15,1.00001e-15]", "[1e-12,1e6]", "[1234.5,1234.6]", "[1e-15]"] {
        desk.succeeds(&format!("run spec.toml --set grid.noise={noise}"));
        for name in ["f40", "f85", "log40", "log85"] {
            Picture::read(&desk, &format!("tick/{name}"))
                .assert_legible(&format!("{name} {noise}"));
        }
    }
    let picture = Picture::read(&desk, "tick/f85");
    assert!(picture.has("1.1 × 10⁻¹⁵") && picture.has("LGF-2, window = 4"), "{:?}", picture.texts);
}

/// Two experiments that list the same settings in different orders, and under different labels.
#[test]
fn a_method_and_its_options_have_one_style_in_every_figure() {
    let desk = Desk::new();
    let spec = |name: &str, methods: &str| {
        format!(
            "name = '{name}'
             replicates = 2
             model = {{ neurons = 10, steps = 3 }}
             grid.dimension = [1, 2]
             methods = [{methods}]
             figures = [
               {{ name = 'all', x = 'dimension', y = 'mise_state' }},
               {{ name = 'alone', x = 'dimension', y = 'mise_state', where.window = 4 }},
               {{ name = 'levels', x = 'particles', y = 'mise_state', where.dimension = 1 }},
             ]"
        )
    };
    desk.write("a.toml", spec("a", "{ method = 'lgf2', window = [1, 4] }, { method = 'lgf1' }"));
    let methods = "{ method = 'lgf2', window = 4, label = 'Wide' }, { method = 'lgf2' }";
    desk.write("b.toml", spec("b", methods));
    desk.succeeds("run a.toml");
    desk.succeeds("run b.toml");
    let sample = |figure: &str, series: &str| Picture::read(&desk, figure).sample(series);
    let wide = sample("b/all", "Wide");
    assert_eq!(sample("a/all", "LGF-2, window = 4"), wide);
    assert_eq!(sample("a/alone", "LGF-2, window = 4"), wide);
    assert_eq!(sample("b/levels", "Wide"), wide);
    let usual = sample("b/all", "LGF-2");
    assert_eq!(sample("a/all", "LGF-2, window = 1"), usual);
    assert!(usual.0 == wide.0 && usual.1[0] != wide.1[0] && usual.1[1] != wide.1[1]);
    assert_ne!(sample("a/all", "LGF-1").0, usual.0);
}

#[test]
fn a_legend_has_one_notation_and_even_rows() {
    let desk = Desk::with_spec(
        "name = 'sweep'
         replicates = 1
         model = { dimension = 1, neurons = 10, steps = 2 }
         grid.gamma = [1e2, 1e3, 1e4, 1e5, 1e6, 1e7]
         methods = [{ method = 'lgf1' }]
         figures = [{ name = 'f', x = 'label', y = 'mise_state', width = 110 }]",
    );
    desk.succeeds("run spec.toml");
    let picture = Picture::read(&desk, "sweep/f");
    let rows = ["²", "³", "⁴", "⁵", "⁶", "⁷"]
        .map(|power| middle(picture.find(&format!("γ = 10{power}")))[1].round());
    assert!(rows[0] == rows[2] && rows[2] < rows[3] && rows[3] == rows[5], "{rows:?}");
}

#[test]
fn every_name_on_an_axis_of_names_is_written() {
    let long = "A filter whose name is so long that it must be set in several lines";
    let labels = (0..12).map(|n| if n == 5 { long.to_owned() } else { format!("Filter {n}") });
    let method = |label| format!("[[methods]]\nmethod = 'lgf1'\nlabel = '{label}'\n");
    let desk = Desk::with_spec(&format!(
        "name = 'sweep'\nreplicates = 1\nmodel = {{ dimension = 1, steps = 3 }}\n\
         figures = [{{ name = 'f', x = 'label', y = 'mise_state' }}]\n{}",
        labels.map(method).collect::<String>()
    ));
    desk.succeeds("run spec.toml");
    let svg = desk.read("results/sweep/f.svg");
    assert!(svg.matches(">Filter ").count() == 11 && svg.contains(">A filter whose"), "{svg}");
}
