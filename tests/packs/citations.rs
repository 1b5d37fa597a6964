//! What the packs cite, list and claim, compared with the texts.

use std::collections::BTreeMap;
use std::path::Path;

use toml::{Table, Value};

use crate::clause::{Clause, Item, ancestors, named};

const KINDS: [&str; 4] = ["internal", "policy", "calls", "open"];

/// A rule's citation, or an entry under `[unruled]`.
pub struct Citation {
    /// The file, and the rule or the kind of entry.
    pub source: String,
    pub clause: String,
    pub steps: Option<String>,
}

#[derive(Default)]
pub struct Pack {
    pub citations: Vec<Citation>,
    /// The clauses, with their subclauses, that the pack accounts for.
    pub covers: Vec<String>,
}

/// What the files in `rules/` say of each document.
pub fn packs() -> BTreeMap<String, Pack> {
    let mut packs: BTreeMap<String, Pack> = BTreeMap::new();
    for path in crate::files(Path::new("rules"), "toml") {
        let text = std::fs::read_to_string(&path).expect("a rule file");
        let place = path.display().to_string();
        let file: Table = text.parse().unwrap_or_else(|e| panic!("{place}: {e}"));
        let folder = place.split('/').nth(1).unwrap_or_default();
        let own = match folder.strip_prefix("ts") {
            Some(number) => format!("TS {number}"),
            None if folder.starts_with("rfc") => folder.to_owned(),
            None => "TS 24.379".to_owned(),
        };
        let own = file.get("spec").and_then(Value::as_str).unwrap_or(&own);
        for rule in each(file.get("rule")) {
            let id = rule.get("id").and_then(Value::as_str).unwrap_or_default();
            cite(&mut packs, rule, own, &format!("{place}: {id}"));
        }
        let pack = packs.entry(own.to_owned()).or_default();
        let of_document = file.get("document").and_then(|table| table.get("covers"));
        let covers = each(file.get("covers")).chain(each(of_document));
        pack.covers
            .extend(covers.filter_map(Value::as_str).map(str::to_owned));
        for (clause, kinds) in entries(file.get("unruled")) {
            for (kind, steps) in entries(Some(kinds)) {
                assert!(KINDS.contains(&kind.as_str()), "{place}: {clause}: {kind}");
                pack.citations.push(Citation {
                    source: format!("{place}: {kind}"),
                    clause: clause.clone(),
                    steps: steps.as_str().map(str::to_owned),
                });
            }
        }
    }
    packs.retain(|name, _| name.starts_with("TS "));
    packs
}

fn cite(packs: &mut BTreeMap<String, Pack>, table: &Value, spec: &str, source: &str) {
    let text = |key| table.get(key).and_then(Value::as_str);
    let spec = text("spec").unwrap_or(spec);
    if let Some(clause) = text("clause") {
        let pack = packs.entry(spec.to_owned()).or_default();
        pack.citations.push(Citation {
            source: source.to_owned(),
            clause: clause.to_owned(),
            steps: text("step").map(str::to_owned),
        });
    }
    for key in ["published", "both", "at"] {
        each(table.get(key)).for_each(|inner| cite(packs, inner, spec, source));
    }
}

/// The members of an array, or the one value.
fn each(value: Option<&Value>) -> impl Iterator<Item = &Value> {
    value.into_iter().flat_map(|value| match value {
        Value::Array(members) => members.as_slice(),
        one => std::slice::from_ref(one),
    })
}

fn entries(table: Option<&Value>) -> impl Iterator<Item = (&String, &Value)> {
    table.and_then(Value::as_table).into_iter().flatten()
}

impl Citation {
    /// The items of its clause that it stands for.
    fn items(&self, items: &[Item]) -> Result<Vec<usize>, String> {
        match self.steps.as_deref() {
            None if !items.iter().all(Item::is_paragraph) => {
                Err("has steps, and none is named".to_owned())
            }
            None | Some("all") => Ok((0..items.len()).collect()),
            Some(steps) => named(items, steps),
        }
    }

    pub fn fault(&self, clauses: &[Clause]) -> Option<String> {
        let mut same = clauses.iter().filter(|clause| clause.number == self.clause);
        let fault = match same.next().map(|clause| self.items(&clause.items())) {
            None => "does not exist".to_owned(),
            Some(Ok(_)) => return None,
            // A few numbers head two clauses.
            Some(_) if same.any(|clause| self.items(&clause.items()).is_ok()) => return None,
            Some(Err(fault)) => fault,
        };
        Some(format!("{}: clause {} {fault}", self.source, self.clause))
    }
}

impl Pack {
    /// The binding steps and paragraphs of a clause that nothing cites or lists. Where that is true
    /// of all of a step, only the step is given.
    pub fn unaccounted(&self, clause: &Clause, items: &[Item]) -> Vec<usize> {
        let mut cited = Vec::new();
        for citation in &self.citations {
            if citation.steps.as_deref() == Some("all") && clause.is_within(&citation.clause) {
                return Vec::new();
            }
            if citation.clause == clause.number {
                cited.extend(citation.items(items).unwrap_or_default());
            }
        }
        let is_touched = |at| cited.iter().any(|&c| ancestors(items, c).any(|a| a == at));
        let is_leaf = |at| !items.iter().any(|item| item.parent == Some(at));
        let mut open: Vec<_> = (0..items.len())
            .filter(|&at| items[at].is_binding && is_leaf(at))
            .filter(|&at| !ancestors(items, at).any(|above| cited.contains(&above)))
            .filter_map(|at| ancestors(items, at).filter(|&a| !is_touched(a)).last())
            .collect();
        open.dedup();
        open
    }
}
