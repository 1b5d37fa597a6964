//! Reads a TOML file of rules.

use serde::Deserialize;
use toml::Spanned;

use super::check::Check;
use super::rule::{Basis, Citation, Edition, Rule, Scope, Severity, Standing, Unobservable};
use super::vocabulary::OneOrMore;
use crate::config_file::{ConfigError, ConfigFile, suggestion};
use crate::track::procedure::{CallKind, Procedure};

const FORMAT_VERSION: u32 = 1;
const MAIN_SPEC: &str = "TS 24.379";

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct RuleFile {
    version: Option<Spanned<u32>>,
    #[serde(default)]
    rule: Vec<Entry>,
    #[serde(default)]
    unobservable: Vec<Unobservable>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Entry {
    id: Spanned<String>,
    topic: Option<String>,
    spec: Option<String>,
    on: Spanned<OneOrMore<String>>,
    when: Option<Check>,
    unless: Option<Check>,
    check: Check,
    level: Level,
    #[serde(default)]
    scope: Scope,
    #[serde(default)]
    draft: OneOrMore<Cited>,
    #[serde(default)]
    published: OneOrMore<Cited>,
    /// For a document that has no editions, such as an RFC.
    #[serde(default)]
    both: OneOrMore<Cited>,
    requires: Option<String>,
    why: String,
    fix: String,
    wrong: Option<String>,
    right: Option<String>,
}

#[derive(Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Level {
    Shall,
    Should,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Cited {
    clause: String,
    step: Option<String>,
    #[serde(default, rename = "for")]
    variants: OneOrMore<CallKind>,
    /// Overrides the rule's.
    level: Option<Level>,
    /// The number of secondary sources, for a requirement known only from those.
    confidence: Option<std::num::NonZeroU8>,
}

/// Appends a file's rules and unobservable steps to those read so far.
pub fn read(
    file: &ConfigFile,
    rules: &mut Vec<Rule>,
    unobservable: &mut Vec<Unobservable>,
) -> Result<(), ConfigError> {
    let parsed: RuleFile = file.parse()?;
    if let Some(version) = parsed
        .version
        .filter(|version| *version.get_ref() != FORMAT_VERSION)
    {
        return Err(file.error_at(
            version.span().start,
            format!("this release reads rule files of version {FORMAT_VERSION}"),
        ));
    }
    if parsed.rule.is_empty() && parsed.unobservable.is_empty() {
        return Err(file.error_at(0, "there is no [[rule]] in this file"));
    }
    for entry in parsed.rule {
        if rules.iter().any(|rule| rule.id == *entry.id.get_ref()) {
            return Err(file.error_at(
                entry.id.span().start,
                format!("there is already a rule {:?}", entry.id.get_ref()),
            ));
        }
        rules.push(entry.into_rule(file)?);
    }
    unobservable.extend(parsed.unobservable);
    Ok(())
}

impl Entry {
    fn into_rule(self, file: &ConfigFile) -> Result<Rule, ConfigError> {
        let mistake = |cause: &str| Err(file.error_at(self.id.span().start, cause));
        let id = self.id.get_ref();
        let is_word = |part: &str| {
            !part.is_empty()
                && part
                    .bytes()
                    .all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte))
        };
        if !id.split('.').all(is_word) {
            return mistake("a rule id is words of letters, digits and dashes, joined by dots");
        }
        let citations = self.citations();
        if citations.is_empty() {
            return mistake(
                "this rule cites no clause, so it would never run; add draft, published or both",
            );
        }
        if citations.iter().any(|cited| cited.clause.trim().is_empty()) {
            return mistake("this rule cites an empty clause");
        }
        if (self.spec.iter().chain(&self.topic)).any(|text| text.trim().is_empty()) {
            return mistake("this rule has an empty spec or topic; leave it out for the default");
        }
        if self.wrong.is_some() != self.right.is_some() {
            return mistake("an example needs both wrong and right");
        }
        let is_floor = matches!(self.check, Check::Floor(_));
        let is_on_floor = |name: &String| name == "floor.message";
        let has_condition = self.when.is_some() || self.unless.is_some();
        if (self.on.get_ref().iter()).any(|name| is_on_floor(name) != is_floor)
            || (is_floor && has_condition)
        {
            return mistake(
                "the floor check and floor.message go only with each other, and take no when or unless",
            );
        }
        let on = self.on.get_ref().iter().map(|name| {
            let known = Procedure::ALL.iter().find(|(_, known, _)| known == name);
            known.map(|(procedure, _, _)| *procedure).ok_or_else(|| {
                let hint = suggestion(name, Procedure::ALL.iter().map(|(_, known, _)| *known));
                file.error_at(
                    self.on.span().start,
                    format!("{name:?} is not a procedure{hint}"),
                )
            })
        });
        Ok(Rule {
            on: on.collect::<Result<_, _>>()?,
            topic: self
                .topic
                .unwrap_or_else(|| id.rsplit('.').next().unwrap_or(id).to_owned()),
            id: self.id.into_inner(),
            spec: self.spec.unwrap_or_else(|| MAIN_SPEC.to_owned()),
            requires: self.requires.unwrap_or_else(|| self.fix.clone()),
            why: self.why,
            fix: self.fix,
            example: self.wrong.zip(self.right),
            citations,
            check: self.check,
            when: self.when,
            unless: self.unless,
            scope: self.scope,
        })
    }

    fn citations(&self) -> Vec<Citation> {
        let published_basis = if self.draft.is_empty() {
            Basis::Text
        } else {
            Basis::Draft
        };
        let lists = [
            (Edition::Published, &self.published, published_basis),
            (Edition::Published, &self.both, Basis::Text),
            (Edition::Draft, &self.draft, Basis::Text),
            (Edition::Draft, &self.both, Basis::Text),
        ];
        let all = lists.into_iter().flat_map(|(edition, list, basis)| {
            list.iter().map(move |cited| (edition, cited, basis))
        });
        all.map(|(edition, cited, basis)| {
            let basis = cited.confidence.map_or(basis, |sources| {
                if sources.get() == 1 {
                    Basis::OneSource
                } else {
                    Basis::SeveralSources
                }
            });
            let is_binding =
                cited.level.unwrap_or(self.level) == Level::Shall && basis != Basis::OneSource;
            Citation {
                edition,
                clause: cited.clause.clone(),
                step: cited.step.clone(),
                severity: if is_binding {
                    Severity::Error
                } else {
                    Severity::Warning
                },
                basis,
                variants: cited.variants.to_vec(),
                standing: Standing::Selected,
            }
        })
        .collect()
    }
}
