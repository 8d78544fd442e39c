//! report.html, and the keys that shape it.

use std::collections::HashSet;

use crate::desk::Desk;

const SMALL: &str = "name = 'small'
replicates = 2
model = { dimension = 1, neurons = 5, steps = 3 }
methods = [{ method = 'lgf1' }]
tables = [{ name = 'times', y = 'seconds' }]
figures = [{ name = 'errors', x = 'label', y = 'mise_state' }]
";

/// Its claims are about the number of steps, so their verdicts are known beforehand.
fn spec(name: &str, keys: &str) -> String {
    format!(
        "{}grid.steps = [1, 2, 3, 4, 5]\n{keys}",
        SMALL.replace("small", name).replace(", steps = 3", "")
    )
}

fn claim(text: &str, keys: &str) -> String {
    format!("[[claims]]\ntext = '{text}'\nvalue.y = 'steps'\n{keys}\n")
}

/// The page of some specs, once its links have been checked.
fn page_of(desk: &Desk, status: i32, specs: &[String], flags: &str) -> String {
    let mut files = String::new();
    for (index, spec) in specs.iter().enumerate() {
        desk.write(&format!("{index}.toml"), spec);
        files += &format!(" {index}.toml");
    }
    desk.exits(status, &format!("run{files} {flags}"));
    let page = desk.read("results/report.html");
    let values = |opening| page.split(opening).skip(1).map(|rest| rest.split('"').next().unwrap());
    let mut targets = HashSet::new();
    values(" id=\"").for_each(|id| assert!(targets.insert(id), "two places are called {id}"));
    values(" href=\"#").for_each(|id| assert!(targets.contains(id), "no place is called {id}"));
    page
}

/// What a reader sees from one piece of markup to the next.
fn text_between(page: &str, from: &str, to: &str) -> String {
    let part = &page[page.find(from).unwrap_or_else(|| panic!("no {from} in {page}"))..];
    let part = &part[..part.find(to).unwrap()];
    let texts = part.split('<').filter_map(|piece| Some(piece.split_once('>')?.1));
    texts.collect::<Vec<_>>().join(" ").split_whitespace().collect::<Vec<_>>().join(" ")
}

#[test]
fn specs_share_a_paper_and_its_groups() {
    let first = [
        "citation.title = 'On filters'
groups = [{ name = 'Theorem 1', order = 2 }, { name = 'Figure 1', shows = 'errors', order = 3 }]\n",
        &claim("Short", "group = 'Theorem 1'\nat_most = 3"),
        &claim("Loose", "at_least = 0"),
    ];
    let ours = [
        "title = 'Ours'\nheadline = 'errors'\ngroups = [{ name = 'Theorem 1' }]\n",
        &claim("Long", "group = 'Theorem 1'\nat_least = 9"),
    ];
    let second = [
        "citation = { title = 'On filters', authors = 'Ada', url = 'https://example.org/?a=1&b=2' }
groups = [{ name = 'Theorem 1', text = 'Its length' }, { name = 'Table 1', order = 1 }]\n",
        &claim("Single", "group = 'Theorem 1'\nat_most = 1"),
        &claim("Quick", "group = 'Table 1'\nkind = 'timing'\nat_most = 4\nquantity = 'Ticks'"),
    ];
    let specs =
        [spec("a", &first.concat()), spec("b", &ours.concat()), spec("c", &second.concat())];
    let desk = Desk::new();
    let page = page_of(&desk, 0, &specs, "");

    assert!(page.contains("<title>On filters</title>"));
    assert_eq!(
        text_between(&page, "<header", "</header"),
        "A reproduction of On filters Ada https://example.org/?a=1&#38;b=2"
    );
    let run = text_between(&page, "id=\"run\"", "</section");
    assert!(run.contains("3 experiments at full scale gave 30 results, from seed 1."), "{run}");
    let verdicts = text_between(&page, "id=\"verdicts\"", "</section");
    let mut rest = &*verdicts;
    for part in [
        "Of 15 checks: 9 reproduced, 6 differ . Timings: 4 alike, 1 unlike. They are counted apart",
        "Table 1 timings only Timings: 4 alike, 1 unlike.",
        "Theorem 1 Its length differs in part 4 reproduced, 6 differ.",
        "Differs: Short (steps = 4; steps = 5) Differs: Single (4 of 5 cases)",
        "Figure 1 no claim to check a reproduced 5 reproduced.",
        "Beyond the paper",
        "Of 5 checks: 5 differ . Theorem 1 differs 5 differ. Differs: Long (all 5 cases)",
    ] {
        rest = rest.split_once(part).unwrap_or_else(|| panic!("no {part:?} in {rest:?}")).1;
    }
    let timings = text_between(&page, "id=\"group-1\"", "</section");
    assert!(timings.ends_with("steps = 5 Ticks ≤ 4 5 unlike"), "{timings}");
    let places = ["run", "verdicts", "contents", "headline", "claims", "experiments", "making"];
    assert!(places.map(|id| page.find(&format!("id=\"{id}\"")).unwrap()).is_sorted());
    assert!(text_between(&page, "id=\"headline\"", "</figure").contains("b/errors."));

    desk.succeeds("report results");
    assert_eq!(desk.read("results/report.html"), page);
}

#[test]
fn a_plain_sweep_is_named_after_itself_and_its_caveats_stand_at_the_top() {
    let desk = Desk::new();
    let specs = [spec("plain", "title = 'A sweep'\nquick.replicates = 1")];
    let page = page_of(&desk, 0, &specs, "");
    assert!(page.contains("<title>A sweep</title>") && !page.contains("id=\"verdicts\""));
    assert_eq!(text_between(&page, "<header", "</header"), "A sweep");

    page_of(&desk, 0, &specs, "--quick");
    std::fs::create_dir(desk.path("results/broken")).unwrap();
    desk.write("results/broken/results.parquet", "not Parquet");
    desk.exits(2, "report results");
    let page = desk.read("results/report.html");
    assert!(page.contains("<title>Scaled down: "));
    let top = text_between(&page, "<h1", "</section");
    assert!(top.starts_with("A sweep Scaled down Experiments left out What was run"), "{top}");
    assert!(top.contains("not the full experiment. Left out: results/broken/"), "{top}");
}

#[test]
fn failures_are_a_caveat_unless_the_spec_allows_them() {
    let failing = |keys| spec("a", keys).replace("neurons = 5", "neurons = 5, transition = 1000");
    for (keys, status, is_caveat) in [("", 1, true), ("allow_failures = true", 0, false)] {
        let page = page_of(&Desk::new(), status, &[failing(keys)], "");
        let says_so = |from| text_between(&page, from, "</section").contains("results failed");
        assert_eq!([says_so("id=\"run\""), says_so("id=\"experiments\"")], [is_caveat, true]);
    }
}

#[test]
fn users_text_stays_text() {
    let markup = "\"><script>alert(1)</script>&amp;";
    let keys = "title = 'TEXT'
description = 'TEXT'
headline = 'é (1)'
citation = { title = 'TEXT', authors = 'TEXT', published = 'TEXT', url = 'https://TEXT' }
groups = [{ name = 'TEXT', text = 'TEXT', shows = ['a b', 'é (1)'] }]
tables = [{ name = 'a b', title = 'TEXT', caption = 'TEXT', y = 'steps', columns_by = 'label', rows_by = 'label' }]
figures = [{ name = 'é (1)', title = 'TEXT', caption = 'TEXT', x = 'steps', y = 'seconds', series = 'label' }]
claims = [
  { text = 'TEXT', source = 'TEXT', group = 'TEXT', quantity = 'TEXT', value.y = 'steps', at_most = 3 },
  { text = 'TEXT', not_tested = 'TEXT', kind = 'timing' },
]";
    let spec = "name = 'a, b'
replicates = 2
model = { dimension = 1, neurons = 5 }
grid.steps = [3, 4]
methods = [{ method = 'lgf1', label = 'TEXT' }, { method = 'ekf' }]";
    let page = page_of(&Desk::new(), 0, &[format!("{spec}\n{keys}").replace("TEXT", markup)], "");
    assert!(!page.contains("<script") && !page.contains("\"><scr"));
    // Each copy of the text is whole, whichever of the two ways it is escaped in.
    let copies = |text: &str| page.matches(text).count();
    let in_html = copies("&#34;&#62;&#60;script&#62;alert(1)&#60;/script&#62;&#38;amp;");
    let in_svg = copies("&gt;&lt;script&gt;alert(1)&lt;/script&gt;&amp;amp;");
    assert!(in_html > 40 && in_svg > 0);
    assert_eq!(in_html + in_svg, copies("alert(1)"));
}

#[test]
fn faults_in_the_keys_of_the_page() {
    let faults = [
        ("headline = 'times'", "`headline`: unknown figure `times`; the only choice is `errors`"),
        ("citation.authors = 'Us'", "`citation.title`: is missing"),
        ("citation.titel = 'On filters'", "the nearest is `title`"),
        ("citation = 'On filters'", "expected a [citation] table"),
        ("citation = { title = 'T', url = 'javascript:go()' }", "must start with https://"),
        ("citation = { title = 'T', url = 'https://a b' }", "`citation.url`"),
        ("groups = [{ text = 'Errors' }]", "`groups[0].name`: is missing"),
        ("groups = [{ name = 'A' }, { name = 'A' }]", "`groups[1].name`: `A` is already"),
        ("groups = [{ name = 'A', shows = 'time' }]", "the nearest is `times`"),
        ("groups = [{ name = 'A', order = 'first' }]", "`groups[0].order`"),
        (
            "claims = [{ text = 'a', not_tested = 'b', group = 'A' }]",
            "add [[groups]] with name = \"A\"",
        ),
        (
            "claims = [{ text = 'a', not_tested = 'b', group = 'Tabel 1' }]\n\
             groups = [{ name = 'Figure 1' }, { name = 'Table 1' }]",
            "`claims[0].group`: unknown group `Tabel 1`; the nearest is `Table 1`",
        ),
    ];
    for (keys, message) in faults {
        let desk = Desk::with_spec(&format!("{SMALL}{keys}"));
        desk.refuses("run spec.toml", &["spec.toml, line 7", message]);
    }
}
