//! Finds the rule files: those that are built in, and a user's own.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use toml::de::{DeTable, DeValue};

use super::file::RuleFile;
use super::tables::{Document, tables};
use crate::config_file::{ConfigError, ConfigFile};

/// Each file's path under `rules/`, and its text.
const EMBEDDED: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/packs.rs"));
/// Names a directory that stands in for `rules/`, so that a pack can be tried without compiling.
const OVERRIDE: &str = "MCXLINT_PACKS";
pub(super) const HEAD: &str = "pack.toml";
pub(super) const STRUCTURES: &str = "structures.toml";

pub(super) struct Source {
    /// The directory of a built-in pack.
    pub pack: Option<String>,
    pub file: ConfigFile,
}

/// A file of rules, read but not yet compiled.
pub struct PackFile {
    source: ConfigFile,
    pub is_built_in: bool,
    /// Whether the tests have compiled this very text, so that it need not be checked again.
    pub is_tested: bool,
    /// What its rules cite unless they say otherwise.
    pub document: Option<&'static Document>,
    pub content: RuleFile,
}

impl PackFile {
    fn read(Source { pack, file }: Source) -> Result<Self, ConfigError> {
        let mut documents = tables().documents.iter();
        Ok(Self {
            is_built_in: pack.is_some(),
            is_tested: pack.is_some() && !cfg!(test) && std::env::var_os(OVERRIDE).is_none(),
            document: documents.find(|document| Some(&document.pack) == pack.as_ref()),
            content: RuleFile::parse(&file)?,
            source: file,
        })
    }

    /// An error at a string in the `index`th `[[table]]`, or at `offset` within that string. Only a
    /// mistake pays for finding the place.
    pub fn mistake(
        &self,
        (table, index): (&str, usize),
        (text, offset): (&str, Option<usize>),
        cause: impl std::fmt::Display,
    ) -> ConfigError {
        let position = match self.locate((table, index), text) {
            Ok(span) => {
                let inside = self.source.text[span.clone()].find(text).zip(offset);
                span.start + inside.map_or(0, |(start, offset)| start + offset)
            }
            Err(start_of_entry) => start_of_entry,
        };
        self.source.error_at(position, cause)
    }

    /// Whether the entry has this string itself, and not from a shared rule or a table form.
    pub fn has_string(&self, entry: (&str, usize), text: &str) -> bool {
        self.locate(entry, text).is_ok()
    }

    fn locate(&self, (table, index): (&str, usize), text: &str) -> Result<Range<usize>, usize> {
        let document = DeTable::parse(&self.source.text).ok();
        let entry = document.as_ref().and_then(|document| {
            let mut tables = document.get_ref().iter();
            let (_, entries) = tables.find(|(name, _)| name.get_ref() == table)?;
            entries.get_ref().as_array()?.get(index)
        });
        let entry = entry.ok_or(0usize)?;
        find_string(entry, text).ok_or(entry.span().start)
    }
}

fn find_string(value: &toml::Spanned<DeValue>, text: &str) -> Option<Range<usize>> {
    match value.get_ref() {
        DeValue::String(own) => (own == text).then(|| value.span()),
        DeValue::Array(items) => items.iter().find_map(|item| find_string(item, text)),
        DeValue::Table(table) => table.values().find_map(|item| find_string(item, text)),
        _ => None,
    }
}

/// The built-in files whose names are wanted.
pub(super) fn sources(is_wanted: impl Fn(&str) -> bool) -> Result<Vec<Source>, ConfigError> {
    let mut sources = Vec::new();
    let Some(root) = std::env::var_os(OVERRIDE) else {
        for (path, text) in EMBEDDED {
            if let Some((pack, _)) = path.split_once('/').filter(|(_, name)| is_wanted(name)) {
                let file = ConfigFile {
                    name: format!("rules/{path}"),
                    text: (*text).to_owned(),
                };
                let pack = Some(pack.to_owned());
                sources.push(Source { pack, file });
            }
        }
        return Ok(sources);
    };
    let name = |path: &Path| Some(path.file_name()?.to_string_lossy().into_owned());
    for pack in entries(root.as_ref())?.iter().filter(|path| path.is_dir()) {
        for path in rule_files_in(pack)? {
            if name(&path).is_some_and(|name| is_wanted(&name)) {
                let (pack, file) = (name(pack), ConfigFile::read(&path)?);
                sources.push(Source { pack, file });
            }
        }
    }
    Ok(sources)
}

pub fn built_in_files() -> Result<&'static [PackFile], ConfigError> {
    static FILES: LazyLock<Result<Vec<PackFile>, ConfigError>> = LazyLock::new(read_built_in);
    FILES.as_deref().map_err(ConfigError::clone)
}

fn read_built_in() -> Result<Vec<PackFile>, ConfigError> {
    if let Some(mistake) = &tables().mistake {
        return Err(mistake.clone());
    }
    let mut sources = sources(|name| name != HEAD && name != STRUCTURES)?;
    // Of two rules that find one fault the earlier is shown, and 3GPP's is the more specific.
    sources.sort_by_key(|source| (source.pack.as_ref()).is_some_and(|it| !it.starts_with("ts")));
    sources.into_iter().map(PackFile::read).collect()
}

/// `path` is a directory of rule files, or one such file.
pub fn private_files(path: &Path) -> Result<Vec<PackFile>, ConfigError> {
    let read = |path: PathBuf| {
        let file = ConfigFile::read(&path)?;
        PackFile::read(Source { pack: None, file })
    };
    rule_files_in(path)?.into_iter().map(read).collect()
}

/// In order of name, so that reports do not depend on the file system.
fn entries(directory: &Path) -> Result<Vec<PathBuf>, ConfigError> {
    let entries = std::fs::read_dir(directory)
        .and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut paths: Vec<PathBuf> = entries.map_err(|error| ConfigError::new(directory, error))?;
    paths.sort();
    Ok(paths)
}

fn rule_files_in(directory: &Path) -> Result<Vec<PathBuf>, ConfigError> {
    if directory.is_file() {
        return Ok(vec![directory.to_owned()]);
    }
    let mut paths = entries(directory)?;
    paths.retain(|path| {
        path.extension()
            .is_some_and(|extension| extension.eq_ignore_ascii_case("toml"))
    });
    if paths.is_empty() {
        return Err(ConfigError::new(
            directory,
            "there is no .toml rule file here",
        ));
    }
    Ok(paths)
}
