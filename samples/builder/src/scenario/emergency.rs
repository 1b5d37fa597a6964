//! Emergency calls: the re-INVITEs that start and end one, and the correction of their priority.

use super::leg::{Leg, Member, Way};
use super::stage::Stage;
use super::transaction::{SESSION_INTERVAL, Sent, bracketed};
use crate::body::{Body, Info, Terms};
use crate::network::Node;
use crate::sip::Sip;

/// Which level means what is a matter of configuration. These are the samples'.
pub fn resource_priority(emergency: bool) -> &'static str {
    if emergency { "mcpttp.15" } else { "mcpttp.4" }
}

impl Stage<'_> {
    pub fn change_emergency(
        &mut self,
        caller: &mut Member,
        others: &mut Vec<Member>,
        emergency: bool,
    ) {
        let plan = self.plan;
        self.wait(500);
        self.in_emergency = emergency;
        let what = if emergency { "upgrade" } else { "downgrade" };
        let (user, terms) = (
            caller.user,
            Terms {
                implicit_request: false,
                ..caller.terms
            },
        );
        let mut pending = Vec::new();
        for leg in [&mut caller.access, &mut caller.network] {
            let from_client = leg.outer.node.is_user();
            let info = Info {
                calling_user: (!from_client).then(|| user.mcptt_id()),
                ..self.emergency_info()
            };
            let supported = if plan.wrong_priority {
                "timer, 100rel"
            } else {
                "timer"
            };
            let invite = self
                .reinvite(
                    leg,
                    Way::Up,
                    supported,
                    terms,
                    &Info {
                        request_uri: Some(self.group()),
                        ..info
                    },
                )
                .with(
                    "Resource-Priority",
                    resource_priority(emergency != plan.wrong_priority),
                );
            let sent = self.request_and_trying(leg, Way::Up, what, invite);
            let identity = if from_client {
                bracketed(&self.psi("calls"))
            } else {
                self.focus_identity(user)
            };
            pending.insert(0, (leg, sent, identity));
        }
        self.accept_pending(pending, terms, plan.wrong_priority);
        self.announce_emergency(others, what);
    }

    /// Tells those in the call by re-INVITE. An emergency also brings in the absent members.
    pub fn announce_emergency(&mut self, others: &mut Vec<Member>, what: &'static str) {
        let plan = self.plan;
        for member in others.iter_mut() {
            let terms = member.terms;
            let info = Info {
                request_uri: Some(member.user.mcptt_id()),
                calling_user: Some(plan.caller.mcptt_id()),
                calling_group: Some(self.group()),
                ..self.emergency_info()
            };
            let mut pending = Vec::new();
            for leg in member.dialogs(Way::Down) {
                let supported = if leg.outer.node.is_user() {
                    "timer, tdialog, norefersub"
                } else {
                    "timer"
                };
                let invite = self
                    .reinvite(leg, Way::Down, supported, terms, &info)
                    .with("Resource-Priority", resource_priority(self.in_emergency));
                pending.insert(
                    0,
                    (self.request_and_trying(leg, Way::Down, what, invite), leg),
                );
            }
            for (sent, leg) in pending {
                let answer = leg.outer.sdp(terms);
                let identity = self.own_identity(&leg.outer);
                self.accept(leg, sent, |ok| {
                    ok.with_some("P-Asserted-Identity", identity)
                        .with_body(answer)
                });
            }
        }
        if self.in_emergency {
            for number in 1..=plan.absent_members {
                let mut member = self.member(plan.members + number, Node::Terminating);
                let invitation = self.invite_member(&mut member);
                self.answer(&mut member, &invitation);
                others.push(member);
            }
        }
    }

    /// Gives the bearer of a pre-established session the priority of the call that a REFER started.
    pub fn raise_session_priority(&mut self, member: &mut Member) {
        let leg = &mut member.access;
        let terms = Terms {
            ice: true,
            implicit_request: false,
            ..member.terms
        };
        let invite = self
            .in_dialog(leg, Way::Down, "INVITE")
            .with("Contact", leg.inner.contact())
            .with("Supported", "timer, tdialog, norefersub")
            .with("Session-Expires", SESSION_INTERVAL)
            .with_some("Resource-Priority", self.joining_priority(member.user))
            .with_body(leg.inner.sdp(terms));
        let sent = self.request(leg, Way::Down, "priority", invite);
        let answer = leg.outer.sdp(terms);
        self.accept(leg, sent, |ok| ok.with_body(answer));
    }

    /// In the published text, `<alert-ind>` false in a cancellation would cancel an alert too.
    fn emergency_info(&self) -> Info {
        Info {
            emergency: Some(self.in_emergency),
            alert: (self.in_emergency || self.plan.is_draft()).then_some(false),
            ..self.client_info(self.plan.caller)
        }
    }

    fn reinvite(
        &mut self,
        leg: &mut Leg,
        way: Way,
        supported: &str,
        terms: Terms,
        info: &Info,
    ) -> Sip {
        self.in_dialog(leg, way, "INVITE")
            .with("Contact", leg.ends(way).0.contact())
            .with("Supported", supported)
            .with("Session-Expires", SESSION_INTERVAL)
            .with_body(Body::of([
                leg.sender(way).sdp(terms),
                info.body(self.plan.edition),
            ]))
    }

    /// A reliable 183 with the SDP answer, then an UPDATE with the right Resource-Priority.
    pub fn correct_priority(&mut self, pending: &mut [(&mut Leg, Sent, String)], terms: Terms) {
        let sequence = 1 + self.random.below(1000);
        for (leg, sent, identity) in pending.iter_mut() {
            let answer = leg.inner.sdp(terms);
            self.progress(leg, *sent, 183, identity, |progress| {
                progress
                    .with("Require", "100rel")
                    .with("RSeq", sequence)
                    .with_body(answer)
            });
        }
        for (leg, sent, _) in pending.iter_mut().rev() {
            let cseq = self
                .message(*sent)
                .header("CSeq")
                .unwrap_or_default()
                .to_owned();
            let prack = self
                .in_dialog(leg, Way::Up, "PRACK")
                .with("RAck", format_args!("{sequence} {cseq}"));
            self.exchange(leg, Way::Up, "prack", prack);
        }
        let terms = Terms {
            implicit_request: false,
            ..terms
        };
        let mut updates = Vec::new();
        for (leg, ..) in pending.iter_mut() {
            let update = self
                .in_dialog(leg, Way::Down, "UPDATE")
                .with("Contact", leg.inner.contact())
                .with("Resource-Priority", resource_priority(self.in_emergency))
                .with_body(leg.inner.sdp(terms));
            updates.push(self.request(leg, Way::Down, "update", update));
        }
        for ((leg, ..), update) in pending.iter_mut().zip(updates).rev() {
            let answer = leg.outer.sdp(terms);
            self.respond(leg, update, 200, |ok| {
                ok.with("Contact", leg.outer.contact()).with_body(answer)
            });
        }
    }
}
