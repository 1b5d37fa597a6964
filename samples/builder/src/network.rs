//! Who takes part, and at which addresses.

use std::net::{Ipv4Addr, SocketAddr};

/// The sender or receiver of a packet, by its role in the scenario.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Node {
    /// The caller.
    Client,
    Originating,
    Controlling,
    Terminating,
    /// Any user but the caller.
    Callee,
    /// The non-controlling function.
    Partner,
    Core,
}

impl Node {
    /// From the caller to the callee.
    pub const CHAIN: [Self; 5] = [
        Self::Client,
        Self::Originating,
        Self::Controlling,
        Self::Terminating,
        Self::Callee,
    ];

    /// The author part of a label.
    pub fn name(self) -> &'static str {
        match self {
            Self::Client => "client",
            Self::Originating => "originating",
            Self::Controlling => "controlling",
            Self::Terminating => "terminating",
            Self::Callee => "callee",
            Self::Partner => "partner",
            Self::Core => "core",
        }
    }

    pub fn is_user(self) -> bool {
        matches!(self, Self::Client | Self::Callee)
    }
}

/// A user, by number. Numbers up to 130,000 have an address each.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct User(pub u32);

impl User {
    pub fn mcptt_id(self) -> String {
        format!("sip:officer{}@mcptt.example.net", self.0)
    }

    pub fn public_identity(self) -> String {
        format!("sip:radio{}@ims.example.net", self.0)
    }

    pub fn client_id(self) -> String {
        format!("urn:uuid:5f0c2a7e-91d4-4b36-8a15-{:012x}", self.0)
    }

    pub fn ssrc(self) -> u32 {
        0x1000_0000 + self.0
    }
}

pub fn group_id(number: u32) -> String {
    format!("sip:crew{number}@mcptt.example.net")
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Topology {
    /// A server for each role.
    #[default]
    Separate,
    /// One participating function serves every user.
    SharedParticipating,
    /// One server is participating and controlling function, so the middle legs never appear.
    Combined,
    /// Separate servers and the clients all share one address, and differ by port.
    OneAddress,
}

impl Topology {
    pub const ALL: [Self; 4] = [
        Self::Separate,
        Self::SharedParticipating,
        Self::Combined,
        Self::OneAddress,
    ];

    /// The node whose process plays `node`.
    pub(crate) fn host(self, node: Node) -> Node {
        match (self, node) {
            (Self::SharedParticipating | Self::Combined, Node::Terminating)
            | (Self::Combined, Node::Controlling) => Node::Originating,
            _ => node,
        }
    }

    /// A server's SIP address.
    pub fn server(self, node: Node) -> SocketAddr {
        let number = match self.host(node) {
            Node::Core => 5,
            Node::Originating if self == Self::Combined => 50,
            Node::Originating => 10,
            Node::Controlling => 20,
            Node::Terminating => 30,
            Node::Partner => 40,
            Node::Client | Node::Callee => panic!("{node:?} is not a server"),
        };
        match self {
            Self::OneAddress => ([192, 0, 2, 1], 5100 + u16::from(number)).into(),
            _ => ([192, 0, 2, number], 5060).into(),
        }
    }

    /// A user's SIP address: a documentation address, or one for benchmarks when those run out.
    pub fn client(self, User(number): User) -> SocketAddr {
        match (self, u8::try_from(number)) {
            (Self::OneAddress, _) => ([192, 0, 2, 1], 6000 + (number % 4000) as u16).into(),
            (_, Ok(small @ 1..=254)) => ([203, 0, 113, small], 5060).into(),
            _ => (
                Ipv4Addr::from(u32::from_be_bytes([198, 18, 0, 0]) + number),
                5060,
            )
                .into(),
        }
    }

    /// A public service identity: `calls`, `sessions`, `inbound`, `groups`, `private` or `partner`.
    pub fn psi(self, name: &str) -> String {
        let domain = if self == Self::Combined {
            "solo"
        } else {
            "mcx"
        };
        format!("sip:{name}@{domain}.example.net")
    }

    /// A site file that names every server.
    pub fn site(self) -> String {
        use Node::*;
        [Originating, Controlling, Terminating, Partner, Core]
            .into_iter()
            .filter(|&node| self.host(node) == node)
            .map(|node| self.site_entry(node))
            .collect::<Vec<_>>()
            .join("\n")
    }

    /// The `[[node]]` table of one server.
    pub fn site_entry(self, server: Node) -> String {
        let services = [
            (Node::Originating, "calls", "originating"),
            (Node::Originating, "sessions", "pre-established"),
            (Node::Terminating, "inbound", "terminating"),
            (Node::Controlling, "groups", "group"),
            (Node::Controlling, "private", "private"),
            (Node::Partner, "partner", "group"),
        ];
        let (name, roles) = match server {
            Node::Originating if self == Self::Combined => {
                ("solo", r#""participating", "controlling""#)
            }
            Node::Originating => ("pf-north", r#""participating""#),
            Node::Terminating => ("pf-south", r#""participating""#),
            Node::Controlling => ("cf", r#""controlling""#),
            Node::Partner => ("partner", r#""non-controlling""#),
            _ => ("cscf", r#""sip-core""#),
        };
        let address = match self {
            Self::OneAddress => self.server(server).to_string(),
            _ => self.server(server).ip().to_string(),
        };
        let mut text = format!(
            "[[node]]\nname = \"{name}\"\nroles = [{roles}]\naddresses = [\"{address}\"]\n"
        );
        for (node, psi, serves) in services {
            if self.host(node) == server {
                text += &format!(
                    "\n[[node.psi]]\nuri = \"{}\"\nserves = \"{serves}\"\n",
                    self.psi(psi)
                );
            }
        }
        text
    }

    /// An invented product name, for User-Agent and Server.
    pub(crate) fn product(self, node: Node, User(number): User) -> &'static str {
        match self.host(node) {
            Node::Client | Node::Callee if number % 2 == 1 => "ExampleRadio/4.2",
            Node::Client | Node::Callee => "SampleHandset/1.9",
            Node::Originating if self == Self::Combined => "SoloMCX/0.8",
            Node::Originating => "NorthPF/2.3",
            Node::Terminating => "SouthPF/7.0",
            Node::Controlling => "CentreCF/5.1",
            Node::Partner => "PartnerMCX/3.4",
            Node::Core => "ExampleCSCF/6.0",
        }
    }
}
