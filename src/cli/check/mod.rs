//! `mcxlint check`: judge captures.

mod formats;
mod gate;
mod observer;
mod outputs;
mod part;

use std::io::{self, IsTerminal};
use std::path::Path;

pub use self::formats::warn_of_text;
pub use self::gate::FailOn;

use self::formats::{Format, FormatOptions};
use self::gate::GateOptions;
use self::observer::Check;
use self::outputs::Outputs;
use self::part::PartOptions;
use super::audience::{Audience, write_table};
use super::captures::audit_files;
use super::output::log;
use super::{AuditOptions, Captures, Exit, Failure};
use crate::audit::Interest;
use crate::report::Run;
use crate::results::records::Text;
use crate::results::{Plan, Scope, Trial};

const EXAMPLES: &str = "\
Examples:
  mcxlint check trial.pcapng
  mcxlint check trial.pcapng --site site.toml --select isfocus,6.3.3
  mcxlint check trial.pcapng -o - -o report.html -o junit.xml
  mcxlint check nightly.pcap --baseline known.toml --expect 6.3.3.1.2 --format json
  mcxlint check trial.pcapng --site site.toml --plan plan.toml -o trial.html -o trial.json
  mcxlint check trial.pcapng --site site.toml --vendor north --anonymize -o north.html

Exit codes:
  0  MCPTT traffic was judged, and nothing reached --fail-on
  1  A finding reached --fail-on, or --plan, --expect or --kpi-limit was not met
  2  Wrong usage, or an input that cannot be read
  3  There was no MCPTT traffic to judge";

#[derive(clap::Args, Debug)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    captures: Captures,
    #[command(flatten)]
    formats: FormatOptions,
    #[command(flatten)]
    gate: GateOptions,
    #[command(flatten)]
    part: PartOptions,
    #[command(flatten)]
    audience: Audience,
    #[command(flatten)]
    audit: AuditOptions,
}

pub fn run(mut args: Args) -> Result<Exit, Failure> {
    let pairs = args.formats.pairs()?;
    let settings = args.audit.settings(args.captures.names())?;
    let gate = args.gate.gate(&settings)?;
    let plan = args.gate.plan.as_deref();
    let plan = plan
        .map(|path| Plan::load(path, &settings.catalogue))
        .transpose()?;
    let party = args.audience.party(&settings)?;
    let selection = args.part.selection(party, &mut args.captures)?;
    let mut outputs = Outputs::create(&args, &pairs, &settings)?;
    let table = outputs.table.take();
    let is_detailed = pairs.iter().any(|(format, _)| *format == Format::Html);
    if is_detailed || args.audience.anonymize {
        args.captures.keep_pipes()?;
    }
    let redaction = args.audience.redaction(&args.captures, &settings)?;
    let files = args.captures.open()?;

    args.formats.warn();
    let covered = selection.describe();
    let scope = Scope::new(selection, &settings.inputs);
    let interest = Interest {
        checks: is_detailed || scope.is_some() || plan.as_ref().is_some_and(Plan::needs_checks),
        // Only the reports that list calls need to know who was affiliated.
        users: plan.is_some()
            || (pairs.iter()).any(|(format, _)| !matches!(format, Format::Text | Format::Junit)),
        ..Interest::default()
    };
    let mut check = Check {
        gate,
        trial: plan.map(|plan| Trial::new(plan, settings.catalogue.clone())),
        scope,
        redaction,
        outputs,
        interest,
        shows_messages: is_detailed,
    };
    let streams = io::stdout().is_terminal() && pairs.contains(&(Format::Ndjson, "-".into()));
    let mut outcome = audit_files(files, &settings, &mut check, streams);
    let verdict = check.conclude(&mut outcome, &settings.catalogue)?;
    let exit = args.gate.exit(&verdict);

    let Check {
        redaction, outputs, ..
    } = check;
    let mut inputs = args.captures.describe(is_detailed)?;
    for input in &mut inputs {
        input.name = redaction.text(Text::File, &input.name);
    }
    let is_anonymized = args.audience.anonymize;
    let site = args.audit.site.as_ref().map(|path| match is_anonymized {
        true => "a site file".to_owned(),
        false => path.display().to_string(),
    });
    let verdict = redaction.verdict(verdict);
    outputs.finish(&Run {
        catalogue: &settings.catalogue,
        inputs: &inputs,
        site,
        selection: args.audit.rules.describe(),
        scope: redaction.text(Text::Prose, &covered),
        is_anonymized,
        outcome: &redaction.record(outcome),
        verdict: &verdict,
        masking: args.audit.masking(),
    })?;
    write_table(&redaction, table)?;
    if pairs.iter().all(|(_, path)| path != Path::new("-")) {
        let title = verdict.title().to_lowercase();
        log(&format!("{title}: {}", verdict.reasons.join("; ")));
    }
    Ok(exit)
}
