//! Other spellings that RFC 3261 gives the same meaning.

use crate::flow::{Flow, Packet};
use crate::random::Random;
use crate::sip::{COMPACT_NAMES, Sip, is_named, split};

/// Headers whose values may share a line or have one each.
const LISTS: [&str; 7] = [
    "Accept-Contact",
    "Allow",
    "Record-Route",
    "Reject-Contact",
    "Require",
    "Supported",
    "Via",
];

/// Headers whose grammar allows space around `;` and `=`.
const WITH_PARAMETERS: [&str; 9] = [
    "Accept-Contact",
    "Contact",
    "Content-Type",
    "From",
    "Reject-Contact",
    "Session-Expires",
    "Target-Dialog",
    "To",
    "Via",
];

impl Flow {
    /// Varies each message's header names, case, spaces, folding, joined values and header order.
    /// Copies of one message stay alike.
    pub fn respelled(mut self, seed: u64) -> Self {
        for message in self.packets.iter_mut().filter_map(Packet::sip_mut) {
            let mut random = Random::from_text(&format!("{seed}{message}"));
            regroup_values(message, &mut random);
            reorder(message, &mut random);
            for line in &mut message.headers {
                *line = respell(line, &mut random);
            }
        }
        self
    }

    /// Gives every header that has one its one-letter name.
    pub fn compact(mut self) -> Self {
        for message in self.packets.iter_mut().filter_map(Packet::sip_mut) {
            for line in &mut message.headers {
                let (name, value) = split(line);
                *line = format!("{}: {value}", compact_name(name));
            }
        }
        self
    }
}

fn compact_name(name: &str) -> &str {
    COMPACT_NAMES
        .iter()
        .find(|(long, _)| long.eq_ignore_ascii_case(name))
        .map_or(name, |&(_, short)| short)
}

fn regroup_values(message: &mut Sip, random: &mut Random) {
    for name in LISTS {
        let Some(at) = message.position(name) else {
            continue;
        };
        let lines = message.headers.iter().filter(|line| is_named(line, name));
        let joined = lines
            .map(|line| split(line).1)
            .collect::<Vec<_>>()
            .join(", ");
        let lines: Vec<_> = match random.below(3) {
            0 => vec![format!("{name}: {joined}")],
            1 => pieces(&joined, ',')
                .iter()
                .map(|value| format!("{name}: {}", value.trim()))
                .collect(),
            _ => continue,
        };
        message.remove_header(name);
        message.headers.splice(at..at, lines);
    }
}

/// Lines of one name keep their order, which has meaning.
fn reorder(message: &mut Sip, random: &mut Random) {
    if random.percent(50) {
        let salt = random.next();
        message.headers.sort_by_cached_key(|line| {
            let name = compact_name(split(line).0).to_ascii_lowercase();
            Random::from_text(&format!("{salt}{name}")).next()
        });
    }
}

fn respell(line: &str, random: &mut Random) -> String {
    let (name, value) = split(line);
    let mut value = value.to_owned();
    if WITH_PARAMETERS.iter().any(|name| is_named(line, name)) && random.percent(40) {
        let equals = ["=", " = "][random.below(2)];
        let parameters = pieces(&value, ';')
            .into_iter()
            .map(|piece| pieces(piece, '=').join(equals));
        value = parameters
            .collect::<Vec<_>>()
            .join(["; ", " ; ", "\r\n ;", ";\r\n\t"][random.below(4)]);
    }
    if LISTS.iter().any(|name| is_named(line, name)) && random.percent(40) {
        let values: Vec<_> = pieces(&value, ',').into_iter().map(str::trim).collect();
        value = values.join([",", " , ", ",\r\n "][random.below(3)]);
    }
    let name = if random.percent(40) {
        compact_name(name)
    } else {
        name
    };
    let name = match random.below(4) {
        0 => name.to_ascii_lowercase(),
        1 => name.to_ascii_uppercase(),
        _ => name.to_owned(),
    };
    let colon = [": ", ": ", ":", " : ", ":\t", ":\r\n "][random.below(6)];
    format!("{name}{colon}{value}")
}

/// Splits at a separator that is outside quotes and angle brackets.
fn pieces(text: &str, separator: char) -> Vec<&str> {
    let (mut quoted, mut bracketed) = (false, false);
    let splits = |character| {
        match character {
            '"' => quoted = !quoted,
            '<' | '>' if !quoted => bracketed = character == '<',
            _ => {}
        }
        character == separator && !quoted && !bracketed
    };
    text.split(splits).collect()
}
