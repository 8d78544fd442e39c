//! An empty folder to work in, and ways to look at what `lgf` leaves there.

use std::path::PathBuf;
use std::process::{Command, Output};

use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::record::Field;
use serde_json::{Map, Value, json};

pub type Row = Map<String, Value>;

pub struct Desk(tempfile::TempDir);

impl Desk {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// With `spec.toml` on it.
    pub fn with_spec(spec: &str) -> Self {
        let desk = Self::new();
        desk.write("spec.toml", spec);
        desk
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), contents).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap_or_else(|error| panic!("{name}: {error}"))
    }

    /// The arguments are split as a shell would split them.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_lgf"));
        command.args(shlex::split(arguments).unwrap()).current_dir(self.0.path());
        command
    }

    /// Runs `lgf`, checks its exit status, and returns its standard output and error.
    pub fn exits(&self, status: i32, arguments: &str) -> (String, String) {
        printed(status, self.command(arguments).output().unwrap())
    }

    pub fn succeeds(&self, arguments: &str) -> (String, String) {
        self.exits(0, arguments)
    }

    /// Checks that `lgf` refuses, with a message that has each of the `parts`.
    pub fn refuses(&self, arguments: &str, parts: &[&str]) {
        let (_, message) = self.exits(2, arguments);
        assert!(
            parts.iter().all(|part| message.contains(part)),
            "`{arguments}` should mention {parts:?}, but said: {message}"
        );
    }

    /// The rows of a Parquet file, read apart from lgf's own reader.
    pub fn rows(&self, name: &str) -> Vec<Row> {
        let reader =
            SerializedFileReader::new(std::fs::File::open(self.path(name)).unwrap()).unwrap();
        let value = |field: Field| match field {
            Field::Long(value) => json!(value),
            Field::Double(value) => json!(
                Some(value)
                    .filter(|value| value.is_finite())
                    .expect("no NaN or infinity is written")
            ),
            Field::Str(value) => json!(value),
            Field::Bool(value) => json!(value),
            other => {
                (other == Field::Null).then_some(Value::Null).expect("only plain types are written")
            }
        };
        let rows = reader.get_row_iter(None).unwrap().map(|row| row.unwrap().into_columns());
        rows.map(|row| row.into_iter().map(|(name, field)| (name, value(field))).collect())
            .collect()
    }

    /// The rows of a CSV file, by the names in its header.
    pub fn csv_rows(&self, name: &str) -> Vec<std::collections::HashMap<String, String>> {
        csv::Reader::from_path(self.path(name)).unwrap().deserialize().map(Result::unwrap).collect()
    }

    /// The rows without their times: what must not depend on how they were computed.
    pub fn numbers(&self, name: &str) -> Vec<Row> {
        let mut rows = self.rows(name);
        rows.iter_mut().for_each(|row| drop(row.remove("seconds")));
        rows
    }

    pub fn provenance(&self, name: &str) -> Value {
        let reader =
            SerializedFileReader::new(std::fs::File::open(self.path(name)).unwrap()).unwrap();
        let entry = reader
            .metadata()
            .file_metadata()
            .key_value_metadata()
            .unwrap()
            .iter()
            .find(|entry| entry.key == "lgf");
        serde_json::from_str(entry.unwrap().value.as_ref().unwrap()).unwrap()
    }
}

pub fn printed(status: i32, output: Output) -> (String, String) {
    let [out, errors] =
        [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    assert_eq!(output.status.code(), Some(status), "{out}\n{errors}");
    (out, errors)
}

pub fn number(row: &Row, column: &str) -> f64 {
    row[column].as_f64().unwrap_or_else(|| panic!("`{column}` is no number in {row:?}"))
}

/// The mean of a column over the rows with a label.
pub fn mean(rows: &[Row], label: &str, column: &str) -> f64 {
    let values: Vec<f64> =
        rows.iter().filter(|row| row["label"] == label).map(|row| number(row, column)).collect();
    assert!(!values.is_empty(), "no row is labelled {label}");
    values.iter().sum::<f64>() / values.len() as f64
}
