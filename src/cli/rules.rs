//! `mcxlint rules`: list the rules in force.

use std::io::Write;

use serde::Serialize;

use super::options::RuleOptions;
use super::{Exit, Failure, Output};
use crate::lint::{Edition, Rule, Severity};
use crate::report::table::Table;
use crate::report::words;

const EXAMPLES: &str = "\
Examples:
  mcxlint rules --select isfocus
  mcxlint rules --edition draft --format json";

#[derive(clap::ValueEnum, Clone, Copy, Debug)]
enum Format {
    Text,
    Json,
}

#[derive(clap::Args, Debug)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The list's format
    #[arg(short, long, default_value = "text")]
    format: Format,

    #[command(flatten)]
    rules: RuleOptions,
}

#[derive(Serialize)]
struct Listed<'a> {
    id: &'a str,
    topic: &'a str,
    /// The heaviest among its clauses.
    severity: Option<Severity>,
    spec: &'a str,
    clauses: Vec<&'a str>,
    requires: &'a str,
    why: &'a str,
    fix: &'a str,
}

impl<'a> Listed<'a> {
    fn new(rule: &'a Rule, edition: Edition) -> Self {
        Self {
            id: &rule.id,
            topic: &rule.topic,
            severity: rule.citations_in(edition).map(|c| c.severity).max(),
            spec: &rule.spec,
            clauses: words::clauses(rule, edition),
            requires: &rule.requires,
            why: &rule.why,
            fix: &rule.fix,
        }
    }
}

pub fn run(args: Args) -> Result<Exit, Failure> {
    let catalogue = args.rules.catalogue()?;
    let mut rules: Vec<_> = (catalogue.in_force())
        .map(|(_, rule)| Listed::new(rule, catalogue.edition))
        .collect();
    rules.sort_by_key(|rule| rule.id);
    let mut out = Output::stdout();
    match args.format {
        Format::Json => {
            serde_json::to_writer_pretty(&mut out, &rules).map_err(std::io::Error::from)?;
            writeln!(out)?;
        }
        Format::Text => {
            let mut table = Table::new(&["rule", "topic", "severity", "clauses"]);
            for rule in rules {
                let severity = rule.severity.map_or("", Severity::name);
                let clauses = format!("{} {}", rule.spec, rule.clauses.join(", "));
                table.push(
                    0,
                    &[rule.id, rule.topic, severity, &clauses].map(String::from),
                )?;
            }
            let look = out.look;
            table.write(&mut out, look)?;
        }
    }
    out.commit()?;
    Ok(Exit::Success)
}
