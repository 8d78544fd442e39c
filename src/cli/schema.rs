//! The JSON Schema of a spec, put together from the types that read its parts.

use schemars::JsonSchema;
use schemars::generate::SchemaSettings;
use serde_json::{Map, Value, json};

use crate::experiment::axis::Range;
use crate::experiment::file_keys::FileKeys;
use crate::experiment::grid::Rules;
use crate::experiment::method_table::{Common, Restriction};
use crate::experiment::model_keys::FILE_AXES;
use crate::experiment::spec::Spec;
use crate::filter::Method;
use crate::model::scenario::Scenario;
use crate::recording::protocol::Protocol;
use crate::recording::read::Source;
use crate::report::Layout;

fn of<T: JsonSchema>() -> Value {
    SchemaSettings::draft07()
        .with(|settings| settings.inline_subschemas = true)
        .into_generator()
        .into_root_schema_for::<T>()
        .into()
}

fn properties(schema: &Value) -> Map<String, Value> {
    schema["properties"].as_object().cloned().unwrap_or_default()
}

/// A key, now allowed as one value, a list or a range.
fn as_axis(one: Value, others: &[Value]) -> Value {
    let forms = [
        one.clone(),
        json!({ "type": "array", "items": one }),
        json!({ "$ref": "#/definitions/range" }),
    ];
    json!({ "description": one.get("description").unwrap_or(&json!("")), "anyOf": ([&forms, others].concat()) })
}

fn as_axes(schema: &Value, others: &[Value]) -> Map<String, Value> {
    properties(schema).into_iter().map(|(key, one)| (key, as_axis(one, others))).collect()
}

/// The keys of `[model]` and of `[grid]`, for the paper's recipe and for a file alike.
fn model_and_grid() -> [Map<String, Value>; 2] {
    let (recipe, file) = (of::<Scenario>(), of::<FileKeys>());
    let mut grid = as_axes(&file, &[]);
    grid.retain(|key, _| FILE_AXES.iter().any(|(own, _)| own == key));
    let mut parameters = file["properties"]["parameters"].clone();
    parameters["additionalProperties"] = as_axis(json!({ "type": "number" }), &[]);
    grid.insert("parameters".to_owned(), parameters);
    grid.extend(as_axes(&recipe, &[]).into_iter().chain(properties(&of::<Rules>())));
    [[&file, &recipe].into_iter().flat_map(properties).collect(), grid]
}

pub fn of_spec() -> Value {
    let closed = |properties: Map<String, Value>| json!({ "type": "object", "properties": properties, "additionalProperties": false });
    let by_dimension =
        [closed(Map::from_iter([("by_dimension".to_owned(), json!({ "type": "object" }))]))];
    let mut common = of::<Common>();
    common["properties"]["method"]["enum"] = json!(Method::NAMES);
    // The variants of `Method` are the structs of options.
    let methods = of::<Method>();
    let options = methods["anyOf"].as_array().into_iter().flatten();
    let mut method = closed(
        options
            .chain([&common])
            .flat_map(|options| as_axes(options, &by_dimension))
            .chain(properties(&of::<Restriction>()))
            .collect(),
    );
    method["required"] = json!(["method"]);

    let mut spec = of::<Spec>();
    let layout = of::<Layout>();
    let [model, grid] = model_and_grid();
    let list = json!({ "type": "array", "items": method });
    let parts = [
        ("model", closed(model)),
        ("grid", closed(grid)),
        (
            "recording",
            closed([of::<Source>(), of::<Protocol>()].iter().flat_map(properties).collect()),
        ),
        ("reference", json!({ "anyOf": [method, list] })),
        ("methods", list),
    ];
    for (key, mut part) in parts {
        part["description"] = spec["properties"][key]["description"].take();
        spec["properties"][key] = part;
    }
    properties(&layout).into_iter().for_each(|(key, part)| spec["properties"][key] = part);
    spec["definitions"] = layout["definitions"].clone();
    spec["definitions"]["range"] = closed(properties(&of::<Range>()));
    spec
}
