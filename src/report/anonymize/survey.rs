//! Reads a whole capture for its names, before any is replaced.

use super::Anonymizer;
use super::names::Kind;
use super::vocabulary::is_known;
use crate::capture::Source;
use crate::net::{self, Envelope, KeyLog, Sink};
use crate::notice::Notice;
use crate::track::Site;

impl Anonymizer {
    pub fn survey(source: &mut dyn Source, keys: &KeyLog, site: &Site) -> Self {
        let mut survey = Survey(Self {
            is_surveying: true,
            ..Self::default()
        });
        net::decode(source, keys, &mut survey);
        let Survey(mut anonymizer) = survey;
        anonymizer.is_surveying = false;
        anonymizer.take_left_out();
        let names = site.nodes.iter().zip(1..).map(|(node, number)| {
            let name = node.name().to_owned();
            match anonymizer.holds_a_name(&name) {
                true => (name, format!("node{number}")),
                false => (name.clone(), name),
            }
        });
        anonymizer.nodes = names.collect();
        anonymizer
    }

    /// Whether a node is called after an address, a host or a user, as `alice-radio` is.
    fn holds_a_name(&self, node: &str) -> bool {
        let table = self.stand_ins.borrow();
        let is_name = |part: &str| table.kind_of(part) > Some(Kind::Word) && !is_known(part);
        let breaks = Vec::from_iter(node.match_indices(|c: char| !c.is_alphanumeric()));
        let starts = [0]
            .into_iter()
            .chain(breaks.iter().map(|(at, it)| at + it.len()));
        let ends = || breaks.iter().map(|(at, _)| *at).chain([node.len()]);
        let mut parts = starts.flat_map(|start| ends().filter_map(move |end| node.get(start..end)));
        let numbers = node.split(|c: char| !c.is_ascii_digit());
        node.contains(['.', '@', ':'])
            || numbers.filter(|number| !number.is_empty()).count() >= 4
            || parts.any(|part| part.len() > 2 && is_name(part))
    }
}

struct Survey(Anonymizer);

impl Survey {
    fn ends(&self, envelope: &Envelope) {
        for end in [envelope.source, envelope.destination] {
            self.0.value(end.ip().to_string().as_bytes());
        }
    }
}

impl Sink for Survey {
    fn sip(&mut self, envelope: Envelope, message: &[u8]) {
        self.ends(&envelope);
        self.0.sip(message);
    }

    fn datagram(&mut self, envelope: &Envelope, payload: &[u8], _: bool) {
        if !self.0.floor(payload).is_empty() {
            self.ends(envelope);
        }
    }

    fn notice(&mut self, _: Notice) {}
}
