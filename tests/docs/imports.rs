//! A module imports only from those above it in the architecture page's table.

use std::fs;
use std::path::{Path, PathBuf};

use super::ROOT;

const LAYERS: [&str; 12] = [
    "capture", "net", "sip", "spec", "mcx", "track", "lint", "results", "audit", "report", "tui",
    "cli",
];

fn sources(folder: &Path) -> Vec<PathBuf> {
    let entries = folder.read_dir().into_iter().flatten();
    let paths = entries.map(|entry| entry.unwrap().path());
    let files = paths.flat_map(|path| match path.is_dir() {
        true => sources(&path),
        false => vec![path],
    });
    files
        .filter(|path| path.extension().is_some_and(|it| it == "rs"))
        .collect()
}

/// The layers below `layer` that the source names, outside comments.
fn imports_from_below(layer: &str, source: &str) -> Vec<&'static str> {
    let code = source.lines().filter(|line| !line.trim().starts_with("//"));
    let code = code.collect::<String>();
    let mut named = Vec::new();
    for path in code.split("crate::").skip(1) {
        match path.strip_prefix('{') {
            Some(list) => named.extend(list.split(';').next().unwrap().split(',')),
            None => named.push(path),
        }
    }
    let is_named = |lower: &&str| {
        let mut modules = named.iter().map(|path| {
            let mut words = path
                .trim()
                .split(|c: char| !c.is_alphanumeric() && c != '_');
            words.next()
        });
        modules.any(|module| module == Some(lower))
    };
    let below = LAYERS.into_iter().skip_while(|name| *name != layer).skip(1);
    below.filter(is_named).collect()
}

#[test]
fn imports_run_one_way() {
    let mut wrong = Vec::new();
    for layer in LAYERS {
        for path in sources(&Path::new(ROOT).join("src").join(layer)) {
            for lower in imports_from_below(layer, &fs::read_to_string(&path).unwrap()) {
                wrong.push(format!("{} imports {lower}", path.display()));
            }
        }
    }
    assert_eq!(wrong, [""; 0]);
}

#[test]
fn every_folder_has_its_place_in_the_order() {
    for entry in Path::new(ROOT).join("src").read_dir().unwrap().flatten() {
        let name = entry.file_name().into_string().unwrap();
        let is_placed = LAYERS.contains(&name.as_str()) || name == "fuzzing";
        assert!(is_placed || !entry.path().is_dir(), "{name}");
    }
}

#[test]
fn an_import_from_below_is_found_in_either_form() {
    let source = "use crate::net::A;\nuse crate::{sip::B,\n cli::C};\nfn f() { crate::audit::run() }\n// crate::tui";
    assert_eq!(imports_from_below("lint", source), ["audit", "cli"]);
}
