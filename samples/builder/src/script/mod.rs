//! Flows written as text, and read when a test runs. `docs/testing-rules.md` describes the format.

mod edit;
mod hex;
mod info;
mod leg;
mod media;
mod message;
mod play;
mod scope;
mod source;
mod view;

use std::path::Path;

use crate::flow::{Flow, Payload};
use message::Message;

/// A flow, with the site file that names its servers.
#[derive(Clone, Debug)]
pub struct Script {
    pub flow: Flow,
    pub site: String,
    /// The views that the script says are conformant too.
    pub views: Vec<String>,
    nodes: Vec<scope::Host>,
}

impl Script {
    /// Plays a file, as if `ending` were its last lines. An error names the file and the line.
    pub fn load(path: &Path, ending: &str) -> Result<Self, String> {
        play::play(&source::Source::read(path, ending)?)
    }

    /// Makes one change to every packet whose label fits `labels`, in which `*` is any text.
    pub fn edit(&mut self, labels: &str, edit: &str) -> Result<(), String> {
        let packets = &mut self.flow.packets;
        let fits = |label: &str| source::fits(labels, label);
        let first = packets.iter().position(|packet| fits(&packet.label));
        let Some(first) = first else {
            return Err(format!("no message is labelled {labels}"));
        };
        match source::first_word(edit) {
            ("drop", "") => packets.retain(|packet| !fits(&packet.label)),
            ("end", "") => packets.truncate(first + 1),
            ("start", "") => drop(packets.drain(..first)),
            ("pause", time) => {
                let pause = source::duration(time)?;
                packets[first..].iter_mut().for_each(|p| p.time += pause);
            }
            ("again", time) => {
                let mut copy = packets[first].clone();
                copy.time += source::duration(time)?;
                packets.insert(packets.partition_point(|p| p.time <= copy.time), copy);
            }
            (word, rest) => {
                for packet in packets.iter_mut().filter(|packet| fits(&packet.label)) {
                    let before = packet.bytes();
                    packet.payload = match Message::parse(&before) {
                        Some(mut message) => {
                            message.edit(edit, info::service_of(&before))?;
                            message.payload()
                        }
                        None if word == "bytes" => Payload::Raw(hex::replace(&before, rest)?),
                        None => Payload::Raw(media::edit(&before, edit)?),
                    };
                    if packet.bytes() == before {
                        return Err(format!("`{edit}` leaves {} as it was", packet.label));
                    }
                }
            }
        }
        Ok(())
    }
}

/// A scenario's flow, for the same edits and views.
impl From<Flow> for Script {
    fn from(flow: Flow) -> Self {
        Self {
            site: flow.site(),
            flow,
            views: Vec::new(),
            nodes: Vec::new(),
        }
    }
}
