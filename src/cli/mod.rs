//! Arguments, and one file for each command.

mod audience;
mod captures;
mod exit;
mod filter;
mod live;
#[cfg(test)]
mod manual;
mod moment;
mod offsets;
mod options;
mod output;
mod picker;

mod calls;
mod check;
mod completions;
mod diff;
mod explain;
mod extract;
mod groups;
mod messages;
mod plan;
mod rules;
mod site;
mod users;
mod view;
mod watch;

use std::process::ExitCode;

use clap::{ColorChoice, Parser, Subcommand};

use self::captures::Captures;
use self::exit::{Exit, Failure};
use self::options::AuditOptions;
use self::output::Output;

const EXAMPLES: &str = "\
Examples:
  mcxlint check trial.pcapng                    Who broke which clause, in which frame
  mcxlint calls trial.pcapng --call 3           One call as a ladder
  mcxlint users trial.pcapng --identity alice   One user's story, and why its calls failed
  mcxlint explain controlling.invite.isfocus    What a rule asks for, and why
  mcxlint check trial.pcapng -o report.html     A report to read in a browser";

/// SIP traffic analyzer and compliance linter for MCPTT (3GPP TS 24.379)
#[derive(Parser)]
#[command(name = "mcxlint", version, after_help = EXAMPLES, max_term_width = 110)]
struct Cli {
    #[command(subcommand)]
    command: Command,

    /// When to use colour; auto means on a terminal, unless NO_COLOR is set
    #[arg(
        long,
        global = true,
        value_name = "WHEN",
        default_value = "auto",
        help_heading = None::<&str>
    )]
    color: ColorChoice,
}

#[derive(Subcommand)]
enum Command {
    /// Judge captures, and report who broke which clause
    Check(check::Args),
    /// Browse calls, ladders and findings in the terminal
    View(view::Args),
    /// Judge live traffic from an interface, HEP agents or a pipe
    Watch(watch::Args),
    /// List calls, or print one as a ladder
    Calls(calls::Args),
    /// List the users with device and state, or tell one user's story
    Users(users::Args),
    /// List the groups: who was affiliated, emergencies, and calls
    Groups(groups::Args),
    /// Print one line for each SIP message
    Messages(messages::Args),
    /// Save the packets of some calls, with the findings as comments for Wireshark
    Extract(extract::Args),
    /// Print a site file from what was inferred, to correct and keep
    Site(site::Args),
    /// Draft a test plan from a good run, to edit and keep
    Plan(plan::Args),
    /// Compare two JSON reports: what a retest fixed or broke
    Diff(diff::Args),
    /// List the rules
    Rules(rules::Args),
    /// Explain a rule or a warning number, or go through a clause step by step
    Explain(explain::Args),
    /// Print a completion script for a shell
    Completions(completions::Args),
}

impl Command {
    fn run(self) -> Result<Exit, Failure> {
        match self {
            Self::Check(args) => check::run(args),
            Self::View(args) => view::run(args),
            Self::Watch(args) => watch::run(args),
            Self::Calls(args) => calls::run(args),
            Self::Users(args) => users::run(args),
            Self::Groups(args) => groups::run(args),
            Self::Messages(args) => messages::run(args),
            Self::Extract(args) => extract::run(args),
            Self::Site(args) => site::run(args),
            Self::Plan(args) => plan::run(args),
            Self::Diff(args) => diff::run(args),
            Self::Rules(args) => rules::run(args),
            Self::Explain(args) => explain::run(args),
            Self::Completions(args) => completions::run(args),
        }
    }
}

pub fn main() -> ExitCode {
    let cli = Cli::parse();
    match cli.color {
        ColorChoice::Auto => {}
        ColorChoice::Always => anstream::ColorChoice::Always.write_global(),
        ColorChoice::Never => anstream::ColorChoice::Never.write_global(),
    }
    let exit = cli.command.run().unwrap_or_else(|failure| match failure {
        Failure::ClosedPipe => Exit::Success,
        Failure::Message(message) => {
            output::log(&message);
            Exit::Unusable
        }
    });
    exit.into()
}
