//! The machines in a capture, and what is known of each.

use std::cell::{Cell, OnceCell, RefCell};
use std::net::{IpAddr, SocketAddr};
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use super::evidence::EvidenceSet;
use super::history::{Functions, History, Seen};
use super::key::Key;
use super::site::{Serves, Site, SiteNode};
use super::sole::LatestRequests;
use crate::expiry::ExpiringMap;
use crate::mcx::{Function, Service};
use crate::net::{Envelope, Transport};
use crate::prefetch::prefetch_counted;
use crate::sip::{HeaderName, Message, Uri, Via, syntax};
use crate::time::Time;

/// Past this many addresses, the one that has been silent longest is forgotten.
pub const MAX_NODES: usize = 8192;
const MAX_IDENTITIES: usize = 16;
const SILENCE: Duration = Duration::from_secs(30 * 24 * 3600);

/// One SIP address, or a host name where only a proxy's copies were captured. What each message
/// needs of it comes first.
#[derive(Debug)]
#[repr(C)]
pub struct Node {
    pub key: Key,
    /// Equal for the ports of one machine, and for the addresses of one server in the site file.
    pub host: Key,
    /// The roles that the site file gives it.
    pub listed: Functions,
    /// The roles in which it has sent requests, in any service.
    pub authored: Cell<Functions>,
    forwards: Cell<bool>,
    /// For a border controller, the `host` of its other side.
    twin: Cell<Option<Key>>,
    pub software: OnceCell<Box<str>>,
    /// The entry of the site file that states its roles.
    pub site_index: Option<usize>,
    /// The entry that names it, which may be one that only repeats what was inferred.
    entry: Option<usize>,
    pub history: RefCell<History>,
    /// When it last received a request that it might send onward.
    pub last_invited: Cell<Option<Time>>,
    pub(super) latest_requests: RefCell<LatestRequests>,
    /// When it was last seen in a transaction whose start the capture lacks.
    pub last_orphan: Cell<Option<Time>>,
    /// Counts nodes in order of appearance.
    pub order: u64,
    place: Place,
    label: OnceCell<Arc<str>>,
    pub identities: RefCell<Vec<(Box<str>, Serves)>>,
    /// The request that showed it to be a client.
    pub introduction: OnceCell<Box<Envelope>>,
}

#[derive(Debug)]
enum Place {
    Socket(SocketAddr),
    Name(Box<str>),
}

pub type NodeRef = Rc<Node>;

impl Node {
    pub fn address(&self) -> String {
        match &self.place {
            Place::Socket(socket) => socket.to_string(),
            Place::Name(name) => name.to_string(),
        }
    }

    pub fn ip(&self) -> Option<IpAddr> {
        match self.place {
            Place::Socket(socket) => Some(socket.ip()),
            Place::Name(_) => None,
        }
    }

    pub fn site_entry<'a>(&self, site: &'a Site) -> Option<&'a SiteNode> {
        site.nodes.get(self.entry?)
    }

    pub fn site_name<'a>(&self, site: &'a Site) -> Option<&'a str> {
        Some(self.site_entry(site)?.name())
    }

    /// Its site name, or else its address.
    pub fn label(&self, site: &Site) -> &Arc<str> {
        self.label.get_or_init(|| {
            self.site_name(site)
                .map_or_else(|| self.address().into(), Arc::from)
        })
    }

    pub fn is_proxy(&self) -> bool {
        if self.listed.is_empty() {
            self.forwards.get()
        } else {
            self.listed.is_only(Function::SipCore)
                || (self.forwards.get() && self.listed.has(Function::SipCore))
        }
    }

    /// Whether it has passed on another's message, whatever the site file calls it.
    pub fn forwards(&self) -> bool {
        self.forwards.get() || self.listed.is_only(Function::SipCore)
    }

    /// Counts a leg on which it had a role.
    pub(super) fn note_role(&self, service: Service, seen: Seen, role: Function, why: EvidenceSet) {
        let mut history = self.history.borrow_mut();
        history.note(service, seen, role, why);
        self.authored.set(history.in_any_service(Seen::Calling));
    }

    /// The roles in which it has sent requests in a service. A client is one in every service.
    pub(super) fn authored_in(&self, service: Service) -> Functions {
        let own = self.history.borrow().functions(service, Seen::Calling);
        match self.authored.get().has(Function::Client) {
            true => own.with(Function::Client),
            false => own,
        }
    }

    /// The roles that the site file gives it, or else those that it has had in any service.
    pub fn functions(&self) -> Functions {
        if !self.listed.is_empty() {
            return self.listed;
        }
        if self.is_border() {
            return Functions::default().with(Function::SipCore);
        }
        // What seemed to answer from a proxy's address was the server behind it.
        if self.is_proxy() {
            return self.authored.get().with(Function::SipCore);
        }
        let history = self.history.borrow();
        let seen = (self.authored.get()).union(history.in_any_service(Seen::Answering));
        match history.joins_clients_in_any_service() && seen.has_server() {
            true => seen.with(Function::Controlling),
            false => seen,
        }
    }

    /// Whether it passes on others' messages as if they were its own.
    pub fn is_border(&self) -> bool {
        self.twin.get().is_some()
    }

    /// Whether the two are the sides of one border controller.
    pub(super) fn is_twin_of(&self, other: &Self) -> bool {
        self.twin.get() == Some(other.host)
            || other.twin.get() == Some(self.host)
            || (self.host == other.host && self.listed.is_only(Function::SipCore))
    }

    pub(super) fn mark_border(&self, other_side: &Self) {
        for (one, other) in [(self, other_side), (other_side, self)] {
            if !one.listed.has_server() {
                one.twin.set(Some(other.host));
                one.mark_forwarding();
            }
        }
    }

    pub(super) fn mark_forwarding(&self) {
        self.forwards.set(true);
    }

    pub(super) fn note_software(&self, message: &Message) {
        if self.software.get().is_none()
            && let Some(name) = message
                .value(HeaderName::UserAgent)
                .or(message.value(HeaderName::Server))
        {
            self.software
                .get_or_init(|| name[..name.floor_char_boundary(200)].into());
        }
    }

    pub(super) fn note_identity(&self, uri: &str, serves: Serves) {
        let mut known = self.identities.borrow_mut();
        if known.len() < MAX_IDENTITIES
            && !known
                .iter()
                .any(|(other, role)| **other == *uri && *role == serves)
        {
            known.push((uri.into(), serves));
        }
    }
}

pub struct Nodes {
    site: Arc<Site>,
    /// A node's ephemeral ports lead to it too.
    table: ExpiringMap<Key, NodeRef>,
    count: u64,
}

impl Nodes {
    pub fn new(site: Arc<Site>) -> Self {
        Self {
            site,
            table: ExpiringMap::new(MAX_NODES),
            count: 0,
        }
    }

    /// In order of appearance.
    pub fn all(&self) -> Vec<&NodeRef> {
        let mut nodes: Vec<_> = self.table.values().collect();
        nodes.sort_by_key(|node| node.order);
        nodes.dedup_by_key(|node| node.order);
        nodes
    }

    pub fn at(&mut self, address: SocketAddr, now: Time) -> NodeRef {
        self.find_or_add(Key::socket(address), now, || {
            (Place::Socket(address), Some(address))
        })
    }

    /// The node at the address with that `Key::socket`, which is heard from now.
    #[inline]
    pub fn known(&mut self, key: Key, now: Time) -> Option<NodeRef> {
        self.table.renew(&key, now + SILENCE).cloned()
    }

    #[inline]
    pub fn prefetch(&self, key: Key) {
        self.table.get(&key).into_iter().for_each(prefetch_counted);
    }

    /// The sender of a message from an address that is not `known`. A request from a new port of
    /// the host in its top Via comes from the node that listens where that Via says.
    pub fn new_sender(&mut self, envelope: &Envelope, message: &Message, now: Time) -> NodeRef {
        let (source, key) = (envelope.source, Key::socket(envelope.source));
        if let Some(server) = self.advertised_by(source, message) {
            return self.add_address(source, server, now);
        }
        let listening = message
            .vias()
            .next()
            .filter(|_| message.is_request())
            .and_then(|via| {
                let is_own = via.host.parse() == Ok(source.ip());
                // On loopback, or by a name, only a stated port on a connection is telling.
                let port = match (is_own, envelope.transport) {
                    (true, _) if !source.ip().is_loopback() => {
                        via.port.or(Some(default_port(envelope.transport)))
                    }
                    (true, _) => via.port,
                    (false, Transport::Udp) => None,
                    (false, _) => via.port.filter(|_| via.host.parse::<IpAddr>().is_err()),
                };
                Some(SocketAddr::new(source.ip(), port?))
            });
        let is_listed_by_port = |address| {
            self.site
                .node_at(source)
                .filter(|node| !self.site.nodes[*node].is_inferred())
                .is_some_and(|node| self.site.node_at(address) != Some(node))
        };
        match listening
            .filter(|at| *at != source && *at != envelope.destination && !is_listed_by_port(*at))
        {
            Some(address) => {
                let node = self.at(address, now);
                self.table.insert(key, node.clone(), now + SILENCE);
                node
            }
            None => self.at(source, now),
        }
    }

    /// The server that a request's only Via names, where that is not its source. A server behind
    /// DNAT gives the address at which it is called.
    fn advertised_by(&self, source: SocketAddr, request: &Message) -> Option<NodeRef> {
        let via =
            (request.vias().next()).filter(|_| request.is_request() && request.via_count == 1)?;
        let ip = via.host.parse().ok().filter(|ip| *ip != source.ip())?;
        let node = self
            .table
            .get(&Key::socket(SocketAddr::new(ip, via.port.unwrap_or(5060))))?;
        let is_called =
            node.last_invited.get().is_some() && !node.functions().has(Function::Client);
        is_called.then(|| node.clone())
    }

    /// Makes another address lead to a node, unless the site file gives it to another.
    pub fn add_address(&mut self, address: SocketAddr, node: NodeRef, now: Time) -> NodeRef {
        if (self.site.node_at(address)).is_some_and(|listed| {
            Some(listed) != node.site_index && !self.site.nodes[listed].is_inferred()
        }) {
            return self.at(address, now);
        }
        self.table
            .insert(Key::socket(address), node.clone(), now + SILENCE);
        node
    }

    /// The node that wrote a Via, for a request seen only after a proxy.
    pub fn behind_via(&mut self, via: &Via, now: Time) -> NodeRef {
        let received = via
            .param("received")
            .and_then(|ip| ip.trim_matches(['[', ']']).parse::<IpAddr>().ok());
        let rport = via.param("rport").and_then(syntax::number::<u16>);
        match (via.host.parse::<IpAddr>(), received) {
            (Ok(ip), received) if received.is_none_or(|received| received == ip) => {
                self.named(via.host, via.port, now)
            }
            (_, Some(ip)) if rport.or(via.port).is_some() => self.at(
                SocketAddr::new(ip, rport.or(via.port).unwrap_or_default()),
                now,
            ),
            _ => self.by_name(via.host, received, now),
        }
    }

    /// The node that a host and port in a header name.
    pub fn named(&mut self, host: &str, port: Option<u16>, now: Time) -> NodeRef {
        match host.parse() {
            Ok(ip) => self.at(SocketAddr::new(ip, port.unwrap_or(5060)), now),
            Err(_) => self.by_name(host, None, now),
        }
    }

    /// The node that owns an identity: by the site file, or else by the identity's host.
    pub fn serving(&mut self, identity: &Uri, now: Time) -> NodeRef {
        match self.site.address_serving(identity) {
            Some(address) => self.at(address, now),
            None => self.named(identity.host, identity.port, now),
        }
    }

    fn by_name(&mut self, host: &str, ip: Option<IpAddr>, now: Time) -> NodeRef {
        let name = host[..host.floor_char_boundary(255)].to_ascii_lowercase();
        self.find_or_add(Key::of(&name), now, || {
            (
                Place::Name(name.into()),
                ip.map(|ip| SocketAddr::new(ip, 5060)),
            )
        })
    }

    fn find_or_add(
        &mut self,
        key: Key,
        now: Time,
        describe: impl FnOnce() -> (Place, Option<SocketAddr>),
    ) -> NodeRef {
        if let Some(node) = self.known(key, now) {
            return node;
        }
        let (place, address) = describe();
        let named = address.and_then(|address| self.site.node_at(address));
        let site_index = named.filter(|index| !self.site.nodes[*index].is_inferred());
        let entry = site_index.map(|index| &self.site.nodes[index]);
        let listed = entry
            .iter()
            .flat_map(|entry| &entry.roles)
            .fold(Functions::default(), |all, role| all.with(*role));
        let host = match (entry, address) {
            (Some(entry), _)
                if !listed.is_empty()
                    && !listed.is_only(Function::Client)
                    && entry.is_one_machine() =>
            {
                Key::of(site_index)
            }
            (_, Some(address)) => Key::of(address.ip()),
            (_, None) => key,
        };
        self.count += 1;
        let node = Rc::new(Node {
            key,
            host,
            order: self.count,
            place,
            label: OnceCell::new(),
            site_index,
            entry: named,
            listed,
            authored: Cell::default(),
            history: RefCell::default(),
            forwards: Cell::default(),
            twin: Cell::default(),
            last_invited: Cell::default(),
            latest_requests: RefCell::default(),
            last_orphan: Cell::default(),
            software: OnceCell::new(),
            identities: RefCell::default(),
            introduction: OnceCell::new(),
        });
        self.table.insert(key, node.clone(), now + SILENCE);
        node
    }
}

fn default_port(transport: Transport) -> u16 {
    if transport == Transport::Tls {
        5061
    } else {
        5060
    }
}
