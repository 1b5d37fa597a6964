//! Installed outside the checkout, the binary audits a capture with no other file.

#![cfg(test)]

use std::fs;
use std::path::Path;
use std::process::Command;

use tempfile::TempDir;

const PROJECT: &str = env!("CARGO_MANIFEST_DIR");
/// Both installs build here, so the dependencies are compiled once.
const BUILD: &str = concat!(env!("CARGO_TARGET_TMPDIR"), "/install");

#[track_caller]
fn run(program: &str, folder: &Path, arguments: &[&str]) {
    let mut command = Command::new(program);
    command.current_dir(folder).env("CARGO_TARGET_DIR", BUILD);
    let output = command.args(arguments).output().unwrap();
    let errors = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "{arguments:?}: {errors}");
}

fn install(folder: &Path, source: &[&str]) {
    let options = ["install", "--debug", "--locked", "--root", "."];
    run(env!("CARGO"), folder, &[&options, source].concat());
}

#[track_caller]
fn assert_audits(folder: &Path) {
    let sample = Path::new(PROJECT).join("samples/prearranged-faulty.pcap");
    fs::copy(sample, folder.join("a.pcap")).unwrap();
    let mut command = Command::new(folder.join("bin/mcxlint"));
    command.args(["check", "a.pcap", "-o", "-", "-o", "report.html"]);
    let output = command.current_dir(folder).env_clear().output().unwrap();
    assert_eq!(output.status.code(), Some(1), "{output:?}");
    let html = fs::read_to_string(folder.join("report.html")).unwrap();
    for report in [&*String::from_utf8_lossy(&output.stdout), &html] {
        assert!(report.contains("controlling.ok.isfocus"), "{report}");
    }
}

#[test]
#[ignore = "builds the product again, which takes minutes"]
fn from_the_package() {
    let options = ["package", "-p", "mcxlint", "--no-verify", "--allow-dirty"];
    run(env!("CARGO"), Path::new(PROJECT), &options);
    let folder = TempDir::new().unwrap();
    let name = concat!("mcxlint-", env!("CARGO_PKG_VERSION"));
    let package = format!("{BUILD}/package/{name}.crate");
    run("tar", folder.path(), &["-xzf", &package]);
    install(folder.path(), &["--path", name]);
    fs::remove_dir_all(folder.path().join(name)).unwrap();
    assert_audits(folder.path());
}

#[test]
#[ignore = "builds the last commit again, which takes minutes"]
fn from_a_git_url() {
    let folder = TempDir::new().unwrap();
    install(folder.path(), &["--git", &format!("file://{PROJECT}")]);
    assert_audits(folder.path());
}

#[test]
#[ignore = "needs root and dpkg"]
fn from_the_debian_package() {
    let folder = TempDir::new().unwrap();
    let (root, script) = (folder.path(), format!("{PROJECT}/packaging/build-deb"));
    run(&script, root, &["built", env!("CARGO_BIN_EXE_mcxlint")]);
    let package = fs::read_dir(root.join("built")).unwrap().next().unwrap();
    let package = package.unwrap().path().display().to_string();
    fs::create_dir_all(root.join("var/lib/dpkg")).unwrap();
    // The empty root has no C library on record, and the program uses the machine's.
    let within = format!("--root={}", root.display());
    let options = [&within, "--log=/dev/null", "--force-depends", "--install"];
    run("dpkg", root, &[&options[..], &[&package]].concat());
    assert_audits(&root.join("usr"));
    for file in [
        "etc/default/mcxlint",
        "usr/lib/systemd/system/mcxlint.service",
        "usr/share/man/man1/mcxlint-check.1.gz",
        "usr/share/man/man5/mcxlint-site.5.gz",
        "usr/share/bash-completion/completions/mcxlint",
    ] {
        assert!(fs::metadata(root.join(file)).unwrap().len() > 0, "{file}");
    }
}
