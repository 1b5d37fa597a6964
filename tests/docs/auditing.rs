//! The auditing page's commands run, and the trial and its retest go as the page tells.

use std::fs;
use std::path::Path;
use std::process::Command;

use serde_json::{Value, json};

use super::{ROOT, folder_with_samples};

#[test]
fn the_walk_through_a_trial_works() {
    let folder = folder_with_samples();
    let run = |command: &str| {
        let (arguments, redirect) = command.split_once(" > ").unzip();
        let mut mcxlint = Command::new(env!("CARGO_BIN_EXE_mcxlint"));
        mcxlint
            .args(arguments.unwrap_or(command).split(' '))
            .current_dir(&folder);
        let ran = mcxlint.output().unwrap();
        assert!(
            matches!(ran.status.code(), Some(0 | 1)),
            "{command}: {ran:?}"
        );
        if let Some(file) = redirect {
            fs::write(folder.path().join(file), &ran.stdout).unwrap();
        }
        ran.stdout
    };
    let page = fs::read_to_string(Path::new(ROOT).join("docs/auditing.md")).unwrap();
    for command in page
        .lines()
        .filter_map(|line| line.strip_prefix("mcxlint "))
    {
        run(command);
    }

    let read =
        |name| String::from_utf8_lossy(&fs::read(folder.path().join(name)).unwrap()).into_owned();
    assert!(read("north.html").contains("TC-03") && !read("north.html").contains("pf-south"));
    for name in ["south.html", "south.pcapng"] {
        assert!(read(name).contains("pf-south") && !read(name).contains("officer"));
    }
    let changes: Value =
        serde_json::from_slice(&run("diff trial.json retest.json -f json")).unwrap();
    let nodes = |list: &str| {
        Value::from_iter(
            changes[list]
                .as_array()
                .unwrap()
                .iter()
                .map(|it| it["node"].clone()),
        )
    };
    let lists = ["fixed", "new", "persisting"].map(nodes);
    assert_eq!(lists, [json!(["cf"]), json!(["cf"]), json!(["pf-south"])]);
    assert_eq!(changes["persisting"][0]["known"], true);
    assert!(
        nodes("not_exercised")
            .as_array()
            .unwrap()
            .contains(&json!("solo"))
    );
    assert!(read("retest.html").contains("Something is new"));
}
