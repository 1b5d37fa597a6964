//! Recognises SigComp (RFC 3320). Five bits are all that mark it, so it takes more evidence.

use super::output::{Route, Stamp};
use super::{Sink, limits, notice_types, recognise};
use crate::expiry::ExpiringMap;

/// What ends a message in a stream.
pub const DELIMITER: [u8; 2] = [0xff, 0xff];
/// Away from SIP's ports, it takes this many datagrams in a row between two ends.
const RUN: u8 = 3;

/// Whether a message could start here.
pub fn begins(bytes: &[u8]) -> bool {
    matches!(bytes, [0xf8..=0xff, _, _, _, ..]) && !bytes.starts_with(&DELIMITER)
}

/// For each pair of ends that has sent a datagram like SigComp: how many, or `None` once it has
/// sent another kind.
pub struct Flows {
    runs: ExpiringMap<Route, Option<u8>>,
    is_used: bool,
}

impl Flows {
    pub fn new() -> Self {
        Self {
            runs: ExpiringMap::new(limits::ASSOCIATIONS),
            is_used: false,
        }
    }

    /// Takes a datagram that is neither SIP nor speech.
    pub fn datagram(&mut self, route: Route, payload: &[u8], stamp: &Stamp, sink: &mut dyn Sink) {
        // A DNS query starts with a random number, which its repeats and its answer keep.
        let is_dns = matches!(payload, [_, _, _, _, 0, 0 | 1, 0, _, 0, _, 0, ..]);
        let is_like = begins(payload) && !is_dns;
        let is_evident = || route.has_sip_port() || recognise::VERSION.find(payload).is_some();
        if is_like && is_evident()
            || (is_like || self.is_used) && self.is_run(route, is_like, stamp)
        {
            sink.notice(stamp.notice_about(&notice_types::SIGCOMP, route));
        }
    }

    fn is_run(&mut self, route: Route, is_like: bool, stamp: &Stamp) -> bool {
        self.is_used = true;
        while self.runs.pop_expired(stamp.time).is_some() {}
        let key = if route.source < route.destination {
            route
        } else {
            route.reversed()
        };
        let deadline = stamp.time + limits::OTHER_IDLE;
        match self.runs.renew(&key, deadline) {
            Some(run) => {
                *run = run.filter(|_| is_like).map(|run| run.saturating_add(1));
                return *run >= Some(RUN);
            }
            None if is_like => drop(self.runs.insert(key, Some(1), deadline)),
            None => {}
        }
        false
    }
}
