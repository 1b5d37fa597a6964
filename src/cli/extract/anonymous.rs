//! An anonymised extract. Its packets are made anew from the cleaned messages, so nothing of the
//! old ones can come along: no link address, tunnel, key or other call's bytes.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Write};
use std::net::{IpAddr, SocketAddr};

use ipnet::IpNet;
use toml::{Table, Value};

use crate::capture::{Frame, LinkType, PcapngWriter, Source};
use crate::net::{Connections, Envelope, KeyLog, Sink, Transport, decode, rebuild};
use crate::notice::{FrameId, Notice};
use crate::report::Anonymizer;
use crate::results::Party;
use crate::track::Site;

const RTP_HEADER: usize = 12;

pub struct Rewriter<'a, W> {
    pub anonymizer: &'a Anonymizer,
    pub frames: &'a BTreeSet<FrameId>,
    pub comments: BTreeMap<FrameId, Vec<String>>,
    pub writer: &'a mut PcapngWriter<W>,
    pub connections: Connections,
    pub result: io::Result<()>,
}

impl<W: Write> Rewriter<'_, W> {
    pub fn run(mut self, source: &mut dyn Source, keys: &KeyLog) -> io::Result<()> {
        self.anonymizer.take_left_out();
        decode(source, keys, &mut self);
        self.result
    }

    fn write(&mut self, envelope: &Envelope, payload: &[u8]) {
        let envelope = Envelope {
            source: self.anonymizer.socket(envelope.source),
            destination: self.anonymizer.socket(envelope.destination),
            ..envelope.clone()
        };
        let packets = match envelope.transport {
            Transport::Udp => rebuild(&envelope, payload),
            _ => self.connections.send(&envelope, payload),
        };
        let comments = self.comments.remove(&envelope.frame).unwrap_or_default();
        for (number, packet) in (1..).zip(&packets) {
            let frame = Frame {
                id: envelope.frame,
                time: envelope.time,
                link: LinkType::RAW,
                data: packet,
                wire_length: packet.len() as u32,
            };
            let comments = comments.iter().filter(|_| number == packets.len());
            if self.result.is_ok() {
                self.result =
                    (self.writer).frame(&frame, &Vec::from_iter(comments.map(String::as_str)));
            }
        }
    }
}

impl<W: Write> Sink for Rewriter<'_, W> {
    fn sip(&mut self, envelope: Envelope, message: &[u8]) {
        if self.frames.contains(&envelope.frame) {
            self.write(&envelope, &self.anonymizer.sip(message));
        }
    }

    fn datagram(&mut self, envelope: &Envelope, payload: &[u8], _: bool) {
        if !self.frames.contains(&envelope.frame) {
            return;
        }
        let floor = self.anonymizer.floor(payload);
        if !floor.is_empty() {
            self.write(envelope, &floor);
        } else if let Some([0x80..=0xbf, kind @ (..192 | 224..), rest @ ..]) =
            payload.get(..RTP_HEADER)
        {
            // That somebody talked is all that a verdict needs, so one zero stands for the speech.
            self.write(envelope, &[&[0x80, *kind], rest, &[0]].concat());
        }
    }

    fn notice(&mut self, _: Notice) {}
}

/// The site file that fits the extract. Only the party's own nodes keep their names.
pub fn site_file(
    mut file: Table,
    site: &Site,
    anonymizer: &Anonymizer,
    party: Option<&Party>,
) -> String {
    let nodes = file
        .get_mut("node")
        .and_then(Value::as_array_mut)
        .into_iter()
        .flatten();
    let seen = anonymizer.addresses();
    for (index, node) in nodes.filter_map(Value::as_table_mut).enumerate() {
        let name = site.nodes.get(index).map_or("", |node| node.name());
        let name = match party.is_none_or(|party| party.has(name)) {
            true => anonymizer.node(name),
            false => format!("other-{}", index + 1),
        };
        let places = node
            .get("addresses")
            .and_then(Value::as_array)
            .into_iter()
            .flatten();
        let places = places.filter_map(Value::as_str).flat_map(|place| {
            match place.trim().parse::<IpNet>() {
                // A range has no stand-in, so those of its addresses that the capture showed take its place.
                Ok(range) => {
                    let is_own = |ip: &&IpAddr| {
                        range.contains(*ip) && site.node_at(SocketAddr::new(**ip, 0)) == Some(index)
                    };
                    seen.iter().filter(is_own).map(IpAddr::to_string).collect()
                }
                Err(_) => vec![place.to_owned()],
            }
        });
        let places = Vec::from_iter(places);
        node.insert("addresses".into(), places.into());
        node.remove("vendor");
        node.iter_mut()
            .for_each(|(key, value)| clean(key, value, anonymizer));
        node.insert("name".into(), name.into());
    }
    file.to_string()
}

fn clean(key: &str, value: &mut Value, anonymizer: &Anonymizer) {
    match value {
        _ if ["name", "roles", "serves"].contains(&key) => {}
        Value::String(text) => {
            *text = String::from_utf8_lossy(&anonymizer.value(text.as_bytes())).into_owned()
        }
        Value::Array(items) => items
            .iter_mut()
            .for_each(|item| clean(key, item, anonymizer)),
        Value::Table(table) => table
            .iter_mut()
            .for_each(|(key, value)| clean(key, value, anonymizer)),
        _ => {}
    }
}
