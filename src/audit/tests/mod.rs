//! Whole audits of built captures, run in memory.

mod authors;
mod calls;
mod clocks;
mod drops;
mod invariance;
mod limits;
mod links;
mod tracked;
mod vantage;

use std::io::Cursor;
use std::path::Path;
use std::sync::{Arc, LazyLock};

use mcxlint_samples::{Edition as Text, Flow, Node, Scenario};

use super::records::{CallDetail, Finding, Outcome, Tally};
use super::{CallView, DEFAULT_MAX_CALLS, Interest, Observer, Settings};
use crate::capture::Files;
use crate::config_file::ConfigFile;
use crate::lint::{Catalogue, Edition, Selection, Severity};
use crate::mcx::Role;
use crate::track::Site;

#[derive(Default)]
struct Audited {
    findings: Vec<Finding>,
    /// By id.
    calls: Vec<CallDetail>,
    outcome: Outcome,
}

impl Observer for Audited {
    fn interest(&self) -> Interest {
        Interest::default()
    }

    fn finding(&mut self, finding: &Finding) {
        self.findings.push(finding.clone());
    }

    fn call_ended(&mut self, call: &dyn CallView) {
        self.calls.extend(call.id().map(|_| call.detail()));
    }
}

impl Audited {
    /// Who broke what, in an order that does not depend on timing.
    fn verdicts(&self) -> Vec<(&str, Role)> {
        let mut verdicts: Vec<_> = self
            .findings
            .iter()
            .map(|finding| (finding.rule.as_str(), finding.role))
            .collect();
        verdicts.sort();
        verdicts
    }

    fn errors(&self) -> Vec<String> {
        let errors = self
            .findings
            .iter()
            .filter(|finding| finding.severity == Severity::Error);
        errors
            .map(|finding| {
                format!(
                    "frame {}: {}: {}",
                    finding.frame, finding.rule, finding.message
                )
            })
            .collect()
    }

    fn tally(&self, rule: &str) -> Tally {
        let mut rules = self.outcome.rules.iter();
        rules.find(|counted| counted.rule == rule).unwrap().tally
    }

    fn roles(&self, call: usize) -> Vec<(Role, Role)> {
        self.calls[call]
            .summary
            .dialogs
            .iter()
            .map(|dialog| (dialog.caller_role, dialog.callee_role))
            .collect()
    }
}

fn settings(text: Text, site: Option<String>) -> Settings {
    static CATALOGUES: LazyLock<[Arc<Catalogue>; 2]> = LazyLock::new(|| {
        [Edition::Draft, Edition::Published]
            .map(|edition| Arc::new(Catalogue::load(edition, &Selection::default()).unwrap()))
    });
    let site = site.map(|text| {
        Site::parse(&ConfigFile {
            name: "site.toml".into(),
            text,
        })
        .unwrap()
    });
    Settings {
        catalogue: CATALOGUES[usize::from(text == Text::Published)].clone(),
        site: Arc::new(site.unwrap_or_default()),
        keys: Default::default(),
        inputs: vec!["test.pcap".into()],
        max_calls: DEFAULT_MAX_CALLS,
        single_thread: true,
        masking: Default::default(),
    }
}

fn run(pcap: Vec<u8>, settings: &Settings) -> Audited {
    let source = Files::from_reader(Path::new("test.pcap"), Cursor::new(pcap)).unwrap();
    let mut audited = Audited::default();
    audited.outcome = super::run(Box::new(source), settings, &mut audited);
    audited.calls.sort_by_key(|call| call.summary.id);
    audited
}

fn audit(flow: &Flow, text: Text) -> Audited {
    run(flow.pcap(), &settings(text, None))
}

fn audit_with_site(flow: &Flow, text: Text) -> Audited {
    run(flow.pcap(), &settings(text, Some(flow.site())))
}

/// One fault in one message, which that message alone shows.
struct Fault {
    scenario: fn(Text) -> Scenario,
    label: &'static str,
    edit: (&'static str, &'static str),
    rule: &'static str,
    role: Role,
    /// The two ends of the leg that carries it.
    leg: (Node, Node),
}

impl Fault {
    fn build(&self, scenario: Scenario) -> Flow {
        scenario
            .build()
            .replace(self.label, self.edit.0, self.edit.1)
    }

    fn flow(&self, text: Text) -> Flow {
        self.build((self.scenario)(text))
    }
}

#[rustfmt::skip]
const FAULTS: &[Fault] = {
    use Node::{Callee, Client, Controlling, Originating, Terminating};
    use Role::{ParticipatingOriginating as Opf, ParticipatingTerminating as Tpf};
    const fn fault(scenario: fn(Text) -> Scenario, label: &'static str, edit: (&'static str, &'static str), rule: &'static str, role: Role, leg: (Node, Node)) -> Fault {
        Fault { scenario, label, edit, rule, role, leg }
    }
    &[
        fault(Scenario::prearranged, "client.invite", (";+g.3gpp.mcptt;+", ";+"), "client.invite.feature-tag", Role::Client, (Client, Originating)),
        fault(Scenario::chat, "originating.200", ("tdialog", "100rel"), "originating.ok.tdialog", Opf, (Client, Originating)),
        fault(Scenario::private, "originating.180", (";isfocus", ""), "originating.provisional.isfocus", Opf, (Client, Originating)),
        fault(Scenario::private, "originating.200", (";isfocus", ""), "originating.ok.isfocus", Opf, (Client, Originating)),
        fault(Scenario::chat, "controlling.200", (";isfocus", ""), "controlling.ok.isfocus", Role::Controlling, (Originating, Controlling)),
        fault(Scenario::private, "controlling.200", ("norefersub", "100rel"), "controlling.ok.norefersub", Role::Controlling, (Originating, Controlling)),
        fault(Scenario::prearranged, "controlling.invite", ("Session-Expires: 1800", "Session-Expires: 1800;refresher=uas"), "controlling.invite.refresher", Role::Controlling, (Controlling, Terminating)),
        fault(Scenario::private, "terminating.200", ("tdialog", "100rel"), "terminating.ok.tdialog", Tpf, (Controlling, Terminating)),
        fault(Scenario::prearranged, "terminating.invite", (";isfocus", ""), "terminating.invite.isfocus", Tpf, (Terminating, Callee)),
        fault(Scenario::private, "terminating.invite", (";isfocus", ""), "terminating.invite.isfocus", Tpf, (Terminating, Callee)),
        fault(Scenario::private, "terminating.invite", ("norefersub", "100rel"), "terminating.invite.norefersub", Tpf, (Terminating, Callee)),
        fault(|text| Scenario::private(text).in_session(), "client.refer", ("Refer-Sub: false", "Refer-Sub: true"), "client.refer.refer-sub", Role::Client, (Client, Originating)),
        fault(|text| Scenario::chat(text).in_session(), "originating.leave.200", ("norefersub", "100rel"), "originating.leave-ok.norefersub", Opf, (Client, Originating)),
    ]
};

/// Collects every case that goes wrong, so that one run shows them all.
#[derive(Default)]
struct Failures(Vec<String>);

impl Failures {
    fn expect_eq<T: PartialEq + std::fmt::Debug>(
        &mut self,
        found: T,
        expected: T,
        case: impl std::fmt::Debug,
    ) {
        if found != expected {
            self.0
                .push(format!("{case:?}: found {found:?}, expected {expected:?}"));
        }
    }

    fn assert_none(self) {
        assert!(
            self.0.is_empty(),
            "{} cases failed:\n{}",
            self.0.len(),
            self.0[..self.0.len().min(25)].join("\n")
        );
    }
}
