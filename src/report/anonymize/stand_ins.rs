//! The table of names and their stand-ins. They are numbered in the order in which the capture
//! shows them, so they say nothing of the name, and are the same in every run on that capture.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use ahash::HashMap;

use super::names::Kind;

/// A stand-in has four letters or more, whose case tells this many spellings apart.
const MAX_SPELLINGS: usize = 16;

#[derive(Default)]
pub struct StandIns {
    /// By the name in lower case.
    positions: HashMap<String, usize>,
    entries: Vec<Entry>,
    /// The entries before this one have their stand-ins.
    assigned: usize,
    /// The last number given out, for each form of stand-in.
    counters: HashMap<Form, u64>,
}

struct Entry {
    name: String,
    kind: Kind,
    stand_in: String,
    /// Those other than the lower case.
    spellings: Vec<String>,
}

/// A stand-in has the form of its name, so that a check of syntax gives the same verdict.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Form {
    V4(Ipv4Addr),
    V6(Ipv6Addr),
    Digits(usize),
    Hex(usize),
    Uuid,
    Host,
    Identity,
    Word,
}

fn key(name: &str, kind: Kind) -> String {
    match kind {
        Kind::Address(address) => address.to_canonical().to_string(),
        _ => name.to_ascii_lowercase(),
    }
}

impl StandIns {
    /// Stand-ins are chosen only when the first is asked for, so that none is a name learned later.
    pub fn learn(&mut self, name: &str, kind: Kind) -> usize {
        let key = key(name, kind);
        let position = *self
            .positions
            .entry(key.clone())
            .or_insert(self.entries.len());
        if position == self.entries.len() {
            self.entries.push(Entry {
                name: key,
                kind,
                stand_in: String::new(),
                spellings: Vec::new(),
            });
        }
        let entry = &mut self.entries[position];
        entry.kind = entry.kind.max(kind);
        let is_new = name != entry.name && entry.spellings.iter().all(|known| known != name);
        if is_new && entry.spellings.len() + 1 < MAX_SPELLINGS && !matches!(kind, Kind::Address(_))
        {
            entry.spellings.push(name.to_owned());
        }
        position
    }

    pub fn kind_of(&self, name: &str) -> Option<Kind> {
        let position = self.positions.get(&name.to_ascii_lowercase())?;
        Some(self.entries[*position].kind)
    }

    pub fn get(&mut self, name: &str, kind: Kind) -> String {
        self.assign();
        let position = self.learn(name, kind);
        self.assign();
        let entry = &self.entries[position];
        if matches!(kind, Kind::Address(address) if address != address.to_canonical()) {
            return format!("::ffff:{}", entry.stand_in);
        }
        let spelling = entry.spellings.iter().position(|known| known == name);
        let mut capitals = spelling.map_or(0, |index| index + 1);
        let letters = entry.stand_in.chars().map(|c| {
            let is_capital = capitals & 1 == 1;
            capitals >>= u8::from(c.is_alphabetic());
            if is_capital {
                c.to_ascii_uppercase()
            } else {
                c
            }
        });
        letters.collect()
    }

    /// Each name, its kind and its stand-in.
    pub fn rows(&mut self) -> impl Iterator<Item = (&str, Kind, &str)> {
        self.assign();
        (self.entries.iter()).map(|entry| (&*entry.name, entry.kind, &*entry.stand_in))
    }

    fn assign(&mut self) {
        for entry in &mut self.entries[self.assigned..] {
            let form = Form::of(&entry.name, entry.kind);
            let counter = self.counters.entry(form).or_default();
            while entry.stand_in.is_empty() || self.positions.contains_key(&entry.stand_in) {
                *counter += 1;
                entry.stand_in = form.write(*counter, &entry.name);
            }
        }
        self.assigned = self.entries.len();
    }
}

impl Form {
    fn of(name: &str, kind: Kind) -> Self {
        let is_hex = |text: &str| text.bytes().all(|byte| byte.is_ascii_hexdigit());
        let is_number = name
            .bytes()
            .all(|b| b.is_ascii_digit() || b".-".contains(&b));
        match kind {
            Kind::Address(address) => Self::of_address(address.to_canonical()),
            _ if name.split('-').map(str::len).eq([8, 4, 4, 4, 12]) => Self::Uuid,
            Kind::Host => Self::Host,
            _ if is_number => Self::Digits(name.bytes().filter(u8::is_ascii_digit).count()),
            _ if name.len() >= 10 && is_hex(name) => Self::Hex(name.len()),
            Kind::Identity => Self::Identity,
            Kind::Word => Self::Word,
        }
    }

    /// An address stays private, loopback or multicast.
    fn of_address(address: IpAddr) -> Self {
        let v6 = |first| Self::V6(Ipv6Addr::new(first, 0, 0, 0, 0, 0, 0, 0));
        match address {
            IpAddr::V4(ip) if ip.is_loopback() => Self::V4(Ipv4Addr::new(127, 18, 0, 0)),
            IpAddr::V4(ip) if ip.is_multicast() => Self::V4(Ipv4Addr::new(239, 18, 0, 0)),
            IpAddr::V4(ip) if ip.is_private() => Self::V4(Ipv4Addr::new(172, 28, 0, 0)),
            IpAddr::V4(_) => Self::V4(Ipv4Addr::new(198, 18, 0, 0)),
            IpAddr::V6(ip) if ip.is_multicast() => v6(0xff3e),
            IpAddr::V6(ip) if ip.is_unique_local() => v6(0xfd18),
            IpAddr::V6(_) => v6(0x3fff),
        }
    }

    fn write(self, number: u64, name: &str) -> String {
        match self {
            Self::V4(base) => {
                Ipv4Addr::from(base.to_bits().wrapping_add(number as u32)).to_string()
            }
            Self::V6(base) => Ipv6Addr::from(base.to_bits() + u128::from(number)).to_string(),
            Self::Digits(count) => digits(count, number, name),
            Self::Hex(length) => format!("aaaa{}", padded(format!("{number:x}"), length - 4)),
            Self::Uuid => format!("aaaaaaaa-0000-4000-8000-{number:012x}"),
            Self::Host => format!("host{number}.invalid"),
            Self::Identity => format!("anon{number}"),
            Self::Word => format!("word{number}"),
        }
    }
}

fn padded(digits: String, length: usize) -> String {
    "0".repeat(length.saturating_sub(digits.len())) + &digits
}

/// As many digits as the name has, among its punctuation, while such numbers last.
fn digits(count: usize, number: u64, name: &str) -> String {
    // A cell's identity is a long row of binary digits.
    let tail = match count {
        ..28 => number.to_string(),
        _ => format!("{number:b}"),
    };
    if tail.len() >= count {
        return format!("9{count}0{number}");
    }
    let fresh = format!("1{}", padded(tail, count - 1));
    let mut fresh = fresh.chars();
    let shaped = name.chars().map(|c| match c {
        '0'..='9' => fresh.next().unwrap_or('0'),
        punctuation => punctuation,
    });
    shaped.collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stand_in_keeps_form_and_case_apart_and_is_no_real_name() {
        let mut table = StandIns::default();
        let names = ["bob", "Bob", "anon1", "48.85", "1001", "BOB"];
        for name in names {
            table.learn(name, Kind::Identity);
        }
        assert_eq!(
            names.map(|name| table.get(name, Kind::Word)),
            ["anon2", "Anon2", "anon3", "10.01", "1002", "aNon2"]
        );
    }
}
