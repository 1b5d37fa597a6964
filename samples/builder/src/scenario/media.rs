//! The media plane: who gets the floor, and their speech.

use std::time::Duration;

use super::Media;
use super::leg::{Leg, Member, Reach, Way};
use super::stage::Stage;
use crate::body::{SPEECH_PAYLOAD_TYPE, floor_address};
use crate::floor::{self, ACK_REQUIRED, Message, field, indicator};
use crate::flow::Payload;

const CONTROLLING_SSRC: u32 = 0x3000_0001;
const SOURCE_PARTICIPANT: u16 = 0;
const SOURCE_CONTROLLING: u16 = 2;
const NO_LOCATION: [u8; 1] = [0];
const OTHER_REASON: u16 = 255;
const PACKET_TIME: Duration = Duration::from_millis(20);
const TICKS_PER_PACKET: u32 = 320;

impl Stage<'_> {
    pub fn talk(&mut self, caller: &Member, others: &[Member]) {
        let plan = self.plan;
        if plan.media == Media::None {
            return;
        }
        let everyone: Vec<_> = std::iter::once(caller).chain(others).collect();
        if !plan.floor_control {
            return everyone
                .iter()
                .take(2)
                .for_each(|talker| self.speak(talker, &everyone));
        }
        if !plan.accepts_implicit_request() {
            self.idle(&everyone);
            self.wait(300);
            self.request_floor(caller);
        }
        self.grant(caller, &everyone);
        self.speak(caller, &everyone);
        let next = others
            .first()
            .filter(|member| member.reach != Reach::Partner);
        if let (Media::Contended, [queued, denied, ..]) = (plan.media, others) {
            self.contend(caller, queued, denied);
        } else {
            self.release_floor(caller);
            self.idle(&everyone);
            self.wait(400);
            next.inspect(|next| self.request_floor(next));
        }
        if let Some(next) = next {
            self.grant(next, &everyone);
            self.speak(next, &everyone);
            self.release_floor(next);
            self.idle(&everyone);
        }
    }

    fn contend(&mut self, holder: &Member, queued: &Member, denied: &Member) {
        let position = self
            .by_server(floor::QUEUE_INFO | ACK_REQUIRED)
            .field(field::QUEUE_INFO, [1, queued.terms.priority]);
        let received = ack(queued.user.ssrc(), SOURCE_PARTICIPANT, floor::QUEUE_INFO);
        self.request_floor(queued);
        self.relay(queued, Way::Down, "queue-info", &position);
        self.relay(queued, Way::Up, "floor-ack", &received);
        self.wait(100);

        self.request_floor(denied);
        let cause = [&1_u16.to_be_bytes()[..], b"Another user is talking"].concat();
        let deny = self
            .by_server(floor::DENY)
            .field(field::REJECT_CAUSE, cause);
        self.relay(denied, Way::Down, "floor-deny", &deny);
        self.wait(100);

        self.relay(
            queued,
            Way::Up,
            "queue-request",
            &Message::mcpt(floor::QUEUE_REQUEST, queued.user.ssrc()),
        );
        self.relay(queued, Way::Down, "queue-info", &position);
        self.relay(queued, Way::Up, "floor-ack", &received);
        self.wait(100);

        let revoke = (self.by_server(floor::REVOKE)).number(field::REJECT_CAUSE, OTHER_REASON);
        self.relay(holder, Way::Down, "floor-revoke", &revoke);
        self.release_floor(holder);
    }

    fn request_floor(&mut self, member: &Member) {
        let request = Message::mcpt(floor::REQUEST, member.user.ssrc())
            .field(field::PRIORITY, [member.terms.priority, 0])
            .number(field::INDICATOR, self.call_indicator())
            .field(field::LOCATION, NO_LOCATION);
        self.relay(member, Way::Up, "floor-request", &request);
    }

    fn grant(&mut self, talker: &Member, everyone: &[&Member]) {
        self.now += self.plan.grant_delay;
        let ssrc = [&talker.user.ssrc().to_be_bytes()[..], &[0, 0]].concat();
        let granted = self
            .by_server(floor::GRANTED)
            .number(field::DURATION, 30)
            .field(field::SSRC, &ssrc)
            .field(field::PRIORITY, [talker.terms.priority, 0]);
        self.relay(talker, Way::Down, "floor-granted", &granted);
        let taken = self
            .numbered(floor::TAKEN)
            .field(field::GRANTED_PARTY, talker.user.mcptt_id())
            .number(field::PERMISSION, 1)
            .field(field::SSRC, &ssrc)
            .field(field::LOCATION, NO_LOCATION);
        for listener in everyone.iter().filter(|member| member.user != talker.user) {
            self.relay(listener, Way::Down, "floor-taken", &taken);
        }
    }

    fn release_floor(&mut self, member: &Member) {
        let release = Message::mcpt(floor::RELEASE | ACK_REQUIRED, member.user.ssrc())
            .number(field::INDICATOR, self.call_indicator());
        self.relay(member, Way::Up, "floor-release", &release);
        self.relay(
            member,
            Way::Down,
            "floor-ack",
            &ack(CONTROLLING_SSRC, SOURCE_CONTROLLING, floor::RELEASE),
        );
    }

    fn idle(&mut self, everyone: &[&Member]) {
        let idle = self.numbered(floor::IDLE);
        for member in everyone {
            self.relay(member, Way::Down, "floor-idle", &idle);
        }
    }

    fn call_indicator(&self) -> u16 {
        if self.in_emergency {
            indicator::EMERGENCY
        } else {
            indicator::NORMAL
        }
    }

    fn by_server(&self, subtype: u8) -> Message {
        Message::mcpt(subtype, CONTROLLING_SSRC).number(
            field::INDICATOR,
            self.call_indicator() | indicator::QUEUEING,
        )
    }

    fn numbered(&mut self, subtype: u8) -> Message {
        self.floor_sequence += 1;
        self.by_server(subtype)
            .number(field::SEQUENCE, self.floor_sequence)
    }

    /// The participating function passes the fields of floor control on unchanged.
    fn relay(&mut self, member: &Member, way: Way, what: &str, message: &Message) {
        for leg in member.path(way) {
            self.control(leg, way, what, message.clone());
        }
    }

    pub fn control(&mut self, leg: &Leg, way: Way, what: &str, message: Message) {
        let (from, to) = leg.ends(way);
        let message = match to.floor_ssrc {
            Some(ssrc) => message.sent_as(ssrc),
            None => message,
        };
        self.emit(
            (from, to),
            (floor_address(from.speech), floor_address(to.speech)),
            what,
            message.payload(),
        );
    }

    fn speak(&mut self, talker: &Member, everyone: &[&Member]) {
        let (start, mut end) = (self.now, self.now);
        let (first_sequence, first_tick) = (self.random.next() as u16, self.random.next() as u32);
        for index in 0..self.plan.speech_packets {
            self.now =
                start + PACKET_TIME * index + Duration::from_micros(self.random.below(1500) as u64);
            let sequence = first_sequence.wrapping_add(index as u16);
            let tick = first_tick.wrapping_add(index * TICKS_PER_PACKET);
            let packet = rtp(index == 0, sequence, tick, talker.user.ssrc());
            self.carry(talker, Way::Up, &packet);
            let at_focus = self.now;
            for listener in everyone.iter().filter(|member| member.user != talker.user) {
                self.now = at_focus;
                self.carry(listener, Way::Down, &packet);
            }
            end = end.max(self.now);
        }
        self.now = end + PACKET_TIME;
    }

    fn carry(&mut self, member: &Member, way: Way, packet: &[u8]) {
        for leg in member.path(way) {
            let (from, to) = leg.ends(way);
            self.emit(
                (from, to),
                (from.speech, to.speech),
                "rtp",
                Payload::Raw(packet.to_vec()),
            );
        }
    }
}

fn ack(ssrc: u32, source: u16, acknowledged: u8) -> Message {
    Message::mcpt(floor::ACK, ssrc)
        .number(field::SOURCE, source)
        .field(field::MESSAGE_TYPE, [acknowledged, 0])
}

/// One AMR-WB frame at 23.85 kbit/s, octet-aligned, with every speech bit zero.
fn rtp(marker: bool, sequence: u16, tick: u32, ssrc: u32) -> Vec<u8> {
    let first = [0x80, u8::from(marker) << 7 | SPEECH_PAYLOAD_TYPE];
    [
        &first[..],
        &sequence.to_be_bytes(),
        &tick.to_be_bytes(),
        &ssrc.to_be_bytes(),
        &[0xf0, 0x44],
        &[0; 60],
    ]
    .concat()
}
