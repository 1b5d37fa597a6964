//! `mcxlint site`: print a site file from what was inferred.

use std::io::{self, Write};
use std::net::{IpAddr, SocketAddr};

use ahash::{HashMap, HashSet};

use super::captures::{audit_files, log_notices};
use super::{AuditOptions, Captures, Exit, Failure, Output};
use crate::audit::Observer;
use crate::mcx::Function;
use crate::report::{Masking, clipped, is_unprintable};
use crate::results::records::Node;
use crate::sip::Uri;
use crate::track::{LISTED, fingerprint};

const EXAMPLES: &str = "\
Examples:
  mcxlint site trial.pcapng > site.toml
  mcxlint check trial.pcapng --site site.toml";

const PREAMBLE: &str = "\
# Inferred by `mcxlint site`. Correct it, name the nodes, and pass it as --site.
# An entry only names its node until you change it, or delete its `inferred` line to confirm it.
# Roles: client, participating, controlling, non-controlling, sip-core.
version = 1";

#[derive(clap::Args, Debug)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    captures: Captures,

    #[command(flatten)]
    audit: AuditOptions,
}

struct Unobserved;

impl Observer for Unobserved {}

pub fn run(args: Args) -> Result<Exit, Failure> {
    let settings = args.audit.settings(args.captures.names())?;
    let outcome = audit_files(args.captures.open()?, &settings, &mut Unobserved, false);
    log_notices(&outcome);
    let mut out = Output::stdout();
    writeln!(out, "{PREAMBLE}")?;
    for entry in entries(&outcome.nodes) {
        writeln!(out)?;
        entry.write(&mut out, args.audit.masking())?;
    }
    out.commit()?;
    Ok(Exit::Success)
}

/// One `[[node]]`. It has several members only where a given site file names them alike.
struct Entry<'a> {
    name: String,
    members: Vec<&'a Node>,
    addresses: Vec<String>,
}

/// Servers first, then clients, then the nodes that are only comments.
fn entries(nodes: &[Node]) -> Vec<Entry<'_>> {
    let socket = |node: &Node| node.address.parse::<SocketAddr>().ok();
    let mut sharing: HashMap<IpAddr, usize> = HashMap::default();
    for address in nodes.iter().filter_map(socket) {
        *sharing.entry(address.ip()).or_default() += 1;
    }
    let mut nodes: Vec<_> = nodes.iter().collect();
    nodes.sort_by_key(|node| {
        let is_comment = node.roles.is_empty() || socket(node).is_none();
        (is_comment, node.roles == [Function::Client], socket(node))
    });
    let given: HashSet<_> = nodes.iter().filter_map(|node| node.name.clone()).collect();
    let mut counters: HashMap<&str, u32> = HashMap::default();
    let mut positions: HashMap<String, usize> = HashMap::default();
    let mut entries = Vec::new();
    for node in nodes {
        let name = node.name.clone().unwrap_or_else(|| {
            let stem = stem(&node.roles);
            let counter = counters.entry(stem).or_default();
            loop {
                *counter += 1;
                let name = format!("{stem}-{counter}");
                if !given.contains(&name) {
                    break name;
                }
            }
        });
        let position = *positions.entry(name.clone()).or_insert(entries.len());
        if position == entries.len() {
            entries.push(Entry {
                name,
                members: Vec::new(),
                addresses: Vec::new(),
            });
        }
        // Without its port, the entry also holds for the connections that the node opens.
        let address = socket(node).map(|address| match sharing[&address.ip()] {
            1 => address.ip().to_string(),
            _ => address.to_string(),
        });
        entries[position].members.push(node);
        entries[position].addresses.extend(address);
    }
    entries
}

fn stem(roles: &[Function]) -> &'static str {
    match roles {
        [] => "node",
        [Function::Client] => "client",
        [Function::Participating] => "pf",
        [Function::Controlling] => "cf",
        [Function::NonControlling] => "ncf",
        [Function::SipCore] => "core",
        _ => "server",
    }
}

impl Entry<'_> {
    fn write(&self, out: &mut dyn Write, masking: Masking) -> io::Result<()> {
        let mut comment = |text: &str| writeln!(out, "# {}", clipped(&masking.apply(text), 300));
        let mut lines = Vec::new();
        let roles = self.distinct(|node| node.roles.iter().map(|role| role.name()));
        let obstacle = match (&roles[..], &self.addresses[..]) {
            (_, []) => Some("Only a proxy's copies of its messages were seen: add its address."),
            ([], _) => Some("The capture does not show its role: fill that in."),
            _ => None,
        };
        lines.extend([
            "[[node]]".to_owned(),
            format!("name = {}", quoted(&self.name)),
            format!("roles = [{}]", list(&roles)),
            format!("addresses = [{}]", list(&self.addresses)),
        ]);
        let identities: Vec<_> = (self.distinct(|node| node.identities.iter()).into_iter())
            .filter(|identity| !Uri::parse(&identity.uri).scheme.is_empty())
            .map(|identity| (masking.apply(&identity.uri), identity.serves))
            .collect();
        let is_listed = |node: &&Node| node.evidence.iter().any(|it| it == LISTED);
        if obstacle.is_none() && !self.members.iter().any(is_listed) {
            let fingerprint = fingerprint(
                roles.iter().copied(),
                self.addresses.iter().map(String::as_str),
                identities.iter().map(|(uri, serves)| (&**uri, *serves)),
            );
            lines.push(format!("inferred = \"{fingerprint}\""));
        }
        for (uri, serves) in &identities {
            lines.extend([
                "[[node.psi]]".to_owned(),
                format!("uri = {}", quoted(uri)),
                format!("serves = \"{}\"", serves.name()),
            ]);
        }
        for node in &self.members {
            match &node.software {
                Some(software) => comment(&format!("{}, running {software}", node.address))?,
                None => comment(&node.address)?,
            }
            for evidence in &node.evidence {
                comment(&format!("  - {evidence}"))?;
            }
        }
        obstacle.map(comment).transpose()?;
        let mark = if obstacle.is_some() { "# " } else { "" };
        lines
            .iter()
            .try_for_each(|line| writeln!(out, "{mark}{line}"))
    }

    fn distinct<'a, T: PartialEq, I: Iterator<Item = T>>(
        &'a self,
        items: impl Fn(&'a Node) -> I,
    ) -> Vec<T> {
        let mut distinct = Vec::new();
        for item in self.members.iter().flat_map(|node| items(node)) {
            if !distinct.contains(&item) {
                distinct.push(item);
            }
        }
        distinct
    }
}

fn list(items: &[impl AsRef<str>]) -> String {
    let items: Vec<_> = items.iter().map(|item| quoted(item.as_ref())).collect();
    items.join(", ")
}

/// A TOML string on one line, which is safe on a terminal too.
fn quoted(text: &str) -> String {
    let escaped = text.chars().map(|c| match c {
        '"' | '\\' => format!("\\{c}"),
        _ if is_unprintable(c) => format!("\\U{:08x}", c as u32),
        _ => c.to_string(),
    });
    format!("\"{}\"", escaped.collect::<String>())
}
