//! Every script is conformant, however it is judged, and stays so when packets are lost.

use mcxlint::Severity;
use mcxlint_samples::{Edition, Script};

use crate::case::Options;
use crate::judge::{self, audit, list, load};

const LOSS_SEEDS: u64 = 6;
const LOSS_PERCENT: usize = 15;

#[test]
fn every_flow_is_conformant() {
    let (mut failures, mut count) = (Vec::new(), 0);
    for name in judge::script_names() {
        if !crate::is_wanted(&[&format!("{}/{name}.flow", judge::FLOWS)]) {
            continue;
        }
        count += 1;
        let result = load(&name, Edition::Published, "").and_then(|script| {
            check(&name, &script)?;
            let mut views = script.views.iter();
            views.try_for_each(|view| check(&format!("{name}@{view}"), &script.clone().view(view)?))
        });
        failures.extend(result.err());
    }
    println!("{count} flows");
    crate::assert_none(&failures);
}

fn check(name: &str, script: &Script) -> Result<(), String> {
    let kept = judge::keep(script, name);
    let mut all_options = Vec::new();
    for has_site in [false, true] {
        for release in [None, Some(18)] {
            let options = Options {
                has_site,
                release,
                ..Options::DEFAULT
            };
            let report = audit(script, options).map_err(|cause| format!("{name}: {cause}"))?;
            if !report.findings.is_empty() {
                let findings = list(script, &report.findings);
                return Err(format!(
                    "{name} has findings with {options:?}: see {kept}{findings}"
                ));
            }
            if report.summary.passed == 0 {
                return Err(format!("{name} passes no rule: see {kept}"));
            }
            all_options.push(options);
        }
    }
    for (seed, options) in (0..LOSS_SEEDS).zip(all_options.into_iter().rev().cycle()) {
        let mut lossy = script.clone();
        lossy.flow = lossy.flow.lossy(seed, LOSS_PERCENT);
        let mut errors = audit(&lossy, options)?.findings;
        errors.retain(|finding| finding.severity == Severity::Error);
        if !errors.is_empty() {
            let labels = script.flow.packets.iter().map(|p| p.label.as_str());
            let lost: Vec<_> = labels.filter(|label| !lossy.flow.has(label)).collect();
            return Err(format!(
                "{name} has errors with {options:?} when it loses {}: see {}{}",
                lost.join(", "),
                judge::keep(&lossy, &format!("{name}-lossy")),
                list(&lossy, &errors)
            ));
        }
    }
    Ok(())
}
