//! The operator's questions: why a call failed, who was affiliated, and who never heard it.

mod diagnosis;
mod groups;
mod members;
mod users;

use mcxlint_samples::Flow;
use serde_json::Value;

use crate::support::{Desk, items};

/// The lines of a command that lists the flow as NDJSON.
fn list(flow: &Flow, command: &str) -> Vec<Value> {
    let ran = Desk::with(flow).run(&format!("{command} a.pcap --format ndjson"));
    assert_eq!(ran.code, 0, "{}", ran.err);
    ran.json_lines()
}

/// These fields of each object, with names in short.
fn fields(objects: &[Value], names: &[&str]) -> Vec<String> {
    let of_object = |object: &Value| Vec::from_iter(names.iter().map(|name| short(&object[name])));
    objects
        .iter()
        .map(|object| of_object(object).join(" "))
        .collect()
}

fn short(value: &Value) -> String {
    match value {
        Value::String(text) => text.replace("sip:", "").replace("@mcptt.example.net", ""),
        Value::Array(_) => Vec::from_iter(items(value).iter().map(short)).join(","),
        other => other.to_string(),
    }
}
