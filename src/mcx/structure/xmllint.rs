//! Compares our verdicts with those of `xmllint`. The documents are made from the 3GPP schemas and
//! not from our tables, so that an element which the tables lack is noticed.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::process::Command;

use super::examples::{Element, Schema, changes};
use super::{Fault, FaultKind, compare};
use crate::mcx::xml;
use crate::spec::{Structure, structures};

const SCHEMAS: &str = "../shared/spec/3gpp/xsd";

/// Elements whose values the prose lists or limits, and the schema does not.
const LIMITED_BY_PROSE: &str = "floor-state floor-type mbms-listening-status mbms-suspension-status \
    mbms-reception-quality mbs-listening-status mbs-session-de-announcement-status \
    mbs-multicast-joining-status regroup-action imminentperil-ind";

/// The changes that the schema forbids and we pass, each with its elements. `~` is the service.
const WE_PASS: &[(&str, &str)] = &[
    // A receiver passes over what it does not know, wherever that stands.
    ("foreign", "*"),
    // The prose lets these be left out or repeated.
    (
        "remove",
        "GeographicalAreaChange MbsfnAreaId@TriggerId SaId@TriggerId preconfig-group-id ~-regroup-uri \
        multicast-mbs-session-related-info unicast-listening-status floor-indicator transmission-indicator",
    ),
    (
        "repeat",
        "announcement suspended-TMGI deleted-mbs-session-id mbs-session-id",
    ),
    // The prose has a URI here.
    ("text", "mc-service-group-id"),
    // We do find these, but as faults that rest on the prose.
    ("text", "mbms-reception-quality imminentperil-ind ~Boolean"),
    ("repeat", "~Boolean ~String ~URI"),
    ("unknown", "~Boolean ~String ~URI"),
    // Their content is open, and we do not look at it.
    ("text", "affiliation anyExt functionalAlias"),
];

/// Some schemas do not load as they are printed.
fn mended(text: &str) -> String {
    let mut text = text.replace("name=\" ", "name=\"");
    let mut flaws = Vec::new();
    let visit = |node: &xml::Node, above: &[xml::Node]| {
        let is_global = node.name == "element" && above.len() == 1;
        let mut tag = node.tag().to_owned();
        for (key, value) in node.attributes() {
            if key == "schemaLocation" || is_global && key.ends_with("Occurs") {
                tag = tag.replace(&format!("{key}=\"{value}\""), "");
            } else if value.ends_with("GKTPsType") {
                tag = tag.replace(value, "xs:anyType");
            }
        }
        flaws.push((node.tag().to_owned(), tag));
    };
    xml::walk(&text, visit).unwrap();
    for (tag, mended) in flaws.into_iter().filter(|(tag, mended)| tag != mended) {
        text = text.replace(&tag, &mended);
    }
    text
}

/// Our verdict on an element, in the place where a body would hold it.
fn we_pass(structure: &Structure, element: &Element, declaration: &str) -> bool {
    let text = element.write(declaration);
    let is_root = structure.roots.iter().any(|root| root.name == element.name);
    let Some(root) = structure.roots.first().filter(|_| !is_root) else {
        let text = if is_root {
            text
        } else {
            format!("<host xmlns='urn:host'>{text}</host>")
        };
        return compare(structure, &text).is_none_or(|it| it.faults.iter().all(rests_on_prose));
    };
    let text = format!("<{0}{declaration}><anyExt>{text}</anyExt></{0}>", root.name);
    let faults = compare(structure, &text).unwrap().faults;
    (faults.iter()).all(|fault| fault.element == root.name || rests_on_prose(fault))
}

/// The prose also says which wrapper an element takes, where the schema allows any.
fn rests_on_prose(fault: &Fault) -> bool {
    let is_wrapper = |name: &str| {
        ["URI", "String", "Boolean"]
            .iter()
            .any(|it| name.starts_with("mc") && name.ends_with(it))
    };
    match fault.kind {
        FaultKind::Missing { child, .. } => is_wrapper(child),
        FaultKind::Unknown { .. } => is_wrapper(fault.element),
        FaultKind::Value {
            attribute: None, ..
        } => LIMITED_BY_PROSE.split(' ').any(|it| it == fault.element),
        _ => false,
    }
}

/// The number of documents, and each verdict of ours that `xmllint` does not share.
fn differences(path: &Path) -> (usize, BTreeSet<(bool, String, String)>) {
    let text = mended(&std::fs::read_to_string(path).unwrap());
    let schema = Schema(Element::parse(&text));
    let namespace = schema.0.get("targetNamespace");
    let name = path.file_name().unwrap().to_string_lossy();
    let services = [
        ("24379", "mcptt"),
        ("24282", "mcdata"),
        ("24281", "mcvideo"),
    ];
    let service = services
        .iter()
        .find(|(n, _)| name.starts_with(n))
        .unwrap()
        .1;
    let mut all = structures().unwrap().iter();
    let structure = all.find(|it| {
        it.namespaces.iter().any(|own| own == namespace)
            && (it.name.starts_with(service) || it.name == "settings")
    });
    let structure = structure.unwrap_or_else(|| panic!("no structure for {name}"));

    let declaration = format!(" xmlns='{namespace}'");
    let mut documents = BTreeMap::new();
    for global in schema.0.children.iter().filter(|it| it.name == "element") {
        let mut tried = BTreeSet::new();
        for instance in schema.instances(global) {
            let mut all = changes(&instance, "", &mut tried);
            all.push(("none", instance.name.clone(), instance));
            for (what, name, changed) in all {
                let ours = we_pass(structure, &changed, &declaration);
                documents.insert(changed.write(&declaration), (ours, what.to_owned(), name));
            }
        }
    }

    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("schema.xsd"), &text).unwrap();
    for (number, document) in documents.keys().enumerate() {
        std::fs::write(folder.path().join(number.to_string()), document).unwrap();
    }
    let output = Command::new("xmllint")
        .args(["--nonet", "--noout", "--schema", "schema.xsd"])
        .args((0..documents.len()).map(|number| number.to_string()))
        .current_dir(folder.path())
        .output()
        .expect("xmllint is installed");
    let said = String::from_utf8_lossy(&output.stderr);
    let valid = said
        .lines()
        .filter_map(|line| line.strip_suffix(" validates"));
    let valid: BTreeSet<usize> = valid.map(|number| number.parse().unwrap()).collect();
    assert!(!valid.is_empty(), "{name}: {said}");
    let count = documents.len();
    let verdicts = documents.into_values().enumerate();
    let different = verdicts.filter(|(number, (ours, ..))| *ours != valid.contains(number));
    (count, different.map(|(_, verdict)| verdict).collect())
}

#[test]
#[ignore = "needs xmllint, and the 3GPP schemas in ../shared"]
fn our_verdicts_are_those_of_xmllint_but_where_the_prose_differs() {
    let (mut total, mut unexplained) = (0, BTreeSet::new());
    for entry in std::fs::read_dir(SCHEMAS).unwrap() {
        let path = entry.unwrap().path();
        // This one declares a single URI, which any text satisfies.
        if path.to_string_lossy().contains("ConfInfo") {
            continue;
        }
        let (count, different) = differences(&path);
        total += count;
        for (we_pass, what, name) in different {
            let general = ["mcptt", "mcdata", "mcvideo"]
                .iter()
                .fold(name, |n, s| n.replace(s, "~"));
            let is_listed = |(change, names): &(&str, &str)| {
                *change == what
                    && names
                        .split_whitespace()
                        .any(|name| name == general || name == "*")
            };
            if !we_pass || !WE_PASS.iter().any(is_listed) {
                unexplained.insert(format!("we pass: {we_pass}, {what} {general}"));
            }
        }
    }
    println!("{total} documents");
    assert!(unexplained.is_empty(), "{unexplained:#?}");
}
