//! Turns a tracked call into records.

use std::collections::BTreeMap;

use ahash::AHashMap;

use super::directory::Directory;
use super::naming;
use super::observer::CallView;
use super::records::{CallDetail, CallOutcome, CallSummary, Column, Dialog, LadderRow, Payload};
use super::tallies::{CallResults, Tallies};
use super::unreachable::Unreachables;
use crate::lint::RowId;
use crate::mcx::{Element, Role, SessionType, warning};
use crate::net::Envelope;
use crate::sip::{HeaderName, Method, syntax};
use crate::track::media::CallMedia;
use crate::track::{Call, HopMessage, Key, Leg, MessageId, Node, Tracker};

pub struct View<'a> {
    pub tracker: &'a Tracker,
    pub tallies: &'a Tallies<'a>,
    pub call: &'a Call,
    pub media: Option<&'a CallMedia>,
    pub directory: Option<&'a Directory<'a>>,
    pub unreachables: &'a Unreachables,
}

impl CallView for View<'_> {
    fn id(&self) -> Option<u64> {
        self.call.id
    }

    fn has_findings(&self) -> bool {
        self.results()
            .is_some_and(|results| results.errors + results.warnings > 0)
    }

    fn summary(&self) -> CallSummary {
        let (call, first_leg) = (self.call, &self.call.legs[0]);
        let first = first_leg.messages.first().map(|hop| hop.envelope());
        let last = call
            .legs
            .iter()
            .filter_map(|leg| leg.messages.last())
            .max_by_key(|hop| hop.arrival);
        // For a call in a pre-established session, the 200 to the REFER says nothing of the call.
        let deciding = match first_leg.children.first().map(|child| &call.legs[*child]) {
            Some(onward)
                if first_leg.method == Method::Refer
                    && onward.roles.caller.role() == Role::ParticipatingOriginating =>
            {
                onward
            }
            _ => first_leg,
        };
        let start = first_leg
            .messages
            .iter()
            .find(|hop| hop.is_initial)
            .map(|hop| hop.envelope().time);
        let answered = deciding
            .answer()
            .filter(|_| deciding.method == Method::Invite)
            .map(|answer| deciding.as_received(answer).envelope().time);
        let count = |pick: fn(&CallResults) -> u64| self.results().map_or(0, pick);
        let is_emergency =
            |hop: &HopMessage| hop.mcx.intent().flag(Element::EmergencyInd) == Some(true);
        let emergency = first_leg.messages.iter().any(is_emergency);
        let features = naming::features(first_leg, call.session_type);
        let mut summary = self.with_media(CallSummary {
            id: call.id,
            serial: call.key.serial,
            kind: self.kind().to_owned(),
            service: self.service(),
            name: String::new(),
            features,
            method: first_leg
                .messages
                .first()
                .map_or("", |hop| hop.sip().method_name())
                .to_owned(),
            start: first.map(|envelope| envelope.time).unwrap_or_default(),
            end: last.map(|hop| hop.envelope().time).unwrap_or_default(),
            file: first
                .map(|envelope| self.tallies.file_of(envelope.frame))
                .unwrap_or_default(),
            frame: first.map_or(0, |envelope| envelope.frame.number),
            caller: self.caller(),
            callee: self.callee(),
            caller_user: None,
            callee_user: None,
            group: None,
            emergency,
            outcome: outcome(deciding),
            status: deciding.outcome().and_then(|hop| hop.status),
            reason: reason(deciding),
            setup_ms: start
                .zip(answered)
                .map(|(start, answered)| (answered - start).as_micros() as f64 / 1000.0),
            errors: count(|results| results.errors),
            warnings: count(|results| results.warnings),
            inconclusive: count(|results| results.inconclusive),
            dialogs: call.legs.iter().map(|leg| self.dialog(leg)).collect(),
            talk_bursts: Vec::new(),
            members: Vec::new(),
            diagnosis: None,
        });
        summary.name = self.name(&summary);
        self.add_parties(&mut summary);
        summary.members = self.members(&summary);
        summary.diagnosis = self.diagnose(&summary, deciding);
        summary
    }

    fn detail(&self) -> CallDetail {
        let mut messages: Vec<&HopMessage> = self
            .call
            .legs
            .iter()
            .flat_map(|leg| &leg.messages)
            .collect();
        messages.sort_by_key(|hop| hop.arrival);
        let positions: AHashMap<MessageId, usize> = messages
            .iter()
            .enumerate()
            .map(|(position, hop)| (hop.id, position))
            .collect();
        let mut columns = Columns::default();
        let mut steps: Vec<LadderRow> = messages
            .iter()
            .map(|hop| self.step(hop, &positions, &mut columns))
            .collect();
        self.annotate(&mut steps, |id| match id {
            RowId::Sip(id) => positions.get(&id).copied(),
            RowId::Floor(_) => None,
        });
        let arrivals: Vec<_> = messages.iter().map(|hop| hop.arrival).collect();
        let steps = self.interleave(steps, &arrivals, &mut columns);
        for leg in &self.call.legs {
            columns.give_role(&leg.caller, leg.roles.caller.role());
            if let Some(callee) = leg.callee() {
                columns.give_role(callee, leg.roles.callee.role());
            }
            if let Some((client, user)) = self.client_on(leg) {
                columns.give_user(client, user);
            }
        }
        CallDetail {
            summary: self.summary(),
            columns: columns.list,
            files: self.files(&steps),
            steps,
            context: self.context(),
            denials: self.floor_denials(),
            speech_passes: self.speech_passes(),
        }
    }
}

impl View<'_> {
    fn files(&self, steps: &[LadderRow]) -> BTreeMap<u32, String> {
        let mut files = BTreeMap::new();
        if self.tallies.settings.inputs.len() > 1 {
            for frame in steps.iter().map(|step| step.envelope.frame) {
                (files.entry(frame.input)).or_insert_with(|| self.tallies.file_of(frame));
            }
        }
        files
    }

    pub(super) fn results(&self) -> Option<&CallResults> {
        self.tallies.calls.get(&self.call.key)
    }

    /// Gives each step its verdicts.
    pub(super) fn annotate(
        &self,
        steps: &mut [LadderRow],
        position: impl Fn(RowId) -> Option<usize>,
    ) {
        for (id, finding) in self.results().iter().flat_map(|results| &results.findings) {
            if let Some(position) = position(*id) {
                let mut finding = finding.clone();
                finding.excerpt.text = steps[position].text().into_owned();
                steps[position].findings.push(finding);
            }
        }
        for (id, check) in self.results().iter().flat_map(|results| &results.checks) {
            if let Some(position) = position(*id) {
                steps[position].checks.push(check.clone());
            }
        }
    }

    fn name(&self, summary: &CallSummary) -> String {
        let leg = &self.call.legs[0];
        match (summary.id, leg.initial().or(leg.messages.first())) {
            (None, Some(first)) => naming::exchange(&first.mcx),
            _ => naming::call(summary, leg.intent()),
        }
    }

    fn kind(&self) -> &'static str {
        match self.call.session_type {
            _ if !self.call.is_mcptt() => "other",
            _ if self.tracker.is_pre_established(self.call) => "pre-established",
            known => known.unwrap_or(SessionType::Unrecognised).name(),
        }
    }

    /// An mcptt-info value from the nearest leg that has it.
    fn element(&self, element: Element) -> Option<String> {
        self.call
            .legs
            .iter()
            .take(4)
            .find_map(|leg| leg.intent()?.value(element))
            .map(String::from)
    }

    fn first_address(&self, name: HeaderName) -> String {
        let first = self.call.legs[0]
            .messages
            .first()
            .and_then(|hop| hop.sip().address(name));
        first.map_or("", |address| address.uri).to_owned()
    }

    fn caller(&self) -> String {
        self.element(Element::CallingUserId)
            .unwrap_or_else(|| self.first_address(HeaderName::From))
    }

    fn callee(&self) -> String {
        let request = self.call.legs[0].initial().map(|hop| &hop.mcx);
        let listed = || {
            request
                .and_then(|request| request.listed_uris().flatten().next())
                .map(String::from)
        };
        let referred = || {
            request
                .and_then(|request| request.referral.as_ref())
                .map(|referral| referral.request.sip.request_uri().to_owned())
        };
        let named = self
            .element(Element::CallingGroupId)
            .or_else(listed)
            .or_else(|| self.element(Element::RequestUri))
            .or_else(referred);
        named
            .filter(|_| self.call.is_mcptt())
            .unwrap_or_else(|| self.first_address(HeaderName::To))
    }

    fn dialog(&self, leg: &Leg) -> Dialog {
        let name = |node: &Node| node.label(&self.tracker.site).to_string();
        Dialog {
            call_id: leg.call_id().to_owned(),
            caller_role: leg.roles.caller.role(),
            callee_role: leg.roles.callee.role(),
            caller_node: name(&leg.caller),
            callee_node: name(leg.callee().unwrap_or(&leg.receiver)),
        }
    }

    fn step(
        &self,
        hop: &HopMessage,
        positions: &AHashMap<MessageId, usize>,
        columns: &mut Columns,
    ) -> LadderRow {
        let previous_hop = hop
            .previous_hop
            .map(|number| MessageId { number, ..hop.id });
        LadderRow {
            envelope: hop.envelope().clone(),
            repeats: hop.repeats.clone(),
            from: columns.position(self.tracker, &hop.from),
            to: columns.position(self.tracker, &hop.to),
            dialog: hop.id.leg,
            label: hop.sip().label(),
            bytes: hop.sip().bytes().to_vec(),
            payload: Payload::Sip,
            cause: previous_hop
                .or(hop.cause)
                .and_then(|cause| positions.get(&cause).copied()),
            findings: Vec::new(),
            checks: Vec::new(),
        }
    }

    fn context(&self) -> Vec<Envelope> {
        let legs = self.call.legs.iter();
        let session = self
            .call
            .session
            .and_then(|key| self.tracker.call(key))
            .into_iter()
            .flat_map(|session| &session.legs[0].messages);
        let settings = legs
            .clone()
            .filter_map(|leg| leg.setting.as_ref()?.evidence.as_deref())
            .flatten();
        let introductions = legs
            .flat_map(|leg| [Some(&leg.caller), leg.callee()])
            .flatten()
            .filter_map(|node| node.introduction.get());
        let mut context: Vec<Envelope> = session
            .map(|hop| hop.envelope())
            .chain(self.media_context())
            .chain(settings)
            .chain(introductions.map(|envelope| &**envelope))
            .cloned()
            .collect();
        context.sort_by_key(|envelope| envelope.frame);
        context.dedup();
        context
    }
}

#[derive(Default)]
pub(super) struct Columns {
    list: Vec<Column>,
    positions: AHashMap<Key, usize>,
}

impl Columns {
    pub(super) fn position(&mut self, tracker: &Tracker, node: &Node) -> usize {
        *self.positions.entry(node.key).or_insert_with(|| {
            let roles = node
                .is_proxy()
                .then_some(Role::SipCore)
                .into_iter()
                .collect();
            self.list.push(Column {
                name: node.label(&tracker.site).to_string(),
                address: node.address(),
                roles,
                user: None,
            });
            self.list.len() - 1
        })
    }

    fn give_user(&mut self, node: &Node, user: String) {
        if let Some(position) = self.positions.get(&node.key) {
            self.list[*position].user.get_or_insert(user);
        }
    }

    pub(super) fn give_role(&mut self, node: &Node, role: Role) {
        let Some(roles) = self
            .positions
            .get(&node.key)
            .map(|position| &mut self.list[*position].roles)
        else {
            return;
        };
        if role != Role::Unknown && !roles.contains(&role) {
            roles.push(role);
        }
    }
}

fn outcome(leg: &Leg) -> CallOutcome {
    let is_cancelled = || {
        leg.messages
            .iter()
            .any(|hop| hop.is_request(Method::Cancel))
    };
    match leg.outcome().and_then(|hop| hop.status) {
        _ if leg.initial().is_none() => CallOutcome::Unknown,
        Some(200..=299) => CallOutcome::Answered,
        Some(487) => CallOutcome::Cancelled,
        Some(_) => CallOutcome::Rejected,
        None if is_cancelled() => CallOutcome::Cancelled,
        None => CallOutcome::Unanswered,
    }
}

/// The Warning of the final response, or else the Reason of that, a CANCEL or a BYE.
fn reason(leg: &Leg) -> Option<String> {
    let warning = leg
        .outcome()
        .and_then(|hop| warning::warnings(hop.sip()).find(|warning| !warning.text.is_empty()));
    let endings = leg
        .messages
        .iter()
        .filter(|hop| hop.is_request(Method::Cancel) || hop.is_request(Method::Bye));
    let reason = || {
        leg.outcome()
            .into_iter()
            .chain(endings)
            .find_map(|hop| hop.sip().value(HeaderName::Reason))
    };
    let text = |reason| syntax::param(reason, "text").map_or(reason, |text| text.value);
    warning
        .map(|warning| warning.text)
        .or_else(|| reason().map(text))
        .map(str::to_owned)
}
