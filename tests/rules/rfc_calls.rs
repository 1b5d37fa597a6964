//! Conformant calls in plain SIP, between a client and a server. A label is the message's name.

use std::time::Duration;

use mcxlint::Role;
use mcxlint_samples::{Edition, Flow, Packet, Payload, Scenario, Sip};

use crate::case::{Edit, Message};

const TIMER: &str = "Session-Expires: 1800;refresher=uac";

/// An INVITE, a refresh by each method, a REFER with its NOTIFY, and a BYE from the caller.
pub fn call() -> Flow {
    let mut call = Script::new();
    call.invite("invite", 1, "", &sdp("alice", 1));
    call.respond("invite", 180, "");
    call.accept("invite", &sdp("bob", 1));
    call.request("ack", "ACK", 1, "");
    call.wait(60);
    call.invite("reinvite", 2, "", &(sdp("alice", 2) + "a=sendonly\n"));
    call.accept("reinvite", &(sdp("bob", 2) + "a=recvonly\n"));
    call.request("reinvite.ack", "ACK", 2, "");
    call.wait(60);
    call.request(
        "update",
        "UPDATE",
        3,
        &format!("Supported: timer\n{TIMER}\n"),
    );
    call.accept("update", "");
    call.request(
        "refer",
        "REFER",
        4,
        "Refer-To: <sip:carol@example.org>\nRefer-Sub: true\n",
    );
    call.respond("refer", 200, "Refer-Sub: true\n");
    call.callees_request(
        "notify",
        "NOTIFY",
        7,
        "Event: refer;id=4\nSubscription-State: terminated\n",
    );
    call.respond("notify", 200, "");
    call.hang_up(5)
}

/// The answer goes in a reliable 183.
pub fn reliable() -> Flow {
    let mut call = Script::new();
    call.invite("invite", 1, "Supported: 100rel\n", &sdp("alice", 1));
    call.respond(
        "invite",
        183,
        &format!("Require: 100rel\nRSeq: 50\n{}", sdp("bob", 1)),
    );
    call.request("prack", "PRACK", 2, "RAck: 50 1 INVITE\n");
    call.respond("prack", 200, "");
    call.accept("invite", "");
    call.request("ack", "ACK", 1, "");
    call.hang_up(3)
}

/// The offer goes in the 200, and the answer in the ACK.
pub fn late_offer() -> Flow {
    let mut call = Script::new();
    call.invite("invite", 1, "", "");
    call.accept("invite", &sdp("bob", 1));
    call.request("ack", "ACK", 1, &sdp("alice", 1));
    call.hang_up(2)
}

pub fn cancelled() -> Flow {
    let mut call = Script::new();
    call.invite("invite", 1, "", &sdp("alice", 1));
    call.respond("invite", 180, "");
    call.beside_invite("cancel", "CANCEL", "invite", "");
    call.respond("cancel", 200, "");
    call.respond("invite", 487, "");
    call.beside_invite("ack", "ACK", "invite", ";tag=bob");
    call.flow
}

/// The server has one tag for its challenge and for the dialog.
pub fn challenged() -> Flow {
    let mut call = Script::new();
    call.invite("invite", 1, "", &sdp("alice", 1));
    call.respond(
        "invite",
        401,
        "WWW-Authenticate: Digest realm=\"example.org\", nonce=\"1\"\n",
    );
    call.beside_invite("invite.ack", "ACK", "invite", ";tag=bob");
    call.invite(
        "retry",
        2,
        "Authorization: Digest username=\"alice\", nonce=\"1\"\n",
        &sdp("alice", 1),
    );
    call.accept("retry", &sdp("bob", 1));
    call.request("ack", "ACK", 2, "");
    call.hang_up(3)
}

/// The caller sends a REFER outside the dialog, and names the dialog in it.
pub fn targeted() -> Flow {
    let mut call = Script::new();
    call.invite("invite", 1, "", &sdp("alice", 1));
    call.accept("invite", &sdp("bob", 1));
    call.request("ack", "ACK", 1, "");
    let headers = "Refer-To: <sip:carol@example.org>\nRequire: tdialog\n\
        Target-Dialog: plain-call;local-tag=bob;remote-tag=alice\n";
    call.request("refer", "REFER", 1, headers);
    let flow = call.flow.set_header("refer", "Call-ID", "other-call");
    flow.set_header("refer", "To", "<sip:bob@example.org>")
}

/// A message of a flow that ends with it, so that an edit leaves no later message out of step.
pub fn last_of(flow: fn() -> Flow, label: &'static str) -> Message {
    let author = if label.starts_with("core:") {
        Role::SipCore
    } else {
        Role::Unknown
    };
    Message::new(move |_| flow().ending_at(label), label, author)
}

/// Sends the labelled message again after 0.5, 1.5 and 3.5 seconds, and puts off what followed it.
pub fn insisting_on(label: &'static str) -> impl Edit {
    move |mut flow: Flow, _: &str| {
        let first = flow.packet(label).clone();
        let later = flow
            .packets
            .iter_mut()
            .filter(|packet| packet.time > first.time);
        later.for_each(|packet| packet.time += Duration::from_secs(4));
        [500, 1500, 3500].into_iter().fold(flow, |flow, delay| {
            let time = first.time + Duration::from_millis(delay);
            flow.insert(Packet {
                time,
                ..first.clone()
            })
        })
    }
}

pub fn losing(labels: &'static [&'static str]) -> impl Edit {
    move |flow: Flow, _: &str| labels.iter().fold(flow, |flow, label| flow.drop(label))
}

fn sdp(user: &str, version: u32) -> String {
    format!(
        "Content-Type: application/sdp\n\nv=0\no={user} 7 {version} IN IP4 192.0.2.1\ns=-\n\
         c=IN IP4 192.0.2.1\nt=0 0\nm=audio 4000 RTP/AVP 96\na=rtpmap:96 AMR-WB/16000\n\
         m=video 4002 RTP/AVP 31\n"
    )
}

struct Script {
    flow: Flow,
    /// A packet from the caller to the callee, at the present time.
    path: Packet,
}

impl Script {
    fn new() -> Self {
        let mut flow = Scenario::private(Edition::Published).build();
        let path = flow.packet("client.invite").clone();
        flow.packets.clear();
        Self { flow, path }
    }

    fn wait(&mut self, seconds: u64) {
        self.path.time += Duration::from_secs(seconds);
    }

    fn send(&mut self, label: &str, is_by_caller: bool, text: &str) {
        self.path.time += Duration::from_millis(10);
        let message = Payload::Sip(Sip::parse(text));
        self.flow.packets.push(match is_by_caller {
            true => self.path.followed_by(label, message),
            false => self.path.answered_by(label, message),
        });
    }

    /// The start of a request from the caller.
    fn head(&self, method: &str, branch: &str, cseq: u32, to_tag: &str) -> String {
        let (from, to) = (self.path.source, self.path.destination);
        format!(
            "{method} sip:bob@{to} SIP/2.0\nVia: SIP/2.0/UDP {from};branch=z9hG4bK-{branch}\n\
             Max-Forwards: 70\nFrom: <sip:alice@example.org>;tag=alice\n\
             To: <sip:bob@example.org>{to_tag}\nCall-ID: plain-call\nCSeq: {cseq} {method}\n"
        )
    }

    fn invite(&mut self, label: &str, cseq: u32, headers: &str, body: &str) {
        let to_tag = if label == "reinvite" { ";tag=bob" } else { "" };
        let (head, contact) = (self.head("INVITE", label, cseq, to_tag), self.path.source);
        let text = format!(
            "{head}Contact: <sip:alice@{contact}>\nSupported: timer\n{TIMER}\n{headers}{body}"
        );
        self.send(label, true, &text);
    }

    fn request(&mut self, label: &str, method: &str, cseq: u32, rest: &str) {
        self.send(
            label,
            true,
            &(self.head(method, label, cseq, ";tag=bob") + rest),
        );
    }

    fn beside_invite(&mut self, label: &str, method: &str, invite: &str, to_tag: &str) {
        self.send(label, true, &self.head(method, invite, 1, to_tag));
    }

    fn callees_request(&mut self, label: &str, method: &str, cseq: u32, rest: &str) {
        let (to, from) = (self.path.source, self.path.destination);
        let text = format!(
            "{method} sip:alice@{to} SIP/2.0\nVia: SIP/2.0/UDP {from};branch=z9hG4bK-{label}\n\
             Max-Forwards: 70\nFrom: <sip:bob@example.org>;tag=bob\n\
             To: <sip:alice@example.org>;tag=alice\nCall-ID: plain-call\nCSeq: {cseq} {method}\n{rest}"
        );
        self.send(label, false, &text);
    }

    /// The response's label is the request's and the status, such as `invite.200`.
    fn respond(&mut self, request: &str, status: u16, rest: &str) {
        let mut response = self.flow.message(request).response(status, "bob");
        if response.method() == "INVITE" && status < 300 {
            response.add_header("Contact", &format!("<sip:bob@{}>", self.path.destination));
        }
        let text = format!(
            "{}\n{}\n{rest}",
            response.start_line,
            response.headers.join("\n")
        );
        let is_by_caller = self.flow.packet(request).source != self.path.source;
        self.send(&format!("{request}.{status}"), is_by_caller, &text);
    }

    fn accept(&mut self, request: &str, body: &str) {
        self.respond(request, 200, &format!("Require: timer\n{TIMER}\n{body}"));
    }

    fn hang_up(mut self, cseq: u32) -> Flow {
        self.wait(10);
        self.request("bye", "BYE", cseq, "");
        self.respond("bye", 200, "");
        self.flow
    }
}
