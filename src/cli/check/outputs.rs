//! The files that a run writes.

use std::io::{self, Write};
use std::path::PathBuf;

use super::formats::Format;
use super::{Args, FailOn};
use crate::audit::Settings;
use crate::cli::output::resolved;
use crate::cli::{Failure, Output};
use crate::lint::Severity;
use crate::report::text::TextReport;
use crate::report::{HtmlReport, JsonReport, JunitReport, NdjsonReport, Report, Run};
use crate::results::NewBaseline;

pub struct Outputs {
    reports: Vec<(Box<dyn Report>, Output)>,
    pub baseline: Option<(NewBaseline, Output)>,
    /// For the table of stand-ins.
    pub table: Option<Output>,
    pub error: Option<io::Error>,
}

impl Outputs {
    /// Done before the audit, so that a wrong path costs no waiting.
    pub fn create(
        args: &Args,
        pairs: &[(Format, PathBuf)],
        settings: &Settings,
    ) -> Result<Self, Failure> {
        let mut written = Vec::new();
        let paths = pairs.iter().map(|(_, path)| path);
        for path in paths
            .chain(&args.gate.write_baseline)
            .chain(&args.audience.stand_ins)
        {
            if written.contains(&resolved(path)) {
                let path = path.display();
                return Err(Failure::new(format!("{path}: is named for two outputs")));
            }
            written.push(resolved(path));
        }
        let mut inputs = [args.captures.paths.clone(), args.audit.files()].concat();
        inputs.extend(args.gate.plan.clone());
        let mut baseline = None;
        if let Some(path) = &args.gate.write_baseline {
            let output = Output::create(path, &inputs)?;
            let mut new = NewBaseline::new(!settings.site.nodes.is_empty());
            let other = (args.gate.baseline.iter()).filter(|old| resolved(old) != resolved(path));
            [path]
                .into_iter()
                .chain(other)
                .try_for_each(|old| new.inherit(old))?;
            baseline = Some((new, output));
        }
        inputs.extend(args.gate.baseline.clone());
        let mut reports = Vec::new();
        for (format, path) in pairs {
            let output = Output::create(path, &inputs)?;
            let report: Box<dyn Report> = match format {
                Format::Text => Box::new(TextReport::new(output.look)),
                Format::Json => Box::new(JsonReport::default()),
                Format::Ndjson => Box::new(NdjsonReport),
                Format::Junit => Box::new(JunitReport::new(match args.gate.fail_on {
                    FailOn::Warning => Severity::Warning,
                    FailOn::Error | FailOn::Never => Severity::Error,
                })),
                Format::Html => Box::new(HtmlReport::new(args.audit.masking())),
            };
            reports.push((report, output));
        }
        Ok(Self {
            reports,
            baseline,
            table: args.audience.create_table(&inputs)?,
            error: None,
        })
    }

    pub fn has_readers(&self) -> bool {
        !self.reports.is_empty() || self.baseline.is_some()
    }

    /// A report that cannot be written is given up, and the others go on. A closed pipe is no
    /// error, so that the exit code is still the verdict.
    pub fn each(&mut self, mut write: impl FnMut(&mut dyn Report, &mut Output) -> io::Result<()>) {
        self.reports.retain_mut(|(report, output)| {
            let Err(error) = write(report.as_mut(), output) else {
                return true;
            };
            if error.kind() != io::ErrorKind::BrokenPipe {
                self.error.get_or_insert(error);
            }
            false
        });
    }

    pub fn finish(mut self, run: &Run) -> io::Result<()> {
        self.each(|report, out| report.finish(out, run).and_then(|()| out.flush()));
        for (_, output) in self.reports {
            output.commit()?;
        }
        if let Some((baseline, mut output)) = self.baseline {
            baseline.write(&mut output, run.outcome, !run.scope.is_empty())?;
            output.commit()?;
        }
        self.error.map_or(Ok(()), Err)
    }
}
