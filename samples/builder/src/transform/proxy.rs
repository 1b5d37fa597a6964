//! A stateful, record-routing SIP core on the path.

use std::collections::HashSet;
use std::net::SocketAddr;
use std::time::Duration;

use crate::flow::{Flow, Packet, Payload};
use crate::network::Node;
use crate::random::Random;
use crate::sip::Sip;

impl Flow {
    /// Routes SIP between users and servers through the core. Edits made before this are the
    /// author's; an edit of `core:LABEL` after it is the core's. Apply it before any change of
    /// transport or spelling.
    pub fn via_core(self) -> Self {
        self.proxied(|packet| packet.sender.is_user() || packet.receiver.is_user())
    }

    /// Routes all SIP through the core, that between servers too.
    pub fn all_via_core(self) -> Self {
        self.proxied(|_| true)
    }

    fn proxied(mut self, on_path: impl Fn(&Packet) -> bool) -> Self {
        let mut core = Core {
            address: self.topology.server(Node::Core),
            invites: HashSet::new(),
            record_routed: HashSet::new(),
            packets: Vec::new(),
        };
        for packet in self.packets {
            let direct = packet.sender != Node::Core && packet.receiver != Node::Core;
            match packet.sip() {
                Some(message) if direct && on_path(&packet) => match message.status() {
                    None => core.request(&packet, message),
                    Some(status) => core.response(&packet, message, status),
                },
                _ => core.packets.push(packet),
            }
        }
        self.packets = core.packets;
        self.sorted()
    }
}

struct Core {
    address: SocketAddr,
    /// Transactions, by the branch that their sender chose.
    invites: HashSet<String>,
    record_routed: HashSet<String>,
    packets: Vec<Packet>,
}

impl Core {
    fn request(&mut self, packet: &Packet, request: &Sip) {
        let (method, branch) = (request.method(), request.branch());
        let mut routed = request.clone();
        routed.add_header_first("Route", &self.uri());
        let received = self.receive(packet, routed);
        if method == "INVITE" {
            self.invites.insert(branch.to_owned());
            let trying = Payload::Sip(request.response(100, "").with_length());
            self.packets
                .push(received.answered_by(&format!("core:{}.100", packet.label), trying));
        }

        let mut onward = request.clone();
        if method == "CANCEL" || method == "ACK" && self.invites.contains(branch) {
            onward.set_header("Via", &self.via(request));
            return self.forward(packet, onward);
        }
        let initial = request.header("To").is_some_and(|to| !to.contains("tag="));
        if initial && matches!(method, "INVITE" | "SUBSCRIBE" | "REFER") || method == "NOTIFY" {
            self.record_routed.insert(branch.to_owned());
            onward
                .headers
                .insert(0, format!("Record-Route: {}", self.uri()));
        }
        onward
            .headers
            .insert(0, format!("Via: {}", self.via(request)));
        if let Some(hops) = request
            .header("Max-Forwards")
            .and_then(|hops| hops.parse::<u8>().ok())
        {
            onward.set_header("Max-Forwards", &hops.saturating_sub(1).to_string());
        }
        self.forward(packet, onward);
    }

    fn response(&mut self, packet: &Packet, response: &Sip, status: u16) {
        let mut onward = response.clone();
        let hop_by_hop = response.method() == "CANCEL";
        if !hop_by_hop
            && (101..300).contains(&status)
            && self.record_routed.contains(response.branch())
        {
            onward.add_header_first("Record-Route", &self.uri());
        }
        let mut received = onward.clone();
        if hop_by_hop {
            received.set_header("Via", &self.via(response));
        } else {
            received
                .headers
                .insert(0, format!("Via: {}", self.via(response)));
        }
        self.receive(packet, received);
        if status > 100 {
            self.forward(packet, onward);
        }
    }

    fn receive(&mut self, packet: &Packet, message: Sip) -> Packet {
        let received = Packet {
            label: packet.label.clone(),
            receiver: Node::Core,
            destination: self.address,
            payload: Payload::Sip(message),
            ..*packet
        };
        self.packets.push(received.clone());
        received
    }

    fn forward(&mut self, packet: &Packet, mut message: Sip) {
        for line in &mut message.headers {
            if let Some(rest) = line.strip_prefix("P-Preferred-") {
                *line = format!("P-Asserted-{rest}");
            }
        }
        self.packets.push(Packet {
            label: format!("core:{}", packet.label),
            time: packet.time + Duration::from_micros(4),
            sender: Node::Core,
            source: self.address,
            payload: Payload::Sip(message),
            ..*packet
        });
    }

    fn uri(&self) -> String {
        format!("<sip:{};lr>", self.address)
    }

    /// Derived from the sender's branch, so that every message of a transaction gets the same.
    fn via(&self, message: &Sip) -> String {
        let branch = Random::from_text(message.branch()).token();
        format!("SIP/2.0/UDP {};branch=z9hG4bK{branch}", self.address)
    }
}
