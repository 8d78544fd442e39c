//! report.html, and the keys that shape it.

use crate::desk::Desk;

const SMALL: &str = "name = 'small'
replicates = 2
model = { dimension = 1, neurons = 5, steps = 3 }
methods = [{ method = 'lgf1' }]
tables = [{ name = 'times', y = 'seconds' }]
figures = [{ name = 'errors', x = 'label', y = 'mise_state' }]
";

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
