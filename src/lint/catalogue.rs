//! The rules in force for one run.

use std::collections::BTreeMap;
use std::path::PathBuf;

use super::compile::compile;
use super::rule::{Citation, Procedure, Rule, Standing, UnruledSteps};
use crate::config_file::{ConfigError, suggestion};
use crate::spec::{self, Edition, Release};

#[derive(Debug, thiserror::Error)]
pub enum CatalogueError {
    #[error(transparent)]
    File(#[from] ConfigError),
    #[error("{0}")]
    UnknownName(String),
    #[error("--select and --ignore leave no rule of the {0} edition")]
    NothingSelected(&'static str),
    #[error("--select and --ignore leave only rules of the {0} edition; add --edition {0}")]
    OtherEdition(&'static str),
}

/// What `--rules`, `--release`, `--select` and `--ignore` ask for.
#[derive(Clone, Debug, Default)]
pub struct Selection {
    pub directories: Vec<PathBuf>,
    pub release: Option<Release>,
    pub select: Vec<String>,
    pub ignore: Vec<String>,
}

#[derive(Debug)]
pub struct Catalogue {
    pub edition: Edition,
    /// The selected rules of both editions. A `RuleIndex` is a position here.
    pub rules: Vec<Rule>,
    pub procedures: Vec<Procedure>,
    pub unruled: Vec<UnruledSteps>,
    /// By document and clause.
    pub(super) titles: BTreeMap<(String, String), String>,
    /// That of every author to whom the site file gives none.
    pub release: Option<Release>,
    /// The ids of rules that a release had and that are in force no more, each with the reason.
    pub withdrawn: Vec<(String, String)>,
}

pub type RuleIndex = usize;

impl Catalogue {
    pub fn load(edition: Edition, selection: &Selection) -> Result<Self, CatalogueError> {
        let mut all = Self {
            edition,
            rules: Vec::new(),
            procedures: Vec::new(),
            unruled: Vec::new(),
            titles: BTreeMap::new(),
            release: selection.release,
            withdrawn: Vec::new(),
        };
        let (built_in, mut private) = (spec::built_in_files()?, Vec::new());
        for directory in &selection.directories {
            private.extend(spec::private_files(directory)?);
        }
        compile(built_in, &private, &mut all)?;
        let uncited = all.rules.iter().filter(|rule| rule.citations.is_empty());
        all.withdrawn =
            (uncited.filter_map(|rule| Some((rule.id.clone(), rule.withdrawn.clone()?)))).collect();
        if !selection.select.is_empty() {
            let citations = all.rules.iter_mut().flat_map(|rule| &mut rule.citations);
            citations.for_each(|citation| citation.standing = Standing::Unselected);
        }
        for name in &selection.select {
            all.mark(name.trim(), Standing::Selected)?;
        }
        for name in &selection.ignore {
            all.mark(name.trim(), Standing::Ignored)?;
        }
        all.rules.retain(|rule| {
            (rule.citations.iter()).any(|citation| citation.standing == Standing::Selected)
        });
        if all.in_force().next().is_some() {
            return Ok(all);
        }
        Err(match all.rules.first().map(|rule| &rule.citations[..]) {
            Some(citations) => {
                let mut others = citations.iter().filter(|other| other.edition != edition);
                CatalogueError::OtherEdition(others.next().map_or(edition, |it| it.edition).name())
            }
            None => CatalogueError::NothingSelected(edition.name()),
        })
    }

    /// A clause names only what is cited from it, since a rule may also hold under other clauses.
    fn mark(&mut self, name: &str, standing: Standing) -> Result<(), CatalogueError> {
        let is_here = |it: &Citation| it.edition == self.edition && covers(name, &it.clause);
        let is_clause = (self.rules.iter()).any(|rule| rule.citations.iter().any(is_here));
        for index in self.matching(name)? {
            for citation in &mut self.rules[index].citations {
                // A clause number means what it means in this run's edition.
                if !is_clause || covers(name, &citation.clause) {
                    citation.standing = standing;
                }
            }
        }
        Ok(())
    }

    /// A clause's title in our words. Failing that, the title of the nearest clause above it.
    pub fn title(&self, spec: &str, clause: &str) -> Option<&str> {
        let ends = clause.rmatch_indices('.').map(|(dot, _)| dot);
        let mut outwards = [clause.len()].into_iter().chain(ends);
        let title = outwards.find_map(|end| self.titles.get(&(spec.into(), clause[..end].into())));
        title.map(String::as_str)
    }

    /// The rules that hold in this run's edition.
    pub fn in_force(&self) -> impl Iterator<Item = (RuleIndex, &Rule)> {
        self.rules
            .iter()
            .enumerate()
            .filter(|(_, rule)| rule.citations_in(self.edition).next().is_some())
    }

    /// The rules, of either edition, that a rule id or its prefix, a clause or its prefix, or a
    /// topic names. The error suggests the closest name.
    pub fn matching(&self, name: &str) -> Result<Vec<RuleIndex>, CatalogueError> {
        let is_named = |rule: &Rule| {
            covers(name, &rule.id)
                || rule.topic == name
                || rule
                    .spec
                    .replace(' ', "")
                    .eq_ignore_ascii_case(&name.replace(' ', ""))
                || rule
                    .citations
                    .iter()
                    .any(|citation| covers(name, &citation.clause))
        };
        let found: Vec<_> = (0..self.rules.len())
            .filter(|index| is_named(&self.rules[*index]))
            .collect();
        if !found.is_empty() {
            return Ok(found);
        }
        if (self.unruled.iter()).any(|step| covers(name, &step.clause)) {
            return Err(CatalogueError::UnknownName(format!(
                "clause {name} has no rule; `mcxlint explain {name}` says why"
            )));
        }
        let known = self.rules.iter().flat_map(|rule| {
            let prefixes = rule.id.match_indices('.').map(|(dot, _)| &rule.id[..dot]);
            let clauses = rule
                .citations
                .iter()
                .map(|citation| citation.clause.as_str());
            [rule.topic.as_str(), &rule.id]
                .into_iter()
                .chain(prefixes)
                .chain(clauses)
        });
        let hint = suggestion(name, known);
        Err(CatalogueError::UnknownName(format!(
            "{name:?} is not a rule, a topic or a clause that a rule cites{hint}"
        )))
    }
}

/// Whether `prefix` is the whole of a dotted name or its leading parts: `6.3` covers `6.3.3` but not `6.30`.
pub fn covers(prefix: &str, name: &str) -> bool {
    name.strip_prefix(prefix)
        .is_some_and(|rest| rest.is_empty() || rest.starts_with('.') || prefix.ends_with('.'))
}

/// Orders clauses by number, so that 6.3 comes before 10.1.
pub fn clause_order(clause: &str) -> Vec<u32> {
    clause
        .split('.')
        .map(|part| part.parse().unwrap_or(u32::MAX))
        .collect()
}

/// Orders steps as a clause has them: its opening, the numbered steps, what follows a response.
pub fn step_order(step: &str) -> (u8, u32, &str) {
    let digits = step.split(|c: char| !c.is_ascii_digit()).next();
    match digits.and_then(|digits| digits.parse().ok()) {
        Some(number) => (1, number, step),
        None if step.starts_with("on ") => (2, 0, step),
        None if step.starts_with("closing") => (3, 0, step),
        None => (0, u32::from(!step.starts_with("opening")), step),
    }
}
