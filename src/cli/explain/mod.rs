//! `mcxlint explain`: what a rule asks for, or how each step of a clause is checked.

mod warning;

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::path::PathBuf;

use super::options::edition_parser;
use super::{Exit, Failure, Output};
use crate::lint::{
    Catalogue, Citation, Edition, Rule, Selection, clause_order, covers, step_order,
};
use crate::report::text::Look;
use crate::report::text::look::{self, STRONG};
use crate::report::{printable, words};
use crate::spec::tables;

const EXAMPLES: &str = "\
Examples:
  mcxlint explain controlling.invite.isfocus
  mcxlint explain 6.3.3.1.2 --edition draft
  mcxlint explain refer-sub
  mcxlint explain 120";

const STEP_WIDTH: usize = 14;

#[derive(clap::Args, Debug)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// A rule id or its prefix, a clause or its prefix, a topic, or the number of a warning text
    #[arg(value_name = "RULE|CLAUSE|WARNING")]
    name: String,

    /// The edition whose clause numbers are meant
    #[arg(long, default_value = "published", value_parser = edition_parser())]
    edition: Edition,

    /// Add the rule files in this directory
    #[arg(long = "rules", value_name = "DIR")]
    directories: Vec<PathBuf>,
}

pub fn run(args: Args) -> Result<Exit, Failure> {
    let selection = Selection {
        directories: args.directories,
        ..Selection::default()
    };
    let catalogue = Catalogue::load(args.edition, &selection)?;
    let name = args.name.trim();
    let mut out = Output::stdout();
    let look = out.look;
    // A clause that only the other edition has is still worth an answer.
    let mut editions = [args.edition].into_iter().chain(Edition::ALL);
    let cited = editions.find(|edition| {
        let mut citations = catalogue
            .rules
            .iter()
            .flat_map(|r| r.citations_in(*edition));
        citations.any(|citation| covers(name, &citation.clause))
    });
    let edition = cited.unwrap_or(args.edition);
    let clauses = steps_under(name, &catalogue, edition);
    // No document has a clause with three digits.
    if let Some(number @ 100..=999) = name.parse().ok().filter(|_| clauses.is_empty()) {
        warning::write(&mut out, number, &catalogue, look)?;
    } else if let Some((_, why)) = catalogue.withdrawn.iter().find(|(id, _)| id == name) {
        look.heading(&mut out, &format!("{name} (no longer in force)"))?;
        look.paragraph(&mut out, 2, why)?;
    } else if let Some(rule) = catalogue.rules.iter().find(|rule| rule.id == name) {
        write_rule(&mut out, rule, look)?;
    } else if clauses.is_empty() {
        for index in catalogue.matching(name)? {
            write_rule(&mut out, &catalogue.rules[index], look)?;
        }
    } else {
        for ((spec, _, clause), steps) in clauses {
            let version = tables().document(spec).and_then(|it| it.version.as_deref());
            let is_published = edition == Edition::Published;
            let version = version.filter(|_| is_published).map(|it| format!(" V{it}"));
            let mut title = format!(
                "{spec}{} {clause}, {} edition",
                version.unwrap_or_default(),
                edition.name()
            );
            if let Some(subject) = catalogue.title(spec, clause).filter(|_| is_published) {
                title += &format!(": {subject}");
            }
            write_clause(&mut out, &title, steps, look)?;
        }
    }
    out.commit()?;
    Ok(Exit::Success)
}

fn write_rule(out: &mut dyn Write, rule: &Rule, look: Look) -> io::Result<()> {
    look.heading(out, &format!("{} (topic {})", rule.id, rule.topic))?;
    look.paragraph(out, 2, &rule.requires)?;
    for (title, text) in [("Why", &rule.why), ("Fix", &rule.fix)] {
        writeln!(out, "\n{}", look.paint(STRONG, title))?;
        look.paragraph(out, 2, text)?;
    }
    if let Some((wrong, right)) = &rule.example {
        for (title, text) in [("Wrong", wrong), ("Right", right)] {
            writeln!(out, "\n{}", look.paint(STRONG, title))?;
            (text.lines()).try_for_each(|line| writeln!(out, "  {}", printable(line)))?;
        }
    }
    for edition in Edition::ALL {
        let title = format!("In the {} edition", edition.name());
        writeln!(out, "\n{}", look.paint(STRONG, title))?;
        for citation in rule.citations_in(edition) {
            let place = words::clause_and_step(&citation.clause, citation.step.as_deref());
            let version = citation.version.map(|version| format!(" V{version}"));
            let (version, severity) = (version.unwrap_or_default(), citation.severity.name());
            let line = format!(
                "{}{version} {place}: {severity}.{}",
                rule.spec,
                remarks(citation)
            );
            look.paragraph(out, 2, &line)?;
        }
        if rule.citations_in(edition).next().is_none() {
            let why = rule.withdrawn.as_ref().map(|why| format!(". {why}"));
            look.paragraph(out, 2, &format!("not checked{}", why.unwrap_or_default()))?;
        }
    }
    writeln!(out)
}

/// The releases in which a citation holds and how that is known, where there is something to say.
fn remarks(citation: &Citation) -> String {
    let mut text = String::new();
    if !citation.releases.is_all() {
        text += &format!(" It holds {}.", citation.releases);
    }
    if let Some(evidence) = &citation.releases.evidence {
        text += &format!(" Evidence: {}.", evidence.trim_end_matches('.'));
    }
    match citation.secondary_sources {
        Some(1) => text + " It rests on one secondary source.",
        Some(_) => text + " It rests on two or more secondary sources.",
        None => text,
    }
}

struct Step<'a> {
    number: &'a str,
    requires: &'a str,
    /// The rule that checks it, or why none can.
    title: String,
    style: anstyle::Style,
    remark: String,
}

type Clauses<'a> = BTreeMap<(&'a str, Vec<u32>, &'a str), Vec<Step<'a>>>;

/// The 3GPP clauses under this number or, if there are none, the RFC sections.
fn steps_under<'a>(prefix: &str, catalogue: &'a Catalogue, edition: Edition) -> Clauses<'a> {
    let mut clauses = Clauses::new();
    let mut add = |spec, clause: &'a str, step| {
        if covers(prefix, clause) {
            let key = (spec, clause_order(clause), clause);
            clauses.entry(key).or_default().push(step);
        }
    };
    for rule in &catalogue.rules {
        for citation in rule.citations_in(edition) {
            let step = Step {
                number: citation.step.as_deref().unwrap_or("-"),
                requires: &rule.requires,
                title: format!("{}[{}]", citation.severity.name(), rule.id),
                style: look::of_severity(citation.severity),
                remark: remarks(citation),
            };
            add(rule.spec.as_str(), &citation.clause, step);
        }
    }
    for entry in catalogue.unruled.iter().filter(|e| e.is_in(edition)) {
        let step = Step {
            number: entry.steps.as_deref().unwrap_or("-"),
            requires: &entry.requires,
            title: if entry.is_open {
                "no rule yet"
            } else {
                "cannot be observed"
            }
            .into(),
            style: STRONG,
            remark: entry.reason.clone(),
        };
        add(entry.spec.as_str(), &entry.clause, step);
    }
    if clauses.keys().any(|(spec, ..)| !spec.starts_with("RFC")) {
        clauses.retain(|(spec, ..), _| !spec.starts_with("RFC"));
    }
    clauses
}

fn write_clause(
    out: &mut dyn Write,
    title: &str,
    mut steps: Vec<Step>,
    look: Look,
) -> io::Result<()> {
    look.heading(out, title)?;
    steps.sort_by_key(|step| step_order(step.number));
    for step in steps {
        let lead = match step.number.starts_with(|c: char| c.is_ascii_digit()) {
            true => format!("  step {}", printable(step.number)),
            false => format!("  {}", printable(step.number)),
        };
        let title = look.paint(step.style, printable(&step.title));
        writeln!(out, "{lead:0$} {title}", STEP_WIDTH - 1)?;
        look.paragraph(
            out,
            STEP_WIDTH,
            format!("{} {}", step.requires, step.remark.trim()).trim(),
        )?;
    }
    writeln!(out)
}
