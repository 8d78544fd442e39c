//! Figures: what they draw, and their files.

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

#[test]
fn awkward_data_and_labels_come_out_right() {
    let desk = Desk::with_spec(include_str!("../samples/awkward.toml"));
    desk.exits(1, "run spec.toml");
    let svg = |name: &str| desk.read(&format!("results/sweep/{name}.svg"));
    for name in ["one-point", "constant", "zero-on-log", "failed", "twenty", "markup"] {
        assert!(!svg(name).contains("NaN") && !svg(name).contains("inf"), "{name}");
        let [png, pdf] = ["png", "pdf"].map(|format| {
            std::fs::read(desk.path(&format!("results/sweep/{name}.{format}"))).unwrap()
        });
        assert!(
            png.starts_with(b"\x89PNG") && String::from_utf8_lossy(&pdf).contains("DejaVuSans"),
            "{name}"
        );
    }
    assert!(
        svg("zero-on-log").contains("log axis cannot show")
            && svg("failed").contains("nothing to draw")
    );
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
