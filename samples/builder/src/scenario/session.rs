//! Pre-established sessions: their set-up, the REFERs in them, and Connect and Disconnect.

use super::leg::{ACCEPT_CONTACT, ICSI, Leg, Member, Reach, TAGS, Way};
use super::stage::Stage;
use super::transaction::{SESSION_INTERVAL, Sent, bracketed};
use super::{Kind, Media, Rejection};
use crate::body::{self, Body, Terms};
use crate::floor::{self, ACK_REQUIRED, Message, call_field};
use crate::network::Node;
use crate::sip::Sip;

const PARTICIPATING_SSRC: u32 = 0x2000_0001;

impl Stage<'_> {
    pub fn idle_session(&mut self) {
        let plan = self.plan;
        let mut member = self.member(0, Node::Originating);
        if let Some(rejection) = &plan.rejection {
            let sent = self.request_session(&mut member);
            return self.reject(&member.access, sent, rejection);
        }
        self.open_session(&mut member);
        if let Some(method) = plan.refresh {
            self.wait(SESSION_INTERVAL / 2 * 1000);
            self.refresh(&mut member.access, method);
        }
        if plan.released {
            self.now += plan.hold;
            self.close_session(&mut member.access);
        }
    }

    fn request_session(&mut self, member: &mut Member) -> Sent {
        let offer = member.access.outer.sdp(Terms {
            ice: true,
            ..member.terms
        });
        let invite = self
            .invite(&mut member.access, Way::Up, &self.psi("sessions"), "timer")
            .with("P-Preferred-Service", ICSI)
            .with(
                "P-Preferred-Identity",
                bracketed(&member.user.public_identity()),
            )
            .with_body(offer);
        self.request_and_trying(&member.access, Way::Up, "session", invite)
    }

    /// Makes the member's access leg a pre-established session.
    pub fn open_session(&mut self, member: &mut Member) {
        member.reach = Reach::Session;
        let sent = self.request_session(member);
        let server = &mut member.access.inner;
        server.contact_uri = format!("sip:{}@{}", self.random.token(), server.address);
        let (answer, identity) = (
            server.sdp(Terms {
                ice: true,
                ..member.terms
            }),
            bracketed(&server.identity),
        );
        self.accept(&member.access, sent, |ok| {
            ok.with("P-Asserted-Identity", identity).with_body(answer)
        });
        self.wait(300);
    }

    /// Opens a session whose media addresses the member's own access leg will reuse.
    pub fn open_shared_session(&mut self, member: &mut Member) -> Leg {
        let dialog = self.beside(&member.access);
        self.open_session(member);
        member.reach = Reach::Dialog;
        std::mem::replace(&mut member.access, dialog)
    }

    pub fn close_session(&mut self, session: &mut Leg) {
        self.wait(300);
        let bye = self.in_dialog(session, Way::Up, "BYE");
        self.exchange(session, Way::Up, "session-bye", bye);
    }

    pub fn call_by_refer(&mut self, member: &mut Member, rejection: Option<&Rejection>) {
        let plan = self.plan;
        let (private, called) = (plan.kind == Kind::Private, self.called());
        let info = self.client_info(member.user).body(plan.edition);
        let priority = self.joining_priority(member.user);
        let mut headers = Vec::from(ACCEPT_CONTACT.map(|value| ("Accept-Contact", value)));
        headers.extend(plan.answer_mode.map(|mode| ("Answer-Mode", mode.header())));
        headers.extend(priority.map(|priority| ("Resource-Priority", priority)));

        let (leg, refer) = self.refer(member);
        let refer = refer
            .with_some("Require", private.then_some("multiple-refer"))
            .with_some("Resource-Priority", priority);
        let refer = if !plan.is_draft() {
            let id = format!("{}@ims.example.net", self.random.token());
            refer
                .with("Refer-To", format_args!("<cid:{id}>"))
                .with("Content-ID", bracketed(&id))
                .with_body(body::resource_list(&body::uri_with_headers(
                    &called, &headers, &info,
                )))
        } else if private {
            headers.extend(self.privacy().map(|privacy| ("Privacy", privacy)));
            let offer = member.access.outer.clone().sdp(member.terms);
            let nested = Body::of([body::resource_list(&called), offer, info]);
            refer
                .with(
                    "Refer-To",
                    bracketed(&body::uri_with_headers(
                        &self.controlling_psi(),
                        &headers,
                        &nested,
                    )),
                )
                .with_body(body::resource_list(&called))
        } else {
            refer.with(
                "Refer-To",
                bracketed(&body::uri_with_headers(&called, &headers, &info)),
            )
        };
        let sent = self.request(&leg, Way::Up, "refer", refer);
        match rejection {
            Some(rejection) => self.reject(&leg, sent, rejection),
            None => self.accept_refer(&leg, sent),
        }
    }

    pub fn leave_by_refer(&mut self, member: &Member) {
        let (leg, refer) = self.refer(member);
        let refer = refer.with(
            "Refer-To",
            format_args!("<{};method=BYE>", member.network.inner.contact_uri),
        );
        let sent = self.request(&leg, Way::Up, "leave", refer);
        self.accept_refer(&leg, sent);
    }

    fn refer(&mut self, member: &Member) -> (Leg, Sip) {
        let Leg {
            call_id,
            outer: client,
            inner: server,
        } = &member.access;
        let mut leg = self.beside(&member.access);
        let refer = self
            .initial(&mut leg, Way::Up, "REFER", &server.contact_uri)
            .with("Contact", client.contact())
            .with("Refer-Sub", "false")
            .with("Supported", "norefersub")
            // RFC 4538 names the tags as the recipient sees them.
            .with(
                "Target-Dialog",
                format_args!(
                    "{call_id};local-tag={};remote-tag={}",
                    server.tag, client.tag
                ),
            )
            .with("P-Preferred-Service", ICSI)
            .with(
                "P-Preferred-Identity",
                bracketed(&member.user.public_identity()),
            )
            .with_some("Privacy", self.privacy());
        (leg, refer)
    }

    fn accept_refer(&mut self, leg: &Leg, refer: Sent) {
        self.respond(leg, refer, 200, |ok| {
            ok.with(
                "Contact",
                format_args!("<{}>;{TAGS}", leg.inner.contact_uri),
            )
            .with("Refer-Sub", "false")
            .with("Supported", "norefersub")
        });
    }

    pub fn connect(&mut self, member: &Member) {
        let plan = self.plan;
        let mut connect = self
            .call_control(floor::CONNECT, member)
            .field(call_field::MEDIA_STREAMS, [1, 2]);
        if plan.kind != Kind::Private {
            connect = connect.field(call_field::GROUP, self.group());
        }
        connect = match member.user == plan.caller {
            true => connect.number(call_field::ANSWER_STATE, 1),
            false => connect.field(call_field::INVITING_USER, plan.caller.mcptt_id()),
        };
        self.acknowledged(member, "connect", connect);
    }

    pub fn disconnect(&mut self, member: &Member, warning: &str) {
        let mut disconnect = self.call_control(floor::DISCONNECT, member);
        if !warning.is_empty() {
            disconnect = disconnect.field(call_field::WARNING, warning);
        }
        self.acknowledged(member, "disconnect", disconnect);
    }

    fn call_control(&self, subtype: u8, member: &Member) -> Message {
        let session_type = match self.plan.kind {
            Kind::Private => 1,
            Kind::Chat => 4,
            _ => 3,
        };
        let identity = [&[session_type], member.network.inner.contact_uri.as_bytes()].concat();
        Message::mcpc(subtype | ACK_REQUIRED, PARTICIPATING_SSRC)
            .field(call_field::SESSION_IDENTITY, identity)
    }

    fn acknowledged(&mut self, member: &Member, what: &str, message: Message) {
        if self.plan.media != Media::None {
            self.control(&member.access, Way::Down, what, message);
            let accepted = Message::mcpc(floor::ACKNOWLEDGE, member.user.ssrc())
                .number(call_field::REASON_CODE, 0);
            self.control(&member.access, Way::Up, "acknowledge", accepted);
        }
    }
}
