//! `mcxlint completions`: print a shell's completion script.

use std::io::Write;

use clap::CommandFactory;

use super::{Cli, Exit, Failure, Output};

const EXAMPLES: &str = "\
Examples:
  mcxlint completions bash > ~/.local/share/bash-completion/completions/mcxlint
  mcxlint completions fish > ~/.config/fish/completions/mcxlint.fish";

#[derive(clap::Args, Debug)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The shell to complete in
    shell: clap_complete::Shell,
}

pub fn run(args: Args) -> Result<Exit, Failure> {
    // The generator panics when it cannot write, so it gets memory to write to.
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut Cli::command(), "mcxlint", &mut script);
    let mut out = Output::stdout();
    out.write_all(&script)?;
    out.commit()?;
    Ok(Exit::Success)
}
