//! Reads the cases. A line is `RULE FLOW LABEL VERDICT [CLAUSE] [OPTION...] :: EDIT :: EDIT`.

use mcxlint::Severity;
use mcxlint_samples::Edition;

/// Relative to the project, where cargo runs a test, so that a built test serves any checkout.
const CASES: &str = "tests/packs/cases";

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Expected {
    Finding(Severity),
    Pass,
    /// The rule passes or does not apply.
    Nothing,
    Inconclusive,
}

/// How a capture is judged.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Options {
    pub is_draft: bool,
    pub has_site: bool,
    pub release: Option<u8>,
}

impl Options {
    pub const DEFAULT: Self = Self {
        is_draft: false,
        has_site: false,
        release: None,
    };

    pub fn edition(self) -> Edition {
        if self.is_draft {
            Edition::Draft
        } else {
            Edition::Published
        }
    }
}

#[derive(Debug)]
pub struct Case {
    /// The file and the line number.
    pub place: String,
    pub rule: String,
    pub flow: String,
    pub label: String,
    pub expected: Expected,
    pub clause: Option<String>,
    pub options: Options,
    /// The label of the message that gets the finding, if not the edited one.
    pub at: Option<String>,
    /// The author's role, if not that of the message's sender.
    pub by: Option<String>,
    /// The edits after which the rule passes. The others are made on top of them.
    pub given: Vec<String>,
    pub edits: Vec<String>,
}

/// Every case, or what is wrong with its line.
pub fn all() -> Vec<Result<Case, String>> {
    let entries = std::fs::read_dir(CASES).expect("a test that runs in the project's folder");
    let mut paths: Vec<_> = entries
        .map(|e| e.expect("a readable folder").path())
        .collect();
    paths.sort();
    let mut cases = Vec::new();
    for path in paths {
        let text = std::fs::read_to_string(&path).expect("a file of cases");
        for (line, number) in text.lines().map(str::trim).zip(1..) {
            if !line.is_empty() && !line.starts_with('#') {
                let place = format!("{}:{number}", path.display());
                cases.push(parse(&place, line).map_err(|cause| format!("{place}: {cause}")));
            }
        }
    }
    cases
}

pub fn parse(place: &str, line: &str) -> Result<Case, String> {
    let mut fields = line.split(" :: ").map(str::trim);
    let words: Vec<_> = fields
        .next()
        .unwrap_or_default()
        .split_whitespace()
        .collect();
    let [rule, flow, label, verdict, options @ ..] = &words[..] else {
        return Err("expected RULE FLOW LABEL VERDICT".into());
    };
    let mut case = Case {
        place: place.to_owned(),
        rule: rule.to_string(),
        flow: flow.to_string(),
        label: label.to_string(),
        expected: match *verdict {
            "error" => Expected::Finding(Severity::Error),
            "warning" => Expected::Finding(Severity::Warning),
            "pass" => Expected::Pass,
            "nothing" => Expected::Nothing,
            "inconclusive" => Expected::Inconclusive,
            _ => return Err(format!("{verdict} is no verdict")),
        },
        clause: None,
        options: Options::DEFAULT,
        at: None,
        by: None,
        given: Vec::new(),
        edits: Vec::new(),
    };
    for option in options {
        match option.split_once('=').unwrap_or((option, "")) {
            ("site", "") => case.options.has_site = true,
            ("draft", "") => case.options.is_draft = true,
            ("release", number) => {
                let number = number
                    .parse()
                    .map_err(|_| format!("{number} is no release"));
                case.options.release = Some(number?);
            }
            ("at", label) => case.at = Some(label.to_owned()),
            ("by", role) => case.by = Some(role.to_owned()),
            (clause, "") if clause.contains(|c: char| c.is_ascii_digit()) => {
                case.clause = Some(clause.to_owned());
            }
            _ => return Err(format!("{option} is no clause and no option")),
        }
    }
    for field in fields {
        match field.strip_prefix("given ") {
            Some(edit) => case.given.push(edit.trim().to_owned()),
            None => case.edits.push(field.to_owned()),
        }
    }
    if matches!(case.expected, Expected::Finding(_)) && case.clause.is_none() {
        return Err("a finding needs the clause that it must cite".into());
    }
    Ok(case)
}
