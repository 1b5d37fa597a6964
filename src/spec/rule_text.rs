//! Spells out a `[[rule]]`: its shared body, its parameters, and one rule for each id that it names.

use super::citation::{CallKind, Edition, Level, Scope};
use super::file::{Cited, Parameters, RuleEntry, SharedEntry};
use super::release::Releases;
use crate::config_file::suggestion;

/// A rule with nothing left to look up, but its expressions are still text.
pub struct RuleText {
    pub id: String,
    pub topic: String,
    pub spec: Option<String>,
    pub requires: String,
    pub why: String,
    pub fix: String,
    pub example: Option<(String, String)>,
    pub withdrawn: Option<String>,
    pub citations: Vec<CitationText>,
}

pub struct CitationText {
    pub edition: Edition,
    /// Whether the clause is the draft's own, so that no published version has it.
    pub is_of_draft: bool,
    pub clause: String,
    pub step: Option<String>,
    pub kinds: Vec<CallKind>,
    pub on: Vec<String>,
    pub level: Level,
    pub releases: Releases,
    pub secondary_sources: Option<u8>,
    pub scope: Scope,
    /// Each condition, and whether it must hold or must not.
    pub conditions: Vec<(String, bool)>,
    /// Whether a later citation may apply where this one's condition does not hold.
    pub has_own_condition: bool,
    pub check: String,
    pub fault: Option<String>,
    /// What is to be filled into the expressions.
    pub parameters: Parameters,
}

/// Replaces each `{name}` that has a value. A value may itself name parameters.
pub fn fill(text: &str, parameters: &Parameters) -> String {
    const MAX_DEPTH: usize = 4;
    let mut text = text.to_owned();
    for _ in 0..MAX_DEPTH {
        let mut filled = String::new();
        let mut rest = text.as_str();
        while let Some((before, after)) = rest.split_once('{') {
            filled += before;
            let named = after.split_once('}');
            match named.and_then(|(name, after)| Some((parameters.get(name)?, after))) {
                Some((value, after)) => (filled, rest) = (filled + value, after),
                None => (filled, rest) = (filled + "{", after),
            }
        }
        if filled.is_empty() || filled.clone() + rest == text {
            break;
        }
        text = filled + rest;
    }
    text
}

impl RuleEntry {
    /// `defaults` are the parameters that the pack gives. The error is about the entry as a whole.
    pub fn spell_out(
        &self,
        all_shared: &[&SharedEntry],
        defaults: &Parameters,
    ) -> Result<Vec<RuleText>, String> {
        let shared = self.find_shared(all_shared)?;
        let mut parameters = defaults.clone();
        parameters.extend(shared.iter().flat_map(|shared| shared.with.clone()));
        parameters.extend(self.with.clone());
        let lists = [
            (Edition::Published, &self.published, false),
            (Edition::Published, &self.at, false),
            (Edition::Published, &self.both, false),
            (Edition::Draft, &self.draft, true),
            (Edition::Draft, &self.both, false),
        ];
        let mut rules: Vec<RuleText> = Vec::new();
        for (edition, list, is_of_draft) in lists {
            for cited in list.iter() {
                let mut citation = self.citation(cited, shared, &parameters)?;
                (citation.edition, citation.is_of_draft) = (edition, is_of_draft);
                let id = fill(cited.id.as_ref().unwrap_or(&self.id), &citation.parameters);
                match rules.iter_mut().find(|rule| rule.id == id) {
                    Some(rule) => rule.citations.push(citation),
                    None => {
                        let mut rule = self.words(id, shared, &citation.parameters)?;
                        rule.citations.push(citation);
                        rules.push(rule);
                    }
                }
            }
        }
        match (rules.is_empty(), &self.withdrawn) {
            (false, _) => Ok(rules),
            (true, Some(_)) => Ok(vec![self.words(self.id.clone(), shared, &parameters)?]),
            (true, None) => Err(
                "this rule cites no clause, so it would never run; add draft, published or both"
                    .into(),
            ),
        }
    }

    fn find_shared<'a>(&self, all: &[&'a SharedEntry]) -> Result<Option<&'a SharedEntry>, String> {
        let Some(name) = &self.shared else {
            return Ok(None);
        };
        match all.iter().find(|shared| shared.id == *name) {
            Some(shared) => Ok(Some(shared)),
            None => {
                let hint = suggestion(name, all.iter().map(|shared| shared.id.as_str()));
                Err(format!("{name:?} is not a shared rule{hint}"))
            }
        }
    }

    fn words(
        &self,
        id: String,
        shared: Option<&SharedEntry>,
        parameters: &Parameters,
    ) -> Result<RuleText, String> {
        let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"-_".contains(&byte);
        let is_word = |part: &str| !part.is_empty() && part.bytes().all(is_allowed);
        if !id.split('.').all(is_word) {
            return Err("a rule id is words of letters, digits and dashes, joined by dots".into());
        }
        if (self.spec.iter().chain(&self.topic)).any(|text| text.trim().is_empty()) {
            return Err(
                "this rule has an empty spec or topic; leave it out for the default".into(),
            );
        }
        let text = |own: &Option<String>, theirs: fn(&SharedEntry) -> &Option<String>| {
            let text = own.as_ref().or_else(|| theirs(shared?).as_ref());
            text.map(|text| fill(text, parameters))
        };
        let needed = |text: Option<String>, key| {
            let text = text.or(self.withdrawn.as_ref().map(|_| String::new()));
            text.ok_or_else(|| format!("missing field `{key}`"))
        };
        let (wrong, right) = (
            text(&self.wrong, |it| &it.wrong),
            text(&self.right, |it| &it.right),
        );
        if wrong.is_some() != right.is_some() {
            return Err("an example needs both wrong and right".into());
        }
        let why = needed(text(&self.why, |it| &it.why), "why")?;
        let fix = needed(text(&self.fix, |it| &it.fix), "fix")?;
        let last_word = || id.rsplit('.').next().unwrap_or_default().to_owned();
        Ok(RuleText {
            topic: text(&self.topic, |it| &it.topic).unwrap_or_else(last_word),
            id,
            spec: self.spec.clone(),
            requires: text(&self.requires, |it| &it.requires).unwrap_or_else(|| fix.clone()),
            why,
            fix,
            example: wrong.zip(right),
            withdrawn: self.withdrawn.clone(),
            citations: Vec::new(),
        })
    }

    fn citation(
        &self,
        cited: &Cited,
        shared: Option<&SharedEntry>,
        parameters: &Parameters,
    ) -> Result<CitationText, String> {
        let on = cited.on.as_ref().unwrap_or(&self.on).to_vec();
        let first = on.first().ok_or("missing field `on`")?;
        let mut parameters = parameters.clone();
        parameters.extend(cited.with.clone());
        parameters.insert("on".into(), first.clone());
        if cited.clause.trim().is_empty() {
            return Err("this rule cites an empty clause".into());
        }
        let releases = Releases {
            since: cited.since,
            until: cited.until,
            evidence: cited.evidence.clone(),
        };
        if (cited.since.zip(cited.until)).is_some_and(|(since, until)| since > until) {
            return Err("this rule's since is later than its until".into());
        }
        let conditions = [
            (self.when.as_ref().map(|it| &it.0), true),
            (self.unless.as_ref().map(|it| &it.0), false),
            (cited.when.as_ref(), true),
            (shared.and_then(|it| it.when.as_ref()), true),
        ];
        let conditions = (conditions.into_iter())
            .filter_map(|(text, must_hold)| Some((text?.clone(), must_hold)));
        let check = (cited.check.as_ref())
            .or(self.check.as_ref().map(|it| &it.0))
            .or(shared.map(|it| &it.check));
        let level = cited.level.or(self.level);
        let level = level.or(shared.map(|it| it.level.unwrap_or(Level::Shall)));
        let fault = self.fault.as_ref().or_else(|| shared?.fault.as_ref());
        Ok(CitationText {
            edition: Edition::default(),
            is_of_draft: false,
            clause: cited.clause.clone(),
            step: cited.step.clone(),
            kinds: cited.kinds.to_vec(),
            on,
            level: level.ok_or("missing field `level`")?,
            releases,
            secondary_sources: cited.confidence.map(u8::from),
            scope: self.scope.or_else(|| shared?.scope).unwrap_or_default(),
            conditions: conditions.collect(),
            has_own_condition: cited.when.is_some(),
            check: check.ok_or("missing field `check`")?.clone(),
            fault: fault.map(|text| fill(text, &parameters)),
            parameters,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn parameters_are_filled_and_other_braces_stay() {
        let parameters = [("a", "{b}!"), ("b", "x"), ("loop", "{loop}")];
        let parameters = parameters.map(|(name, value)| (name.to_owned(), value.to_owned()));
        assert_eq!(
            fill("in {{a}, 2} a{3} {loop}", &parameters.into()),
            "in {x!, 2} a{3} {loop}"
        );
    }
}
