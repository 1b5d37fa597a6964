//! Generates the catalogue's pages and the list of fields, and holds the packs to the drafts' steps.

use std::collections::BTreeMap;
use std::fmt::Write;

use super::expression::RANGES;
use super::field::{PREFIXES, facts, floor};
use super::{Catalogue, Edition, InconclusiveReason, Selection, clause_order, step_order};
use crate::generated::assert_current;
use crate::spec::{self, MAIN_DOCUMENT, tables};

const OPENING: &str = "\
# Rule catalogue

Each requirement, clause by clause, with the rule that checks it or the reason for none. These pages are generated from `rules/`.
`mcxlint explain RULE` says why a rule matters and how to fix a breach. A rule gives a warning in place of an error where its evidence
is a message that is missing. Steps that only say \"may\" are left out.

| Document | Subject | Version | Rules | Every step is accounted for in |
|---|---|---|---|---|
";

struct Row<'a> {
    step: Option<&'a str>,
    requires: &'a str,
    /// The rule and its severity, or why there is none.
    check: String,
}

type Clauses<'a> = BTreeMap<(Vec<u32>, &'a str), Vec<Row<'a>>>;

fn catalogue() -> Catalogue {
    Catalogue::load(Edition::Published, &Selection::default()).unwrap()
}

fn clauses<'a>(catalogue: &'a Catalogue, spec: &str, edition: Edition) -> Clauses<'a> {
    let mut clauses = Clauses::new();
    let mut add = |clause: &'a str, row: Row<'a>| {
        let rows: &mut Vec<Row> = clauses.entry((clause_order(clause), clause)).or_default();
        if !rows
            .iter()
            .any(|it| (it.step, &it.check) == (row.step, &row.check))
        {
            rows.push(row);
        }
    };
    for rule in catalogue.rules.iter().filter(|rule| rule.spec == spec) {
        for citation in rule.citations_in(edition) {
            let mut check = format!("`{}`, {}", rule.id, citation.severity.name());
            if !citation.releases.is_all() {
                check += &format!(" {}", citation.releases);
            }
            let (step, requires) = (citation.step.as_deref(), rule.requires.as_str());
            add(
                &citation.clause,
                Row {
                    step,
                    requires,
                    check,
                },
            );
        }
    }
    for entry in (catalogue.unruled.iter()).filter(|it| it.spec == spec && it.is_in(edition)) {
        let (step, requires) = (entry.steps.as_deref(), entry.requires.as_str());
        add(
            &entry.clause,
            Row {
                step,
                requires,
                check: escaped(&entry.reason),
            },
        );
    }
    for rows in clauses.values_mut() {
        rows.sort_by_key(|row| (row.requires.is_empty(), row.step.map(step_order)));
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

fn write_clauses(page: &mut String, catalogue: &Catalogue, spec: &str, edition: Edition) {
    for ((_, clause), rows) in clauses(catalogue, spec, edition) {
        let title = catalogue.titles.get(&(spec.into(), clause.into()));
        let title = title.filter(|_| edition == Edition::Published);
        let heading = format!("{clause} {}", escaped(title.map_or("", String::as_str)));
        writeln!(page, "\n### {}\n", heading.trim()).unwrap();
        let (worded, brief): (Vec<_>, Vec<_>) = rows.iter().partition(|it| !it.requires.is_empty());
        if !worded.is_empty() {
            *page += "| Step | Requirement | Rule, or why there is none |\n|---|---|---|\n";
        }
        for Row {
            step,
            requires,
            check,
        } in &worded
        {
            let (step, requires) = (step.unwrap_or_default(), escaped(requires));
            writeln!(page, "| {step} | {requires} | {check} |").unwrap();
        }
        let reasons = brief.iter().map(|row| {
            let reason = row.check.split(':').next().unwrap_or_default();
            format!("{reason}: {}.", row.step.unwrap_or_default())
        });
        if !brief.is_empty() {
            let gap = if worded.is_empty() { "" } else { "\n" };
            writeln!(page, "{gap}{}", Vec::from_iter(reasons).join(" ")).unwrap();
        }
    }
}

#[test]
fn the_catalogue_pages_are_current() {
    let catalogue = catalogue();
    let mut specs: Vec<_> = catalogue
        .rules
        .iter()
        .map(|rule| rule.spec.as_str())
        .collect();
    specs.sort_by_key(|spec| (*spec != MAIN_DOCUMENT, !spec.starts_with("TS"), *spec));
    specs.dedup();
    let files = spec::built_in_files().unwrap();
    let (mut index, mut others) = (
        OPENING.to_owned(),
        "# Rules from the RFCs and XML\n".to_owned(),
    );
    for spec in specs {
        let document = tables().document(spec);
        let file = match document.filter(|it| it.version.is_some()) {
            Some(document) => {
                let mut page = format!("# {spec}: {}\n\n## Clauses\n", document.title);
                write_clauses(&mut page, &catalogue, spec, Edition::Published);
                assert_current(&format!("docs/rules/{}.md", document.pack), &page);
                document.pack.as_str()
            }
            None => {
                writeln!(others, "\n## {spec}").unwrap();
                write_clauses(&mut others, &catalogue, spec, Edition::Published);
                "rfc"
            }
        };
        let own = files
            .iter()
            .filter(|it| it.document.is_some_and(|own| own.name == spec));
        let mut covered: Vec<_> = own
            .flat_map(|it| &it.content.covers)
            .map(String::as_str)
            .collect();
        covered.extend(
            document
                .iter()
                .flat_map(|it| &it.covers)
                .map(String::as_str),
        );
        covered.sort_by_key(|clause| (clause_order(clause), *clause));
        writeln!(
            index,
            "| [{spec}](rules/{file}.md) | {} | {} | {} | {} |",
            document.map_or("", |it| &it.title),
            document
                .and_then(|it| it.version.as_deref())
                .unwrap_or_default(),
            catalogue
                .in_force()
                .filter(|(_, rule)| rule.spec == spec)
                .count(),
            covered.join(", ")
        )
        .unwrap();
    }
    index += "\nThe `draft` edition of TS 24.379 has [a page of its own](rules/draft.md). \
              [Writing rules](writing-rules.md#steps-without-a-rule) explains the reasons for having no rule.\n";
    let mut draft = format!("# {MAIN_DOCUMENT}: the draft edition\n\n## Clauses\n");
    write_clauses(&mut draft, &catalogue, MAIN_DOCUMENT, Edition::Draft);
    assert_current("docs/rules/draft.md", &draft);
    assert_current("docs/rules/rfc.md", &others);
    assert_current("docs/rules.md", &index);
}

fn write_table<T: AsRef<str>, U: AsRef<str>>(
    page: &mut String,
    (title, columns): (&str, &str),
    rows: impl IntoIterator<Item = (T, U)>,
) {
    writeln!(page, "\n## {title}\n\n| {columns} |\n|---|---|").unwrap();
    for (name, text) in rows {
        writeln!(page, "| `{}` | {} |", name.as_ref(), text.as_ref()).unwrap();
    }
}

/// The start of the page is written by hand.
#[test]
fn the_list_of_fields_is_current() {
    const MARK: &str = "<!-- The rest of this page is generated. -->\n";
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/docs/rule-fields.md");
    let page = std::fs::read_to_string(path).unwrap().replace("\r\n", "\n");
    let page = &mut (page.split_once(MARK).unwrap().0.to_owned() + MARK);
    let rows = facts::ALL.iter().map(|fact| (fact.name, fact.about));
    write_table(page, ("The message and its place", "Field | Meaning"), rows);
    let known = super::machines::facts().map(|fact| (fact.name.to_owned(), fact.about.to_owned()));
    let on_wire = crate::mcx::floor::known_fields()
        .map(|(_, name)| (floor::field_name(name), format!("The {name} field")));
    let rows = known
        .chain(on_wire)
        .map(|(name, about)| (format!("floor.{name}"), about));
    write_table(page, ("Floor control", "Field | Meaning"), rows);
    let rows = PREFIXES
        .iter()
        .map(|(name, _, _, about)| (format!("{name}."), about));
    write_table(page, ("Other messages", "Prefix | Message"), rows);
    *page += "\nPrefixes can follow each other, as in `request.target.info`. One alone holds when there is such a message.\n";
    let rows = RANGES
        .iter()
        .map(|(name, _, about)| (format!("{name}(…)"), about));
    write_table(page, ("Searches", "Search | Holds when"), rows);
    let rows = tables()
        .bodies
        .iter()
        .map(|body| (&body.name, format!("`{}`", body.media_types[0])));
    write_table(page, ("Known bodies", "Name | Media type"), rows);
    let rows = InconclusiveReason::ALL
        .iter()
        .map(|reason| (reason.code(), reason.text()));
    write_table(
        page,
        ("Reasons", "Code | Why a verdict is inconclusive"),
        rows,
    );
    let catalogue = catalogue();
    let rows = catalogue
        .procedures
        .iter()
        .map(|it| (&it.id, it.about.replace('<', "\\<")));
    write_table(page, ("Procedures", "Procedure | Messages"), rows);
    let files = spec::built_in_files().unwrap();
    let shared = files.iter().flat_map(|file| &file.content.shared);
    let rows = shared.filter_map(|it| {
        Some((
            &it.id,
            escaped(
                it.requires
                    .as_ref()
                    .filter(|_| it.id.starts_with("common."))?,
            ),
        ))
    });
    write_table(page, ("Shared rules", "Id | Requirement"), rows);
    assert_current("docs/rule-fields.md", page);
}

#[test]
fn at_least_four_in_five_3gpp_rules_need_no_rust() {
    let catalogue = catalogue();
    let rules = catalogue
        .rules
        .iter()
        .filter(|rule| rule.spec.starts_with("TS "));
    let (native, all) = (
        rules.clone().filter(|rule| rule.is_native()).count(),
        rules.count(),
    );
    assert!(native * 5 <= all, "{native} of {all} call a native check");
}

#[test]
fn every_range_of_releases_has_its_evidence() {
    for rule in &catalogue().rules {
        let is_founded =
            |it: &super::Citation| it.releases.is_all() || it.releases.evidence.is_some();
        assert!(rule.citations.iter().all(is_founded), "{}", rule.id);
    }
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
    let clauses = clauses(&catalogue, MAIN_DOCUMENT, Edition::Draft);
    for &(clause, count, optional) in DRAFT_STEPS {
        let rows = (clauses.iter()).filter(|(key, _)| key.1 == clause);
        let steps = (rows.flat_map(|(_, rows)| rows))
            .filter_map(|row| row.step)
            .filter(|step| !step.contains(':'));
        let mut covered: Vec<_> = steps.flat_map(step_numbers).collect();
        covered.sort_unstable();
        covered.dedup();
        let owed = (1..=count).filter(|step| !optional.contains(step));
        assert_eq!(covered, Vec::from_iter(owed), "{clause}");
    }
}
