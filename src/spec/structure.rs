//! Each pack's `structures.toml`: the elements of its XML bodies, their order and their values.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use serde::Deserialize;

use super::one_or_more::OneOrMore;
use super::packs::{self, STRUCTURES};
use super::value_type::ValueType;
use crate::config_file::ConfigError;

/// The element in which any element may be extended.
const EXTENSION: &str = "anyExt";

#[derive(Debug)]
pub struct Structure {
    pub name: String,
    /// The name of the body that holds it.
    pub body: String,
    /// The right one, and then any other that the text prints.
    pub namespaces: Vec<String>,
    /// Empty where its elements stand in a document of another standard.
    pub roots: Vec<Child>,
    /// What may stand in `<anyExt>`, or in that other document.
    pub extensions: Vec<Child>,
    pub shapes: Vec<Shape>,
}

#[derive(Debug)]
pub struct Child {
    pub name: String,
    /// An index into `Structure::shapes`.
    pub shape: usize,
    /// An index into its parent's `slots`.
    pub slot: usize,
}

/// A place in the order of an element's children, and how often it is filled.
#[derive(Debug)]
pub struct Slot {
    pub least: u32,
    pub most: u32,
}

#[derive(Debug)]
pub struct Attribute {
    pub names: Vec<String>,
    pub is_required: bool,
    pub value: ValueType,
}

#[derive(Debug)]
pub struct Shape {
    pub children: Vec<Child>,
    pub slots: Vec<Slot>,
    pub attributes: Vec<Attribute>,
    pub value: ValueType,
    /// Whether each release adds to its values, so that an unknown one may be right.
    pub grows: bool,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    structure: Vec<Entry>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Entry {
    name: String,
    /// The entry is read once for each, with `{service}` and `{Service}` filled in.
    #[serde(default)]
    services: Vec<String>,
    body: Option<String>,
    namespace: OneOrMore<String>,
    root: Option<String>,
    #[serde(default)]
    elements: BTreeMap<String, ElementEntry>,
    #[serde(default)]
    extensions: BTreeMap<String, ElementEntry>,
}

#[derive(Deserialize)]
#[serde(untagged)]
enum ElementEntry {
    Simple(ValueEntry),
    Full(FullEntry),
}

#[derive(Clone, Deserialize)]
#[serde(untagged)]
enum ValueEntry {
    Named(String),
    OneOf(Vec<String>),
}

#[derive(Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct FullEntry {
    holds: Option<String>,
    wraps: Option<String>,
    /// Another element, whose children it has.
    like: Option<String>,
    value: Option<ValueEntry>,
    attributes: BTreeMap<String, ValueEntry>,
    grows: bool,
    /// The services that have it, if not all.
    only: Option<String>,
}

/// The structures of the built-in packs. They are read when a rule first needs one.
pub fn structures() -> Result<&'static [Structure], ConfigError> {
    static LOADED: LazyLock<Result<Vec<Structure>, ConfigError>> = LazyLock::new(|| {
        let mut all = Vec::new();
        for source in packs::sources(|name| name == STRUCTURES)? {
            for entry in source.file.parse::<File>()?.structure {
                let at = source.file.text.find(&entry.name).unwrap_or(0);
                let none = entry.services.is_empty().then_some("");
                for service in entry.services.iter().map(String::as_str).chain(none) {
                    let structure = Compiler::compile(&entry, service);
                    all.push(structure.map_err(|cause| source.file.error_at(at, cause))?);
                }
            }
        }
        Ok(all)
    });
    LOADED.as_deref().map_err(ConfigError::clone)
}

struct Compiler<'a> {
    service: &'a str,
    /// By `name` or `parent/name`, in the order of the shapes.
    entries: Vec<(String, FullEntry)>,
}

impl Compiler<'_> {
    fn compile(entry: &Entry, service: &str) -> Result<Structure, String> {
        let entries = Vec::new();
        let mut compiler = Compiler { service, entries };
        compiler.add(&entry.elements);
        let first_extension = compiler.entries.len();
        compiler.add(&entry.extensions);
        let extensions = (first_extension..compiler.entries.len()).map(|shape| Child {
            name: compiler.entries[shape].0.clone(),
            shape,
            slot: 0,
        });
        let extensions = extensions.collect();
        let any = FullEntry {
            value: Some(ValueEntry::Named("any".into())),
            ..FullEntry::default()
        };
        compiler.entries.push((EXTENSION.into(), any));

        let shapes = compiler
            .entries
            .iter()
            .map(|(name, e)| compiler.shape(name, e));
        let name = compiler.fill(&entry.name);
        Ok(Structure {
            body: entry.body.clone().unwrap_or(name.clone()),
            name,
            namespaces: entry.namespace.iter().map(|it| compiler.fill(it)).collect(),
            roots: compiler
                .children("", entry.root.as_deref().unwrap_or(""))?
                .0,
            extensions,
            shapes: shapes.collect::<Result<_, _>>()?,
        })
    }

    fn fill(&self, text: &str) -> String {
        let (first, rest) = self.service.split_at_checked(1).unwrap_or_default();
        let text = text.replace("{Service}", &(first.to_uppercase() + rest));
        text.replace("{service}", self.service)
    }

    fn add(&mut self, table: &BTreeMap<String, ElementEntry>) {
        for (names, entry) in table {
            let entry = match entry {
                ElementEntry::Full(entry) => entry.clone(),
                ElementEntry::Simple(value) => FullEntry {
                    value: Some(value.clone()),
                    ..FullEntry::default()
                },
            };
            if entry
                .only
                .as_ref()
                .is_none_or(|only| only.contains(self.service))
            {
                for name in self.fill(names).split(' ') {
                    self.entries.push((name.to_owned(), entry.clone()));
                }
            }
        }
    }

    fn find(&self, name: &str) -> Option<usize> {
        self.entries.iter().position(|(known, _)| known == name)
    }

    fn shape(&self, name: &str, entry: &FullEntry) -> Result<Shape, String> {
        if let Some(other) = &entry.like {
            let found = self.find(other).map(|at| &self.entries[at].1);
            let found = found.filter(|entry| entry.like.is_none());
            return self.shape(other, found.ok_or(format!("<{other}> is not described"))?);
        }
        let listed = entry.holds.as_ref().or(entry.wraps.as_ref());
        let listed = listed.map_or(String::new(), |list| format!("{list} {EXTENSION}?"));
        let (children, slots) = self.children(name, &listed)?;
        let mut attributes = Vec::new();
        let protection = ValueEntry::OneOf(vec!["Normal".into(), "Encrypted".into()]);
        let protection = entry.wraps.is_some().then_some(("type?", &protection));
        let listed = entry
            .attributes
            .iter()
            .map(|(names, v)| (names.as_str(), v));
        for (names, value) in listed.chain(protection) {
            attributes.push(Attribute {
                names: names
                    .trim_end_matches('?')
                    .split('|')
                    .map(Into::into)
                    .collect(),
                is_required: !names.ends_with('?'),
                value: value.compile()?,
            });
        }
        Ok(Shape {
            children,
            slots,
            attributes,
            value: (entry.value.as_ref()).map_or(Ok(ValueType::Empty), ValueEntry::compile)?,
            grows: entry.grows,
        })
    }

    /// Reads a list such as `a b? c|d* e+ f{3,15}`.
    fn children(&self, parent: &str, list: &str) -> Result<(Vec<Child>, Vec<Slot>), String> {
        let (mut children, mut slots) = (Vec::new(), Vec::new());
        let parent = parent.rsplit('/').next().unwrap_or(parent);
        for word in self.fill(list).split_whitespace() {
            let (names, count) =
                word.split_at(word.find(['?', '*', '+', '{']).unwrap_or(word.len()));
            let (least, most) = match count {
                "" => (1, 1),
                "?" => (0, 1),
                "*" => (0, u32::MAX),
                "+" => (1, u32::MAX),
                _ => (count.trim_matches(['{', '}']).split_once(','))
                    .and_then(|(least, most)| least.parse().ok().zip(most.parse().ok()))
                    .ok_or(format!("{count} is no count"))?,
            };
            for name in names.split('|') {
                let shape = self.find(&format!("{parent}/{name}")).or(self.find(name));
                children.push(Child {
                    name: name.to_owned(),
                    shape: shape.ok_or(format!("<{name}> is not described"))?,
                    slot: slots.len(),
                });
            }
            slots.push(Slot { least, most });
        }
        Ok((children, slots))
    }
}

impl ValueEntry {
    fn compile(&self) -> Result<ValueType, String> {
        match self {
            Self::Named(name) => ValueType::named(name).ok_or(format!("{name:?} is no type")),
            Self::OneOf(values) => Ok(ValueType::OneOf(values.clone())),
        }
    }
}
