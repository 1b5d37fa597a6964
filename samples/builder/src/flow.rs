//! A list of timed packets, and the edits that turn a conformant one into a test.

use std::fmt;
use std::io;
use std::net::SocketAddr;
use std::path::Path;
use std::time::Duration;

use crate::network::{Node, Topology};
use crate::pcap::PcapWriter;
use crate::sip::Sip;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Transport {
    Udp,
    Tcp,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Payload {
    Sip(Sip),
    Raw(Vec<u8>),
}

/// One message or datagram. It may take several frames.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Packet {
    pub label: String,
    /// Since the start of the capture.
    pub time: Duration,
    pub sender: Node,
    pub receiver: Node,
    pub source: SocketAddr,
    pub destination: SocketAddr,
    pub transport: Transport,
    pub payload: Payload,
}

impl Packet {
    pub fn sip(&self) -> Option<&Sip> {
        match &self.payload {
            Payload::Sip(message) => Some(message),
            Payload::Raw(_) => None,
        }
    }

    pub fn sip_mut(&mut self) -> Option<&mut Sip> {
        match &mut self.payload {
            Payload::Sip(message) => Some(message),
            Payload::Raw(_) => None,
        }
    }

    pub fn bytes(&self) -> Vec<u8> {
        match &self.payload {
            Payload::Sip(message) => message.to_string().into_bytes(),
            Payload::Raw(bytes) => bytes.clone(),
        }
    }

    pub fn is_rtp(&self) -> bool {
        self.label.ends_with(".rtp")
    }

    /// Another packet along the same path, just after this one.
    pub fn followed_by(&self, label: &str, payload: Payload) -> Self {
        let time = self.time + Duration::from_micros(5);
        Self {
            label: label.to_owned(),
            time,
            payload,
            ..*self
        }
    }

    /// A packet back along the same path, just after this one.
    pub fn answered_by(&self, label: &str, payload: Payload) -> Self {
        Self {
            sender: self.receiver,
            receiver: self.sender,
            source: self.destination,
            destination: self.source,
            ..self.followed_by(label, payload)
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[must_use]
pub struct Flow {
    /// In the order of the capture.
    pub packets: Vec<Packet>,
    pub topology: Topology,
}

impl Flow {
    #[track_caller]
    pub fn packet(&self, label: &str) -> &Packet {
        &self.packets[self.index(label)]
    }

    #[track_caller]
    pub fn message(&self, label: &str) -> &Sip {
        self.packet(label)
            .sip()
            .expect("the label of a SIP message")
    }

    pub fn has(&self, label: &str) -> bool {
        self.packets.iter().any(|packet| packet.label == label)
    }

    /// The number of SIP messages, every copy counted.
    pub fn sip_messages(&self) -> usize {
        self.packets.iter().filter_map(Packet::sip).count()
    }

    /// Wireshark's number of the frame that completes the first packet with this label.
    #[track_caller]
    pub fn frame(&self, label: &str) -> u64 {
        let mut writer = PcapWriter::new(io::sink()).expect("a sink takes anything");
        writer
            .write_all(&self.packets[..=self.index(label)])
            .expect("a sink takes anything");
        writer.frames()
    }

    /// The capture, as the bytes of a pcap file.
    pub fn pcap(&self) -> Vec<u8> {
        let mut writer = PcapWriter::new(Vec::new()).expect("memory takes anything");
        writer
            .write_all(&self.packets)
            .expect("memory takes anything");
        writer.into_inner()
    }

    #[track_caller]
    pub fn save(&self, path: impl AsRef<Path>) {
        std::fs::write(path, self.pcap()).expect("a writable path");
    }

    /// A site file that names this flow's servers, at their IPv4 addresses.
    pub fn site(&self) -> String {
        self.topology.site()
    }

    /// Changes every packet with this label.
    #[track_caller]
    pub fn edit_packet(mut self, label: &str, change: impl FnMut(&mut Packet)) -> Self {
        let first = self.index(label);
        self.packets[first..]
            .iter_mut()
            .filter(|packet| packet.label == label)
            .for_each(change);
        self
    }

    #[track_caller]
    pub fn edit(self, label: &str, mut change: impl FnMut(&mut Sip)) -> Self {
        self.edit_packet(label, |packet| {
            change(packet.sip_mut().expect("the label of a SIP message"))
        })
    }

    /// Changes the bytes of a payload. A SIP message becomes raw, and its length is left alone.
    #[track_caller]
    pub fn edit_bytes(self, label: &str, mut change: impl FnMut(&mut Vec<u8>)) -> Self {
        self.edit_packet(label, |packet| {
            let mut bytes = packet.bytes();
            change(&mut bytes);
            assert!(bytes != packet.bytes(), "the edit leaves {label} as it was");
            packet.payload = Payload::Raw(bytes);
        })
    }

    #[track_caller]
    pub fn add_header(self, label: &str, name: &str, value: &str) -> Self {
        self.edit(label, |message| message.add_header(name, value))
    }

    #[track_caller]
    pub fn set_header(self, label: &str, name: &str, value: &str) -> Self {
        self.edit(label, |message| message.set_header(name, value))
    }

    #[track_caller]
    pub fn remove_header(self, label: &str, name: &str) -> Self {
        self.edit(label, |message| message.remove_header(name))
    }

    /// Replaces text wherever it is in the message, and keeps Content-Length right.
    #[track_caller]
    pub fn replace(self, label: &str, from: &str, to: &str) -> Self {
        self.edit(label, |message| message.replace(from, to))
    }

    /// Replaces text in every SIP message that has it.
    #[track_caller]
    pub fn replace_everywhere(mut self, from: &str, to: &str) -> Self {
        let messages = self.packets.iter_mut().filter_map(Packet::sip_mut);
        let changed = messages
            .filter(|m| m.to_string().contains(from))
            .map(|m| m.replace(from, to));
        assert!(changed.count() > 0, "no message has {from:?}");
        self
    }

    #[track_caller]
    pub fn set_request_uri(self, label: &str, uri: &str) -> Self {
        self.edit(label, |message| message.set_request_uri(uri))
    }

    /// Removes the body, or the part, whose type contains `media_type`, such as `sdp` or `mcptt-info`.
    #[track_caller]
    pub fn remove_body(self, label: &str, media_type: &str) -> Self {
        self.edit(label, |message| message.remove_body(media_type))
    }

    #[track_caller]
    pub fn drop(self, label: &str) -> Self {
        let _ = self.index(label);
        self.drop_where(|packet| packet.label == label)
    }

    #[track_caller]
    pub fn drop_where(mut self, unwanted: impl Fn(&Packet) -> bool) -> Self {
        let before = self.packets.len();
        self.packets.retain(|packet| !unwanted(packet));
        assert!(self.packets.len() < before, "no packet to drop");
        self
    }

    /// A capture that begins with this packet.
    #[track_caller]
    pub fn starting_at(mut self, label: &str) -> Self {
        self.packets.drain(..self.index(label));
        self
    }

    /// A capture that ends with this packet.
    #[track_caller]
    pub fn ending_at(mut self, label: &str) -> Self {
        self.packets.truncate(self.index(label) + 1);
        self
    }

    /// Adds a packet at its own time. [`Packet::followed_by`] and [`Packet::answered_by`] make one.
    pub fn insert(mut self, packet: Packet) -> Self {
        let at = self
            .packets
            .partition_point(|earlier| earlier.time <= packet.time);
        self.packets.insert(at, packet);
        self
    }

    /// Adds a message just after the labelled one, from the same sender to the same receiver.
    #[track_caller]
    pub fn insert_after(self, label: &str, new_label: &str, message: Sip) -> Self {
        let packet = self
            .packet(label)
            .followed_by(new_label, Payload::Sip(message));
        self.insert(packet)
    }

    /// Puts off the labelled packet and all that follow it.
    #[track_caller]
    pub fn pause_before(mut self, label: &str, pause: Duration) -> Self {
        let first = self.index(label);
        self.packets[first..]
            .iter_mut()
            .for_each(|packet| packet.time += pause);
        self
    }

    /// Answers a request with a bare response, labelled as in `terminating.403` or
    /// `originating.refer.403`. A final status takes the place of the scenario's. A failure of an
    /// INVITE is acknowledged, and an initial one ends its dialog. The other legs stay as they are:
    /// [`Scenario::rejected`](crate::Scenario::rejected) plays a rejection from end to end.
    #[track_caller]
    pub fn answer(mut self, label: &str, status: u16) -> Self {
        let (packet, request) = (self.packet(label).clone(), self.message(label).clone());
        let number = |message: &Sip| message.header("CSeq")?.split(' ').next().map(str::to_owned);
        let same_dialog = |other: &Sip| other.call_id() == request.call_id();
        let responses = self
            .packets
            .iter()
            .filter_map(|p| Some((p, p.sip()?)))
            .filter(|(_, other)| {
                same_dialog(other)
                    && other.status().is_some()
                    && other.header("CSeq") == request.header("CSeq")
            });
        let last = responses.clone().next_back();
        let tag = last.and_then(|(_, other)| other.header("To")?.split("tag=").nth(1));
        let response = request
            .response(status, tag.unwrap_or("5e1f0a77"))
            .with_length();

        let what = label
            .split('#')
            .next()
            .and_then(|label| label.rsplit('.').next());
        let prefix = what
            .filter(|&what| what != "invite")
            .map_or(String::new(), |what| format!("{what}."));
        let to = response.header("To").unwrap_or_default().to_owned();
        let new_label = format!("{}.{prefix}{status}", packet.receiver.name());
        let mut answer = packet.answered_by(&new_label, Payload::Sip(response));
        if status < 200 {
            return self.insert(answer);
        }
        answer.time = last.map_or(answer.time, |(old, _)| old.time);

        let fails_invite = request.method() == "INVITE" && status >= 300;
        let initial = request.header("To").is_some_and(|to| !to.contains("tag="));
        self.packets.retain(
            |other| match other.sip().filter(|other| same_dialog(other)) {
                None => true,
                Some(_) if fails_invite && initial && other.time > answer.time => false,
                Some(old) if old.method() == "ACK" => {
                    !fails_invite || number(old) != number(&request)
                }
                Some(old) => {
                    old.status() < Some(200) || old.header("CSeq") != request.header("CSeq")
                }
            },
        );
        let ack = Payload::Sip(request.in_transaction("ACK", &to).with_length());
        let ack = answer.answered_by(&format!("{}.{prefix}ack", packet.sender.name()), ack);
        let flow = self.insert(answer);
        if fails_invite { flow.insert(ack) } else { flow }
    }

    #[track_caller]
    fn index(&self, label: &str) -> usize {
        match self.packets.iter().position(|packet| packet.label == label) {
            Some(index) => index,
            None => panic!("no packet is labelled {label} in:\n{self}"),
        }
    }
}

/// A line for each packet but speech. The alternate form adds each message's text.
impl fmt::Display for Flow {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for packet in self.packets.iter().filter(|packet| !packet.is_rtp()) {
            let Packet {
                label,
                source,
                destination,
                ..
            } = packet;
            write!(
                f,
                "{:9.4} {label:36} {source} > {destination}",
                packet.time.as_secs_f64()
            )?;
            match packet.sip() {
                Some(message) if f.alternate() => writeln!(f, "\n{message}")?,
                Some(message) => writeln!(f, "  {}", message.start_line)?,
                None => writeln!(f)?,
            }
        }
        Ok(())
    }
}
