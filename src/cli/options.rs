//! The options that several commands share.

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::sync::Arc;

use clap::builder::{PossibleValuesParser, TypedValueParser};

use super::Failure;
use crate::audit::{DEFAULT_MAX_CALLS, Settings};
use crate::lint::{Catalogue, Edition, Selection};
use crate::mcx::Role;
use crate::net::KeyLog;
use crate::report::Masking;
use crate::spec::Release;
use crate::track::{Author, Site};

/// Which rules are in force.
#[derive(clap::Args, Debug)]
#[command(next_help_heading = "Rules")]
pub struct RuleOptions {
    /// The text of TS 24.379 to judge by
    #[arg(long, default_value = "published", value_parser = edition_parser())]
    pub edition: Edition,

    /// The 3GPP release of every node to which the site file gives none [default: pass what any release allows]
    #[arg(long, value_name = "N")]
    pub release: Option<Release>,

    /// Use only these rules: a rule id or its prefix, a clause or its prefix, or a topic
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    pub select: Vec<String>,

    /// Leave these rules out; takes the same names as --select
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    pub ignore: Vec<String>,

    /// Add the rule files in this directory
    #[arg(long = "rules", value_name = "DIR")]
    pub directories: Vec<PathBuf>,
}

pub fn edition_parser() -> impl TypedValueParser<Value = Edition> {
    PossibleValuesParser::new(Edition::ALL.map(Edition::name)).map(|name| {
        let named = Edition::ALL.into_iter().find(|e| e.name() == name);
        named.unwrap_or_default()
    })
}

impl RuleOptions {
    /// The options that change the set of rules, as they would be typed.
    pub fn describe(&self) -> String {
        let select = self.select.iter().map(|name| format!("--select {name}"));
        let ignore = self.ignore.iter().map(|name| format!("--ignore {name}"));
        let added = self
            .directories
            .iter()
            .map(|path| format!("--rules {}", path.display()));
        let release =
            (self.release.iter()).map(|release| format!("--release {}", release.number()));
        Vec::from_iter(release.chain(select).chain(ignore).chain(added)).join(" ")
    }

    pub fn catalogue(&self) -> Result<Catalogue, Failure> {
        let selection = Selection {
            directories: self.directories.clone(),
            release: self.release,
            select: self.select.clone(),
            ignore: self.ignore.clone(),
        };
        Ok(Catalogue::load(self.edition, &selection)?)
    }
}

/// How traffic is read and judged. Flatten it last, since its help headings carry on.
#[derive(clap::Args, Debug)]
#[command(next_help_heading = "Reading")]
pub struct AuditOptions {
    /// A site file, which names the nodes and their roles [default: infer them]
    #[arg(long, value_name = "FILE")]
    pub site: Option<PathBuf>,

    /// Who wrote a pasted message, or a log [default: infer it]
    #[arg(long, value_name = "ROLE", value_parser = author_parser())]
    pub author: Option<Author>,

    /// Decrypt TLS with the secrets in this key log (the SSLKEYLOGFILE format)
    #[arg(long, value_name = "FILE")]
    pub keylog: Option<PathBuf>,

    /// Decrypt ESP with the keys in this file (the format of Wireshark's esp_sa) [default: those in the capture's own 401s]
    #[arg(long, value_name = "FILE")]
    pub esp_sa: Option<PathBuf>,

    /// Do not mask access tokens, digest responses and keys
    #[arg(long)]
    pub show_secrets: bool,

    /// Keep at most this many calls open; past it, the oldest is dropped with a notice
    #[arg(long, value_name = "N", default_value_t = DEFAULT_MAX_CALLS, value_parser = at_least_one)]
    pub max_calls: usize,

    /// Use at most this many threads; the results are the same [default: automatic]
    #[arg(long, value_name = "N", value_parser = at_least_one)]
    pub threads: Option<usize>,

    #[command(flatten)]
    pub rules: RuleOptions,
}

fn author_parser() -> impl TypedValueParser<Value = Author> {
    const ROLES: [Role; 5] = [
        Role::Client,
        Role::ParticipatingOriginating,
        Role::ParticipatingTerminating,
        Role::Controlling,
        Role::NonControlling,
    ];
    let mut names = ROLES.map(Role::name).to_vec();
    names.insert(1, "participating");
    PossibleValuesParser::new(names).map(|name| {
        let role = ROLES.into_iter().find(|role| role.name() == name);
        role.map_or(Author::Participating, Author::Is)
    })
}

fn at_least_one(text: &str) -> Result<usize, &'static str> {
    let number = text.parse().map(NonZeroUsize::get);
    number.map_err(|_| "give a whole number, 1 or more")
}

impl AuditOptions {
    /// `inputs` names each capture, or the one live source.
    pub fn settings(&self, inputs: Vec<String>) -> Result<Settings, Failure> {
        let site = self.site.as_deref().map(Site::load).transpose()?;
        let keys = KeyLog::load(self.keylog.as_deref(), self.esp_sa.as_deref());
        let cores = || std::thread::available_parallelism().map_or(1, NonZeroUsize::get);
        Ok(Settings {
            catalogue: Arc::new(self.rules.catalogue()?),
            site: Arc::new(Site {
                author: self.author,
                ..site.unwrap_or_default()
            }),
            keys: keys.map_err(Failure::new)?,
            inputs,
            max_calls: self.max_calls,
            masking: self.masking(),
            single_thread: self.threads.unwrap_or_else(cores) == 1,
        })
    }

    pub fn masking(&self) -> Masking {
        match self.show_secrets {
            true => Masking::Off,
            false => Masking::On,
        }
    }

    /// The files that these options read, which no output may replace.
    pub fn files(&self) -> Vec<PathBuf> {
        let rules = (self.rules.directories.iter())
            .filter_map(|directory| directory.read_dir().ok())
            .flat_map(|entries| entries.flatten().map(|entry| entry.path()))
            .filter(|path| path.extension().is_some_and(|ending| ending == "toml"));
        let named = self
            .site
            .iter()
            .chain(&self.keylog)
            .chain(&self.esp_sa)
            .cloned();
        named.chain(rules).collect()
    }
}
