//! The clock, the cast, and the packets so far.

use std::collections::HashMap;
use std::net::SocketAddr;
use std::time::Duration;

use super::leg::{End, Leg, Member, Reach};
use super::transaction::bracketed;
use super::{Kind, Media, Scenario};
use crate::body::Terms;
use crate::flow::{Flow, Packet, Payload, Transport};
use crate::network::{Node, User, group_id};
use crate::random::Random;

pub struct Stage<'a> {
    pub plan: &'a Scenario,
    pub random: Random,
    pub now: Duration,
    /// The time that one hop takes.
    pub hop: Duration,
    /// The part of the session identity that every node keeps.
    pub session: String,
    pub floor_sequence: u16,
    pub in_emergency: bool,
    pub packets: Vec<Packet>,
}

impl<'a> Stage<'a> {
    pub fn new(plan: &'a Scenario) -> Self {
        let Scenario {
            kind,
            start,
            seed,
            caller,
            group,
            ..
        } = plan;
        let mut random = Random::from_text(&format!("{kind:?}{start:?}{seed}{caller:?}{group}"));
        Self {
            plan,
            session: random.token(),
            random,
            now: Duration::ZERO,
            hop: Duration::from_micros(if plan.members > 20 { 50 } else { 2000 }),
            floor_sequence: 0,
            in_emergency: plan.emergency,
            packets: Vec::new(),
        }
    }

    /// Numbers repeated labels, and leaves out what stays inside one server.
    pub fn finish(mut self) -> Flow {
        let topology = self.plan.topology;
        self.packets
            .retain(|packet| topology.host(packet.sender) != topology.host(packet.receiver));
        self.packets.sort_by_key(|packet| packet.time);
        let mut seen = HashMap::new();
        for packet in self.packets.iter_mut().filter(|packet| !packet.is_rtp()) {
            let count = seen
                .entry(packet.label.clone())
                .and_modify(|count| *count += 1)
                .or_insert(1);
            if *count > 1 {
                packet.label += &format!("#{count}");
            }
        }
        Flow {
            packets: self.packets,
            topology,
        }
    }

    pub fn wait(&mut self, milliseconds: u64) {
        self.now += Duration::from_millis(milliseconds);
    }

    pub fn psi(&self, name: &str) -> String {
        self.plan.topology.psi(name)
    }

    pub fn controlling_psi(&self) -> String {
        self.psi(if self.plan.kind == Kind::Private {
            "private"
        } else {
            "groups"
        })
    }

    /// The public service identity of a participating function.
    pub fn participating_psi(&self, node: Node) -> String {
        self.psi(if node == Node::Terminating {
            "inbound"
        } else {
            "calls"
        })
    }

    /// A server's P-Asserted-Identity, where the drafts have it pass on that of `user`.
    pub fn asserted_by(&self, server: &End, user: User) -> String {
        self.own_identity(server)
            .unwrap_or_else(|| bracketed(&user.public_identity()))
    }

    /// The P-Asserted-Identity that the published text adds to a server's own messages.
    pub fn own_identity(&self, end: &End) -> Option<String> {
        let psi = match end.node {
            Node::Originating | Node::Terminating => self.participating_psi(end.node),
            Node::Controlling => self.controlling_psi(),
            Node::Partner => self.psi("partner"),
            Node::Client | Node::Callee | Node::Core => return None,
        };
        self.plan.published(bracketed(&psi))
    }

    pub fn group(&self) -> String {
        group_id(self.plan.group)
    }

    pub fn privacy(&self) -> Option<&'static str> {
        self.plan.privacy.then_some("id")
    }

    /// The caller (0) or a member, served by `server`.
    pub fn member(&mut self, number: u32, server: Node) -> Member {
        let plan = self.plan;
        let user = User(plan.caller.0 + number);
        let client = if number == 0 {
            Node::Client
        } else {
            Node::Callee
        };
        let mut ends = [
            (client, 0),
            (server, 1),
            (server, 2),
            (Node::Controlling, 3),
        ]
        .map(|(node, slot)| self.end(node, user, slot));
        if number > 0 && server == Node::Originating {
            ends[0].author = Node::Client.name().to_owned();
            ends.iter_mut()
                .for_each(|end| end.author.insert_str(0, "other."));
        }
        ends[0].contact_uri = format!("sip:radio{}@{}", user.0, ends[0].address);
        let partner = server == Node::Partner;
        if server == Node::Originating || partner && !plan.is_draft() {
            ends[2].contact_uri = format!("sip:{}@{}", self.random.token(), ends[2].address);
        }
        if !plan.is_draft() {
            for end in &mut ends[1..] {
                end.use_gruu(&self.session);
            }
        }
        ends[1].is_focus = true;
        ends[2].is_focus = partner && plan.is_draft();
        ends[3].is_focus = true;
        let [client, towards_client, towards_focus, focus] = ends;
        Member {
            user,
            reach: if partner {
                Reach::Partner
            } else {
                Reach::Dialog
            },
            terms: Terms {
                label: plan.is_draft(),
                ice: false,
                floor_control: plan.floor_control,
                queueing: !(plan.media == Media::Contended && number == 2),
                priority: 5,
                implicit_request: plan.implicit_request && number == 0,
            },
            access: Leg {
                call_id: self.call_id(),
                outer: client,
                inner: towards_client,
            },
            network: Leg {
                call_id: self.call_id(),
                outer: towards_focus,
                inner: focus,
            },
        }
    }

    /// Each user has four slots of media ports, one for each end of its two legs.
    pub fn end(&mut self, node: Node, user: User, slot: u32) -> End {
        let topology = self.plan.topology;
        let address = if node.is_user() {
            topology.client(user)
        } else {
            topology.server(node)
        };
        let port = 10_000 + (user.0 % 3400 * 4 + slot) * 4;
        let (tag, sdp_session) = (self.random.token(), self.random.next() >> 34);
        End {
            node,
            author: node.name().to_owned(),
            product: topology.product(node, user),
            address,
            speech: SocketAddr::new(address.ip(), port as u16),
            identity: user.public_identity(),
            tag,
            contact_uri: format!("sip:{}@{address}", self.session),
            is_focus: false,
            cseq: 0,
            sdp_session,
            sdp_version: 0,
            floor_ssrc: self.plan.published(0x4000_0000 | sdp_session as u32),
            last_terms: None,
        }
    }

    fn call_id(&mut self) -> String {
        format!("{}-{}", self.random.token(), self.random.token())
    }

    /// The same two nodes, for a request outside `leg`'s dialog.
    pub fn beside(&mut self, leg: &Leg) -> Leg {
        let mut leg = Leg {
            call_id: self.call_id(),
            ..leg.clone()
        };
        for end in [&mut leg.outer, &mut leg.inner] {
            (end.tag, end.cseq) = (self.random.token(), 0);
        }
        leg
    }

    pub fn emit(
        &mut self,
        ends: (&End, &End),
        path: (SocketAddr, SocketAddr),
        what: &str,
        payload: Payload,
    ) {
        self.now += self.hop;
        self.packets.push(Packet {
            label: [&ends.0.author, ".", what].concat(),
            time: self.now,
            sender: ends.0.node,
            receiver: ends.1.node,
            source: path.0,
            destination: path.1,
            transport: Transport::Udp,
            payload,
        });
    }
}
