//! Writes a baseline, and keeps what people wrote into the one before it.

use std::collections::BTreeSet;
use std::io::{self, Write};
use std::path::Path;

use toml_edit::{ArrayOfTables, DocumentMut, Table, value};

use super::{FORMAT_VERSION, Waiver, entries};
use crate::config_file::{ConfigError, ConfigFile};
use crate::mcx::Role;
use crate::results::records::{Finding, Outcome};

type Key = (String, Option<Role>, Option<String>);

/// A baseline in the making. It is sorted and has no counts, so that a diff shows only what came or went.
pub struct NewBaseline {
    /// All of the file but its entries.
    document: DocumentMut,
    old: Vec<OldEntry>,
    fresh: BTreeSet<Key>,
    has_names: bool,
}

struct OldEntry {
    waiver: Waiver,
    table: Table,
    /// Whether somebody added a reason, a name, a date or a comment.
    is_annotated: bool,
}

impl NewBaseline {
    pub fn new(has_names: bool) -> Self {
        let mut document = DocumentMut::new();
        document["version"] = value(i64::from(FORMAT_VERSION));
        if let Some(mut key) = document.key_mut("version") {
            let comment = "# Findings that `mcxlint check --baseline` accepts.\n";
            key.leaf_decor_mut().set_prefix(comment);
        }
        Self {
            document,
            old: Vec::new(),
            fresh: BTreeSet::new(),
            has_names,
        }
    }

    /// Takes over an earlier file, if there is one. Of two, the later one has the last word.
    pub fn inherit(&mut self, path: &Path) -> Result<(), ConfigError> {
        let Some(Ok(file)) = path.is_file().then(|| ConfigFile::read(path)) else {
            return Ok(());
        };
        let has_waivers = ["reason", "approved_by", "expires"]
            .iter()
            .any(|key| file.text.lines().any(|line| line.trim().starts_with(key)));
        let waivers = match entries(&file) {
            Ok(waivers) => waivers,
            // A slip in the file must not cost its reasons.
            Err(error) if has_waivers => return Err(error),
            Err(_) => return Ok(()),
        };
        self.document = (file.text.parse()).map_err(|error| ConfigError::new(path, error))?;
        let tables = self.document.remove("known");
        let tables = tables.and_then(|known| known.into_array_of_tables().ok());
        let old = waivers.into_iter().zip(tables.unwrap_or_default());
        let old = old.map(|(waiver, table)| OldEntry::new(waiver, table));
        let (annotated, bare): (Vec<_>, Vec<_>) = old.partition(|entry| entry.is_annotated);
        let restated = BTreeSet::from_iter(annotated.iter().map(OldEntry::key));
        self.old.retain(|entry| !restated.contains(&entry.key()));
        self.old.extend(annotated.into_iter().chain(bare));
        Ok(())
    }

    /// A finding that an annotated entry covers gets no entry of its own, which would outlive that one's date.
    pub fn add(&mut self, finding: &Finding) {
        let mut is_covered = false;
        for entry in self.old.iter_mut().filter(|entry| entry.is_annotated) {
            let matches = entry.waiver.matches(finding, self.has_names);
            entry.waiver.count += u64::from(matches);
            is_covered |= matches;
        }
        if !is_covered {
            (self.fresh).insert((
                finding.rule.clone(),
                Some(finding.role),
                finding.node.clone(),
            ));
        }
    }

    /// An annotated entry goes only when its rule was exercised, and it matched nothing. A run on
    /// a part of the traffic (`is_partial`) removes no entry.
    pub fn write(
        mut self,
        out: &mut dyn Write,
        outcome: &Outcome,
        is_partial: bool,
    ) -> io::Result<()> {
        self.old.retain(|entry| {
            let may_be_needed = entry.waiver.count > 0 || !entry.waiver.is_exercised(outcome);
            is_partial || entry.is_annotated && may_be_needed
        });
        self.old
            .sort_by_key(|entry| (entry.key(), !entry.is_annotated));
        self.old
            .dedup_by(|later, first| later.key() == first.key() && !later.is_annotated);
        for entry in &self.old {
            self.fresh.remove(&entry.key());
        }
        let fresh = self.fresh.into_iter().map(|key| (key.clone(), table(key)));
        let old = self.old.into_iter().map(|entry| (entry.key(), entry.table));
        let mut tables = Vec::from_iter(old.chain(fresh));
        tables.sort_by(|(a, _), (b, _)| a.cmp(b));
        let tables = tables.into_iter().map(|(_, mut table)| {
            table.set_position(None);
            table
        });
        self.document["known"] = ArrayOfTables::from_iter(tables).into();
        write!(out, "{}", self.document)
    }
}

impl OldEntry {
    fn new(waiver: Waiver, table: Table) -> Self {
        let decor = table.decor();
        let around = [decor.prefix(), decor.suffix()];
        let is_annotated = [&waiver.reason, &waiver.approved_by, &waiver.expires]
            .iter()
            .any(|note| note.is_some())
            || around
                .iter()
                .flatten()
                .any(|raw| raw.as_str().is_some_and(|text| text.contains('#')))
            || table.to_string().contains('#');
        Self {
            waiver,
            table,
            is_annotated,
        }
    }

    fn key(&self) -> Key {
        let waiver = &self.waiver;
        (waiver.rule.clone(), waiver.role, waiver.node.clone())
    }
}

fn table((rule, role, node): Key) -> Table {
    let role = role.map(|role| role.name().to_owned());
    let fields = [("rule", Some(rule)), ("role", role), ("node", node)];
    let fields = fields
        .into_iter()
        .filter_map(|(key, text)| Some((key, value(text?))));
    fields.collect()
}
