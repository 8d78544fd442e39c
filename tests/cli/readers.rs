//! Other programs read the results as they are. `LGF_PYTHON` names a Python that has them.

use std::process::Command;

use serde_json::{Value, json};

use crate::desk::{Desk, printed};
use crate::run::{RESULTS, SWEEP};

const SCRIPT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/python/read_results.py");

/// Each reader, with its names for an integer, a float, a text and a truth value.
const READERS: [(&str, [&str; 4]); 2] = [
    ("pyarrow", ["int64", "double", "string", "bool"]),
    ("duckdb", ["BIGINT", "DOUBLE", "VARCHAR", "BOOLEAN"]),
];

#[test]
#[ignore = "needs Python with pyarrow and duckdb"]
fn pyarrow_and_duckdb_read_the_same_values_types_and_provenance() {
    let desk = Desk::with_spec(SWEEP);
    // Half of the cells fail, so that there are messages and nulls among the numbers.
    desk.exits(1, "run spec.toml --set 'grid.transition=[0.9,300]' --set methods.1.label=γ-PF");
    let (rows, provenance) = (desk.rows(RESULTS), desk.provenance(RESULTS));
    assert!(["ok", "failed"].iter().all(|status| rows.iter().any(|row| row["status"] == *status)));
    assert!(provenance["spec"].as_str().unwrap().contains("γ-PF"));
    assert!(provenance["seed"] == 1 && provenance["format_version"] == 1);
    assert_eq!(provenance["program_version"], env!("CARGO_PKG_VERSION"));
    assert!(provenance["commit"].is_string() && provenance["processors"][0].is_string());

    let python = std::env::var_os("LGF_PYTHON").unwrap_or("python3".into());
    for (reader, plain) in READERS {
        let output = Command::new(&python).args([SCRIPT, reader]).arg(desk.path(RESULTS)).output();
        let read: Value = serde_json::from_str(&printed(0, output.unwrap()).0).unwrap();
        assert_eq!(read["rows"], json!(rows), "{reader}");
        assert_eq!(read["provenance"], provenance, "{reader}");
        let types = read["types"].as_object().unwrap();
        assert!(types.values().all(|name| plain.contains(&name.as_str().unwrap())), "{types:?}");
        let examples = ["particles", "mise_reference", "error", "smooth"];
        assert_eq!(examples.map(|column| types[column].as_str().unwrap()), plain);
    }
}
