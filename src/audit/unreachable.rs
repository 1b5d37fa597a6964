//! The latest ICMP reports that a SIP message could not be delivered.

use std::net::SocketAddr;
use std::time::Duration;

use crate::expiry::ExpiringMap;
use crate::net::Unreachable;
use crate::track::HopMessage;

const MAX_ROUTES: usize = 4096;
const MAX_FOR_ONE_ROUTE: usize = 16;
/// A router that looks for a host in vain reports that after about three seconds.
const DELAY: Duration = Duration::from_secs(4);

pub struct Unreachables(ExpiringMap<(SocketAddr, SocketAddr), Vec<Unreachable>>);

impl Default for Unreachables {
    fn default() -> Self {
        Self(ExpiringMap::new(MAX_ROUTES))
    }
}

impl Unreachables {
    pub fn add(&mut self, report: Unreachable) {
        let route = (report.source, report.destination);
        let mut reports = self.0.remove(&route).unwrap_or_default();
        if reports.len() == MAX_FOR_ONE_ROUTE {
            reports.remove(0);
        }
        reports.push(report);
        self.0.insert(route, reports, report.time);
    }

    /// The first report that follows the message, or one of its retransmissions, on its route.
    pub fn of(&self, hop: &HopMessage) -> Option<&Unreachable> {
        let mut copies = [hop.envelope()].into_iter().chain(&hop.repeats);
        copies.find_map(|sent| {
            let reports = self.0.get(&(sent.source, sent.destination))?;
            (reports.iter()).find(|report| (sent.time..sent.time + DELAY).contains(&report.time))
        })
    }
}
