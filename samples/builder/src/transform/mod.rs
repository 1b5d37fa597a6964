//! Changes to a whole flow that must not change a verdict: another path, spelling or vantage point.

mod proxy;
mod respell;

use std::collections::{BTreeSet, HashMap};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::time::Duration;

use crate::flow::{Flow, Packet, Transport};
use crate::network::Node;
use crate::random::Random;
use crate::sip::is_named;

impl Flow {
    /// Keeps what a capture on one node would hold.
    #[track_caller]
    pub fn seen_at(self, node: Node) -> Self {
        let topology = self.topology;
        let is_it = |other| topology.host(other) == topology.host(node);
        self.keep(|packet| is_it(packet.sender) || is_it(packet.receiver))
    }

    /// Keeps both directions between two nodes.
    #[track_caller]
    pub fn seen_between(self, one: Node, other: Node) -> Self {
        self.seen_at(one).seen_at(other)
    }

    /// Keeps one direction: what this node sent.
    #[track_caller]
    pub fn sent_by(self, node: Node) -> Self {
        let topology = self.topology;
        self.keep(|packet| topology.host(packet.sender) == topology.host(node))
    }

    /// Keeps one direction: what this node received.
    #[track_caller]
    pub fn received_by(self, node: Node) -> Self {
        let topology = self.topology;
        self.keep(|packet| topology.host(packet.receiver) == topology.host(node))
    }

    /// The server side of the SIP core (the ISC interface), where no client's address appears.
    #[track_caller]
    pub fn behind_core(self) -> Self {
        self.via_core()
            .keep(|packet| !packet.sender.is_user() && !packet.receiver.is_user())
    }

    #[track_caller]
    fn keep(mut self, wanted: impl Fn(&Packet) -> bool) -> Self {
        self.packets.retain(wanted);
        assert!(!self.packets.is_empty(), "no packet is left");
        self
    }

    /// Loses about `percent` of the packets.
    pub fn lossy(mut self, seed: u64, percent: usize) -> Self {
        let mut random = Random::new(seed);
        self.packets.retain(|_| !random.percent(percent));
        self
    }

    /// Repeats about a third of the SIP and floor messages over UDP: at once, or SIP after timer T1.
    pub fn retransmitted(mut self, seed: u64) -> Self {
        let mut random = Random::new(seed);
        let mut copies = Vec::new();
        for packet in &self.packets {
            if packet.transport == Transport::Udp && !packet.is_rtp() && random.percent(33) {
                let late = packet.sip().is_some() && random.percent(50);
                let delay = Duration::from_micros(if late { 500_000 } else { 3 });
                copies.push(Packet {
                    time: packet.time + delay,
                    ..packet.clone()
                });
            }
        }
        self.packets.append(&mut copies);
        self.sorted()
    }

    /// Carries SIP over TCP, between the same ports.
    pub fn over_tcp(mut self) -> Self {
        for packet in &mut self.packets {
            let Some(message) = packet.sip_mut() else {
                continue;
            };
            for via in message
                .headers
                .iter_mut()
                .filter(|line| is_named(line, "Via"))
            {
                *via = via.replace("SIP/2.0/UDP", "SIP/2.0/TCP");
            }
            packet.transport = Transport::Tcp;
        }
        self
    }

    /// Carries SIP over TCP, with each connection opened from a port that no header names.
    pub fn over_tcp_from_ephemeral_ports(self) -> Self {
        let mut flow = self.over_tcp();
        let mut opened = HashMap::new();
        for packet in flow
            .packets
            .iter_mut()
            .filter(|packet| packet.transport == Transport::Tcp)
        {
            if let Some(&port) = opened.get(&(packet.destination, packet.source)) {
                packet.destination.set_port(port);
            } else {
                let unused = 49152 + opened.len() as u16;
                let port = *opened
                    .entry((packet.source, packet.destination))
                    .or_insert(unused);
                packet.source.set_port(port);
            }
        }
        flow
    }

    /// Moves every node into 2001:db8::/96, in the packets and in the SIP text.
    pub fn over_ipv6(mut self) -> Self {
        let ends = self
            .packets
            .iter()
            .flat_map(|packet| [packet.source.ip(), packet.destination.ip()]);
        let servers = [
            Node::Originating,
            Node::Controlling,
            Node::Terminating,
            Node::Partner,
            Node::Core,
        ];
        let known: BTreeSet<_> = ends
            .chain(servers.map(|node| self.topology.server(node).ip()))
            .collect();
        for packet in &mut self.packets {
            for end in [&mut packet.source, &mut packet.destination] {
                if let SocketAddr::V4(old) = *end {
                    end.set_ip(to_ipv6(*old.ip()).into());
                }
            }
            if let Some(message) = packet.sip_mut() {
                message.rewrite(|text| text_to_ipv6(text, &known));
            }
        }
        self
    }

    pub fn shifted(mut self, later: Duration) -> Self {
        self.packets
            .iter_mut()
            .for_each(|packet| packet.time += later);
        self
    }

    /// Merges two flows by time. Give them different users or seeds. The other's labels gain `prefix`.
    pub fn interleaved(mut self, other: Self, prefix: &str) -> Self {
        let relabel = |packet: Packet| Packet {
            label: format!("{prefix}{}", packet.label),
            ..packet
        };
        self.packets.extend(other.packets.into_iter().map(relabel));
        self.sorted()
    }

    /// Plays the other flow a second after this one ends. The other's labels gain `prefix`.
    pub fn then(self, other: Self, prefix: &str) -> Self {
        let end = self
            .packets
            .last()
            .map_or(Duration::ZERO, |packet| packet.time);
        self.interleaved(other.shifted(end + Duration::from_secs(1)), prefix)
    }

    fn sorted(mut self) -> Self {
        self.packets.sort_by_key(|packet| packet.time);
        self
    }
}

fn to_ipv6(address: Ipv4Addr) -> Ipv6Addr {
    Ipv6Addr::from_bits(0x2001_0db8 << 96 | u128::from(address.to_bits()))
}

fn text_to_ipv6(text: &str, known: &BTreeSet<IpAddr>) -> String {
    let mut result = text.to_owned();
    for address in known {
        let IpAddr::V4(old) = *address else { continue };
        if !text.contains(&old.to_string()) {
            continue;
        }
        let new = to_ipv6(old);
        let escaped = new.to_string().replace(':', "%3A");
        // What follows the address keeps 192.0.2.5 from matching 192.0.2.50.
        for (from, to) in [
            (format!("IP4 {old}\r"), format!("IP6 {new}\r")),
            (format!("IP4%20{old}%0D"), format!("IP6%20{escaped}%0D")),
            (format!("{old}:"), format!("[{new}]:")),
            (format!(" {old} "), format!(" {new} ")),
            (format!("%20{old}%20"), format!("%20{escaped}%20")),
        ] {
            result = result.replace(&from, &to);
        }
    }
    result
}
