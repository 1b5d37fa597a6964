//! `mcxlint check`: judge captures.

mod formats;
mod gate;

use std::io::{self, IsTerminal, Write};
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

pub use self::gate::FailOn;

use self::formats::{Format, FormatOptions};
use self::gate::GateOptions;
use super::captures::audit_files;
use super::output::{log, resolved};
use super::{AuditOptions, Captures, Exit, Failure, Output};
use crate::audit::{CallView, Interest, Observer, Progress};
use crate::lint::Severity;
use crate::report::text::TextReport;
use crate::report::{HtmlReport, JsonReport, JunitReport, NdjsonReport, Report, Run};
use crate::results::records::{Finding, NoticeTally};
use crate::results::{Gate, NewBaseline};

const EXAMPLES: &str = "\
Examples:
  mcxlint check trial.pcapng
  mcxlint check trial.pcapng --site site.toml --select isfocus,6.3.3
  mcxlint check trial.pcapng -o - -o report.html -o junit.xml
  mcxlint check nightly.pcap --baseline known.toml --expect 6.3.3.1.2 --format json

Exit codes:
  0  MCPTT traffic was judged, and nothing reached --fail-on
  1  A finding reached --fail-on, or --expect or --kpi-limit was not met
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
    audit: AuditOptions,
}

pub fn run(mut args: Args) -> Result<Exit, Failure> {
    let pairs = args.formats.pairs()?;
    let settings = args.audit.settings(args.captures.names())?;
    let gate = args.gate.gate(&settings)?;
    let (targets, new_baseline) = create_outputs(&args, &pairs)?;
    let is_detailed = pairs.iter().any(|(format, _)| *format == Format::Html);
    if is_detailed {
        args.captures.keep_pipes()?;
    }
    let files = args.captures.open()?;

    let mut check = Check {
        gate,
        targets,
        new_baseline,
        is_detailed,
        error: None,
    };
    let streams = io::stdout().is_terminal() && pairs.contains(&(Format::Ndjson, "-".into()));
    let outcome = audit_files(files, &settings, &mut check, streams);
    let verdict = check.gate.verdict(&outcome);
    let exit = args.gate.exit(&verdict);
    check.finish(&Run {
        catalogue: &settings.catalogue,
        inputs: &args.captures.describe(is_detailed)?,
        site: args
            .audit
            .site
            .as_ref()
            .map(|path| path.display().to_string()),
        selection: args.audit.rules.describe(),
        outcome: &outcome,
        verdict: &verdict,
        masking: args.audit.masking(),
    })?;
    if pairs.iter().all(|(_, path)| path != Path::new("-")) {
        let title = verdict.title().to_lowercase();
        log(&format!("{title}: {}", verdict.reasons.join("; ")));
    }
    Ok(exit)
}

type Target = (Box<dyn Report>, Output);
type BaselineTarget = Option<(NewBaseline, Output)>;

/// Done before the audit, so that a wrong path costs no waiting.
fn create_outputs(
    args: &Args,
    pairs: &[(Format, PathBuf)],
) -> Result<(Vec<Target>, BaselineTarget), Failure> {
    let mut written = Vec::new();
    let paths = pairs.iter().map(|(_, path)| path);
    for path in paths.chain(&args.gate.write_baseline) {
        if written.contains(&resolved(path)) {
            let path = path.display();
            return Err(Failure::new(format!("{path}: is named for two outputs")));
        }
        written.push(resolved(path));
    }
    let mut inputs = [args.captures.paths.clone(), args.audit.files()].concat();
    let new_baseline = match &args.gate.write_baseline {
        Some(path) => Some((NewBaseline::default(), Output::create(path, &inputs)?)),
        None => None,
    };
    inputs.extend(args.gate.baseline.clone());
    let masking = args.audit.masking();
    let mut targets = Vec::new();
    for (format, path) in pairs {
        let output = Output::create(path, &inputs)?;
        let report: Box<dyn Report> = match format {
            Format::Text => Box::new(TextReport::new(output.look)),
            Format::Json => Box::new(JsonReport::new(masking)),
            Format::Ndjson => Box::new(NdjsonReport { masking }),
            Format::Junit => Box::new(JunitReport::new(match args.gate.fail_on {
                FailOn::Warning => Severity::Warning,
                FailOn::Error | FailOn::Never => Severity::Error,
            })),
            Format::Html => Box::new(HtmlReport::new(masking)),
        };
        targets.push((report, output));
    }
    Ok((targets, new_baseline))
}

struct Check {
    gate: Gate,
    targets: Vec<Target>,
    new_baseline: BaselineTarget,
    /// Whether a report needs every verdict, and the inputs' hashes.
    is_detailed: bool,
    error: Option<io::Error>,
}

impl Check {
    /// A report that cannot be written is given up, and the others go on. A closed pipe is no
    /// error, so that the exit code is still the verdict.
    fn each(&mut self, mut write: impl FnMut(&mut dyn Report, &mut Output) -> io::Result<()>) {
        self.targets.retain_mut(|(report, output)| {
            let Err(error) = write(report.as_mut(), output) else {
                return true;
            };
            if error.kind() != io::ErrorKind::BrokenPipe {
                self.error.get_or_insert(error);
            }
            false
        });
    }

    fn finish(mut self, run: &Run) -> io::Result<()> {
        self.each(|report, out| report.finish(out, run).and_then(|()| out.flush()));
        for (_, output) in self.targets {
            output.commit()?;
        }
        if let Some((baseline, mut output)) = self.new_baseline {
            baseline.write(&mut output)?;
            output.commit()?;
        }
        self.error.map_or(Ok(()), Err)
    }
}

impl Observer for Check {
    fn interest(&self) -> Interest {
        Interest {
            checks: self.is_detailed,
            ..Interest::default()
        }
    }

    fn finding(&mut self, finding: &Finding) {
        let is_known = self.gate.admit(finding);
        if let Some((baseline, _)) = &mut self.new_baseline {
            baseline.add(finding);
        }
        self.each(|report, out| report.finding(out, finding, is_known));
    }

    fn notice(&mut self, notice: &NoticeTally) {
        self.each(|report, out| report.notice(out, notice));
    }

    fn call_ended(&mut self, call: &dyn CallView) {
        self.each(|report, out| report.call(out, call));
    }

    fn tick(&mut self, _: &dyn Progress) -> ControlFlow<()> {
        self.each(|_, out| if out.is_stdout { out.flush() } else { Ok(()) });
        let has_readers = !self.targets.is_empty() || self.new_baseline.is_some();
        let is_settled = self.error.is_some() || self.gate.has_failing_finding();
        match is_settled && !has_readers {
            true => ControlFlow::Break(()),
            false => ControlFlow::Continue(()),
        }
    }
}
