//! The terminating side: from the controlling function to an invited user or a partner's group.

use super::emergency::resource_priority;
use super::leg::{ACCEPT_CONTACT, ICSI, Member, Reach, Way};
use super::stage::Stage;
use super::transaction::{SESSION_INTERVAL, Sent, bracketed};
use super::{Commencement, Kind, Rejection};
use crate::body::{Body, Info, Terms};
use crate::network::{Node, group_id};

/// The INVITEs that wait for a member's answer.
pub struct Invitation {
    network: Sent,
    /// None when no SIP goes to the client.
    access: Option<Sent>,
}

impl Stage<'_> {
    pub fn invite_member(&mut self, member: &mut Member) -> Invitation {
        let plan = self.plan;
        let partner = member.reach == Reach::Partner;
        let received = self.client_info(plan.caller);
        let info = Info {
            request_uri: Some(if partner {
                self.partner_group()
            } else {
                member.user.mcptt_id()
            }),
            calling_user: Some(plan.caller.mcptt_id()),
            calling_group: (plan.kind != Kind::Private).then(|| self.group()),
            emergency: self.in_emergency.then_some(true),
            alert: received
                .alert
                .or(plan.published(false).filter(|_| self.in_emergency)),
            ..received
        }
        .body(plan.edition);
        let network = self.focus_invite(member, info.clone());
        let mut invitation = Invitation {
            network,
            access: None,
        };
        if partner {
            self.member_progress(member, network, 183);
        } else if plan.rejection_by(Node::Terminating).is_none() {
            if self.answers_unconfirmed(member) && member.reach == Reach::Dialog {
                self.member_progress(member, network, 183);
            }
            invitation.access = self.client_invitation(member, info);
        }
        if let Some(sent) = invitation
            .access
            .filter(|_| plan.mode() == Commencement::Manual)
        {
            let leg = &member.access;
            self.respond(leg, sent, 180, |ringing| {
                ringing
                    .with("Contact", leg.outer.contact())
                    .with_some("Require", plan.published("timer"))
            });
            self.member_progress(member, network, 180);
        }
        invitation
    }

    /// Whether the participating function answers for the member before its client has.
    fn answers_unconfirmed(&self, member: &Member) -> bool {
        let plan = self.plan;
        plan.mode() == Commencement::Auto && !plan.is_draft() && member.reach != Reach::Partner
    }

    fn focus_invite(&mut self, member: &mut Member, info: Body) -> Sent {
        let plan = self.plan;
        let uri = match member.reach {
            Reach::Partner => self.psi("partner"),
            _ if plan.is_draft() => member.user.mcptt_id(),
            _ => self.psi("inbound"),
        };
        let (service, referrer) = if plan.is_draft() {
            (
                "P-Preferred-Service",
                Some(bracketed(&plan.caller.mcptt_id())),
            )
        } else {
            ("P-Asserted-Service", None)
        };
        member.network.inner.identity = plan.caller.public_identity();
        let offer = member.network.inner.sdp(Terms {
            queueing: true,
            ..member.terms
        });
        let invite = self
            .invite(&mut member.network, Way::Down, &uri, "timer")
            .with(service, ICSI)
            .with("P-Asserted-Identity", self.focus_identity(plan.caller))
            .with_some("Referred-By", referrer)
            .with_some("Recv-Info", self.info_package(member))
            .with_some("Privacy", self.privacy())
            .with_some(
                "Answer-Mode",
                plan.onward_answer_mode().map(Commencement::header),
            )
            .with_some(
                "Resource-Priority",
                self.in_emergency.then(|| resource_priority(true)),
            )
            .with_body(Body::of([offer, info]));
        self.request_and_trying(&member.network, Way::Down, "invite", invite)
    }

    /// The INFO package by which a partner reports who holds its floor.
    fn info_package(&self, member: &Member) -> Option<&'static str> {
        let package = self.plan.published("g.3gpp.mcptt-floor-request");
        package.filter(|_| member.reach == Reach::Partner)
    }

    fn client_invitation(&mut self, member: &mut Member, info: Body) -> Option<Sent> {
        const SUPPORTED: &str = "timer, tdialog, norefersub";
        let plan = self.plan;
        let leg = &mut member.access;
        let invite = match (member.reach, plan.mode()) {
            (Reach::Session, Commencement::Auto) => return None,
            (Reach::Session, Commencement::Manual) => self
                .in_dialog(leg, Way::Down, "INVITE")
                .with("Contact", leg.inner.contact())
                .with_some("Accept-Contact", plan.published(ACCEPT_CONTACT[0]))
                .with_some("Accept-Contact", plan.published(ACCEPT_CONTACT[1]))
                .with("Supported", SUPPORTED)
                .with("Session-Expires", SESSION_INTERVAL),
            _ => {
                leg.inner.identity = plan.caller.public_identity();
                self.invite(leg, Way::Down, &member.user.public_identity(), SUPPORTED)
            }
        };
        let offer = leg.inner.sdp(Terms {
            queueing: true,
            ice: member.reach == Reach::Session,
            ..member.terms
        });
        // RFC 5373 allows Answer-Mode only in an initial INVITE.
        let has_mode = plan.is_draft() || member.reach != Reach::Session;
        let invite = invite
            .with("P-Asserted-Service", ICSI)
            .with(
                "P-Asserted-Identity",
                self.asserted_by(&leg.inner, plan.caller),
            )
            .with_some("Privacy", self.privacy())
            .with_some("Answer-Mode", has_mode.then(|| plan.mode().header()))
            .with_some(
                "Resource-Priority",
                self.in_emergency.then(|| resource_priority(true)),
            )
            .with_body(Body::of([offer, info]));
        Some(self.request(leg, Way::Down, "invite", invite))
    }

    fn partner_group(&self) -> String {
        group_id(self.plan.group + 9000)
    }

    fn member_identity(&self, member: &Member) -> String {
        match member.reach {
            Reach::Partner => bracketed(&self.psi("partner")),
            _ => self.asserted_by(&member.network.outer, member.user),
        }
    }

    fn member_progress(&mut self, member: &Member, invite: Sent, status: u16) {
        let (identity, partner) = (self.member_identity(member), member.reach == Reach::Partner);
        self.respond(&member.network, invite, status, |response| {
            response
                .with("Contact", member.network.outer.contact())
                .with("P-Asserted-Identity", identity)
                .with_some("Supported", partner.then_some("tdialog"))
                .with_some(
                    "P-Answer-State",
                    (status == 183 && !partner).then_some("Unconfirmed"),
                )
        });
    }

    pub fn answer(&mut self, member: &mut Member, invitation: &Invitation) {
        let plan = self.plan;
        if let Some(sent) = invitation.access {
            let answer = member.access.outer.sdp(Terms {
                ice: member.reach == Reach::Session,
                ..member.terms
            });
            let identity = bracketed(&member.user.public_identity());
            self.accept(&member.access, sent, |ok| {
                ok.with("P-Preferred-Identity", identity).with_body(answer)
            });
        }
        if member.reach == Reach::Session {
            self.connect(member);
        }
        let state = self
            .answers_unconfirmed(member)
            .then_some(match member.reach {
                Reach::Session => "Unconfirmed",
                _ => "Confirmed",
            });
        let mut parts = vec![member.network.outer.sdp(member.terms)];
        if member.reach == Reach::Partner && !plan.is_draft() {
            let info = Info {
                called_party: Some(self.partner_group()),
                floor_state: Some("floor-idle"),
                ..Info::default()
            };
            parts.push(info.body(plan.edition));
        }
        let identity = self.member_identity(member);
        let (privacy, package) = (self.privacy(), self.info_package(member));
        self.accept(&member.network, invitation.network, |ok| {
            ok.with("P-Asserted-Identity", identity)
                .with_some("Privacy", privacy)
                .with_some("P-Answer-State", state)
                .with_some("Recv-Info", package)
                .with_body(Body::of(parts))
        });
    }

    pub fn decline(&mut self, member: &Member, invitation: &Invitation, rejection: &Rejection) {
        if let Some(sent) = invitation.access {
            self.reject(&member.access, sent, rejection);
        }
        self.reject(&member.network, invitation.network, rejection);
    }

    pub fn cancel_invitation(&mut self, member: &Member, invitation: &Invitation) {
        self.cancel(&member.network, invitation.network);
        if let Some(sent) = invitation.access {
            self.cancel(&member.access, sent);
        }
    }
}
