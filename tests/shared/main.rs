//! The model-labelled verdicts on the MCPTT captures in ../shared.

mod rfc;

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use mcxlint::{Audit, Edition, Finding, Severity};

fn shared(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("../shared")
        .join(path)
}

fn rows(table: &str) -> Vec<HashMap<String, String>> {
    let reader = csv::ReaderBuilder::new()
        .delimiter(b'\t')
        .from_path(shared(table));
    let rows: Result<Vec<_>, _> = reader.expect("the table opens").deserialize().collect();
    rows.ok()
        .filter(|rows| !rows.is_empty())
        .expect("the table has rows")
}

/// The published flows in `cases` were written without the text, and do break these steps.
const OLDER_THAN_THE_TEXT: [&str; 4] = [
    "server.contact.gruu",
    "client.provisional.timer",
    "focus.invite.recv-info",
    "non-controlling.ok.mcptt-info",
];

fn is_error(finding: &&Finding) -> bool {
    finding.severity == Severity::Error
}

#[test]
#[ignore = "needs ../shared"]
fn each_synthetic_case_gives_its_error_or_none() {
    for case in rows("cases/cases.tsv") {
        let edition = if case["edition"] == "draft" {
            Edition::Draft
        } else {
            Edition::Published
        };
        for has_site in [true, false] {
            let audit = Audit::new().edition(edition);
            let audit = if has_site {
                audit.site(shared("cases/site.toml"))
            } else {
                audit
            };
            let mut report = audit.run([shared("cases").join(&case["file"])]).unwrap();
            (report.findings).retain(|it| !OLDER_THAN_THE_TEXT.contains(&it.rule.as_str()));
            assert_eq!(
                report.summary.sip_messages.to_string(),
                case["sip_messages"],
                "{case:?}"
            );

            // Later frames may fail as a result of the fault.
            let first_frame = report.findings.iter().map(|finding| finding.frame).min();
            let first = report
                .findings
                .iter()
                .filter(|finding| Some(finding.frame) == first_frame);
            let found: Vec<_> = first
                .filter(is_error)
                .map(|error| {
                    [
                        error.frame.to_string(),
                        error.role.to_string(),
                        error.topic.clone(),
                        error.clause.clone(),
                    ]
                })
                .collect();
            // Only a site file can show that a function is non-controlling.
            if case["frame"] == "-" || (case["role"] == "non-controlling" && !has_site) {
                assert_eq!(report.findings, [], "{case:?}");
            } else {
                assert_eq!(
                    found,
                    [["frame", "role", "topic", "clause"].map(|column| case[column].clone())],
                    "{case:?}"
                );
            }
        }
    }
}

#[test]
#[ignore = "needs ../shared"]
fn other_implementations_fail_and_pass_the_listed_topics() {
    for row in rows("captures/mcptt/expected.tsv") {
        let report = Audit::new()
            .run([shared("captures/mcptt").join(&row["file"])])
            .unwrap();
        let errors = report
            .findings
            .iter()
            .filter(is_error)
            .filter(|error| error.frame.to_string() == row["frame"])
            // The table speaks of MCPTT's rules alone.
            .filter(|error| !error.rule.starts_with("mcvideo."));
        let topics: Vec<_> = errors.map(|error| error.topic.as_str()).collect();
        let listed = |column: &str| row[column].split(',').filter(|topic| *topic != "-");
        assert!(
            listed("fails").all(|topic| topics.contains(&topic)),
            "{row:?}: {topics:?}"
        );
        assert!(
            !listed("passes").any(|topic| topics.contains(&topic)),
            "{row:?}: {topics:?}"
        );
    }
}
