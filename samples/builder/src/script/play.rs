//! Turns a script's statements into packets.

use std::collections::HashMap;
use std::net::SocketAddr;
use std::time::Duration;

use super::leg::{End, Leg, uri_headers, uri_of};
use super::message::{Message, describes_part};
use super::scope::{Host, Scope};
use super::source::{Line, Source, Statement, duration, first_word};
use super::{Script, media, view};
use crate::flow::{Flow, Packet, Payload, Transport};
use crate::random::Random;
use crate::sip::{Sip, is_named, split};

const BETWEEN_MESSAGES: Duration = Duration::from_millis(4);

/// One end of a leg.
#[derive(Clone, Copy)]
struct Place {
    leg: usize,
    side: usize,
}

impl Place {
    fn other(self) -> Self {
        let side = 1 - self.side;
        Self { side, ..self }
    }
}

struct Player<'a> {
    scope: Scope,
    random: Random,
    legs: Vec<Leg>,
    /// What the script says of each message, with its placeholders.
    written: HashMap<String, Message>,
    /// The lines of each `unsent` message. They are read where it is used.
    unsent: HashMap<&'a str, &'a [Line]>,
    sent: HashMap<String, (Place, Sip)>,
    flow: Flow,
    time: Duration,
}

pub fn play(source: &Source) -> Result<Script, String> {
    let mut player = Player {
        scope: Scope::of(source)?,
        random: Random::new(1),
        legs: Vec::new(),
        written: HashMap::new(),
        unsent: HashMap::new(),
        sent: HashMap::new(),
        flow: Flow::default(),
        time: Duration::ZERO,
    };
    let mut views = Vec::new();
    for statement in &source.statements {
        let head = &statement.head;
        match (statement.label(), first_word(&head.text)) {
            (Some(label), (_, "unsent")) => drop(player.unsent.insert(label, &statement.lines)),
            (Some(label), (_, rest)) => player.message(label, rest, statement)?,
            (_, ("let" | "node", _)) => {}
            (_, ("views", names)) => views = names.split_whitespace().map(str::to_owned).collect(),
            (_, ("pause", time)) => player.time += duration(time).map_err(|e| head.error(e))?,
            _ => return Err(head.error("expected `LABEL: MESSAGE` or a directive")),
        }
    }
    let mut nodes: Vec<Host> = Vec::new();
    for end in player.legs.into_iter().flat_map(|leg| leg.ends) {
        if !nodes.iter().any(|known| known.name == end.host.name) {
            nodes.push(end.host);
        }
    }
    player.flow.packets.sort_by_key(|packet| packet.time);
    Ok(Script {
        flow: player.flow,
        site: view::site(&nodes),
        views,
        nodes,
    })
}

impl Player<'_> {
    fn message(&mut self, label: &str, rest: &str, statement: &Statement) -> Result<(), String> {
        let at_head = |cause| statement.head.error(cause);
        if self.flow.has(label) {
            return Err(at_head("another message has this label".to_owned()));
        }
        let sender = label.split('.').next().unwrap_or(label);
        let rest = self.scope.fill(rest, |name| self.reference(name, None));
        let rest = rest.map_err(at_head)?;
        let words: Vec<_> = rest.split_whitespace().collect();
        if let [name, argument, "in", ref legs @ ..] = words[..] {
            return self.media(label, (name, argument), legs, statement);
        }
        let (place, head) = self.start(sender, &words).map_err(at_head)?;
        let is_ack_wanted = !statement.lines.iter().any(|line| line.text == "no ack");
        let written = self.write(&head.start_line, &statement.lines, place)?;
        self.send(label, place, head, written);

        let response = self.sent[label].1.clone();
        if response.status() >= Some(200) && response.method() == "INVITE" && is_ack_wanted {
            let request = words[2];
            let ack = self.ack(place.other(), request, &response);
            let label = format!("{}.ack", request.trim_end_matches(".invite"));
            let written = Message::new(ack.start_line.clone());
            self.send(&label, place.other(), ack, written);
        }
        Ok(())
    }

    /// The start line and the headers that are made for the writer.
    fn start(&mut self, sender: &str, words: &[&str]) -> Result<(Place, Sip), String> {
        let (method, place, uri) = match *words {
            [status, "to", request] if status.starts_with(|c: char| c.is_ascii_digit()) => {
                let place = self.place(sender, request)?;
                let (asker, request) = &self.sent[request];
                if asker.side == place.side || request.status().is_some() {
                    return Err(format!("that is no request to {sender}"));
                }
                let status = status
                    .parse()
                    .map_err(|_| format!("{status} is no status"))?;
                return Ok((place, request.response(status, &self.end(place).tag)));
            }
            [method, "to", receiver] => return self.open(sender, method, receiver, None),
            [method, "to", receiver, uri] => return self.open(sender, method, receiver, Some(uri)),
            [method, "again", earlier] => {
                let place = self.place(sender, earlier)?;
                (
                    method,
                    place,
                    Some(self.sent[earlier].1.request_uri().to_owned()),
                )
            }
            [method, "in", other] => (method, self.place(sender, other)?, None),
            _ => {
                return Err(
                    "expected `METHOD to NODE`, `METHOD in LABEL` or `STATUS to LABEL`".into(),
                );
            }
        };
        let other = self.sent[words[2]].1.clone();
        let value = |name| other.header(name).unwrap_or_default();
        let request = match method {
            "CANCEL" => other.in_transaction(method, value("To")),
            "ACK" => self.ack(place, words[2], &other),
            "PRACK" => (self.request(place, method, None))
                .with("RAck", format_args!("{} {}", value("RSeq"), value("CSeq"))),
            _ => self.request(place, method, uri.as_deref()),
        };
        Ok((place, request))
    }

    fn open(
        &mut self,
        sender: &str,
        method: &str,
        receiver: &str,
        uri: Option<&str>,
    ) -> Result<(Place, Sip), String> {
        let (sender, receiver) = (self.scope.host(sender)?, self.scope.host(receiver)?);
        let (from, uri) = (sender.uri.clone(), uri.unwrap_or(&receiver.uri).to_owned());
        let to = if method == "REGISTER" { &from } else { &uri };
        let leg = self.legs.len();
        let port = 10_000 + 20 * leg as u16;
        self.legs.push(Leg {
            call_id: self.random.token() + &self.random.token(),
            ends: [
                End::new(sender, &from, port, &mut self.random),
                End::new(receiver, to, port + 10, &mut self.random),
            ],
        });
        let place = Place { leg, side: 0 };
        Ok((place, self.request(place, method, Some(&uri))))
    }

    fn request(&mut self, place: Place, method: &str, uri: Option<&str>) -> Sip {
        let leg = &mut self.legs[place.leg];
        leg.ends[place.side].sequence += 1;
        let number = leg.ends[place.side].sequence;
        leg.request(place.side, method, uri, number, &self.random.token())
    }

    fn ack(&mut self, place: Place, request: &str, response: &Sip) -> Sip {
        let value = |name| response.header(name).unwrap_or_default();
        if response.status() >= Some(300) {
            return self.sent[request].1.in_transaction("ACK", value("To"));
        }
        let number = first_word(value("CSeq")).0.parse().unwrap_or(1);
        self.legs[place.leg].request(place.side, "ACK", None, number, &self.random.token())
    }

    /// The sender's end of the leg that a message is in.
    fn place(&self, sender: &str, label: &str) -> Result<Place, String> {
        let (place, _) = self.sent.get(label).ok_or(no_message(label))?;
        let mut ends = [*place, place.other()].into_iter();
        let found = ends.find(|&place| self.end(place).host.name == sender);
        found.ok_or(format!("{sender} is at neither end of {label}"))
    }

    fn end(&self, place: Place) -> &End {
        &self.legs[place.leg].ends[place.side]
    }

    fn write(&self, start_line: &str, lines: &[Line], place: Place) -> Result<Message, String> {
        let mut message = Message::new(start_line.to_owned());
        let service = self.scope.get("service").unwrap_or("mcptt".to_owned());
        for line in lines.iter().filter(|line| line.text != "no ack") {
            let done = self
                .fill(&line.text, place)
                .and_then(|text| match first_word(&text) {
                    ("as", label) => self.copy(&mut message, label, ""),
                    ("copy", rest) => {
                        self.copy(&mut message, first_word(rest).0, first_word(rest).1)
                    }
                    _ => message.edit(&text, &service),
                });
            done.map_err(|cause| line.error(cause))?;
        }
        Ok(message)
    }

    /// Takes the named headers and bodies from an earlier message, or all that the script gave it.
    fn copy(&self, message: &mut Message, label: &str, names: &str) -> Result<(), String> {
        let original = self.written.get(label).ok_or(no_message(label))?;
        let names: Vec<_> = names.split_whitespace().collect();
        let mut headers = original.head.headers.clone();
        headers.retain(|line| !describes_part(line) && !is_named(line, "Content-Length"));
        headers.retain(|line| names.is_empty() || names.iter().any(|name| is_named(line, name)));
        let mut parts = original.parts();
        parts.retain(|p| names.is_empty() || names.iter().any(|n| p.media_type().contains(n)));

        let mut own = message.parts();
        own.retain(|old| !parts.iter().any(|p| p.media_type() == old.media_type()));
        let is_replaced = |old: &str| headers.iter().any(|new| is_named(old, split(new).0));
        message.head.headers.retain(|old| !is_replaced(old));
        message.head.headers.extend(headers);
        message.set_parts([own, parts].concat());
        Ok(())
    }

    fn fill(&self, text: &str, place: Place) -> Result<String, String> {
        self.scope.fill(text, |name| match name.split_once('.') {
            Some(("me", key)) => self.attribute(place, key),
            Some(("peer", key)) => self.attribute(place.other(), key),
            _ => self.reference(name, Some(place)),
        })
    }

    fn attribute(&self, place: Place, key: &str) -> Option<String> {
        (self.scope).get(&format!("{}.{key}", self.end(place).host.name))
    }

    /// The value of `${LABEL:WHAT}`, in a message that is sent from `place`.
    fn reference(&self, name: &str, place: Option<Place>) -> Option<String> {
        let (label, what) = name.split_once(':')?;
        if let Some(lines) = self.unsent.get(label) {
            let mut message = match self.write("", lines, place?) {
                Ok(message) => message,
                // This fails as an unknown variable, and so shows the cause.
                Err(cause) => return Some(format!("$[{}]", cause.replace([' ', '$'], "_"))),
            };
            self.end(place?).fill(&mut message);
            return Some(uri_headers(
                &message,
                if what == "xml" { "&amp;" } else { "&" },
            ));
        }
        let (place, head) = self.sent.get(label)?;
        let mut placeholders = self.end(*place).placeholders().into_iter();
        let value = match what {
            "request-uri" => head.request_uri(),
            "contact" => uri_of(head.header("Contact")?),
            "tag" => &self.end(*place).tag,
            "peer-tag" => &self.end(place.other()).tag,
            _ => match placeholders.find(|(name, _)| name.trim_matches(['{', '}']) == what) {
                Some((_, value)) => return Some(value),
                None => head.header(what)?,
            },
        };
        Some(value.to_owned())
    }

    fn send(&mut self, label: &str, place: Place, mut head: Sip, written: Message) {
        let mut message = written.clone();
        let ends = &mut self.legs[place.leg].ends;
        ends[place.side].send(&mut message);
        // A header that the script gives takes the place of the one that was made.
        for (name, side) in [("From", place.side), ("To", 1 - place.side)] {
            if let Some(party) = message.head.header(name).filter(|p| !p.contains("tag=")) {
                let made = head.header(name).unwrap_or_default();
                let value = made.replace(&ends[side].party, party);
                ends[side].party = party.to_owned();
                message.head.set_header(name, &value);
            }
        }
        (head.headers).retain(|line| message.head.header(split(line).0).is_none());
        message.head.headers.splice(..0, head.headers);
        self.written.insert(label.to_owned(), written);
        (self.sent).insert(label.to_owned(), (place, message.head.clone()));
        let path = [place, place.other()].map(|place| self.end(place).host.address);
        self.push(label, place, path, message.payload());
    }

    /// An RTCP APP packet or a run of speech, which the far end of each leg passes on to the next.
    fn media(
        &mut self,
        label: &str,
        (name, argument): (&str, &str),
        legs: &[&str],
        statement: &Statement,
    ) -> Result<(), String> {
        let at_head = |cause: String| statement.head.error(cause);
        let (sender, rest) = label.split_once('.').unwrap_or((label, ""));
        let first = self
            .place(sender, legs.first().unwrap_or(&""))
            .map_err(at_head)?;
        let mut sender = sender.to_owned();
        let packets = self.media_packets(first, name, argument, statement)?;
        for leg in legs {
            let place = self.place(&sender, leg).map_err(at_head)?;
            let kind = if name == "RTP" {
                "audio"
            } else {
                "application"
            };
            let [Some(source), Some(destination)] =
                [place, place.other()].map(|place| self.end(place).media_address(kind))
            else {
                return Err(at_head(format!("an end of that leg has sent no m={kind}")));
            };
            let (time, ssrc) = (self.time, self.end(place.other()).ssrc);
            for (number, mut bytes) in (0..).zip(packets.clone()) {
                if name != "RTP" {
                    bytes[4..8].copy_from_slice(&ssrc.to_be_bytes());
                }
                let suffix = (number > 0).then(|| format!("#{}", number + 1));
                let label = format!("{sender}.{rest}{}", suffix.unwrap_or_default());
                self.time = time + media::PACKET_TIME * number;
                self.push(&label, place, [source, destination], Payload::Raw(bytes));
            }
            // Speech runs beside what follows.
            self.time = time + BETWEEN_MESSAGES;
            sender.clone_from(&self.end(place.other()).host.name);
        }
        Ok(())
    }

    fn media_packets(
        &self,
        place: Place,
        name: &str,
        argument: &str,
        statement: &Statement,
    ) -> Result<Vec<Vec<u8>>, String> {
        let head = &statement.head;
        if name == "RTP" {
            let line = statement.lines.last().map_or("", |line| &line.text);
            return media::speech(argument, line, self.time).map_err(|cause| head.error(cause));
        }
        let (Ok(subtype), 4) = (argument.parse(), name.len()) else {
            return Err(head.error("expected a name and a subtype, such as `MCPT 1`"));
        };
        let mut bytes = crate::floor::Message::mcpt(subtype, 0).bytes();
        bytes[8..12].copy_from_slice(name.as_bytes());
        for line in &statement.lines {
            let text = self.fill(&line.text, place).map_err(|e| line.error(e))?;
            let text = text.replace("{ssrc}", &format!("{:08x}", self.end(place).ssrc));
            bytes = media::edit(&bytes, &text).map_err(|cause| line.error(cause))?;
        }
        Ok(vec![bytes])
    }

    fn push(&mut self, label: &str, place: Place, path: [SocketAddr; 2], payload: Payload) {
        self.time += BETWEEN_MESSAGES;
        self.flow.packets.push(Packet {
            label: label.to_owned(),
            time: self.time,
            sender: self.end(place).host.role,
            receiver: self.end(place.other()).host.role,
            source: path[0],
            destination: path[1],
            transport: Transport::Udp,
            payload,
        });
    }
}

fn no_message(label: &str) -> String {
    format!("no earlier message is labelled {label}")
}
