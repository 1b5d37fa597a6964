//! The tracker alone, with every call kept to the end.

use std::fmt::Write;
use std::io::Cursor;
use std::ops::ControlFlow;
use std::path::Path;
use std::sync::Arc;

use crate::audit::reader::Reader;
use crate::capture::Files;
use crate::config_file::ConfigFile;
use crate::mcx::Role;
use crate::track::{Call, HopMessage, Leg, LinkConfidence, Site, Tracker};

pub struct Tracked(pub Tracker);

impl Tracked {
    pub fn new(pcap: &[u8], site: Option<&str>) -> Self {
        let site = site.map(|text| {
            let (name, text) = ("site.toml".into(), text.into());
            Site::parse(&ConfigFile { name, text }).unwrap()
        });
        let mut tracker = Tracker::new(Arc::new(site.unwrap_or_default()), usize::MAX, true);
        let source = Files::from_reader(Path::new("test.pcap"), Cursor::new(pcap.to_vec()));
        Reader::new(Box::new(source.unwrap()), Default::default()).run_here(|batch| {
            batch.items.clear();
            while let Some((received, keys)) = batch.messages.take_next(false, |_| {}) {
                if let Ok(keys) = keys {
                    tracker.advance_to(keys.time);
                    tracker.take(received, keys);
                }
            }
            ControlFlow::Continue(())
        });
        tracker.settle_all();
        Self(tracker)
    }

    pub fn legs(&self) -> impl Iterator<Item = (&Call, &Leg)> {
        let calls = self.0.all_calls().into_iter();
        let calls = calls.filter_map(|key| self.0.call(key));
        calls.flat_map(|call| call.legs.iter().map(move |leg| (call, leg)))
    }

    pub fn roles(&self) -> Vec<(Role, Role)> {
        let roles = self.legs().map(|(_, leg)| leg.roles);
        roles
            .map(|it| (it.caller.role(), it.callee.role()))
            .collect()
    }

    pub fn at(&self, frame: u64) -> (&Call, &Leg, &HopMessage) {
        let mut messages = (self.legs())
            .flat_map(|(call, leg)| leg.messages.iter().map(move |hop| (call, leg, hop)));
        messages.find(|(.., hop)| frame_of(hop) == frame).unwrap()
    }

    /// The frame of a message's cause.
    pub fn cause(&self, frame: u64) -> Option<(u64, LinkConfidence)> {
        let (call, _, hop) = self.at(frame);
        let cause = self.0.cause_of(call, hop)?;
        Some((frame_of(cause.hop), cause.confidence))
    }
}

pub fn frame_of(hop: &HopMessage) -> u64 {
    hop.envelope().frame.number
}

/// A line for each leg: its ends and their roles, then each message with the frame of its cause.
impl std::fmt::Display for Tracked {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        for (call, leg) in self.legs() {
            let callee = leg.callee().map_or("?".into(), |node| node.address());
            let (near, far) = (leg.roles.caller.role(), leg.roles.callee.role());
            write!(
                f,
                "{}.{} {} ",
                call.key.serial,
                leg.index,
                leg.caller.address()
            )?;
            write!(f, "{callee} [{} > {}]", near.short_name(), far.short_name())?;
            if call.is_through_combined_server(leg) {
                f.write_str(" combined")?;
            }
            for hop in leg.originals() {
                let name = hop
                    .status
                    .map_or(hop.sip().method_name().into(), |it| it.to_string());
                write!(f, " {name}@{}", frame_of(hop))?;
                if let Some(cause) = self.0.cause_of(call, hop) {
                    write!(f, "<{}", frame_of(cause.hop))?;
                    if cause.confidence != LinkConfidence::Certain {
                        f.write_char('?')?;
                    }
                }
            }
            f.write_char('\n')?;
        }
        Ok(())
    }
}
