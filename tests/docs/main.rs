//! The README's commands work, and the manual's links lead somewhere.

#![cfg(test)]

mod auditing;
mod imports;

use std::fs;
use std::path::Path;
use std::process::Command;

use pulldown_cmark::{Event, Options, Parser, Tag};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

/// Each `$` line of a page, with the lines shown under it.
fn sessions(page: &str) -> Vec<(&str, Vec<&str>)> {
    let mut commands: Vec<(&str, Vec<&str>)> = Vec::new();
    for block in page.split("```console\n").skip(1) {
        for line in block.lines().take_while(|line| *line != "```") {
            match (line.strip_prefix("$ "), commands.last_mut()) {
                (Some(command), _) => commands.push((command, Vec::new())),
                (None, Some((_, shown))) if line != "…" => shown.push(line),
                (None, _) => {}
            }
        }
    }
    commands
}

fn folder_with_samples() -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    fs::create_dir(folder.path().join("samples")).unwrap();
    for sample in Path::new(ROOT)
        .join("samples")
        .read_dir()
        .unwrap()
        .flatten()
    {
        if sample.path().is_file() {
            fs::copy(
                sample.path(),
                folder.path().join("samples").join(sample.file_name()),
            )
            .unwrap();
        }
    }
    folder
}

#[test]
fn the_commands_in_the_readme_and_in_the_operators_page_print_what_is_shown() {
    let folder = folder_with_samples();
    let pages = ["README.md", "docs/operations.md"]
        .map(|page| fs::read_to_string(Path::new(ROOT).join(page)).unwrap());
    let commands = Vec::from_iter(pages.iter().flat_map(|page| sessions(page)));
    assert!(commands.len() > 9);
    for (command, shown) in commands {
        let arguments = ["cargo run --release -- ", "mcxlint "]
            .into_iter()
            .find_map(|start| command.strip_prefix(start));
        let ran = Command::new(env!("CARGO_BIN_EXE_mcxlint"))
            .args(arguments.unwrap().split(' '))
            .current_dir(&folder)
            .output()
            .unwrap();
        assert!(
            matches!(ran.status.code(), Some(0 | 1)),
            "{command}: {ran:?}"
        );

        let printed = String::from_utf8(ran.stdout).unwrap();
        match command.split_once("--output ") {
            Some((_, file)) => assert!(fs::metadata(folder.path().join(file)).unwrap().len() > 0),
            None => assert!(!printed.is_empty(), "{command}"),
        }
        let mut lines = printed.lines();
        for line in shown {
            assert!(
                lines.any(|real| real == line),
                "{line}\nis not in\n{printed}"
            );
        }
    }
}

#[test]
fn every_link_leads_to_a_file_and_the_readme_lists_every_page() {
    let readme = Path::new(ROOT).join("README.md");
    let pages = Path::new(ROOT).join("docs").read_dir().unwrap().flatten();
    let pages = pages
        .map(|entry| entry.path())
        .filter(|path| path.extension().is_some_and(|it| it == "md"));
    for page in pages.chain([readme.clone()]) {
        let name = page
            .strip_prefix(ROOT)
            .unwrap()
            .to_str()
            .unwrap()
            .replace('\\', "/");
        assert!(
            page == readme || fs::read_to_string(&readme).unwrap().contains(&name),
            "{name}"
        );

        for event in Parser::new_ext(&fs::read_to_string(&page).unwrap(), Options::ENABLE_TABLES) {
            if let Event::Start(Tag::Link { dest_url, .. } | Tag::Image { dest_url, .. }) = event
                && let Some(file) = dest_url
                    .split('#')
                    .next()
                    .filter(|file| !file.is_empty() && !file.contains("://"))
            {
                assert!(page.with_file_name(file).exists(), "{name} links to {file}");
            }
        }
    }
}
