//! Compiles rule files into a catalogue, and points at each mistake.

use std::collections::BTreeMap;
use std::sync::Arc;

use ahash::{AHashMap, AHashSet};

use super::catalogue::Catalogue;
use super::expression::{self, Expr, Library, Truth};
use super::reason::InconclusiveReason as Reason;
use super::rule::{Citation, Deferred, Procedure, Rule, Severity, Standing, UnruledSteps};
use crate::config_file::{ConfigError, suggestion};
use crate::mcx::{Role, Service};
use crate::sip::Span;
use crate::spec::{
    CitationText, Edition, Level, MAIN_DOCUMENT, PackFile, ProcedureEntry, RuleText, SharedEntry,
    fill, tables,
};

const ROLES: [Role; 6] = [
    Role::Client,
    Role::ParticipatingOriginating,
    Role::ParticipatingTerminating,
    Role::Controlling,
    Role::NonControlling,
    Role::SipCore,
];

/// The name of a `[[table]]`, and its position among those of its file.
type Entry = (&'static str, usize);

type Parameters = BTreeMap<String, String>;
/// Expressions that must all be as wanted: true, or not.
type Parts = Vec<(String, bool)>;

struct Compiler<'f> {
    file: &'f PackFile,
    shared: &'f [&'f SharedEntry],
    /// The built-in shared rules, where this file's expressions can be compiled later.
    built_in: Option<Arc<[&'static SharedEntry]>>,
    defaults: Arc<Parameters>,
    /// Many rules of one file have the same expression.
    compiled: AHashMap<String, Expr>,
}

/// A file may name the shared rules and the procedures of any other.
pub fn compile(
    built_in: &'static [PackFile],
    private: &[PackFile],
    catalogue: &mut Catalogue,
) -> Result<(), ConfigError> {
    let files = built_in.iter().chain(private);
    let trusted: Arc<[_]> = built_in.iter().flat_map(|it| &it.content.shared).collect();
    let mut shared: Vec<&SharedEntry> = Vec::new();
    for file in files.clone() {
        for (index, entry) in file.content.shared.iter().enumerate() {
            if shared.iter().any(|known| known.id == entry.id) {
                let cause = format!("there is already a shared rule {:?}", entry.id);
                return Err(file.mistake(("shared", index), (&entry.id, None), cause));
            }
            shared.push(entry);
        }
    }
    let mut compilers: Vec<_> = files
        .map(|file| Compiler::new(file, &shared, file.is_tested.then(|| trusted.clone())))
        .collect();
    let mut procedures = AHashMap::new();
    for compiler in &mut compilers {
        let file = compiler.file;
        for (index, entry) in file.content.procedure.iter().enumerate() {
            if (procedures.insert(entry.id.as_str(), catalogue.procedures.len())).is_some() {
                let cause = format!("there is already a procedure {:?}", entry.id);
                return Err(file.mistake(("procedure", index), (&entry.id, None), cause));
            }
            catalogue.procedures.push(compiler.procedure(entry, index)?);
        }
    }
    let mut ids = AHashSet::new();
    for compiler in &mut compilers {
        let file = compiler.file;
        for (index, entry) in file.content.rule.iter().enumerate() {
            let mistake = |cause| file.mistake(("rule", index), (&entry.id, None), cause);
            for text in (entry.spell_out(&shared, &compiler.defaults)).map_err(mistake)? {
                if !ids.insert(text.id.clone()) {
                    return Err(mistake(format!("there is already a rule {:?}", text.id)));
                }
                let rule = compiler.rule(text, (("rule", index), &entry.id), &procedures)?;
                catalogue.rules.push(rule);
            }
        }
        add_clause_notes(file, catalogue);
    }
    Ok(())
}

impl<'f> Compiler<'f> {
    fn new(
        file: &'f PackFile,
        shared: &'f [&'f SharedEntry],
        built_in: Option<Arc<[&'static SharedEntry]>>,
    ) -> Self {
        let service = file.document.and_then(|document| document.service);
        let table = tables().service(service.unwrap_or(Service::Mcptt));
        let defaults = table.into_iter().flat_map(|table| {
            let first = |names: &[String]| names.first().cloned().unwrap_or_default();
            let name = table.name.name().unwrap_or_default();
            let icsi = first(&table.icsi);
            [
                ("service", name.to_owned()),
                ("Service", table.title.clone()),
                ("escaped-icsi", icsi.replace(':', "%3A")),
                ("icsi", icsi),
                ("tag", first(&table.feature_tags)),
            ]
        });
        Self {
            file,
            shared,
            built_in,
            defaults: Arc::new(defaults.map(|(name, value)| (name.into(), value)).collect()),
            compiled: AHashMap::new(),
        }
    }

    fn expression(
        &mut self,
        written: &str,
        parameters: &Parameters,
        (entry, id): (Entry, &str),
    ) -> Result<Expr, ConfigError> {
        let text = fill(written, parameters);
        if let Some(known) = self.compiled.get(&text) {
            return Ok(known.clone());
        }
        let (shared, defaults) = (self.shared, &*self.defaults);
        let expr = expression::parse(&text, Library { shared, defaults }).map_err(|mistake| {
            let offset = Span::within(&text, mistake.at).start as usize;
            if self.file.has_string(entry, written) {
                let offset = (text == written).then_some(offset);
                self.file.mistake(entry, (written, offset), mistake.cause)
            } else {
                let cause = format!(
                    "{}, in `{}`",
                    mistake.cause,
                    Vec::from_iter(text.split_whitespace()).join(" ")
                );
                self.file.mistake(entry, (id, None), cause)
            }
        })?;
        self.compiled.insert(text, expr.clone());
        Ok(expr)
    }

    /// `join` makes one expression of the parts.
    fn deferred(
        &mut self,
        parts: Parts,
        join: fn(Vec<Expr>) -> Expr,
        parameters: &Arc<Parameters>,
        place: (Entry, &str),
    ) -> Result<Deferred, ConfigError> {
        let wanted = |expr: Expr, must_hold| match must_hold {
            true => expr,
            false => Expr::Not(expr.into()),
        };
        let Some(shared) = self.built_in.clone() else {
            let compile = |(text, must_hold): (String, bool)| {
                Ok(wanted(
                    self.expression(&text, parameters, place)?,
                    must_hold,
                ))
            };
            let expr = join(parts.into_iter().map(compile).collect::<Result<_, _>>()?);
            return Ok(Deferred::new(Box::new(|| expr)));
        };
        let (defaults, parameters) = (self.defaults.clone(), parameters.clone());
        let compile = move |(text, must_hold): (String, bool)| {
            let (shared, defaults) = (&*shared, &*defaults);
            let text = fill(&text, &parameters);
            // The tests compile every built-in expression, so this cannot fail.
            let expr = expression::parse(&text, Library { shared, defaults });
            let unknown = Expr::Constant(Truth::Unknown(Reason::Policy));
            wanted(expr.unwrap_or(unknown), must_hold)
        };
        let all = move || join(parts.into_iter().map(compile).collect());
        Ok(Deferred::new(Box::new(all)))
    }

    fn procedure(
        &mut self,
        entry: &ProcedureEntry,
        index: usize,
    ) -> Result<Procedure, ConfigError> {
        let place = (("procedure", index), entry.id.as_str());
        let mut roles = Vec::new();
        for name in entry.role.iter() {
            let is_named = |role: &Role| {
                role.name() == name || role.function().is_some_and(|it| it.name() == name)
            };
            if !ROLES.iter().any(is_named) {
                let hint = suggestion(name, ROLES.iter().map(|role| role.name()));
                let cause = format!("{name:?} is not a role{hint}");
                return Err(self.file.mistake(place.0, (name, None), cause));
            }
            roles.extend(ROLES.into_iter().filter(is_named));
        }
        let document = self.file.document;
        let services = match (&entry.service, document.and_then(|it| it.service)) {
            (Some(services), _) => services.to_vec(),
            (None, Some(service)) => vec![service],
            // Only mission-critical traffic has roles.
            (None, None) if !roles.is_empty() => Service::MISSION_CRITICAL.into(),
            (None, None) => Vec::new(),
        };
        let defaults = self.defaults.clone();
        let parts = Vec::from_iter(entry.condition.clone().map(|text| (text, true)));
        let evident = (entry.evident.as_ref()).map(|text| self.expression(text, &defaults, place));
        Ok(Procedure {
            id: entry.id.clone(),
            about: entry.about.clone(),
            roles,
            services,
            is_of_media: entry.media,
            condition: self.deferred(parts, Expr::all, &defaults, place)?,
            evident: evident.transpose()?,
        })
    }

    fn rule(
        &mut self,
        text: RuleText,
        place: (Entry, &str),
        procedures: &AHashMap<&str, usize>,
    ) -> Result<Rule, ConfigError> {
        let spec = text.spec.unwrap_or_else(|| document_name(self.file));
        let citations = text.citations.into_iter();
        let citations = citations.map(|cited| self.citation(cited, &spec, place, procedures));
        Ok(Rule {
            citations: citations.collect::<Result<_, _>>()?,
            id: text.id,
            topic: text.topic,
            spec,
            requires: text.requires,
            why: text.why,
            fix: text.fix,
            example: text.example,
            withdrawn: text.withdrawn,
            is_built_in: self.file.is_built_in,
        })
    }

    fn citation(
        &mut self,
        text: CitationText,
        spec: &str,
        place: (Entry, &str),
        procedures: &AHashMap<&str, usize>,
    ) -> Result<Citation, ConfigError> {
        let on = text.on.iter().map(|name| {
            procedures.get(name.as_str()).copied().ok_or_else(|| {
                let mut known: Vec<_> = procedures.keys().copied().collect();
                known.sort_unstable();
                let cause = format!("{name:?} is not a procedure{}", suggestion(name, known));
                self.file.mistake(place.0, (name, None), cause)
            })
        });
        let on = on.collect::<Result<_, _>>()?;
        let parameters = Arc::new(text.parameters);
        // A condition that does not apply shuts the rule out, whatever the others say.
        let all =
            |parts: Vec<Expr>| Expr::all(parts.into_iter().map(Expr::into_condition).collect());
        let is_binding = text.level == Level::Shall && text.secondary_sources != Some(1);
        let document = tables().document(spec).filter(|_| !text.is_of_draft);
        Ok(Citation {
            edition: text.edition,
            clause: text.clause,
            step: text.step,
            version: document.and_then(|document| document.version.as_deref()),
            severity: if is_binding {
                Severity::Error
            } else {
                Severity::Warning
            },
            releases: text.releases,
            secondary_sources: text.secondary_sources,
            on,
            kinds: text.kinds,
            standing: Standing::Selected,
            scope: text.scope,
            condition: self.deferred(text.conditions, all, &parameters, place)?,
            has_own_condition: text.has_own_condition,
            check: self.deferred(vec![(text.check, true)], Expr::all, &parameters, place)?,
            fault: text.fault,
        })
    }
}

fn document_name(file: &PackFile) -> String {
    file.document
        .map_or(MAIN_DOCUMENT, |document| &document.name)
        .to_owned()
}

/// Adds a file's clause titles, and its steps that have no rule.
fn add_clause_notes(file: &PackFile, catalogue: &mut Catalogue) {
    let spec = document_name(file);
    for (clause, title) in &file.content.titles {
        catalogue
            .titles
            .insert((spec.clone(), clause.clone()), title.clone());
    }
    for entry in &file.content.unobservable {
        catalogue.unruled.push(UnruledSteps {
            spec: spec.clone(),
            clause: entry.clause.clone(),
            steps: entry.step.clone(),
            edition: entry.edition,
            requires: entry.requires.clone(),
            reason: entry.reason.clone(),
            is_open: false,
        });
    }
    for (clause, steps) in &file.content.unruled {
        let reasons = [
            (
                &steps.internal,
                false,
                "Internal: it leaves no trace in SIP or in the media plane.",
            ),
            (
                &steps.policy,
                false,
                "Policy: it rests on configuration, or on what the user asked for.",
            ),
            (
                &steps.calls,
                false,
                "Calls elsewhere: it only calls another clause or document, or sends what the other steps built.",
            ),
            (
                &steps.open,
                true,
                "Open: a capture could show it, and no rule judges it yet.",
            ),
        ];
        for (steps, is_open, reason) in reasons.into_iter().filter(|it| it.0.is_some()) {
            catalogue.unruled.push(UnruledSteps {
                spec: spec.clone(),
                clause: clause.clone(),
                steps: steps.clone(),
                edition: Some(Edition::Published),
                requires: String::new(),
                reason: reason.to_owned(),
                is_open,
            });
        }
    }
}
