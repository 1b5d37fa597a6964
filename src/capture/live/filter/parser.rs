//! Reads tcpdump's filter syntax.

use nix::libc;

use super::names;
use super::primitives::{self, Direction, IPV4, IPV6};
use super::tree::{Layer, Relation, Test, Value};

const MAX_DEPTH: usize = 64;

/// From the loosest binding to the tightest.
const OPERATORS: [&[(&str, u32)]; 5] = [
    &[("|", libc::BPF_OR), ("^", libc::BPF_XOR)],
    &[("&", libc::BPF_AND)],
    &[("<<", libc::BPF_LSH), (">>", libc::BPF_RSH)],
    &[("+", libc::BPF_ADD), ("-", libc::BPF_SUB)],
    &[
        ("*", libc::BPF_MUL),
        ("/", libc::BPF_DIV),
        ("%", libc::BPF_MOD),
    ],
];

type Parsed<T> = Result<T, String>;

pub fn parse(text: &str) -> Parsed<Test> {
    let mut parser = Parser {
        rest: text,
        qualifiers: None,
        depth: 0,
        layers: Vec::new(),
    };
    let test = parser.chain()?;
    match parser.rest.split_whitespace().next() {
        None => Ok(test),
        Some(next) => Err(format!("\"and\" or \"or\" is missing before {next:?}")),
    }
}

/// The words before a value, as in `udp dst port`.
#[derive(Clone, Copy)]
struct Qualifiers<'a> {
    protocol: Option<&'a str>,
    direction: Direction,
    kind: &'a str,
}

struct Parser<'a> {
    rest: &'a str,
    /// A bare value takes those of the primitive before it.
    qualifiers: Option<Qualifiers<'a>>,
    depth: usize,
    /// The protocols whose bytes the comparison being read looks at.
    layers: Vec<&'a str>,
}

impl<'a> Parser<'a> {
    fn symbol(&mut self, symbol: &str) -> bool {
        let rest = self.rest.trim_start().strip_prefix(symbol);
        let is_half = |rest: &&str| matches!(symbol, "&" | "|") && rest.starts_with(symbol);
        rest.filter(|rest| !is_half(rest))
            .map(|rest| self.rest = rest)
            .is_some()
    }

    fn expect(&mut self, symbol: &str) -> Parsed<()> {
        self.symbol(symbol)
            .then_some(())
            .ok_or_else(|| format!("{symbol:?} is missing"))
    }

    /// The letters and digits that come next, with any of `also` among them.
    fn peek(&self, also: &str) -> &'a str {
        let rest = self.rest.trim_start();
        let end = rest.find(|c: char| !c.is_ascii_alphanumeric() && !also.contains(c));
        &rest[..end.unwrap_or(rest.len())]
    }

    fn peek_word(&self) -> &'a str {
        self.peek(".:-_/\\")
    }

    fn take(&mut self, word: &'a str) -> &'a str {
        self.rest = &self.rest.trim_start()[word.len()..];
        word
    }

    fn keyword(&mut self, words: &[&str]) -> Option<&'a str> {
        let word = self.peek_word();
        words.contains(&word).then(|| self.take(word))
    }

    fn nested<T>(&mut self, read: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        if self.depth == MAX_DEPTH {
            return Err("it is nested too deeply".to_owned());
        }
        self.depth += 1;
        let result = read(self);
        self.depth -= 1;
        result
    }

    /// `and` and `or` bind alike, from the left.
    fn chain(&mut self) -> Parsed<Test> {
        let mut test = self.term()?;
        loop {
            if self.symbol("&&") || self.keyword(&["and"]).is_some() {
                test = test & self.term()?;
            } else if self.symbol("||") || self.keyword(&["or"]).is_some() {
                test = test | self.term()?;
            } else {
                return Ok(test);
            }
        }
    }

    fn term(&mut self) -> Parsed<Test> {
        if self.symbol("!") || self.keyword(&["not"]).is_some() {
            return Ok(!self.nested(Self::term)?);
        }
        let start = self.rest;
        self.layers.clear();
        match self.arithmetic(0) {
            Ok(left) if self.rest.trim_start().starts_with(['=', '!', '<', '>']) => {
                return self.comparison(left);
            }
            Err(error) if !self.layers.is_empty() && !start.trim_start().starts_with('(') => {
                return Err(error);
            }
            _ => self.rest = start,
        }
        if !self.symbol("(") {
            return self.primitive();
        }
        let test = self.nested(Self::chain)?;
        self.expect(")").map(|()| test)
    }

    fn comparison(&mut self, left: Value) -> Parsed<Test> {
        let relations = [
            ("==", Relation::Equal, true),
            ("=", Relation::Equal, true),
            ("!=", Relation::Equal, false),
            (">=", Relation::AtLeast, true),
            (">", Relation::Greater, true),
            ("<=", Relation::Greater, false),
            ("<", Relation::AtLeast, false),
        ];
        let found = relations
            .into_iter()
            .find(|(symbol, ..)| self.symbol(symbol));
        let (_, relation, holds) = found.ok_or("a comparison is missing")?;
        let test = Test::Compare(left, relation, self.arithmetic(0)?);
        let guarded =
            |test, layer: &&str| match (names::ether_type(layer), names::ip_protocol(layer)) {
                (Some(number), _) => primitives::ether_type(number) & test,
                (_, Some(number)) => primitives::ipv4_protocol(number) & test,
                _ => test,
            };
        let mut test = if holds { test } else { !test };
        if self
            .layers
            .iter()
            .any(|layer| names::ip_protocol(layer).is_some())
        {
            test = primitives::in_first_fragment(test);
        }
        Ok(self.layers.iter().fold(test, guarded))
    }

    fn arithmetic(&mut self, level: usize) -> Parsed<Value> {
        let Some(operators) = OPERATORS.get(level) else {
            return self.operand();
        };
        let mut value = self.arithmetic(level + 1)?;
        while let Some(&(symbol, code)) = operators.iter().find(|(symbol, _)| self.symbol(symbol)) {
            let right = self.arithmetic(level + 1)?;
            if matches!(symbol, "/" | "%") && right == Value::Number(0) {
                return Err("it holds a division by zero".to_owned());
            }
            value = Value::Binary(value.into(), code, right.into());
        }
        Ok(value)
    }

    fn operand(&mut self) -> Parsed<Value> {
        if self.symbol("(") {
            let value = self.nested(|parser| parser.arithmetic(0))?;
            return self.expect(")").map(|()| value);
        }
        for word in [self.peek("-"), self.peek("")] {
            if let Some(number) = names::constant(word).or_else(|| names::number(word)) {
                self.take(word);
                return Ok(Value::Number(number));
            }
        }
        let word = self.take(self.peek(""));
        let layer = match word {
            "len" | "length" => return Ok(Value::Length),
            "ether" | "link" => Layer::Link,
            "ip" | "ip6" | "arp" => Layer::Network,
            "tcp" | "udp" | "sctp" | "icmp" => Layer::Transport,
            _ => return Err(format!("{word:?} is not a number")),
        };
        self.expect("[")?;
        if !self.layers.contains(&word) {
            self.layers.push(word);
        }
        let offset = self.nested(|parser| parser.arithmetic(0))?.into();
        let size = match self.symbol(":").then(|| self.take(self.peek(""))) {
            None | Some("1") => 1,
            Some("2") => 2,
            Some("4") => 4,
            Some(_) => return Err("a field's size must be 1, 2 or 4".to_owned()),
        };
        self.expect("]").map(|()| Value::Load {
            layer,
            offset,
            size,
        })
    }

    fn number_after(&mut self, keyword: &str) -> Parsed<u32> {
        names::number(self.take(self.peek_word()))
            .ok_or_else(|| format!("{keyword:?} needs a number"))
    }

    fn primitive(&mut self) -> Parsed<Test> {
        match self.keyword(&[
            "less",
            "greater",
            "vlan",
            "inbound",
            "outbound",
            "broadcast",
            "multicast",
        ]) {
            Some("less") => Ok(!Value::Length.above(self.number_after("less")?)),
            Some("greater") => Ok(Value::Length.at_least(self.number_after("greater")?)),
            Some("vlan") => {
                let has_id = names::number(self.peek_word()).is_some();
                Ok(primitives::vlan(
                    has_id.then(|| self.number_after("vlan")).transpose()?,
                ))
            }
            Some("inbound") => Ok(!primitives::packet_type(libc::PACKET_OUTGOING)),
            Some("outbound") => Ok(primitives::packet_type(libc::PACKET_OUTGOING)),
            Some("broadcast") => Ok(primitives::ether_host(
                Direction::Destination,
                u64::MAX >> 16,
            )),
            Some(_) => Ok(Layer::Link.at(0, 1).masked(1).is(1)),
            None => self.qualified(),
        }
    }

    fn qualified(&mut self) -> Parsed<Test> {
        let word = self.peek_word();
        let whole_protocol = protocol(word);
        let protocol = (whole_protocol.is_some() || word == "ether").then(|| self.take(word));
        let direction = self.direction();
        let kind = self.keyword(&["host", "net", "port", "portrange", "proto"]);
        if direction.is_none() && kind.is_none() {
            let has_value = self.peek_word().starts_with(|c: char| c.is_ascii_digit());
            match (whole_protocol, self.qualifiers) {
                (Some(test), _) if !has_value => return Ok(test),
                _ if protocol.is_some() => {}
                (_, Some(qualifiers)) if !word.is_empty() => return self.value(qualifiers),
                _ => return Err(self.not_understood()),
            }
        }
        let qualifiers = Qualifiers {
            protocol,
            direction: direction.unwrap_or_default(),
            kind: kind.unwrap_or("host"),
        };
        self.qualifiers = Some(qualifiers);
        if self.rest.trim_start().starts_with(['(', '!']) || self.peek_word() == "not" {
            return self.nested(Self::term);
        }
        self.value(qualifiers)
    }

    fn not_understood(&self) -> String {
        match self.rest.split_whitespace().next() {
            Some(word) => format!("{word:?} is not understood"),
            None => "it ends too soon".to_owned(),
        }
    }

    fn direction(&mut self) -> Option<Direction> {
        let first = self.keyword(&["src", "dst"])?;
        let (start, other) = (self.rest, if first == "src" { "dst" } else { "src" });
        match self
            .keyword(&["and", "or"])
            .filter(|_| self.keyword(&[other]).is_some())
        {
            Some("and") => Some(Direction::Both),
            Some(_) => Some(Direction::Either),
            None => {
                self.rest = start;
                Some(if first == "src" {
                    Direction::Source
                } else {
                    Direction::Destination
                })
            }
        }
    }

    fn value(
        &mut self,
        Qualifiers {
            protocol,
            direction,
            kind,
        }: Qualifiers,
    ) -> Parsed<Test> {
        let word = self.take(self.peek_word());
        match (kind, protocol) {
            _ if word.is_empty() => Err(format!("{kind:?} needs a value")),
            ("port" | "portrange", _) => ports(protocol, direction, kind == "portrange", word),
            ("proto", _) => numbered_protocol(protocol, word.trim_start_matches('\\')),
            ("host", Some("ether")) => names::ether_address(word)
                .map(|address| primitives::ether_host(direction, address))
                .ok_or_else(|| format!("{word:?} is not an Ethernet address")),
            _ => {
                let networks = match kind {
                    "net" => vec![self.network(word)?],
                    _ => names::hosts(word)?
                        .into_iter()
                        .map(ipnet::IpNet::from)
                        .map(|net| (net.addr(), net.netmask()))
                        .collect(),
                };
                let family = |is_ipv4| if is_ipv4 { "ip" } else { "ip6" };
                networks
                    .into_iter()
                    .filter(|(address, _)| {
                        protocol.is_none_or(|name| name == family(address.is_ipv4()))
                    })
                    .map(|(address, mask)| primitives::network(direction, address, mask))
                    .reduce(|any, next| any | next)
                    .ok_or_else(|| {
                        format!("{word:?} is not an {} address", protocol.unwrap_or("IP"))
                    })
            }
        }
    }

    fn network(&mut self, word: &str) -> Parsed<(std::net::IpAddr, std::net::IpAddr)> {
        let (address, mut mask) =
            names::network(word).ok_or_else(|| format!("{word:?} is not a network"))?;
        if address.is_ipv4() && self.keyword(&["mask"]).is_some() {
            let word = self.take(self.peek_word());
            mask = std::net::IpAddr::V4(
                word.parse()
                    .map_err(|_| format!("{word:?} is not a mask"))?,
            );
        }
        let mut pairs = primitives::words(address)
            .into_iter()
            .zip(primitives::words(mask));
        if pairs.any(|(address, mask)| address & !mask != 0) {
            return Err(format!("{word:?} has bits set outside its mask"));
        }
        Ok((address, mask))
    }
}

fn protocol(name: &str) -> Option<Test> {
    let either = |number| primitives::ipv4_protocol(number) | primitives::ipv6_protocol(number);
    names::ether_type(name)
        .map(primitives::ether_type)
        .or_else(|| names::ip_protocol(name).map(either))
}

fn numbered_protocol(layer: Option<&str>, word: &str) -> Parsed<Test> {
    let by_name = if layer == Some("ether") {
        names::ether_type
    } else {
        names::ip_protocol
    };
    let number = names::number(word).or_else(|| by_name(word));
    let number = number.ok_or_else(|| format!("{word:?} is not a protocol"))?;
    match (layer, layer.and_then(names::ether_type)) {
        (None, _) => Ok(primitives::ipv4_protocol(number) | primitives::ipv6_protocol(number)),
        (Some("ether"), _) => Ok(primitives::ether_type(number)),
        (_, Some(IPV4)) => Ok(primitives::ipv4_protocol(number)),
        (_, Some(IPV6)) => Ok(primitives::ipv6_protocol(number)),
        (Some(other), _) => Err(format!("{other} carries no other protocol")),
    }
}

fn ports(protocol: Option<&str>, direction: Direction, is_range: bool, word: &str) -> Parsed<Test> {
    let protocol = match protocol {
        None => None,
        Some(name @ ("tcp" | "udp" | "sctp")) => names::ip_protocol(name),
        Some(other) => return Err(format!("{other} has no ports")),
    };
    let (first, last) = word
        .split_once('-')
        .filter(|_| is_range)
        .unwrap_or((word, word));
    let (first, last) = (names::port(first)?, names::port(last)?);
    Ok(primitives::ports(
        protocol,
        direction,
        first.min(last)..=first.max(last),
    ))
}
