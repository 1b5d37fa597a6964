//! Replaces the names in traffic with stand-ins.
//!
//! A name can be anywhere, so nothing is trusted to be harmless: only the protocols' own words and
//! numbers stay, and every other token is replaced. Equal tokens get equal stand-ins, which keeps
//! the relations that rules check.

mod floor;
mod mcdata;
mod message;
pub mod names;
mod private;
mod stand_ins;
mod survey;
mod vocabulary;

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::io::{self, Write};
use std::net::{IpAddr, SocketAddr};
use std::ops::Range;

use self::names::{Kind, Name};
use self::stand_ins::StandIns;
use self::vocabulary::is_known;
use super::edits::Edits;
use super::table::{Cell, write_csv_row};
use crate::results::mask;
use crate::sip::Message;

#[derive(Default)]
pub struct Anonymizer {
    stand_ins: RefCell<StandIns>,
    /// While it is set, names are learned and not yet replaced.
    is_surveying: bool,
    /// The site file's names, each with the name to show for it.
    nodes: Vec<(String, String)>,
    /// The bodies that could not be cleaned, by media type.
    left_out: RefCell<BTreeMap<String, u64>>,
}

impl Anonymizer {
    /// A SIP message, with its secrets masked too.
    pub fn sip(&self, message: &[u8]) -> Vec<u8> {
        let masked = mask::masked(message::decoded(message).as_deref().unwrap_or(message));
        self.message_edits(&masked, 0).apply(&masked)
    }

    /// One value from traffic, such as a URI or a product's name.
    pub fn value(&self, text: &[u8]) -> Vec<u8> {
        let (masked, mut edits) = (mask::masked(text), Edits::default());
        self.edit_text(&masked, 0..masked.len(), &mut edits);
        edits.apply(&masked)
    }

    /// For a masked SIP message, or the description of one in the media plane.
    pub fn excerpt_edits(&self, text: &str) -> Edits {
        match Message::parse(text.as_bytes()) {
            Ok(_) => self.message_edits(text.as_bytes(), 0),
            Err(_) => self.description_edits(text),
        }
    }

    /// Our own words, which may quote traffic.
    pub fn prose(&self, text: &str) -> String {
        let renamed = self.nodes.iter().filter(|(name, shown)| name != shown);
        let mut edits = Edits::default();
        for (name, shown) in renamed {
            edits.replace_word(text, name, shown);
        }
        let text = edits.apply_to_text(text);
        let (mut edits, mut is_quoted, mut read) = (Edits::default(), false, 0);
        for name in names::in_prose(text.as_bytes()) {
            let before = String::from_utf8_lossy(&text.as_bytes()[read..name.range.start]);
            let quotes = before.matches('"').count() - before.matches("\\\"").count();
            is_quoted ^= quotes % 2 == 1;
            read = name.range.end;
            if name.is_certain
                || is_quoted && !is_known(&name.text)
                || self.is_from_traffic(&name, &before)
            {
                self.replace(name, 0, &mut edits);
            }
        }
        edits.apply_to_text(&text)
    }

    fn is_from_traffic(&self, name: &Name, before: &str) -> bool {
        let text = &name.text;
        let is_ours = ["frame ", "call ", "clause ", "section "];
        if self.nodes.iter().any(|(_, shown)| shown == text)
            || is_ours.iter().any(|it| before.ends_with(it))
                && text.starts_with(|c: char| c.is_ascii_digit())
        {
            return false;
        }
        let known = self.stand_ins.borrow().kind_of(text);
        let is_coordinate = (text.split_once('.'))
            .is_some_and(|(_, fraction)| fraction.len() >= 4 && fraction.parse::<u64>().is_ok());
        let is_bytes = text.len() >= 12 && text.bytes().all(|byte| byte.is_ascii_hexdigit());
        match name.kind {
            Kind::Address(_) => true,
            _ if is_known(text) => known > Some(Kind::Word),
            _ if text.len() <= 6 && text.parse::<u32>().is_ok() => known == Some(Kind::Identity),
            _ => {
                known.is_some()
                    || is_coordinate
                    || is_bytes
                    || text.len() > 3 && text.ends_with('…')
            }
        }
    }

    /// A node's name in the site file, or its address.
    pub fn node(&self, label: &str) -> String {
        match self.nodes.iter().find(|(name, _)| name == label) {
            Some((_, shown)) => shown.clone(),
            None => {
                let (mut edits, bytes) = (Edits::default(), label.as_bytes());
                self.edit_text(bytes, 0..bytes.len(), &mut edits);
                edits.apply_to_text(label)
            }
        }
    }

    pub fn ip(&self, address: IpAddr) -> IpAddr {
        let stand_in = self.value(address.to_string().as_bytes());
        let stand_in = String::from_utf8_lossy(&stand_in).parse();
        stand_in.unwrap_or(IpAddr::from([0; 4]))
    }

    pub fn socket(&self, address: SocketAddr) -> SocketAddr {
        SocketAddr::new(self.ip(address.ip()), address.port())
    }

    /// Every address that the capture showed.
    pub fn addresses(&self) -> Vec<IpAddr> {
        let mut table = self.stand_ins.borrow_mut();
        let addresses = table.rows().filter_map(|(_, kind, _)| match kind {
            Kind::Address(address) => Some(address.to_canonical()),
            _ => None,
        });
        addresses.collect()
    }

    /// The media types of the bodies that were left out since the last call, with their counts.
    pub fn take_left_out(&self) -> BTreeMap<String, u64> {
        self.left_out.take()
    }

    /// The table, as CSV.
    pub fn write_table(&self, out: &mut dyn Write) -> io::Result<()> {
        let mut row = |cells: [&str; 3]| write_csv_row(out, &cells.map(Cell::Text));
        row(["kind", "stand_in", "original"])?;
        for (name, shown) in self.nodes.iter().filter(|(name, shown)| name != shown) {
            row(["node", shown, name])?;
        }
        for (name, kind, stand_in) in self.stand_ins.borrow_mut().rows() {
            let kind = match kind {
                Kind::Word => "word",
                Kind::Identity => "identity",
                Kind::Host => "host",
                Kind::Address(_) => "address",
            };
            row([kind, stand_in, name])?;
        }
        Ok(())
    }

    fn edit_text(&self, text: &[u8], range: Range<usize>, edits: &mut Edits) {
        for name in names::in_traffic(text.get(range.clone()).unwrap_or_default()) {
            self.replace(name, range.start, edits);
        }
    }

    fn replace(&self, name: Name, offset: usize, edits: &mut Edits) {
        let mut table = self.stand_ins.borrow_mut();
        if self.is_surveying {
            table.learn(&name.text, name.kind);
        } else {
            let range = offset + name.range.start..offset + name.range.end;
            edits.replace(range, table.get(&name.text, name.kind));
        }
    }

    fn note_left_out(&self, media_type: &str) {
        let shown = String::from_utf8_lossy(&self.value(media_type.as_bytes())).into_owned();
        *self.left_out.borrow_mut().entry(shown).or_default() += 1;
    }
}
