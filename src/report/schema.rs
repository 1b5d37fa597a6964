//! Generates the JSON Schemas in docs/ from the types that the reports serialise.

use schemars::generate::SchemaSettings;
use schemars::{JsonSchema, Schema};

use super::json::{ReportedFinding, SCHEMA_VERSION};
use super::ndjson::Event;
use crate::generated::assert_current;
use crate::lint::Edition;
use crate::results::records::{CallSummary, ClauseTally, Node, NoticeTally, RuleTally, Summary};
use crate::results::{CaseResult, Verdict};

/// The JSON report is streamed member by member, so no type stands for the whole.
fn report() -> Schema {
    let mut types = SchemaSettings::draft2020_12()
        .for_serialize()
        .into_generator();
    let mut members = serde_json::json!({
        "schema": { "const": SCHEMA_VERSION },
        "version": { "type": "string", "description": "The release of mcxlint that wrote the report." },
        "edition": types.subschema_for::<Edition>(),
        "inputs": types.subschema_for::<Vec<String>>(),
        "verdict": types.subschema_for::<Verdict>(),
        "summary": types.subschema_for::<Summary>(),
        "calls": types.subschema_for::<Vec<CallSummary>>(),
        "findings": types.subschema_for::<Vec<ReportedFinding>>(),
        "rules": types.subschema_for::<Vec<RuleTally>>(),
        "clauses": types.subschema_for::<Vec<ClauseTally>>(),
        "nodes": types.subschema_for::<Vec<Node>>(),
        "notices": types.subschema_for::<Vec<NoticeTally>>(),
    });
    let required: Vec<_> = members.as_object().unwrap().keys().cloned().collect();
    members["cases"] = types.subschema_for::<Vec<CaseResult>>().into();
    members["scope"] = serde_json::json!({ "type": "string", "description": "The part of the capture that the report covers, if not all." });
    members["anonymized"] = serde_json::json!({ "const": true });
    schemars::json_schema!({
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "mcxlint report",
        "description": "What `mcxlint check --format json` writes. Later releases may add members.",
        "type": "object",
        "required": required,
        "properties": members,
        "$defs": types.take_definitions(true),
    })
}

fn root<T: JsonSchema>() -> Schema {
    let types = SchemaSettings::draft2020_12()
        .for_serialize()
        .into_generator();
    types.into_root_schema_for::<T>()
}

#[test]
fn the_schemas_are_current() {
    for (name, schema) in [("report", report()), ("event", root::<Event>())] {
        let text = serde_json::to_string_pretty(&schema).unwrap() + "\n";
        assert_current(&format!("docs/{name}.schema.json"), &text);
    }
}
