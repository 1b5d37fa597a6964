//! `mcxlint watch`: judge live traffic, unattended.

mod incidents;
mod monitor;
mod server;
mod signals;

use std::io::{self, ErrorKind};
use std::net::{SocketAddr, TcpListener};
use std::path::{Path, PathBuf};

use clap::ArgGroup;

use self::incidents::{IncidentOptions, Incidents};
use self::monitor::{Format, Monitor};
use self::signals::stop_on_signal;
use super::check::FailOn;
use super::live::{LiveOptions, listening_address};
use super::moment::ZoneOption;
use super::output::log;
use super::{AuditOptions, Exit, Failure, Output};
use crate::audit;
use crate::capture::live::LiveError;
use crate::report::evidence::Evidence;
use crate::report::metrics::Metrics;
use crate::report::text::FindingText;
use crate::results::{Conditions, Gate};

const EXAMPLES: &str = "\
Examples:
  mcxlint watch -i eth0 --filter 'host 192.0.2.20'
  mcxlint watch --hep 192.0.2.5:9060 --hep-allow 192.0.2.0/24 --metrics 127.0.0.1:9464
  mcxlint watch -i eth0 --unsuccessful --emergencies --evidence incidents
  ssh host tcpdump -U -w - host 192.0.2.20 | mcxlint watch - --format ndjson

SIGINT, SIGTERM or SIGHUP finishes the open calls and writes the summary. A second SIGINT or
SIGTERM ends it at once.
The exit codes are those of check.";

#[derive(clap::Args, Debug)]
#[command(after_help = EXAMPLES, group = ArgGroup::new("input").required(true))]
pub struct Args {
    /// A capture that is still being written: - for standard input, or a named pipe
    #[arg(value_name = "PIPE", group = "input")]
    capture: Option<PathBuf>,

    /// How to write findings, each as soon as it is known
    #[arg(long, value_enum, default_value = "text")]
    format: Format,

    #[command(flatten)]
    incidents: IncidentOptions,

    #[command(flatten)]
    zone: ZoneOption,

    /// Serve Prometheus metrics here, at /metrics
    #[arg(long, value_name = "ADDRESS:PORT", value_parser = listening_address)]
    metrics: Option<SocketAddr>,

    /// Keep each call that has a finding in this directory, as pcapng
    #[arg(long, value_name = "DIR")]
    evidence: Option<PathBuf>,

    /// Delete the oldest evidence past this size, such as 500M or 2G
    #[arg(long, value_name = "SIZE", default_value = "1G", requires = "evidence", value_parser = size)]
    evidence_limit: u64,

    /// The lightest finding that gives exit code 1 at the end
    #[arg(long, value_name = "SEVERITY", default_value = "error")]
    fail_on: FailOn,

    /// Exit with 0, not 3, when there was no MCPTT traffic to judge
    #[arg(long)]
    allow_empty: bool,

    /// Exit with 1 when traffic that could hold a fault was not read or not judged
    #[arg(long)]
    require_complete: bool,

    #[command(flatten)]
    live: LiveOptions,
    #[command(flatten)]
    audit: AuditOptions,
}

fn size(text: &str) -> Result<u64, &'static str> {
    let (digits, unit) = text.split_at(
        text.find(|c: char| !c.is_ascii_digit())
            .unwrap_or(text.len()),
    );
    let unit = unit.trim().to_ascii_uppercase();
    let unit = unit.trim_end_matches("IB").trim_end_matches('B');
    let power = ["", "K", "M", "G", "T"]
        .iter()
        .position(|known| *known == unit);
    let bytes = digits.parse::<u64>().ok().zip(power);
    let bytes = bytes.and_then(|(number, power)| number.checked_mul(1 << (10 * power)));
    bytes
        .filter(|bytes| *bytes >= 4096)
        .ok_or("give a size of 4K or more, such as 500M or 2G")
}

pub fn run(args: Args) -> Result<Exit, Failure> {
    let pipe = args.capture.as_deref().unwrap_or(Path::new("-"));
    let name = args
        .live
        .name()
        .unwrap_or_else(|| pipe.to_string_lossy().into_owned());
    let settings = args.audit.settings(vec![name])?;
    let listener = args.metrics.map(bind_metrics).transpose()?;
    let tap = args
        .live
        .open(pipe, args.evidence.as_deref(), &stop_on_signal()?)?;

    let output = Output::stdout();
    let text = FindingText {
        catalogue: &settings.catalogue,
        look: output.look,
    };
    let gate = Gate::new(Conditions {
        fail_on: args.fail_on.severity(),
        allow_empty: args.allow_empty,
        require_complete: args.require_complete,
        ..Conditions::default()
    });
    let incidents = Incidents::new(args.incidents, args.zone.clock.clone());
    let mut monitor = Monitor::new(args.format, text, output, gate, incidents);
    if let Some(directory) = &args.evidence {
        let evidence = Evidence::open(directory, args.evidence_limit);
        let evidence = evidence.map_err(|error| unwritable(directory, &error))?;
        monitor.evidence = Some((evidence, directory.clone()));
    }
    if let Some(listener) = listener {
        log(&format!(
            "metrics at http://{}/metrics",
            listener.local_addr()?
        ));
        server::serve(
            listener,
            monitor.metrics.insert(Metrics::new()).page.clone(),
        );
    }
    log(&format!("watching {}", tap.description));

    let mut outcome = audit::run(Box::new(tap.source), &settings, &mut monitor);
    monitor.add_own_notice(&mut outcome.notices);
    let verdict = monitor.gate.verdict(&outcome);
    match monitor.finish(&outcome, &verdict) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => Err(error.into()),
        _ => Ok(Exit::after(verdict.status, args.allow_empty)),
    }
}

fn bind_metrics(address: SocketAddr) -> Result<TcpListener, Failure> {
    let protocol = "metrics";
    TcpListener::bind(address).map_err(|cause| {
        Failure::new(LiveError::Listen {
            address,
            protocol,
            cause,
        })
    })
}

fn unwritable(directory: &Path, error: &io::Error) -> Failure {
    let hint = match error.kind() {
        ErrorKind::PermissionDenied => " to the user that mcxlint runs as; see --user",
        _ => "",
    };
    Failure::new(format!(
        "{}: cannot hold evidence: {}{hint}",
        directory.display(),
        error.kind()
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_size_takes_the_usual_units() {
        assert_eq!(["8192", "8k", "8KB", "8 KiB"].map(size), [Ok(8192); 4]);
        assert!(
            ["", "G", "0", "1X", "-1M", "99999999999T"]
                .map(size)
                .iter()
                .all(Result::is_err)
        );
    }
}
