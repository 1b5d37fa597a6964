//! Finds the leg that a media packet belongs to, by its two addresses.

use std::cell::RefCell;
use std::collections::hash_map::Entry;
use std::net::{IpAddr, Ipv6Addr, SocketAddr};
use std::rc::{Rc, Weak};

use smallvec::SmallVec;

use super::channel::{Channel, ChannelRef, Side};
use super::named::Named;
use super::speech::{Meter, SpeechPacket};
use crate::net::Flow;
use crate::notice::FrameId;
use crate::prefetch::prefetch_counted;
use crate::track::{Key, KeyMap};

/// The most legs remembered at one address. More are counted, and make it tell nothing.
const MAX_SHARING: usize = 8;
/// Earlier addresses stay valid, since a re-INVITE may fail, until a leg has this many claims.
const MAX_CLAIMS: usize = 64;
/// Meters are fetched from memory this many at a time.
const LOOK_AHEAD: usize = 16;
/// One for floor control and one for speech.
const CLEAR_ALIASES: u8 = 2;

#[derive(Clone)]
pub struct Route {
    pub channel: ChannelRef,
    pub sender: Side,
    /// Whether the source is the very address in the sender's SDP.
    pub is_declared: bool,
}

/// What a channel has put in the tables, so that it can be taken out.
#[derive(Default)]
pub struct Claims {
    flows: SmallVec<[Key; 4]>,
    ssrcs: SmallVec<[Key; 2]>,
    listings: Vec<(Key, Side)>,
    pub(super) named: Vec<Key>,
    is_unlisted: bool,
}

#[derive(Default)]
struct Listing {
    ends: SmallVec<[(ChannelRef, Side); 1]>,
    count: usize,
}

#[derive(Default)]
pub struct Routes {
    /// With the sender's meter, which is all that most speech packets touch.
    by_flow: KeyMap<(Route, Rc<RefCell<Meter>>)>,
    /// Floor control by its flow and the SSRC in its header, where calls may share their ports.
    by_ssrc: KeyMap<Route>,
    /// Ends by their address: alone, and together with a host that their peer may be at.
    listings: KeyMap<Listing>,
    /// Most packets fit their SDP exactly, so a channel is listed only when one does not.
    unlisted: Vec<Weak<RefCell<Channel>>>,
    /// Kept from the first such packet on.
    named: Option<Named>,
}

fn listing_key(address: SocketAddr, peer: Option<IpAddr>) -> Key {
    let peer = peer.map_or((Ipv6Addr::UNSPECIFIED, 1).into(), |ip| (ip, 0).into());
    Key::of(Flow::new(address, peer))
}

impl Routes {
    /// Files a channel's present addresses. The latest leg to name a pair of them has it.
    pub fn claim(&mut self, channel: &ChannelRef) {
        let own = &mut *channel.borrow_mut();
        let claims = &own.claims;
        if claims.flows.len() + claims.listings.len().max(claims.named.len()) > MAX_CLAIMS {
            self.withdraw(channel, std::mem::take(&mut own.claims));
        }
        for stream in 0..2 {
            if let [Some(caller), Some(callee)] =
                own.ends.each_ref().map(|end| end.addresses[stream])
            {
                self.add(Flow::new(caller, callee), channel, Side::Caller, own);
                self.add(Flow::new(callee, caller), channel, Side::Callee, own);
            }
        }
        if let Some(named) = &mut self.named {
            named.add(own);
        }
        if !std::mem::replace(&mut own.claims.is_unlisted, true) {
            if self.unlisted.len() == self.unlisted.capacity() {
                self.unlisted.retain(|channel| channel.strong_count() > 0);
                self.unlisted.reserve(self.unlisted.len());
            }
            self.unlisted.push(Rc::downgrade(channel));
        }
    }

    fn list_ends(&mut self, channel: &ChannelRef) {
        let own = &mut *channel.borrow_mut();
        // It has been forgotten, and only a burst or a path still holds it.
        if !std::mem::take(&mut own.claims.is_unlisted) {
            return;
        }
        for (stream, side) in (0..2).flat_map(|stream| Side::BOTH.map(|side| (stream, side))) {
            let (near, far) = (&own.ends[side], &own.ends[side.other()]);
            let Some(address) = near.addresses[stream] else {
                continue;
            };
            let hosts = [far.addresses[stream].map(|peer| peer.ip()), far.sip_ip];
            self.list(listing_key(address, None), channel, side, &mut own.claims);
            for address in near.guises(address) {
                for host in hosts.into_iter().flatten() {
                    self.list(
                        listing_key(address, Some(host)),
                        channel,
                        side,
                        &mut own.claims,
                    );
                }
            }
        }
    }

    fn list(&mut self, key: Key, channel: &ChannelRef, side: Side, claims: &mut Claims) {
        if claims.listings.contains(&(key, side)) {
            return;
        }
        claims.listings.push((key, side));
        let listing = self.listings.entry(key).or_default();
        listing.count += 1;
        if listing.ends.len() == MAX_SHARING {
            listing.ends.remove(0);
        }
        listing.ends.push((channel.clone(), side));
    }

    fn add(&mut self, flow: Flow, channel: &ChannelRef, sender: Side, own: &mut Channel) {
        let key = Key::of(flow);
        if !own.claims.flows.contains(&key) {
            own.claims.flows.push(key);
        }
        let route = Route {
            channel: channel.clone(),
            sender,
            is_declared: own.ends[sender].addresses.contains(&Some(flow.ends()[0])),
        };
        let meter = own.ends[sender].meter.clone();
        let displaced = self.by_flow.insert(key, (route, meter));
        if let Some((other, _)) = displaced.filter(|(it, _)| !Rc::ptr_eq(&it.channel, channel)) {
            let displaced = &mut *other.channel.borrow_mut();
            if let Some(ssrc) = displaced.terms.floor_ssrcs[other.sender.other()] {
                let key = Key::of((key, ssrc));
                displaced.claims.ssrcs.push(key);
                self.by_ssrc.insert(key, other.clone());
            }
        }
    }

    /// The leg whose `mc_floor_ssrc` a datagram has, if a later leg has taken over its ports.
    #[inline]
    pub fn demultiplex(&self, route: Route, flow: Key, datagram: &[u8]) -> Route {
        let Some(ssrc) = datagram.get(4..8).filter(|_| !self.by_ssrc.is_empty()) else {
            return route;
        };
        let ssrc = u32::from_be_bytes([ssrc[0], ssrc[1], ssrc[2], ssrc[3]]);
        let is_latest =
            route.channel.borrow().terms.floor_ssrcs[route.sender.other()] == Some(ssrc);
        match self.by_ssrc.get(&Key::of((flow, ssrc))) {
            Some(earlier) if !is_latest => {
                if earlier.channel.borrow().closed.is_none() {
                    earlier.channel.borrow_mut().is_multiplexed = true;
                    route.channel.borrow_mut().is_multiplexed = true;
                }
                earlier.clone()
            }
            _ => route,
        }
    }

    pub fn forget(&mut self, channel: &ChannelRef) {
        let claims = std::mem::take(&mut channel.borrow_mut().claims);
        self.withdraw(channel, claims);
    }

    fn withdraw(&mut self, channel: &ChannelRef, claims: Claims) {
        for flow in claims.flows {
            if let Entry::Occupied(route) = self.by_flow.entry(flow)
                && Rc::ptr_eq(&route.get().0.channel, channel)
            {
                route.remove();
            }
        }
        for key in claims.ssrcs {
            if let Entry::Occupied(route) = self.by_ssrc.entry(key)
                && Rc::ptr_eq(&route.get().channel, channel)
            {
                route.remove();
            }
        }
        if let Some(named) = &mut self.named {
            claims.named.into_iter().for_each(|key| named.remove(key));
        }
        for (key, _) in claims.listings {
            if let Entry::Occupied(mut entry) = self.listings.entry(key) {
                let listing = entry.get_mut();
                listing
                    .ends
                    .retain(|(other, _)| !Rc::ptr_eq(other, channel));
                listing.count -= 1;
                if listing.count == 0 {
                    entry.remove();
                }
            }
        }
    }

    /// Deals with the leading packets that need only their meters or are strays, and returns how
    /// many they are.
    pub fn count_speech(&self, packets: &[SpeechPacket], flows: &[(Flow, FrameId)]) -> usize {
        let mut done = 0;
        for chunk in packets.chunks(LOOK_AHEAD) {
            let mut meters = [None; LOOK_AHEAD];
            let mut known = 0;
            for (slot, packet) in meters.iter_mut().zip(chunk) {
                match self.by_flow.get(&packet.flow) {
                    Some((_, meter)) => {
                        prefetch_counted(meter);
                        *slot = Some(meter);
                    }
                    None if self.is_stray(&flows[done + known].0) => {}
                    None => break,
                }
                known += 1;
            }
            for (meter, packet) in meters.iter().zip(&chunk[..known]) {
                if let Some(mut meter) = meter.map(|meter| meter.borrow_mut()) {
                    if !meter.expects(packet) {
                        return done;
                    }
                    meter.count(packet.header, packet.time);
                }
                done += 1;
            }
            if known < chunk.len() {
                break;
            }
        }
        done
    }

    #[inline]
    fn is_stray(&self, flow: &Flow) -> bool {
        (self.named.as_ref()).is_some_and(|named| !named.has_an_end_of(flow))
    }

    /// Until then every channel is unlisted, or forgotten.
    #[cold]
    fn start_naming(&mut self) {
        let named = self.named.insert(Named::default());
        for channel in self.unlisted.iter().filter_map(Weak::upgrade) {
            let own = &mut *channel.borrow_mut();
            if own.claims.is_unlisted {
                named.add(own);
            }
        }
    }

    pub fn channel(&self, flow: Key) -> Option<&ChannelRef> {
        Some(&self.by_flow.get(&flow)?.0.channel)
    }

    fn known(&self, flow: Flow) -> Option<Route> {
        self.by_flow
            .get(&Key::of(flow))
            .map(|(route, _)| route.clone())
    }

    #[inline]
    pub fn find(&mut self, flow: Flow, is_floor: bool) -> Option<Route> {
        match self.by_flow.get(&Key::of(flow)) {
            Some((route, _)) if route.channel.borrow().closed.is_none() => Some(route.clone()),
            None if self.is_stray(&flow) => None,
            _ => self.search(flow, is_floor),
        }
    }

    /// For a flow that no open leg has named in full.
    #[inline(never)]
    fn search(&mut self, flow: Flow, is_floor: bool) -> Option<Route> {
        if self.named.is_none() {
            self.start_naming();
        }
        for channel in std::mem::take(&mut self.unlisted)
            .iter()
            .filter_map(Weak::upgrade)
        {
            self.list_ends(&channel);
        }
        let [source, destination] = flow.ends();
        let has_ended = self.by_flow.contains_key(&Key::of(flow));
        for (known, other) in [(destination, source), (source, destination)] {
            let Some((channel, side)) = self.only_open(listing_key(known, Some(other.ip()))) else {
                continue;
            };
            let is_declared = {
                let ends = &channel.borrow().ends;
                ends[side.other()].addresses.contains(&Some(other))
            };
            // The last packets of a call must not be taken for a new call's, come through a NAT.
            if is_declared || (!has_ended && Self::admit_alias(&channel, side.other(), other)) {
                self.latch(&channel, side, known, other);
                return self.known(flow);
            }
        }
        if has_ended {
            return self.known(flow);
        }
        let (channel, side) = self.only_open(listing_key(destination, None))?;
        let (far, is_to_focus) = {
            let ends = &channel.borrow().ends;
            (ends[side.other()].addresses, ends[side].is_focus)
        };
        // Floor control can overtake the SDP answer, which has proxies to pass.
        if far == [None; 2] && is_floor && !is_to_focus {
            return Some(Route {
                channel,
                sender: side.other(),
                is_declared: false,
            });
        }
        let is_hidden = far.iter().flatten().any(|far| is_private(far.ip()));
        if is_hidden
            && !is_private(source.ip())
            && Self::admit_alias(&channel, side.other(), source)
        {
            self.latch(&channel, side, destination, source);
        }
        self.known(flow)
    }

    fn only_open(&self, key: Key) -> Option<(ChannelRef, Side)> {
        let listing = self.listings.get(&key)?;
        let mut open =
            (listing.ends.iter()).filter(|(channel, _)| channel.borrow().closed.is_none());
        let only = open
            .next()
            .filter(|_| listing.count == listing.ends.len())?;
        open.next().is_none().then(|| only.clone())
    }

    /// Takes an address that no SDP names for an end's, unless the end is known to use its own.
    fn admit_alias(channel: &ChannelRef, side: Side, alias: SocketAddr) -> bool {
        let channel = &mut *channel.borrow_mut();
        let end = &mut channel.ends[side];
        if end.is_direct || channel.claims.flows.len() > MAX_CLAIMS {
            return false;
        }
        end.aliases = end.aliases.saturating_add(1);
        let is_translated = end.sip_ip == Some(alias.ip())
            && end
                .addresses
                .iter()
                .flatten()
                .all(|own| own.ip() != alias.ip());
        channel.is_guessed |= !is_translated || end.aliases > CLEAR_ALIASES;
        true
    }

    fn latch(&mut self, channel: &ChannelRef, side: Side, near: SocketAddr, far: SocketAddr) {
        let own = &mut *channel.borrow_mut();
        self.add(Flow::new(near, far), channel, side, own);
        self.add(Flow::new(far, near), channel, side.other(), own);
    }
}

fn is_private(ip: IpAddr) -> bool {
    match ip {
        // The second range is that of carriers' NATs, 100.64.0.0/10.
        IpAddr::V4(ip) => ip.is_private() || matches!(ip.octets(), [100, 64..128, ..]),
        IpAddr::V6(ip) => ip.is_unique_local(),
    }
}
