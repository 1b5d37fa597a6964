//! The packs, checked against the 3GPP texts.

use crate::citations::{Citation, Pack, packs};
use crate::clause::{Document, named};

#[test]
#[ignore = "needs the 3GPP texts in ../shared"]
fn every_citation_names_a_clause_and_a_step_that_exist() {
    let mut failures = Vec::new();
    for (name, pack) in packs() {
        let document = Document::load(&name).unwrap_or_else(|| panic!("no text of {name}"));
        let clauses = document.clauses();
        failures.extend(pack.citations.iter().filter_map(|it| it.fault(&clauses)));
    }
    crate::assert_none(&failures);
}

#[test]
#[ignore = "needs the 3GPP texts in ../shared"]
fn every_shall_and_should_that_a_pack_covers_is_cited_or_listed() {
    let mut failures = Vec::new();
    for (name, pack) in packs().iter().filter(|(_, pack)| !pack.covers.is_empty()) {
        let document = Document::load(name).unwrap_or_else(|| panic!("no text of {name}"));
        let clauses = document.clauses();
        for number in &pack.covers {
            assert!(
                clauses.iter().any(|c| c.is_within(number)),
                "{name} has no {number}"
            );
        }
        for clause in &clauses {
            if pack.covers.iter().any(|number| clause.is_within(number)) {
                let items = clause.items();
                let open = pack.unaccounted(clause, &items);
                let ids: Vec<_> = open.iter().map(|&at| items[at].id.as_str()).collect();
                if !ids.is_empty() {
                    failures.push(format!("{name} {}: {}", clause.number, ids.join(", ")));
                }
            }
        }
    }
    crate::assert_none(&failures);
}

const TEXT: &str = "\
## 1.1 Baking
The baker:
  1) shall weigh;
NOTE: Scales should be level.
  2) if there is an oven:
    a) shall heat it:
      i) slowly; and
      ii) evenly, with:
        A) wood; and
    b) may clean it; and
  2A) may rest; and
  3) if:
  a) the dough has risen;
   shall bake.
When the bread is done, the baker shall:
  1) cool it; and
  2) sell it.
The shop should be open.
";

#[test]
fn steps_are_numbered_by_their_place() {
    let document = Document::new(TEXT.to_owned());
    let items = document.clauses()[0].items();
    let ids = |chosen: Vec<usize>| {
        let ids: Vec<_> = chosen.iter().map(|&at| items[at].id.as_str()).collect();
        ids.join(", ")
    };
    assert_eq!(
        ids((0..items.len()).collect()),
        "para 1, 1, 2, 2a, 2a i, 2a ii, 2a ii A, 2b, 2A, 3, 3a, para 2, list 2: 1, list 2: 2, para 3"
    );
    let chosen = named(&items, "1 to 2a i, list 2: 1 to 2").map(ids);
    assert_eq!(chosen.as_deref(), Ok("1, 2a i, list 2: 1, list 2: 2"));
}

#[test]
fn a_step_stands_for_its_sub_steps_and_no_more() {
    let document = Document::new(TEXT.to_owned());
    let clauses = document.clauses();
    let citation = |steps: Option<&str>| Citation {
        source: String::new(),
        clause: "1.1".to_owned(),
        steps: steps.map(str::to_owned),
    };
    let pack = Pack {
        citations: vec![citation(Some("2a i, 3, list 2: 2"))],
        covers: Vec::new(),
    };
    let items = clauses[0].items();
    let open = pack.unaccounted(&clauses[0], &items);
    let open: Vec<_> = open.iter().map(|&at| &items[at].id).collect();
    assert_eq!(open, ["1", "2a ii", "list 2: 1", "para 3"]);

    assert!(citation(Some("2b")).fault(&clauses).is_none());
    assert!(citation(Some("2c")).fault(&clauses).is_some());
    assert!(citation(None).fault(&clauses).is_some());
}
