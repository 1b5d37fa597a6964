//! The RFC 3261 mechanics that every procedure shares.

use super::leg::{ACCEPT_CONTACT, End, Leg, Way};
use super::stage::Stage;
use super::{Kind, Rejection};
use crate::flow::Payload;
use crate::network::Node;
use crate::sip::Sip;

pub const SESSION_INTERVAL: u64 = 1800;
const ALLOW: &str = "INVITE, ACK, BYE, CANCEL, UPDATE, PRACK";

/// A request that was sent.
#[derive(Clone, Copy)]
pub struct Sent {
    index: usize,
    pub way: Way,
    what: &'static str,
}

impl Stage<'_> {
    /// A request outside any dialog.
    pub fn initial(&mut self, leg: &mut Leg, way: Way, method: &str, uri: &str) -> Sip {
        uri.clone_into(&mut leg.sender(way.back()).identity);
        leg.sender(way).cseq += 1;
        self.head(leg, way, method, uri, &format!("<{uri}>"))
    }

    pub fn in_dialog(&mut self, leg: &mut Leg, way: Way, method: &str) -> Sip {
        leg.sender(way).cseq += 1;
        let (_, to) = leg.ends(way);
        self.head(
            leg,
            way,
            method,
            &to.contact_uri,
            &format!("<{}>;tag={}", to.identity, to.tag),
        )
    }

    fn head(&mut self, leg: &Leg, way: Way, method: &str, uri: &str, to: &str) -> Sip {
        let (from, _) = leg.ends(way);
        Sip::new(format!("{method} {uri} SIP/2.0"))
            .with("Via", self.via(from))
            .with("Max-Forwards", 70)
            .with("From", format_args!("<{}>;tag={}", from.identity, from.tag))
            .with("To", to)
            .with("Call-ID", &leg.call_id)
            .with("CSeq", format_args!("{} {method}", from.cseq))
    }

    fn via(&mut self, from: &End) -> String {
        format!(
            "SIP/2.0/UDP {};branch=z9hG4bK{}",
            from.address,
            self.random.token()
        )
    }

    /// An initial INVITE, with what every MCPTT one has.
    pub fn invite(&mut self, leg: &mut Leg, way: Way, uri: &str, supported: &str) -> Sip {
        let reliable = if self.plan.wrong_priority && way == Way::Up {
            ", 100rel"
        } else {
            ""
        };
        self.initial(leg, way, "INVITE", uri)
            .with("Contact", leg.ends(way).0.contact())
            .with("Accept-Contact", ACCEPT_CONTACT[0])
            .with("Accept-Contact", ACCEPT_CONTACT[1])
            .with("Allow", ALLOW)
            .with("Supported", format_args!("{supported}{reliable}"))
            .with("Session-Expires", SESSION_INTERVAL)
    }

    pub fn request(&mut self, leg: &Leg, way: Way, what: &'static str, request: Sip) -> Sent {
        self.send(leg, way, what, request);
        Sent {
            index: self.packets.len() - 1,
            way,
            what,
        }
    }

    pub fn message(&self, sent: Sent) -> &Sip {
        self.packets[sent.index]
            .sip()
            .expect("only SIP is sent as a request")
    }

    pub fn respond(
        &mut self,
        leg: &Leg,
        sent: Sent,
        status: u16,
        complete: impl FnOnce(Sip) -> Sip,
    ) {
        let response = complete(
            self.message(sent)
                .response(status, &leg.ends(sent.way).1.tag),
        );
        self.send(
            leg,
            sent.way.back(),
            &sent.label(&status.to_string()),
            response,
        );
    }

    /// A request that gets a bare 200.
    pub fn exchange(&mut self, leg: &Leg, way: Way, what: &'static str, request: Sip) {
        let sent = self.request(leg, way, what, request);
        self.respond(leg, sent, 200, |ok| ok);
    }

    /// An INVITE, and the 100 that a server gives it.
    pub fn request_and_trying(
        &mut self,
        leg: &Leg,
        way: Way,
        what: &'static str,
        invite: Sip,
    ) -> Sent {
        let sent = self.request(leg, way, what, invite);
        if !leg.ends(way).1.node.is_user() {
            self.respond(leg, sent, 100, |trying| trying);
        }
        sent
    }

    /// The 200 to an INVITE or UPDATE, and an INVITE's ACK. The end nearer to the user refreshes,
    /// unless that is a partner.
    pub fn accept(&mut self, leg: &Leg, sent: Sent, complete: impl FnOnce(Sip) -> Sip) {
        let (from, to) = leg.ends(sent.way);
        let refresher = if sent.way == Way::Up || to.node == Node::Partner {
            "uac"
        } else {
            "uas"
        };
        let supported = match to.node {
            Node::Client | Node::Callee => "timer",
            Node::Controlling if self.plan.kind != Kind::Chat => {
                "tdialog, norefersub, explicitsub, nosub"
            }
            _ if from.node.is_user() => "tdialog, norefersub",
            _ => "tdialog",
        };
        self.respond(leg, sent, 200, |ok| {
            complete(
                ok.with("Contact", to.contact())
                    .with("Allow", ALLOW)
                    .with("Require", "timer")
                    .with(
                        "Session-Expires",
                        format_args!("{SESSION_INTERVAL};refresher={refresher}"),
                    )
                    .with("Supported", supported),
            )
        });
        if self.message(sent).method() == "INVITE" {
            let mut ack = self
                .message(sent)
                .in_transaction("ACK", &format!("<{}>;tag={}", to.identity, to.tag));
            ack.set_request_uri(&to.contact_uri);
            ack.set_header("Via", &self.via(from));
            self.send(leg, sent.way, &sent.label("ack"), ack);
        }
    }

    /// A failure response, and an INVITE's ACK.
    pub fn fail(&mut self, leg: &Leg, sent: Sent, status: u16, complete: impl FnOnce(Sip) -> Sip) {
        self.respond(leg, sent, status, complete);
        if self.message(sent).method() == "INVITE" {
            let (_, to) = leg.ends(sent.way);
            let ack = self
                .message(sent)
                .in_transaction("ACK", &format!("<{}>;tag={}", to.identity, to.tag));
            self.send(leg, sent.way, &sent.label("ack"), ack);
        }
    }

    pub fn reject(&mut self, leg: &Leg, sent: Sent, rejection: &Rejection) {
        let Rejection {
            by,
            status,
            warning,
        } = rejection;
        let warning =
            (!warning.is_empty()).then(|| format!("399 {}.example.net \"{warning}\"", by.name()));
        self.fail(leg, sent, *status, |response| {
            response.with_some("Warning", warning)
        });
    }

    pub fn cancel(&mut self, leg: &Leg, invite: Sent) {
        let request = self.message(invite);
        let cancel = request.in_transaction("CANCEL", request.header("To").unwrap_or_default());
        self.exchange(leg, invite.way, "cancel", cancel);
        self.fail(leg, invite, 487, |response| response);
    }

    fn send(&mut self, leg: &Leg, way: Way, what: &str, message: Sip) {
        let (from, to) = leg.ends(way);
        let header = if message.status().is_some() {
            "Server"
        } else {
            "User-Agent"
        };
        let message = message
            .with_some(header, self.plan.products.then_some(from.product))
            .with_length();
        self.emit(
            (from, to),
            (from.address, to.address),
            what,
            Payload::Sip(message),
        );
    }
}

impl Sent {
    fn label(self, answer: &str) -> String {
        match self.what {
            "invite" => answer.to_owned(),
            what => format!("{what}.{answer}"),
        }
    }
}

/// A URI as the value of a header.
pub fn bracketed(uri: &str) -> String {
    format!("<{uri}>")
}
