//! The addresses of a message whose text does not give them both.

use std::collections::VecDeque;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};

use ahash::HashMap;

use super::marker::Marker;
use super::mend::Mended;
use super::syntax::values;
use crate::time::Time;

/// A message waits for at most so many later ones, which may show its addresses.
const LOOK_AHEAD: usize = 32;
const MAX_DIALOGS: usize = 16_384;
const MAX_HOPS: usize = 16;
const MAX_NAMES: usize = 255;

pub struct Unplaced {
    pub message: Mended,
    pub marker: Option<Marker>,
    pub time: Time,
    keys: Keys,
}

pub struct Placed {
    pub message: Mended,
    pub time: Time,
    pub source: SocketAddr,
    pub destination: SocketAddr,
    pub is_stream: bool,
    pub is_own: bool,
}

/// What a message's headers say of its way. Each place is a host, with or without a port.
struct Keys {
    call_id: String,
    cseq: String,
    from_tag: String,
    status: Option<u16>,
    /// The first two.
    vias: Vec<String>,
    /// That of the node that sends a response, unless a proxy has recorded its route.
    contact: Option<String>,
    /// The next hop of a request, or where a response's request was addressed.
    target: String,
}

/// The host and port of the first URI in a header or a request line.
fn place_in(text: &str) -> String {
    let uri = text.split_once('<').map_or(text, |(_, uri)| uri);
    let uri = uri.split(['>', '?']).next().unwrap_or(uri);
    let after_scheme = uri.split_once(':').map_or(uri, |(_, rest)| rest);
    let host = after_scheme
        .split_once('@')
        .map_or(after_scheme, |(_, host)| host);
    short(host.split([';', ' ', ',']).next())
}

fn short(text: Option<&str>) -> String {
    let text = text.unwrap_or_default().trim();
    text[..text.floor_char_boundary(256)].to_owned()
}

fn socket(place: &str) -> Option<SocketAddr> {
    let bare = || {
        Some(SocketAddr::new(
            place.trim_matches(['[', ']']).parse().ok()?,
            5060,
        ))
    };
    place.parse().ok().or_else(bare)
}

impl Keys {
    fn of(text: &str) -> Self {
        let first = |name| values(text, name).next();
        let start = text.lines().next().unwrap_or_default();
        let status = start
            .strip_prefix("SIP/2.0 ")
            .map(|rest| rest.get(..3).and_then(|it| it.parse().ok()).unwrap_or(0));
        let vias = values(text, "Via").flat_map(|value| value.split(','));
        let sent_by = |via: &str| {
            short(
                via.split(';')
                    .next()
                    .and_then(|it| it.split_whitespace().last()),
            )
        };
        let cseq = short(first("CSeq"));
        let is_own_contact = first("Record-Route").is_none()
            && !cseq.ends_with("REGISTER")
            && status.is_some_and(|status| status < 300);
        let target = if status.is_some() {
            first("To")
        } else {
            first("Route").or(Some(start))
        };
        let from_tag = first("From").and_then(|from| from.split_once("tag="));
        Self {
            call_id: short(first("Call-ID")),
            from_tag: short(from_tag.and_then(|(_, tag)| tag.split(';').next())),
            cseq,
            status,
            vias: vias.take(2).map(sent_by).collect(),
            contact: first("Contact").filter(|_| is_own_contact).map(place_in),
            target: place_in(target.unwrap_or_default()),
        }
    }

    /// Where the request of its transaction came from, on this hop.
    fn requester(&self) -> &str {
        self.vias.first().map_or("", String::as_str)
    }
}

impl Unplaced {
    pub fn new(message: Mended, marker: Option<Marker>, time: Time) -> Self {
        let keys = Keys::of(&message.text);
        Self {
            message,
            marker,
            time,
            keys,
        }
    }

    fn is_sent(&self) -> Option<bool> {
        self.marker.as_ref()?.is_sent
    }

    /// Whether the logging program sent the request of this transaction.
    fn is_own_request(&self) -> Option<bool> {
        Some(self.is_sent()? == self.keys.status.is_none())
    }
}

struct Hop {
    from_tag: String,
    requester: String,
    ends: (SocketAddr, SocketAddr),
}

#[derive(Default)]
pub struct Placer {
    pub waiting: VecDeque<Unplaced>,
    /// The logging program, which is one node whatever its headers say later.
    own: Option<SocketAddr>,
    /// Who sent the first message.
    first_sender: Option<SocketAddr>,
    dialogs: HashMap<String, Vec<Hop>>,
    names: HashMap<String, SocketAddr>,
}

impl Placer {
    /// The first that waits, unless later messages may yet say more of it.
    pub fn next(&mut self, is_last: bool) -> Option<Placed> {
        let must = is_last || self.waiting.len() > LOOK_AHEAD;
        let first = self.waiting.pop_front()?;
        let Some((source, destination)) = self.ends(&first, must) else {
            self.waiting.push_front(first);
            return None;
        };
        let text = &first.message.text;
        let by_via = || {
            let via = values(text, "Via")
                .next()
                .unwrap_or_default()
                .to_ascii_uppercase();
            ["/TCP", "/TLS"].iter().any(|it| via.contains(it))
                && values(text, "Content-Length").next().is_some()
        };
        let first_sender = *self.first_sender.get_or_insert(source);
        Some(Placed {
            is_stream: first
                .marker
                .as_ref()
                .and_then(|it| it.is_stream)
                .unwrap_or_else(by_via),
            is_own: first.is_sent().unwrap_or(source == first_sender),
            message: first.message,
            time: first.time,
            source,
            destination,
        })
    }

    fn ends(&mut self, it: &Unplaced, must: bool) -> Option<(SocketAddr, SocketAddr)> {
        let is_request = it.keys.status.is_none();
        let turned = |(one, other)| {
            if is_request {
                (one, other)
            } else {
                (other, one)
            }
        };
        let given = it
            .marker
            .as_ref()
            .map_or((None, None), |it| (it.source, it.destination));
        let (mut requester, mut responder) = turned(given);
        if let Some(is_own_request) = it.is_own_request() {
            let own = if is_own_request {
                &mut requester
            } else {
                &mut responder
            };
            if own.is_none() {
                *own = Some(self.own(it, must)?);
            }
        }
        if let (Some(source), Some(destination)) = turned((requester, responder)) {
            return Some((source, destination));
        }
        let (known_requester, known_responder) = self.hop(it, must)?;
        let ends = (
            requester.or(Some(known_requester)),
            responder.or(Some(known_responder)),
        );
        let (source, destination) = turned(ends);
        source.zip(destination)
    }

    fn own(&mut self, first: &Unplaced, must: bool) -> Option<SocketAddr> {
        let shown = |it: &Unplaced| match it.is_own_request()? {
            true => Some(it.keys.requester().to_owned()),
            false => it.keys.contact.clone(),
        };
        if self.own.is_none() {
            let place = std::iter::once(first).chain(&self.waiting).find_map(shown);
            let place = place.or_else(|| must.then(|| first.keys.target.clone()))?;
            self.own = Some(self.address(&place));
        }
        self.own
    }

    /// The requester and the responder, as earlier messages of the dialog had them if any did.
    fn hop(&mut self, it: &Unplaced, must: bool) -> Option<(SocketAddr, SocketAddr)> {
        let keys = &it.keys;
        let requester = self.address(keys.requester());
        let hops = self
            .dialogs
            .get(&keys.call_id)
            .map_or(&[][..], Vec::as_slice);
        let same = |hop: &&Hop| hop.from_tag == keys.from_tag && hop.requester == keys.requester();
        if let Some(hop) = hops.iter().find(same) {
            return Some(hop.ends);
        }
        let is_back = |hop: &&Hop| hop.from_tag != keys.from_tag;
        let back = hops
            .iter()
            .filter(is_back)
            .find(|hop| hop.ends.1 == requester);
        let ends = match back.or(hops.first().filter(|hop| hops.len() == 1 && is_back(hop))) {
            Some(hop) => (hop.ends.1, hop.ends.0),
            None => {
                let place = self.responder(keys, must)?;
                let responder = Some(self.address(&place)).filter(|it| *it != requester);
                (
                    requester,
                    responder.unwrap_or_else(|| self.address("its peer")),
                )
            }
        };
        if self.dialogs.len() == MAX_DIALOGS {
            self.dialogs.clear();
        }
        let hops = self.dialogs.entry(keys.call_id.clone()).or_default();
        hops.extend((hops.len() < MAX_HOPS).then(|| Hop {
            from_tag: keys.from_tag.clone(),
            requester: keys.requester().to_owned(),
            ends,
        }));
        Some(ends)
    }

    /// Who receives a request: whoever passes it on or answers it, or else its target.
    fn responder(&self, keys: &Keys, must: bool) -> Option<String> {
        let later = self.waiting.iter().map(|it| &it.keys);
        let mut same = std::iter::once(keys)
            .chain(later)
            .filter(|it| (&it.call_id, &it.cseq) == (&keys.call_id, &keys.cseq));
        let shown = same.clone().find_map(|it| match it.vias.get(1) {
            Some(second) if second == keys.requester() => it.vias.first().cloned(),
            _ => it
                .contact
                .clone()
                .filter(|_| it.requester() == keys.requester()),
        });
        let is_over = must || keys.cseq.ends_with("ACK") || same.any(|it| it.status >= Some(200));
        shown.or_else(|| is_over.then(|| keys.target.clone()))
    }

    /// A name gets an address in 0.0.0.0/24, which no real host has.
    fn address(&mut self, place: &str) -> SocketAddr {
        if let Some(address) = socket(place) {
            return address;
        }
        let name = place.trim_end_matches(":5060").to_ascii_lowercase();
        let number = (self.names.len() + 1).min(MAX_NAMES) as u32;
        let fresh = SocketAddr::new(IpAddr::V4(Ipv4Addr::from_bits(number)), 5060);
        match self.names.get(&name) {
            None if self.names.len() < MAX_NAMES => *self.names.entry(name).or_insert(fresh),
            known => known.copied().unwrap_or(fresh),
        }
    }
}
