//! Makes documents from an XML schema: valid ones, and ones with one small change.

use std::collections::{BTreeMap, BTreeSet};

use crate::mcx::xml;

#[derive(Clone, Default)]
pub struct Element {
    pub name: String,
    attributes: BTreeMap<String, String>,
    pub children: Vec<Element>,
    text: String,
}

impl Element {
    pub fn parse(text: &str) -> Self {
        let mut closed: Vec<(usize, Self)> = Vec::new();
        let visit = |node: &xml::Node, above: &[xml::Node]| {
            let first_child = closed.partition_point(|(depth, _)| *depth <= above.len());
            let element = Self {
                name: node.name.into(),
                attributes: node
                    .attributes()
                    .map(|(k, v)| (k.into(), v.into()))
                    .collect(),
                children: closed
                    .drain(first_child..)
                    .map(|(_, child)| child)
                    .collect(),
                text: String::new(),
            };
            closed.push((above.len(), element));
        };
        xml::walk(text, visit).unwrap();
        closed.remove(0).1
    }

    fn named(name: &str) -> Self {
        let name = name.into();
        Self {
            name,
            ..Self::default()
        }
    }

    pub fn get(&self, key: &str) -> &str {
        self.attributes.get(key).map_or("", String::as_str)
    }

    pub fn write(&self, declaration: &str) -> String {
        let attributes = self.attributes.iter().map(|(k, v)| format!(" {k}='{v}'"));
        let children = self.children.iter().map(|child| child.write(""));
        let (attributes, children): (String, String) = (attributes.collect(), children.collect());
        format!(
            "<{0}{declaration}{attributes}>{1}{children}</{0}>",
            self.name, self.text
        )
    }
}

pub struct Schema(pub Element);

impl Schema {
    /// Elements that fit a declaration: between them they have every child and every choice.
    pub fn instances(&self, declaration: &Element) -> Vec<Element> {
        let mut instances = vec![Element::named(declaration.get("name"))];
        self.apply(declaration, &mut instances);
        instances
    }

    fn apply(&self, part: &Element, instances: &mut Vec<Element>) {
        let base = xml::local(part.attributes.get("type").map_or(part.get("base"), |t| t));
        let is_type = |t: &&Element| t.name.ends_with("Type") && t.get("name") == base;
        match self.0.children.iter().find(is_type) {
            Some(definition) => self.apply(definition, instances),
            None => instances.iter_mut().for_each(|it| it.text += sample(base)),
        }
        let values = part.children.iter().filter_map(|facet| match &*facet.name {
            "enumeration" | "minInclusive" | "maxInclusive" => Some(facet.get("value")),
            "pattern" => Some(sample(facet.get("value"))),
            _ => None,
        });
        let with_text = |text: &str| Element {
            text: text.into(),
            ..instances[0].clone()
        };
        let restricted: Vec<_> = values.map(with_text).collect();
        if !restricted.is_empty() {
            *instances = restricted;
        }
        let before = instances[0].clone();
        for (index, inner) in part.children.iter().enumerate() {
            if part.name == "choice" && index > 0 {
                let mut others = vec![before.clone()];
                self.add(inner, &mut others);
                instances.extend(others.into_iter().filter(|it| !it.children.is_empty()));
            } else {
                self.add(inner, instances);
            }
        }
    }

    fn add(&self, part: &Element, instances: &mut Vec<Element>) {
        if part.name != "element" && part.name != "attribute" {
            return self.apply(part, instances);
        }
        let options = self.instances(part);
        let with = |mut parent: Element, option: &Element| {
            let count = part.get("minOccurs").parse().unwrap_or(1).max(1);
            match &*part.name {
                "element" => parent.children.extend(vec![option.clone(); count]),
                _ => drop(
                    parent
                        .attributes
                        .insert(option.name.clone(), option.text.clone()),
                ),
            }
            parent
        };
        let others: Vec<_> = options[1..]
            .iter()
            .map(|o| with(instances[0].clone(), o))
            .collect();
        for instance in instances.iter_mut() {
            *instance = with(instance.clone(), &options[0]);
        }
        instances.extend(others);
    }
}

fn sample(type_name: &str) -> &'static str {
    match type_name {
        "" | "anyType" => "",
        "string" | "token" | "anyURI" => "sip:a@example.org",
        "boolean" => "true",
        "hexBinary" => "0a1b",
        "dateTime" => "2025-03-04T09:00:00Z",
        r"\d{3}\d{3}" => "001001",
        r"\d{3}\d{3}[0-1]{16}" => "0010010101010101010101",
        r"\d{3}\d{3}[0-1]{28}" => "0010010101010101010101010101010101",
        _ => "1",
    }
}

/// The element after each small change, with the change and where it was made. A change is tried
/// once for each path, which `tried` remembers.
pub fn changes(
    element: &Element,
    path: &str,
    tried: &mut BTreeSet<String>,
) -> Vec<(&'static str, String, Element)> {
    let (mut all, name) = (Vec::new(), &element.name);
    let path = format!("{path}/{name}");
    let mut change = |what, name: &str, change: &dyn Fn(&mut Element)| {
        let mut changed = element.clone();
        change(&mut changed);
        all.push((what, name.to_owned(), changed));
    };
    let children: Vec<_> = element.children.iter().map(|child| &child.name).collect();
    if tried.insert(format!("{path} {children:?}")) {
        if children.is_empty() {
            for text in ["x", "-1", "0", "256", "99999999", "abc", ""] {
                change("text", name, &|it| it.text = text.into());
            }
        }
        change("unknown", name, &|it| {
            it.children.insert(0, Element::named("new"))
        });
        for key in element.attributes.keys() {
            let name = format!("{name}@{key}");
            change("remove", &name, &|it| drop(it.attributes.remove(key)));
            change("text", &name, &|it| {
                drop(it.attributes.insert(key.clone(), "x".into()))
            });
        }
        if children.last().is_some_and(|name| *name == "anyExt") {
            let mut foreign = Element::named("new");
            foreign
                .attributes
                .insert("xmlns".into(), "urn:other".into());
            change("foreign", name, &|it| {
                it.children.insert(children.len() - 1, foreign.clone())
            });
        }
        for (at, child) in element.children.iter().enumerate() {
            change("remove", &child.name, &|it| drop(it.children.remove(at)));
            change("repeat", &child.name, &|it| {
                it.children.insert(at, child.clone())
            });
            if at > 0 {
                change("swap", &child.name, &|it| it.children.swap(at - 1, at));
            }
        }
    }
    for (at, child) in element.children.iter().enumerate() {
        for (what, name, changed) in changes(child, &path, tried) {
            let mut parent = element.clone();
            parent.children[at] = changed;
            all.push((what, name, parent));
        }
    }
    all
}
