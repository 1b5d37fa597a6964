//! A call from its first message to its last.

use std::time::Duration;

use super::leg::{Leg, Member, Reach, Way};
use super::stage::Stage;
use super::transaction::{SESSION_INTERVAL, Sent};
use super::{Commencement, Kind, Refresh, Start};
use crate::network::Node;
use crate::sip::Sip;

impl Stage<'_> {
    pub fn call(&mut self) {
        let plan = self.plan;
        let mut caller = self.member(0, Node::Originating);
        let mut others = self.prepare_members();
        let mut shared_session = None;
        match plan.start {
            Start::OnDemand => {}
            Start::Refer => self.open_session(&mut caller),
            Start::InviteInSession => shared_session = Some(self.open_shared_session(&mut caller)),
        }

        let connected = self.set_up(&mut caller, &mut others, shared_session.as_ref());
        if connected {
            self.converse(&mut caller, &mut others);
        }
        if !plan.released {
            return;
        }
        self.now += plan.hold;
        if connected {
            self.leave(&mut caller);
        }
        for member in &mut others {
            match member.access.inner.node {
                Node::Originating => self.leave(member),
                _ if connected => self.release(member),
                _ => {}
            }
        }
        let sessions = std::iter::once(&mut caller)
            .chain(&mut others)
            .filter(|m| m.reach == Reach::Session);
        for session in sessions
            .map(|member| &mut member.access)
            .chain(&mut shared_session)
        {
            self.close_session(session);
        }
    }

    /// Plays what the other users do before the caller starts.
    fn prepare_members(&mut self) -> Vec<Member> {
        let plan = self.plan;
        let mut members = Vec::new();
        for number in 1..=plan.members {
            if plan.kind == Kind::Chat {
                let mut member = self.member(number, Node::Originating);
                let join = self
                    .join(&mut member, None)
                    .expect("only the caller is refused");
                self.admit(&mut member, &join);
                self.wait(200);
                members.push(member);
                continue;
            }
            let mut member = self.member(number, Node::Terminating);
            if let Some(mode) = plan.settings {
                self.publish_settings(&member, mode, None);
            }
            if plan.callees_in_session {
                self.open_session(&mut member);
            }
            members.push(member);
        }
        if plan.partner {
            members.push(self.member(plan.members + 1, Node::Partner));
        }
        members
    }

    /// Returns whether the call was connected.
    fn set_up(
        &mut self,
        caller: &mut Member,
        others: &mut Vec<Member>,
        shared_session: Option<&Leg>,
    ) -> bool {
        let plan = self.plan;
        let Some(join) = self.join(caller, shared_session) else {
            return false;
        };
        if let Some(rejection) = plan.rejection_by(Node::Controlling) {
            self.refuse(caller, &join, rejection);
            return false;
        }
        if plan.kind == Kind::Chat {
            assert!(
                plan.rejection.is_none() && !plan.cancelled,
                "nobody is invited to a chat group"
            );
            self.admit(caller, &join);
            if plan.emergency {
                self.announce_emergency(others, "upgrade");
            }
            return true;
        }

        let invitations: Vec<_> = others
            .iter_mut()
            .map(|member| self.invite_member(member))
            .collect();
        let rings = plan.mode() == Commencement::Manual && plan.members > 0;
        if rings && plan.rejection_by(Node::Terminating).is_none() {
            self.ring(caller, &join);
            self.wait(1200);
        }
        if plan.cancelled {
            self.cancel_join(caller, &join);
            for (member, invitation) in others.iter().zip(&invitations) {
                self.cancel_invitation(member, invitation);
            }
            return false;
        }
        if let Some(rejection) = &plan.rejection {
            for (member, invitation) in others.iter().zip(&invitations) {
                self.decline(member, invitation, rejection);
            }
            self.refuse(caller, &join, rejection);
            return false;
        }
        for (index, (member, invitation)) in others.iter_mut().zip(&invitations).enumerate() {
            self.answer(member, invitation);
            if index == 0 {
                self.admit(caller, &join);
            }
        }
        true
    }

    fn converse(&mut self, caller: &mut Member, others: &mut Vec<Member>) {
        let plan = self.plan;
        self.talk(caller, others);
        if plan.roster {
            self.subscribe_to_roster(caller, others);
        }
        if plan.upgraded {
            self.change_emergency(caller, others, true);
        }
        if plan.downgraded {
            self.change_emergency(caller, others, false);
        }
        if let Some(method) = plan.refresh {
            self.now += Duration::from_secs(SESSION_INTERVAL / 2);
            for member in std::iter::once(caller).chain(others) {
                if member.reach != Reach::Partner {
                    self.refresh(&mut member.access, method);
                }
                self.refresh(&mut member.network, method);
            }
        }
    }

    pub fn refresh(&mut self, leg: &mut Leg, method: Refresh) {
        // A partner answers with refresher=uac, which leaves the duty with the controlling function.
        let way = if leg.outer.node == Node::Partner {
            Way::Down
        } else {
            Way::Up
        };
        let name = if method == Refresh::Update {
            "UPDATE"
        } else {
            "INVITE"
        };
        let [offer, answer] = [way, way.back()].map(|way| {
            let end = leg.sender(way);
            end.last_terms
                .filter(|_| method == Refresh::Invite)
                .map(|terms| end.sdp(terms))
        });
        let request = self
            .in_dialog(leg, way, name)
            .with("Contact", leg.ends(way).0.contact())
            .with("Supported", "timer")
            .with(
                "Session-Expires",
                format_args!("{SESSION_INTERVAL};refresher=uac"),
            )
            .with_optional_body(offer);
        let sent = self.request(leg, way, "refresh", request);
        let identity = self.own_identity(leg.ends(way).1);
        self.accept(leg, sent, |ok| {
            ok.with_some("P-Asserted-Identity", identity)
                .with_optional_body(answer)
        });
    }

    /// The user hangs up.
    fn leave(&mut self, member: &mut Member) {
        let mut pending = Vec::new();
        if member.reach == Reach::Session {
            self.leave_by_refer(member);
        } else {
            let bye = self.in_dialog(&mut member.access, Way::Up, "BYE");
            self.pass_on(&mut pending, &member.access, Way::Up, bye);
        }
        let identity = self.asserted_by(&member.network.outer, member.user);
        let bye = self
            .in_dialog(&mut member.network, Way::Up, "BYE")
            .with("P-Asserted-Identity", identity)
            .with_some("Privacy", self.privacy());
        self.pass_on(&mut pending, &member.network, Way::Up, bye);
        self.answer_back(pending);
    }

    /// The controlling function ends the call for a member.
    fn release(&mut self, member: &mut Member) {
        let mut pending = Vec::new();
        for leg in member.dialogs(Way::Down) {
            let identity = self.own_identity(&leg.inner);
            let bye = self
                .in_dialog(leg, Way::Down, "BYE")
                .with_some("P-Asserted-Identity", identity);
            self.pass_on(&mut pending, leg, Way::Down, bye);
        }
        self.answer_back(pending);
        if member.reach == Reach::Session {
            self.disconnect(member, "");
        }
    }

    /// Sends a BYE on one leg. In the published text its 200 waits for that of the next leg.
    fn pass_on<'l>(
        &mut self,
        pending: &mut Vec<(&'l Leg, Sent)>,
        leg: &'l Leg,
        way: Way,
        bye: Sip,
    ) {
        if self.plan.is_draft() {
            self.exchange(leg, way, "bye", bye);
        } else {
            pending.push((leg, self.request(leg, way, "bye", bye)));
        }
    }

    fn answer_back(&mut self, pending: Vec<(&Leg, Sent)>) {
        for (leg, sent) in pending.into_iter().rev() {
            self.respond(leg, sent, 200, |ok| ok);
        }
    }
}
