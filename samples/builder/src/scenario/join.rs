//! The originating side: from a client, through its participating function, to the controlling one.

use super::emergency::resource_priority;
use super::leg::{ICSI, Leg, Member, Reach, Way};
use super::stage::Stage;
use super::transaction::{Sent, bracketed};
use super::{Commencement, Kind, Rejection};
use crate::body::{self, Body, Info, Terms};
use crate::network::{Node, User};
use crate::sip::Sip;

/// The INVITEs that wait for the controlling function's answer.
pub struct Join {
    /// None when a REFER started the call.
    access: Option<Sent>,
    network: Sent,
}

impl Stage<'_> {
    /// Returns None when the participating function refuses.
    pub fn join(&mut self, member: &mut Member, shared_session: Option<&Leg>) -> Option<Join> {
        let plan = self.plan;
        let rejection = plan
            .rejection_by(Node::Originating)
            .filter(|_| member.user == plan.caller);
        let access = if member.reach == Reach::Session {
            self.call_by_refer(member, rejection);
            None
        } else {
            Some(self.client_invite(member, shared_session))
        };
        if let Some(rejection) = rejection {
            if let Some(invite) = access {
                self.reject(&member.access, invite, rejection);
            }
            return None;
        }
        Some(Join {
            access,
            network: self.onward_invite(member),
        })
    }

    /// The user or the group that is called.
    pub fn called(&self) -> String {
        match self.plan.kind {
            Kind::Private => User(self.plan.caller.0 + 1).mcptt_id(),
            _ => self.group(),
        }
    }

    pub fn starts_emergency(&self, user: User) -> bool {
        self.plan.emergency && user == self.plan.caller
    }

    /// The Resource-Priority of the request with which `user` joins.
    pub fn joining_priority(&self, user: User) -> Option<&'static str> {
        self.starts_emergency(user)
            .then(|| resource_priority(!self.plan.wrong_priority))
    }

    /// What a client says of its call, wherever it names the called party.
    pub fn client_info(&self, user: User) -> Info {
        let emergency = self.starts_emergency(user);
        Info {
            session_type: Some(self.plan.session_type()),
            emergency: emergency.then_some(true),
            alert: emergency.then_some(false),
            client_id: (!self.plan.is_draft()).then(|| user.client_id()),
            forwardings: self
                .plan
                .published(0)
                .filter(|_| self.plan.kind == Kind::Private),
            ..Info::default()
        }
    }

    /// The option tag that RFC 5366 demands of an INVITE with a resource list.
    fn list_extension(&self) -> Option<&'static str> {
        let plan = self.plan;
        plan.published("recipient-list-invite")
            .filter(|_| plan.kind == Kind::Private)
    }

    fn client_invite(&mut self, member: &mut Member, shared_session: Option<&Leg>) -> Sent {
        let plan = self.plan;
        let uri = shared_session.map_or_else(
            || self.psi("calls"),
            |session| session.inner.contact_uri.clone(),
        );
        let listed =
            plan.kind == Kind::Private || plan.kind == Kind::Prearranged && plan.is_draft();
        let info = Info {
            request_uri: (!listed).then(|| self.called()),
            ..self.client_info(member.user)
        };
        let parts = [
            member.access.outer.sdp(member.terms),
            info.body(plan.edition),
        ];
        let body = Body::of(
            parts
                .into_iter()
                .chain(listed.then(|| body::resource_list(&self.called()))),
        );
        let mut invite = |stage: &mut Self| {
            let invite = stage
                .invite(&mut member.access, Way::Up, &uri, "timer")
                .with_some("Require", stage.list_extension())
                .with("P-Preferred-Service", ICSI)
                .with(
                    "P-Preferred-Identity",
                    bracketed(&member.user.public_identity()),
                )
                .with_some("Privacy", stage.privacy())
                .with_some("Answer-Mode", plan.answer_mode.map(Commencement::header))
                .with_some("Resource-Priority", stage.joining_priority(member.user))
                .with_body(body.clone());
            (invite, member.access.clone())
        };
        let mut credentials = None;
        if plan.challenged {
            let (first, leg) = invite(self);
            credentials = Some(self.challenge(leg, "unauthenticated", first, 407));
        }
        let (invite, leg) = invite(self);
        self.request_and_trying(
            &leg,
            Way::Up,
            "invite",
            invite.with_some("Proxy-Authorization", credentials),
        )
    }

    /// Sends a request, refuses it with 401 or 407, and returns the credentials for the retry.
    pub fn challenge(
        &mut self,
        mut leg: Leg,
        what: &'static str,
        request: Sip,
        status: u16,
    ) -> String {
        leg.inner.tag = self.random.token();
        let realm = format!(
            "realm=\"ims.example.net\", nonce=\"{}\", algorithm=MD5",
            self.random.token()
        );
        let digest = u128::from(self.random.next()) << 64 | u128::from(self.random.next());
        let credentials = format!(
            "Digest username=\"radio{}\", {realm}, uri=\"{}\", response=\"{digest:032x}\"",
            self.plan.caller.0,
            request.request_uri()
        );
        let sent = self.request(&leg, Way::Up, what, request);
        let header = if status == 401 {
            "WWW-Authenticate"
        } else {
            "Proxy-Authenticate"
        };
        self.fail(&leg, sent, status, |response| {
            response.with(header, format_args!("Digest {realm}"))
        });
        credentials
    }

    fn onward_invite(&mut self, member: &mut Member) -> Sent {
        let plan = self.plan;
        let private = plan.kind == Kind::Private;
        let copies_refer_to = plan.is_draft() && member.reach == Reach::Session && !private;
        let uri = if copies_refer_to {
            self.group()
        } else {
            self.controlling_psi()
        };
        let info = Info {
            request_uri: (!private).then(|| self.group()),
            calling_user: Some(member.user.mcptt_id()),
            ..self.client_info(member.user)
        };
        let parts = [
            member.network.outer.sdp(member.terms),
            info.body(plan.edition),
        ];
        let list = private.then(|| body::resource_list(&self.called()));
        let invite = self
            .invite(&mut member.network, Way::Up, &uri, "timer, tdialog")
            .with_some("Require", self.list_extension())
            .with("P-Asserted-Service", ICSI)
            .with(
                "P-Asserted-Identity",
                self.asserted_by(&member.network.outer, member.user),
            )
            .with_some("Privacy", self.privacy())
            .with_some(
                "Answer-Mode",
                plan.onward_answer_mode().map(Commencement::header),
            )
            .with_some("Resource-Priority", self.joining_priority(member.user))
            .with_body(Body::of(parts.into_iter().chain(list)));
        self.request_and_trying(&member.network, Way::Up, "invite", invite)
    }

    /// The P-Asserted-Identity of what the controlling function sends on `user`'s behalf.
    pub fn focus_identity(&self, user: User) -> String {
        bracketed(&if self.plan.is_draft() {
            user.public_identity()
        } else {
            self.controlling_psi()
        })
    }

    /// The INVITEs from the controlling function outwards, each with the identity its answers assert.
    pub fn pending<'m>(
        &self,
        member: &'m mut Member,
        join: &Join,
    ) -> Vec<(&'m mut Leg, Sent, String)> {
        let mut pending = vec![(
            &mut member.network,
            join.network,
            self.focus_identity(member.user),
        )];
        pending.extend(
            join.access
                .map(|sent| (&mut member.access, sent, bracketed(&self.psi("calls")))),
        );
        pending
    }

    pub fn ring(&mut self, member: &mut Member, join: &Join) {
        for (leg, sent, identity) in self.pending(member, join) {
            self.progress(leg, sent, 180, &identity, |ringing| ringing);
        }
    }

    /// A provisional response of a server on the originating side.
    pub fn progress(
        &mut self,
        leg: &Leg,
        sent: Sent,
        status: u16,
        identity: &str,
        complete: impl FnOnce(Sip) -> Sip,
    ) {
        let (towards_client, privacy) = (leg.outer.node.is_user(), self.privacy());
        self.respond(leg, sent, status, |response| {
            complete(
                response
                    .with("Contact", leg.inner.contact())
                    .with("P-Asserted-Identity", identity)
                    .with_some("Supported", towards_client.then_some("norefersub"))
                    .with_some("Privacy", privacy),
            )
        });
    }

    pub fn admit(&mut self, member: &mut Member, join: &Join) {
        let terms = Terms {
            implicit_request: member.terms.implicit_request && self.plan.accepts_implicit_request(),
            ..member.terms
        };
        let corrects = self.plan.wrong_priority && self.starts_emergency(member.user);
        let pending = self.pending(member, join);
        self.accept_pending(pending, terms, corrects);
        if member.reach == Reach::Session {
            self.connect(member);
            if self.starts_emergency(member.user) && !self.plan.is_draft() {
                self.raise_session_priority(member);
            }
        }
    }

    /// Answers each INVITE with 200. A corrected priority moves the SDP answer into a reliable 183.
    pub fn accept_pending(
        &mut self,
        mut pending: Vec<(&mut Leg, Sent, String)>,
        terms: Terms,
        corrects: bool,
    ) {
        if corrects {
            self.correct_priority(&mut pending, terms);
        }
        for (leg, sent, identity) in pending {
            let (answer, privacy) = ((!corrects).then(|| leg.inner.sdp(terms)), self.privacy());
            self.accept(leg, sent, |ok| {
                ok.with("P-Asserted-Identity", identity)
                    .with_some("Privacy", privacy)
                    .with_optional_body(answer)
            });
        }
    }

    pub fn refuse(&mut self, member: &mut Member, join: &Join, rejection: &Rejection) {
        for (leg, sent, _) in self.pending(member, join) {
            self.reject(leg, sent, rejection);
        }
        if member.reach == Reach::Session {
            self.disconnect(member, &rejection.warning);
        }
    }

    pub fn cancel_join(&mut self, member: &Member, join: &Join) {
        self.cancel(
            &member.access,
            join.access.expect("an INVITE to cancel, not a REFER"),
        );
        self.cancel(&member.network, join.network);
    }
}
