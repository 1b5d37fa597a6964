//! `mcxlint view`: the terminal UI.

use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::ArgGroup;

use super::captures::input_names;
use super::live::LiveOptions;
use super::moment::ZoneOption;
use super::offsets::Offsets;
use super::output::terminal_look;
use super::{AuditOptions, Exit, Failure, extract};
use crate::audit;
use crate::capture::live::Stop;
use crate::capture::{Input, Source};
use crate::report::evidence;
use crate::results::{Baseline, Plan, Trial};
use crate::tui::{self, Setup};

const EXAMPLES: &str = "\
Examples:
  mcxlint view trial.pcapng --site site.toml
  mcxlint view -i eth0 --filter 'host 192.0.2.20'
  ssh host tcpdump -U -w - host 192.0.2.20 | mcxlint view -

Press ? for the keys, and q to quit.";

#[derive(clap::Args, Debug)]
#[command(after_help = EXAMPLES, group = ArgGroup::new("input").required(true))]
pub struct Args {
    /// pcap or pcapng files, logs or pasted messages, merged by time; - is standard input
    #[arg(value_name = "CAPTURE", group = "input")]
    capture: Vec<PathBuf>,

    #[command(flatten)]
    offsets: Offsets,
    #[command(flatten)]
    zone: ZoneOption,
    /// Show the test cases of this plan, with their verdicts
    #[arg(long, value_name = "FILE")]
    plan: Option<PathBuf>,

    /// The findings that this file lists fail no test case
    #[arg(long, value_name = "FILE", requires = "plan")]
    baseline: Option<PathBuf>,

    #[command(flatten)]
    live: LiveOptions,
    #[command(flatten)]
    audit: AuditOptions,
}

pub fn run(args: Args) -> Result<Exit, Failure> {
    if !io::stdout().is_terminal() || std::env::var_os("TERM").is_some_and(|name| name == "dumb") {
        return Err(Failure::new(
            "view needs a terminal; `mcxlint check` writes a report, and `mcxlint watch` follows live traffic",
        ));
    }
    let names = args
        .live
        .name()
        .map_or_else(|| input_names(&args.capture), |name| vec![name]);
    let settings = args.audit.settings(names)?;
    let baseline = args
        .baseline
        .as_deref()
        .map(|path| Baseline::load(path, &settings.site))
        .transpose()?;
    let plan = args
        .plan
        .as_deref()
        .map(|path| Plan::load(path, &settings.catalogue))
        .transpose()?;
    let plan = plan.map(|plan| (Trial::new(plan, settings.catalogue.clone()), baseline));
    let mut setup = Setup {
        input: file_names(&args.capture),
        is_live: args.capture.len() <= 1 && args.capture.iter().all(|path| is_pipe(path)),
        progress: None,
        masking: args.audit.masking(),
        clock: args.zone.clock.clone(),
        has_colour: terminal_look().colour,
        write_capture: Arc::new(|out, calls| evidence::write_calls(out, calls)),
    };
    let source: Box<dyn Source> = if setup.is_live {
        let pipe = args
            .capture
            .first()
            .map_or(Path::new("-"), PathBuf::as_path);
        let tap = args
            .live
            .open(pipe, Some(Path::new(".")), &Stop::default())?;
        setup.input = tap.description;
        Box::new(tap.source)
    } else {
        let (paths, offsets) = (args.capture.clone(), args.offsets.clone());
        let open = move || offsets.open(&paths, &Vec::from_iter(paths.iter().map(Input::new)));
        let files = audit::align(open()?, &settings);
        setup.progress = Some(files.progress());
        // Files can be read again, so a saved call has its original packets.
        if !args.capture.iter().any(|path| is_pipe(path)) {
            let settings = settings.clone();
            setup.write_capture =
                Arc::new(move |out, calls| extract::write_calls(out, calls, &open, &settings));
        }
        Box::new(files)
    };
    tui::run(source, settings, setup, plan)?;
    Ok(Exit::Success)
}

fn is_pipe(path: &Path) -> bool {
    path == Path::new("-")
        || path
            .metadata()
            .is_ok_and(|file| !file.is_file() && !file.is_dir())
}

fn file_names(paths: &[PathBuf]) -> String {
    let names = paths.iter().map(|path| {
        path.file_name()
            .unwrap_or(path.as_os_str())
            .to_string_lossy()
    });
    Vec::from_iter(names).join(", ")
}
