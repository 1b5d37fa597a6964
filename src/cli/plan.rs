//! `mcxlint plan`: a test plan, drafted from a good run.

use std::io::Write;
use std::path::PathBuf;

use super::captures::{audit_files, log_notices};
use super::output::log;
use super::{AuditOptions, Captures, Exit, Failure, Output};
use crate::audit::{CallView, Interest, Observer};
use crate::results::words::counted;
use crate::results::{Draft, USUAL_PLAN};

const EXAMPLES: &str = "\
Examples:
  mcxlint plan rehearsal.pcapng --output plan.toml
  mcxlint plan --usual --output usual.toml
  mcxlint check trial.pcapng --plan plan.toml";

#[derive(clap::Args, Debug)]
#[command(after_help = EXAMPLES)]
#[command(mut_arg("paths", |paths| paths.required(false).required_unless_present("usual")))]
pub struct Args {
    #[command(flatten)]
    captures: Captures,

    /// Also draft cases for registrations, publications and other exchanges outside calls
    #[arg(long)]
    all: bool,

    /// Print the plan of the usual interoperability scenarios, which fits any capture
    #[arg(long, conflicts_with_all = ["paths", "all"])]
    usual: bool,

    /// Write the plan to this file; - is standard output
    #[arg(short, long, value_name = "FILE", default_value = "-")]
    output: PathBuf,

    #[command(flatten)]
    audit: AuditOptions,
}

pub fn run(args: Args) -> Result<Exit, Failure> {
    let inputs = [args.captures.paths.clone(), args.audit.files()].concat();
    let mut out = Output::create(&args.output, &inputs)?;
    if args.usual {
        out.write_all(USUAL_PLAN.as_bytes())?;
    } else {
        let settings = args.audit.settings(args.captures.names())?;
        let mut drafter = Drafter::default();
        let outcome = audit_files(args.captures.open()?, &settings, &mut drafter, false);
        log_notices(&outcome);
        if drafter.0.is_empty() {
            log(
                "the capture holds the start of no MCPTT call or exchange, so there is nothing to draft",
            );
            return Ok(Exit::Empty);
        }
        if outcome.summary.errors > 0 {
            let errors = counted(outcome.summary.errors, "error");
            log(&format!(
                "the capture has {errors}; a case fails on those in its calls, unless they are waived"
            ));
        }
        drafter.0.write(&mut out, args.all)?;
    }
    out.commit()?;
    Ok(Exit::Success)
}

#[derive(Default)]
struct Drafter(Draft);

impl Observer for Drafter {
    fn interest(&self) -> Interest {
        Interest {
            users: true,
            ..Interest::default()
        }
    }

    fn call_ended(&mut self, call: &dyn CallView) {
        self.0.add(&call.detail());
    }
}
