//! `mcxlint explain`: what a rule asks for, or how each step of a clause is checked.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::path::PathBuf;

use super::options::edition_parser;
use super::{Exit, Failure, Output};
use crate::lint::{Catalogue, Edition, Rule, Selection, clause_order, covers, step_order};
use crate::report::text::Look;
use crate::report::text::look::{self, STRONG};
use crate::report::{printable, words};

const EXAMPLES: &str = "\
Examples:
  mcxlint explain controlling.invite.isfocus
  mcxlint explain 6.3.3.1.2 --edition draft
  mcxlint explain refer-sub";

const STEP_WIDTH: usize = 14;

#[derive(clap::Args, Debug)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// A rule id or its prefix, a clause or its prefix, or a topic
    #[arg(value_name = "RULE|CLAUSE")]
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
    if let Some(rule) = catalogue.rules.iter().find(|rule| rule.id == name) {
        write_rule(&mut out, rule, look)?;
    } else if clauses.is_empty() {
        for index in catalogue.matching(name)? {
            write_rule(&mut out, &catalogue.rules[index], look)?;
        }
    } else {
        for ((spec, _, clause), steps) in clauses {
            let title = format!("{spec} {clause}, {} edition", edition.name());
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
            let (severity, basis) = (citation.severity.name(), citation.basis.describe());
            let line = format!("{} {place}: {severity}; rests on {basis}", rule.spec);
            look.paragraph(out, 2, &line)?;
        }
        if rule.citations_in(edition).next().is_none() {
            writeln!(out, "  not checked")?;
        }
    }
    writeln!(out)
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
                remark: format!("Rests on {}.", citation.basis.describe()),
            };
            add(rule.spec.as_str(), &citation.clause, step);
        }
    }
    for entry in catalogue.unobservable.iter().filter(|e| e.is_in(edition)) {
        let numbering = match (edition, entry.edition) {
            (Edition::Published, None) => " (step number of the draft)",
            _ => "",
        };
        let step = Step {
            number: entry.step.as_deref().unwrap_or("-"),
            requires: &entry.requires,
            title: format!("cannot be observed{numbering}"),
            style: STRONG,
            remark: entry.reason.clone(),
        };
        add("TS 24.379", &entry.clause, step);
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
            &format!("{} {}", step.requires, step.remark),
        )?;
    }
    writeln!(out)
}
