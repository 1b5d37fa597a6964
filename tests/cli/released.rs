//! What users stored with a release, and wrote against it, still works. The verdicts of built-in
//! rules may be corrected, so nothing here depends on them.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use serde_json::Value;

use crate::support::*;

fn stored(name: &str) -> PathBuf {
    in_project("../shared/released/5184bac").join(name)
}

fn text(name: &str) -> String {
    fs::read_to_string(stored(name)).unwrap()
}

fn desk() -> Desk {
    let desk = Desk::with(&conformant());
    fs::create_dir(desk.path("rules")).unwrap();
    for name in [
        "trial.pcap",
        "site.toml",
        "inferred-site.toml",
        "baseline.toml",
        "report.json",
        "rules/acme.toml",
    ] {
        desk.write(name, fs::read(stored(name)).unwrap());
    }
    desk
}

/// Each field's path, with the type of its value. A null has only its path.
fn fields(value: &Value, path: &str, found: &mut BTreeSet<String>) {
    found.insert(path.to_owned());
    let kind = match value {
        Value::Null => return,
        Value::Bool(_) => "boolean",
        Value::Number(_) => "number",
        Value::String(_) => "string",
        Value::Array(items) => {
            (items.iter()).for_each(|item| fields(item, &format!("{path}[]"), found));
            "array"
        }
        Value::Object(members) => {
            (members.iter()).for_each(|(name, it)| fields(it, &format!("{path}.{name}"), found));
            "object"
        }
    };
    found.insert(format!("{path}: {kind}"));
}

#[track_caller]
fn assert_fields_are_kept(old: &[Value], new: &[Value]) {
    let [old, new] = [old, new].map(|values| {
        let mut found = BTreeSet::new();
        for value in values {
            fields(
                value,
                value["event"].as_str().unwrap_or_default(),
                &mut found,
            );
        }
        found
    });
    assert!(old.len() > 100);
    assert_eq!(Vec::from_iter(old.difference(&new)), [""; 0]);
}

#[test]
#[ignore = "needs ../shared"]
fn every_option_is_still_offered() {
    let desk = desk();
    for line in text("options.txt").lines() {
        let (command, options) = line.split_once(' ').unwrap();
        let help = desk.run(&format!("{command} --help")).out;
        let declared = help.lines().filter(|line| line.trim().starts_with('-'));
        let offered =
            Vec::from_iter(declared.flat_map(|line| line.trim().split([' ', ',']).take(3)));
        for option in options.split(' ') {
            assert!(offered.contains(&option), "{command} {option}");
        }
    }
}

#[test]
#[ignore = "needs ../shared"]
fn every_json_field_keeps_its_name_and_type() {
    let desk = desk();
    // The private rules make sure that there are findings of every form.
    let arguments = "trial.pcap --site site.toml --rules rules";
    let old: Value = serde_json::from_str(&text("report.json")).unwrap();
    let new = desk.report(arguments);
    assert_eq!(
        (&new["schema"], &new["edition"]),
        (&old["schema"], &old["edition"])
    );
    for count in ["frames", "sip_messages", "mcptt_messages", "calls"] {
        assert_eq!(new["summary"][count], old["summary"][count], "{count}");
    }
    for (old, new) in items(&old["calls"]).iter().zip(items(&new["calls"])) {
        for field in "id kind method start frame caller callee emergency outcome status".split(' ')
        {
            assert_eq!(new[field], old[field], "{field} of call {}", old["id"]);
        }
    }
    assert_fields_are_kept(&[old], &[new]);

    let events = text("events.ndjson");
    let old = Vec::from_iter(
        events
            .lines()
            .map(|line| serde_json::from_str(line).unwrap()),
    );
    let new = desk.run(&format!("check {arguments} --format ndjson"));
    assert_fields_are_kept(&old, &new.json_lines());
}

#[test]
#[ignore = "needs ../shared"]
fn the_site_files_still_name_their_nodes() {
    let desk = desk();
    for name in ["site.toml", "inferred-site.toml"] {
        let report = desk.report(&format!("trial.pcap --site {name}"));
        let site: toml::Table = text(name).parse().unwrap();
        for listed in site["node"].as_array().unwrap() {
            let is_named = |node: &Value| node["name"].as_str() == listed["name"].as_str();
            assert!(items(&report["nodes"]).iter().any(is_named), "{listed}");
        }
    }
}

#[test]
#[ignore = "needs ../shared"]
fn the_baseline_still_covers_the_findings_that_remain() {
    let report = desk().report("trial.pcap --site site.toml --baseline baseline.toml");
    let old: Value = serde_json::from_str(&text("report.json")).unwrap();
    let place = ["rule", "frame"];
    let listed = findings(&old, &place).into_iter().map(|it| it + " false");
    let now = findings(&report, &["rule", "frame", "known"]);
    assert_eq!(
        Vec::from_iter(listed.filter(|it| now.contains(it))),
        [""; 0]
    );
    assert!(report["verdict"]["baseline"]["known"].as_u64().unwrap() > 0);
}

#[test]
#[ignore = "needs ../shared"]
fn the_private_rules_give_the_same_findings() {
    let report = desk().report("trial.pcap --site site.toml --rules rules --select acme");
    let found = findings(&report, &["rule", "frame", "severity"]);
    let found = BTreeSet::from_iter(found.iter().map(|line| line.replace('"', "")));
    let expected = text("rules/expected.tsv").replace('\t', " ");
    let expected = BTreeSet::from_iter(expected.lines().map(str::to_owned));
    assert_eq!(
        Vec::from_iter(expected.symmetric_difference(&found)),
        [""; 0]
    );
}

#[test]
#[ignore = "needs ../shared"]
fn every_rule_id_is_still_accepted() {
    let (desk, ids) = (desk(), text("rule-ids.txt"));
    let ids = Vec::from_iter(ids.lines());
    let entry = |id: &&str| format!("[[known]]\nrule = \"{id}\"\nrole = \"client\"\n");
    let entries = String::from_iter(ids.iter().map(entry));
    desk.write("all.toml", format!("version = 1\n{entries}"));
    for edition in ["published", "draft"] {
        let ignored = ids
            .chunks(ids.len() / 2)
            .map(|ids| format!("--ignore {}", ids.join(",")));
        for option in ignored.chain(["--baseline all.toml".to_owned()]) {
            let ran = desk.run(&format!(
                "check a.pcap --fail-on never --edition {edition} {option}"
            ));
            assert_eq!(ran.code, 0, "{}", ran.err);
        }
    }
    for id in ids {
        let ran = desk.run(&format!("explain {id}"));
        assert_eq!(ran.code, 0, "{}", ran.err);
        assert_holds(&ran.out, id);
    }
}

#[test]
#[ignore = "needs ../shared"]
fn the_library_example_still_compiles_and_runs() {
    let desk = desk();
    let libraries = Path::new(env!("CARGO_BIN_EXE_mcxlint")).with_file_name("deps");
    let built = libraries.read_dir().unwrap().flatten().filter(|entry| {
        let name = entry.file_name().into_string().unwrap();
        name.starts_with("libmcxlint-") && name.ends_with(".rlib")
    });
    let newest = built.max_by_key(|entry| entry.metadata().unwrap().modified().unwrap());
    let mut rustc = desk.tool("rustc", "--edition 2024 -o audit -L");
    rustc
        .arg(&libraries)
        .arg(stored("audit.rs"))
        .arg("--extern");
    let compiled = Ran::of(rustc.arg(format!("mcxlint={}", newest.unwrap().path().display())));
    assert_eq!(compiled.code, 0, "{}", compiled.err);
    let ran = Ran::of(&mut desk.tool(desk.path("audit").to_str().unwrap(), "trial.pcap"));
    assert_holds(&ran.out, "497 MCPTT messages judged");
}

#[test]
#[ignore = "needs ../shared"]
fn the_stored_report_can_be_compared_with_a_new_one() {
    let desk = desk();
    desk.run("check trial.pcap --site site.toml --rules rules -o new.json");
    let ran = desk.run("diff report.json new.json --format json");
    let comparison = &ran.json_lines()[0];
    let count = |list: &str| items(&comparison[list]).len();
    assert_eq!(
        count("persisting") + count("fixed") + count("not_exercised"),
        6
    );
    assert!(count("persisting") > 0 && count("new") > 0 && ran.code == 1);
}
