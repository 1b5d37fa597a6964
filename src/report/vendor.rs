//! Takes the other parties out of the records that go to one vendor. They keep only their roles.

use std::collections::{BTreeMap, BTreeSet};
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use super::anonymize::names::{self, Kind};
use super::edits::Edits;
use crate::mcx::Role;
use crate::results::Party;
use crate::results::records::{CallDetail, Payload};
use crate::track::Site;

pub const OTHER_PARTY: &str = "other party";

pub struct VendorView {
    pub party: Party,
    site: Arc<Site>,
    /// The nodes that the calls have shown: the role of another party's, or `None` for an own one.
    seen: BTreeMap<IpAddr, Option<&'static str>>,
}

impl VendorView {
    pub fn new(party: Party, site: Arc<Site>) -> Self {
        let seen = BTreeMap::new();
        Self { party, site, seen }
    }

    /// Notes the call's nodes, whose addresses its messages and findings may hold.
    pub fn learn(&mut self, call: &CallDetail) {
        for column in &call.columns {
            let Ok(address) = column.address.parse::<SocketAddr>() else {
                continue;
            };
            let role = column.roles.first().and_then(|role| role.function());
            let role = role.map_or(Role::Unknown.name(), |function| function.name());
            let seen = self.seen.entry(address.ip()).or_insert(Some(role));
            if self.party.has(&column.name) {
                *seen = None;
            }
        }
    }

    fn role_at(&self, ip: IpAddr) -> Option<&'static str> {
        self.seen.get(&ip).copied().unwrap_or_else(|| {
            let node = &self.site.nodes[self.site.node_at(SocketAddr::new(ip, 5060))?];
            let role = node.roles.first().filter(|_| !self.party.has(node.name()));
            role.map(|function| function.name())
        })
    }

    /// Another party's address becomes a host name that says its role.
    pub fn address_edits(&self, text: &str) -> Edits {
        let mut edits = Edits::default();
        for name in names::in_prose(text.as_bytes()) {
            if let Kind::Address(ip) = name.kind
                && let Some(role) = self.role_at(ip.to_canonical())
            {
                edits.replace(name.range, format!("{role}.invalid"));
            }
        }
        edits
    }

    /// Our own words also use the names of the site file.
    pub fn prose(&self, text: &str) -> String {
        let mut edits = self.address_edits(text);
        for node in self
            .site
            .nodes
            .iter()
            .filter(|node| !self.party.has(node.name()))
        {
            // A node that is named after a role gives nothing away.
            if node.roles.iter().all(|role| role.name() != node.name()) {
                edits.replace_word(text, node.name(), "another party");
            }
        }
        edits.apply_to_text(text)
    }

    /// Keeps the messages and legs that the vendor took part in, and the users that those name.
    pub fn cut(&self, call: &mut CallDetail) {
        let is_own = Vec::from_iter(
            call.steps
                .iter()
                .map(|step| self.party.has_step(call, step)),
        );
        let positions = new_positions(&is_own);
        keep(&mut call.steps, &is_own);
        let summary = &mut call.summary;
        let legs = BTreeSet::from_iter(call.steps.iter().map(|step| step.dialog));
        let is_own = Vec::from_iter((0..summary.dialogs.len()).map(|leg| legs.contains(&leg)));
        let legs = new_positions(&is_own);
        keep(&mut summary.dialogs, &is_own);
        for step in &mut call.steps {
            step.cause = step.cause.and_then(|cause| positions[cause]);
            step.dialog = legs.get(step.dialog).copied().flatten().unwrap_or_default();
        }
        for leg in &mut summary.dialogs {
            self.hide(&mut leg.caller_node, leg.caller_role);
            self.hide(&mut leg.callee_node, leg.callee_role);
        }
        for column in call
            .columns
            .iter_mut()
            .filter(|it| !self.party.has(&it.name))
        {
            (column.name, column.address) = (OTHER_PARTY.to_owned(), String::new());
            column.user = None;
        }
        call.context.clear();
        call.denials.clear();
        self.cut_users(call);
    }

    fn cut_users(&self, call: &mut CallDetail) {
        let texts = Vec::from_iter(call.steps.iter().map(|step| step.text()));
        let words = texts
            .iter()
            .flat_map(|text| text.split(|c| "<>\"';?, \r\n".contains(c)));
        let named = BTreeSet::from_iter(words.filter(|word| word.contains(':')));
        let has_floor = call.steps.iter().any(|step| step.payload != Payload::Sip);
        let summary = &mut call.summary;
        let users = [
            Some(&summary.caller),
            summary.caller_user.as_ref(),
            summary.callee_user.as_ref(),
        ];
        let is_known = |user: &String| named.contains(&**user) || users.contains(&Some(user));
        let is_heard = Vec::from_iter(
            summary
                .talk_bursts
                .iter()
                .map(|it| has_floor && is_known(&it.talker)),
        );
        let bursts = new_positions(&is_heard);
        keep(&mut summary.talk_bursts, &is_heard);
        summary
            .members
            .retain(|member| named.contains(&*member.user));
        for heard in summary
            .members
            .iter_mut()
            .flat_map(|member| &mut member.bursts)
        {
            *heard = heard.iter().filter_map(|old| *bursts.get(*old)?).collect();
        }
        if let Some(diagnosis) = &mut summary.diagnosis {
            let findings = Vec::from_iter(call.steps.iter().flat_map(|step| &step.findings));
            let count = diagnosis.findings.len();
            (diagnosis.findings).retain(|it| {
                findings
                    .iter()
                    .any(|own| (&own.rule, own.frame) == (&it.rule, it.frame))
            });
            let is_own = self
                .party
                .has(diagnosis.node.as_ref().unwrap_or(&diagnosis.address));
            if !is_own {
                (diagnosis.node, diagnosis.address) = (None, diagnosis.role.name().to_owned());
            }
            // The whole account may tell of another party's legs and faults.
            if !is_own || diagnosis.findings.len() < count {
                diagnosis.text = diagnosis.brief.clone();
            }
        }
    }

    fn hide(&self, node: &mut String, role: Role) {
        if !self.party.has(node) {
            *node = role.name().to_owned();
        }
    }
}

fn keep<T>(items: &mut Vec<T>, is_kept: &[bool]) {
    let mut is_kept = is_kept.iter();
    items.retain(|_| is_kept.next() == Some(&true));
}

/// Where each item is, once only the kept ones are left.
fn new_positions(is_kept: &[bool]) -> Vec<Option<usize>> {
    let mut next = 0..;
    is_kept
        .iter()
        .map(|kept| if *kept { next.next() } else { None })
        .collect()
}
