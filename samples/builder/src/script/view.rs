//! Other captures of the same script, and its site file.

use std::net::SocketAddr;

use super::Script;
use super::message::Message;
use super::scope::Host;
use crate::network::Node;

impl Script {
    /// `combined` is one server in every role, `core` puts a SIP core before the clients, and a
    /// role such as `controlling` keeps what a capture there would hold.
    pub fn view(mut self, name: &str) -> Result<Self, String> {
        let mut roles = Node::CHAIN.into_iter().chain([Node::Partner]);
        match (name, roles.find(|role| role.name() == name)) {
            ("combined", _) => self.combine()?,
            ("core", _) => {
                if !self.nodes.is_empty() {
                    self.site += &self.flow.topology.site_entry(Node::Core);
                }
                self.flow = self.flow.via_core();
            }
            (_, Some(role)) => {
                (self.flow.packets).retain(|p| p.sender == role || p.receiver == role)
            }
            _ => return Err(format!("{name} is no view")),
        }
        Ok(self)
    }

    /// Moves the participating and controlling functions to one address, where the legs between
    /// them do not show.
    fn combine(&mut self) -> Result<(), String> {
        let is_merged = |role| {
            matches!(
                role,
                Node::Originating | Node::Controlling | Node::Terminating
            )
        };
        let mut merged: Vec<_> = self
            .nodes
            .iter_mut()
            .filter(|n| is_merged(n.role))
            .collect();
        let server = merged.first().ok_or("only a script has this view")?.address;
        let packets = &mut self.flow.packets;
        packets.retain(|packet| !is_merged(packet.sender) || !is_merged(packet.receiver));
        for node in &mut merged {
            let old = std::mem::replace(&mut node.address, server);
            for packet in packets.iter_mut() {
                for address in [&mut packet.source, &mut packet.destination] {
                    if address.ip() == old.ip() {
                        address.set_ip(server.ip());
                    }
                }
                if let Some(mut message) = Message::parse(&packet.bytes()) {
                    for end in [":", "\r", " "] {
                        let [old, new] = [old, server].map(|at| format!("{}{end}", at.ip()));
                        message.replace(&old, &new);
                    }
                    packet.payload = message.payload();
                }
            }
        }
        self.site = site(&self.nodes);
        Ok(())
    }
}

/// Names each server, and each client that states a release.
pub fn site(nodes: &[Host]) -> String {
    let is_listed = |node: &&Host| !node.role.is_user() || node.release.is_some();
    let mut addresses: Vec<SocketAddr> =
        nodes.iter().filter(is_listed).map(|n| n.address).collect();
    addresses.sort();
    addresses.dedup();
    let mut text = String::new();
    for address in addresses {
        let here: Vec<_> = nodes.iter().filter(|n| n.address == address).collect();
        let mut roles: Vec<_> = here.iter().map(|node| function(node.role)).collect();
        roles.sort();
        roles.dedup();
        let shares_ip = |n: &Host| n.address != address && n.address.ip() == address.ip();
        let place = match nodes.iter().any(shares_ip) {
            true => address.to_string(),
            false => address.ip().to_string(),
        };
        let name = &here[0].name;
        text += &format!("[[node]]\nname = {name:?}\nroles = {roles:?}\naddresses = [{place:?}]\n");
        if let Some(release) = here.iter().find_map(|node| node.release.as_ref()) {
            text += &format!("release = {release}\n");
        }
        for (serves, uri) in here.iter().flat_map(|node| &node.identities) {
            text += &format!("[[node.psi]]\nuri = {uri:?}\nserves = {serves:?}\n");
        }
    }
    text
}

fn function(role: Node) -> &'static str {
    match role {
        Node::Client | Node::Callee => "client",
        Node::Originating | Node::Terminating => "participating",
        Node::Controlling => "controlling",
        Node::Partner => "non-controlling",
        Node::Core => "sip-core",
    }
}
