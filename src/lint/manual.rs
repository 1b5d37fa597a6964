//! Generates docs/rules.md from the rule files, and holds them to the steps of the drafts.

use std::collections::BTreeMap;

use super::rule::{Basis, Citation};
use super::{Catalogue, Edition, Selection, clause_order, step_order};
use crate::generated::assert_current;
use crate::track::procedure::Procedure;

const MAIN_SPEC: &str = "TS 24.379";
const OPENING: &str = "\
# Rule catalogue

Each requirement, clause by clause, with the rule that checks it or the reason why no capture can show it.
This page is generated from `rules/`. `mcxlint explain RULE` says why a rule matters and how to fix a breach.

The last two columns give a breach's severity in each [edition](editions.md); a dash means that the edition does not check it
under this clause. ¹ marks a requirement known from one secondary source, and ² from several. Step numbers are the draft's, unless it lacks the
row. Steps that only say \"may\" are left out. A rule gives a warning in place of an error where its evidence is a message that is missing.
";

#[derive(Default)]
struct Row<'a> {
    step: Option<&'a str>,
    requires: &'a str,
    check: String,
    /// In the draft, and as published.
    severities: [Option<String>; 2],
}

type Clauses<'a> = BTreeMap<(bool, bool, &'a str, Vec<u32>, &'a str), Vec<Row<'a>>>;

fn catalogue() -> Catalogue {
    Catalogue::load(Edition::Draft, &Selection::default()).unwrap()
}

fn severity(citation: &Citation) -> String {
    let mark = match citation.basis {
        Basis::OneSource => "¹",
        Basis::SeveralSources => "²",
        Basis::Text | Basis::Draft => "",
    };
    format!("{}{mark}", citation.severity.name())
}

fn clauses(catalogue: &Catalogue) -> Clauses<'_> {
    let mut clauses = Clauses::new();
    fn key<'a>(spec: &'a str, clause: &'a str) -> (bool, bool, &'a str, Vec<u32>, &'a str) {
        let rank = (spec != MAIN_SPEC, !spec.starts_with("TS"));
        (rank.0, rank.1, spec, clause_order(clause), clause)
    }
    for rule in &catalogue.rules {
        let check = format!("`{}`", rule.id);
        for (column, edition) in [Edition::Draft, Edition::Published].into_iter().enumerate() {
            for citation in rule.citations_in(edition) {
                let rows = clauses.entry(key(&rule.spec, &citation.clause));
                let rows = rows.or_default();
                if rows.last().is_none_or(|row| row.check != check) {
                    rows.push(Row {
                        step: citation.step.as_deref(),
                        requires: &rule.requires,
                        check: check.clone(),
                        ..Row::default()
                    });
                }
                let cell = &mut rows.last_mut().unwrap().severities[column];
                cell.get_or_insert_with(|| severity(citation));
            }
        }
    }
    for entry in &catalogue.unobservable {
        let cell = |edition| entry.is_in(edition).then(|| "no rule".to_owned());
        let rows = clauses.entry(key(MAIN_SPEC, &entry.clause)).or_default();
        rows.push(Row {
            step: entry.step.as_deref(),
            requires: &entry.requires,
            check: escaped(&entry.reason),
            severities: [cell(Edition::Draft), cell(Edition::Published)],
        });
    }
    for rows in clauses.values_mut() {
        rows.sort_by_key(|row| (row.step.is_none(), row.step.map(step_order)));
    }
    clauses
}

fn escaped(text: &str) -> String {
    (text.chars()).fold(String::new(), |mut all, c| {
        all.extend("<|*\\".contains(c).then_some('\\'));
        all.push(c);
        all
    })
}

#[test]
fn the_catalogue_page_is_current() {
    let catalogue = catalogue();
    let (mut page, mut last_spec) = (OPENING.to_owned(), "");
    for ((_, _, spec, _, clause), rows) in clauses(&catalogue) {
        if std::mem::replace(&mut last_spec, spec) != spec {
            page += &format!("\n## {spec}\n");
        }
        page += &format!(
            "\n### {clause}\n\n| Step | Requirement | Rule, or why there is none | Draft | Published |\n|---|---|---|---|---|\n"
        );
        for row in rows {
            let [draft, published] = row.severities.map(|cell| cell.unwrap_or("–".into()));
            let (step, requires) = (row.step.unwrap_or_default(), escaped(row.requires));
            let check = row.check;
            page += &format!("| {step} | {requires} | {check} | {draft} | {published} |\n");
        }
    }
    assert_current("docs/rules.md", &page);
}

/// The table ends the page, and the rest is written by hand.
#[test]
fn the_table_of_procedures_is_current() {
    const HEAD: &str = "| Procedure | Messages |\n|---|---|\n";
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/docs/writing-rules.md");
    let page = std::fs::read_to_string(path).unwrap().replace("\r\n", "\n");
    let mut page = page.split_once(HEAD).unwrap().0.to_owned() + HEAD;
    for (_, name, messages) in Procedure::ALL {
        page += &format!("| `{name}` | {messages} |\n");
    }
    assert_current("docs/writing-rules.md", &page);
}

/// Each clause of the change requests that has numbered steps: how many, and which only say "may".
const DRAFT_STEPS: &[(&str, u32, &[u32])] = &[
    ("6.2.1.1", 3, &[]),
    ("6.2.1.2", 4, &[]),
    ("6.2.2.1", 4, &[]),
    ("6.2.2.2", 5, &[]),
    ("6.2.4.2", 10, &[]),
    ("6.2.5.2", 10, &[]),
    ("6.3.2.1.5.1", 5, &[4]),
    ("6.3.2.1.5.2", 7, &[6]),
    ("6.3.2.1.7", 9, &[]),
    ("6.3.2.2.3", 7, &[6]),
    ("6.3.2.2.4.2", 6, &[]),
    ("6.3.3.1.2", 11, &[]),
    ("6.3.3.1.3.1", 2, &[]),
    ("6.3.3.2.1", 2, &[]),
    ("6.3.3.2.3.1", 4, &[]),
    ("6.3.3.2.3.2", 11, &[]),
    ("6.3.4.2.2.1", 7, &[]),
    ("6.3.4.2.2.2", 10, &[]),
    ("8.2.2", 7, &[]),
    ("10.1.1.2.1.1", 14, &[9]),
    ("10.1.1.2.2.1", 1, &[]),
    ("10.1.1.3.1.2", 13, &[1]),
    ("10.1.1.3.2", 6, &[1]),
    ("10.1.2.2.2.1", 9, &[3]),
    ("10.1.2.3.2.1", 15, &[1]),
    ("10.1.2.4.1.1", 18, &[1]),
    ("10.1.2.4.1.2", 13, &[1]),
    ("11.1.1.2.2.1", 10, &[9]),
    ("11.1.1.3.1.2", 16, &[1]),
    ("11.1.1.4.1", 3, &[]),
    ("11.1.1.4.2", 6, &[]),
];

/// The numbers in a text such as `2, 4 to 6, 9c iii`.
fn step_numbers(text: &str) -> impl Iterator<Item = u32> {
    let number = |text: &str| step_order(text).1;
    let parts = text.split(", ").filter(|part| step_order(part).0 == 1);
    parts.flat_map(move |part| {
        let last = part.split_once(" to ").map(|(_, last)| number(last));
        number(part)..=last.unwrap_or_default().max(number(part))
    })
}

#[test]
fn every_step_of_the_drafts_has_a_rule_or_a_reason() {
    let catalogue = catalogue();
    let clauses = clauses(&catalogue);
    for &(clause, count, optional) in DRAFT_STEPS {
        let rows = (clauses.iter()).filter(|(key, _)| (key.2, key.4) == (MAIN_SPEC, clause));
        let steps = (rows.flat_map(|(_, rows)| rows))
            .filter_map(|row| row.step.filter(|_| row.severities[0].is_some()))
            .filter(|step| !step.contains(':'));
        let mut covered: Vec<_> = steps.flat_map(step_numbers).collect();
        covered.sort_unstable();
        covered.dedup();
        let owed = (1..=count).filter(|step| !optional.contains(step));
        assert_eq!(covered, Vec::from_iter(owed), "{clause}");
    }
}
