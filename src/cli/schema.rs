//! The JSON Schema of a spec, put together from the types that read its parts.

use schemars::JsonSchema;
use schemars::generate::SchemaSettings;
use serde_json::{Map, Value, json};

use crate::experiment::axis::Range;
use crate::experiment::grid::Rules;
use crate::experiment::setting::Common;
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

/// Each key of `schema`, now allowed as one value, a list or a range.
fn as_axes(schema: &Value, others: &[Value]) -> Map<String, Value> {
    let axis = |one: Value| {
        let forms = [
            one.clone(),
            json!({ "type": "array", "items": one }),
            json!({ "$ref": "#/definitions/range" }),
        ];
        json!({ "description": one.get("description").unwrap_or(&json!("")), "anyOf": ([&forms, others].concat()) })
    };
    properties(schema).into_iter().map(|(key, one)| (key, axis(one))).collect()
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
        options.chain([&common]).flat_map(|options| as_axes(options, &by_dimension)).collect(),
    );
    method["required"] = json!(["method"]);

    let (mut spec, layout) = (of::<Spec>(), of::<Layout>());
    let grid =
        as_axes(&of::<Scenario>(), &[]).into_iter().chain(properties(&of::<Rules>())).collect();
    let parts = [
        ("model", closed(properties(&of::<Scenario>()))),
        ("grid", closed(grid)),
        (
            "recording",
            closed([of::<Source>(), of::<Protocol>()].iter().flat_map(properties).collect()),
        ),
        ("reference", method.clone()),
        ("methods", json!({ "type": "array", "items": method })),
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
