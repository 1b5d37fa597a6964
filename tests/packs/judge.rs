//! Finds a flow by its name, and judges it.

use std::path::{Path, PathBuf};

use mcxlint::{Audit, Finding, Report};
use mcxlint_samples::{Edition, Script, catalogue};

use crate::case::Options;

pub const FLOWS: &str = "tests/packs/flows";
const KEPT: &str = "target/packs";

/// The names of the scripts. What is in `shared/` is only included.
pub fn script_names() -> Vec<String> {
    let name = |path: &PathBuf| {
        let relative = path.strip_prefix(FLOWS).ok()?.with_extension("");
        (!relative.starts_with("shared")).then(|| relative.display().to_string())
    };
    let paths = crate::files(Path::new(FLOWS), "flow");
    paths.iter().filter_map(name).collect()
}

/// Takes `SCRIPT` or `scenario:NAME`, and then any number of `@VIEW`.
pub fn load(name: &str, edition: Edition, ending: &str) -> Result<Script, String> {
    let mut pieces = name.split('@');
    let name = pieces.next().unwrap_or(name);
    let script = match name.strip_prefix("scenario:") {
        Some(_) if !ending.is_empty() => {
            return Err("`carry` and `script` need a script, not a scenario".into());
        }
        Some(wanted) => scenario(wanted, edition)?,
        None => Script::load(&Path::new(FLOWS).join(format!("{name}.flow")), ending)?,
    };
    pieces.try_fold(script, Script::view)
}

fn scenario(wanted: &str, edition: Edition) -> Result<Script, String> {
    let mut names = Vec::new();
    for (name, scenario) in catalogue::conformant(edition) {
        let name = name.to_lowercase().replace(", ", "-").replace(' ', "-");
        if name == wanted {
            return Ok(scenario.build().into());
        }
        names.push(name);
    }
    Err(format!("the scenarios are: {}", names.join(" ")))
}

/// Writes a capture and its site file.
fn save(script: &Script, folder: &Path, name: &str) -> [PathBuf; 2] {
    let [capture, site] = ["pcap", "toml"].map(|kind| folder.join(format!("{name}.{kind}")));
    script.flow.save(&capture);
    std::fs::write(&site, &script.site).expect("a writable folder");
    [capture, site]
}

/// Saves a flow for its writer to look at, and gives the capture's path.
pub fn keep(script: &Script, name: &str) -> String {
    std::fs::create_dir_all(KEPT).expect("a writable folder");
    let [capture, _] = save(script, Path::new(KEPT), &name.replace(['/', ':'], "-"));
    let text = |p: &mcxlint_samples::Packet| {
        format!("### {}\n{}\n", p.label, String::from_utf8_lossy(&p.bytes()))
    };
    let text: String = script.flow.packets.iter().map(text).collect();
    std::fs::write(capture.with_extension("txt"), text).expect("a writable folder");
    capture.display().to_string()
}

pub fn audit(script: &Script, options: Options) -> Result<Report, String> {
    let folder = tempfile::tempdir().expect("a temporary folder");
    let [capture, site] = save(script, folder.path(), "flow");
    let mut audit = Audit::new();
    if options.is_draft {
        audit = audit.edition(mcxlint::Edition::Draft);
    }
    if options.has_site {
        audit = audit.site(site);
    }
    if let Some(release) = options.release {
        audit = audit.release(release);
    }
    audit.run([capture]).map_err(|cause| cause.to_string())
}

/// The rule, the clause and the severity of a finding, and of each that was merged into it.
pub fn rules_of(finding: &Finding) -> Vec<[String; 3]> {
    let merged = finding
        .also
        .iter()
        .map(|it| (&it.rule, &it.clause, it.severity));
    let all = [(&finding.rule, &finding.clause, finding.severity)]
        .into_iter()
        .chain(merged);
    all.map(|(rule, clause, severity)| [rule.clone(), clause.clone(), severity.name().into()])
        .collect()
}

/// A line for each finding, with the label of its message.
pub fn list<'a>(script: &Script, findings: impl IntoIterator<Item = &'a Finding>) -> String {
    let line = |finding: &Finding| {
        let mut labels = script.flow.packets.iter().map(|p| p.label.as_str());
        let label = labels.find(|label| script.flow.frame(label) == finding.frame);
        let rules: Vec<_> = rules_of(finding).iter().map(|r| r.join(" ")).collect();
        let (label, role) = (label.unwrap_or("a repeat"), finding.role.name());
        format!(
            "\n    {label}, by {role}: {}: {}",
            rules.join(", "),
            finding.message
        )
    };
    findings.into_iter().map(line).collect()
}
