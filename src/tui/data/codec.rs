//! A call in full as bytes, for this process alone to read back.

use std::net::{IpAddr, SocketAddr};
use std::sync::{Arc, Mutex, PoisonError};

use smallvec::SmallVec;

use crate::lint::Severity;
use crate::mcx::Role;
use crate::net::{Envelope, Transport};
use crate::notice::FrameId;
use crate::results::records::{
    CallDetail, CallOutcome, CallSummary, CheckResult, Column, Dialog, Excerpt, Finding, LadderRow,
    Payload, RowCheck, TalkBurst,
};
use crate::sip::Span;
use crate::time::Time;

pub trait Stored: Sized {
    fn put(&self, out: &mut Vec<u8>);

    fn take(input: &mut &[u8]) -> Option<Self>;
}

macro_rules! structs {
    ($($name:ident { $($field:tt),* })*) => {$(
        impl Stored for $name {
            fn put(&self, out: &mut Vec<u8>) {
                $(self.$field.put(out);)*
            }

            fn take(input: &mut &[u8]) -> Option<Self> {
                Some(Self { $($field: Stored::take(input)?),* })
            }
        }
    )*};
}

structs! {
    CallDetail { summary, columns, steps, context }
    CallSummary {
        id, serial, kind, method, start, end, file, frame, caller, callee, emergency, outcome,
        status, reason, setup_ms, errors, warnings, inconclusive, dialogs, talk_bursts
    }
    Column { name, address, roles }
    Dialog { call_id, caller_role, callee_role, caller_node, callee_node }
    Envelope { frame, earlier_frames, time, source, destination, transport }
    Excerpt { text, fault }
    Finding {
        rule, topic, severity, spec, clause, step, role, node, address, file, frame, time, call,
        call_id, message, rule_index, input, excerpt
    }
    FrameId { input, number }
    Span { start, end }
    LadderRow { envelope, repeats, from, to, dialog, label, bytes, payload, cause, findings, checks }
    RowCheck { rule, citation, author, role, result }
    TalkBurst { talker, start, length_ms, ended, access_ms, speech_packets, lost_packets, jitter_ms }
    Time { 0 }
}

/// A variant is stored as its position in the list. One that is missing does not compile.
macro_rules! enums {
    ($($name:ident { $($variant:ident $(($value:ident))?),* })*) => {$(
        impl Stored for $name {
            fn put(&self, out: &mut Vec<u8>) {
                enum Tag { $($variant),* }
                match self {$(
                    Self::$variant $(($value))? => {
                        out.push(Tag::$variant as u8);
                        $($value.put(out);)?
                    }
                )*}
            }

            fn take(input: &mut &[u8]) -> Option<Self> {
                enum Tag { $($variant),* }
                let tag = *input.split_off_first()?;
                $(if tag == Tag::$variant as u8 {
                    $(let $value = Stored::take(input)?;)?
                    return Some(Self::$variant $(($value))?);
                })*
                None
            }
        }
    )*};
}

enums! {
    CallOutcome { Answered, Rejected, Cancelled, Unanswered, Unknown }
    CheckResult { Pass, Fail, Inconclusive(reason) }
    IpAddr { V4(address), V6(address) }
    Payload { Sip, Floor(fields) }
    Role { Client, ParticipatingOriginating, Controlling, NonControlling, ParticipatingTerminating, SipCore, Unknown }
    Severity { Warning, Error }
    Transport { Udp, Tcp, Sctp, Tls, WebSocket, SecureWebSocket }
}

/// Stores a type as another, given the conversions there and back.
macro_rules! converted {
    ($($name:ty as $other:ty: $there:expr, $back:expr;)*) => {$(
        impl Stored for $name {
            fn put(&self, out: &mut Vec<u8>) {
                let there: fn(&Self) -> $other = $there;
                there(self).put(out);
            }

            fn take(input: &mut &[u8]) -> Option<Self> {
                <$other>::take(input).map($back)
            }
        }
    )*};
}

converted! {
    bool as u64: |value| u64::from(*value), |number| number != 0;
    u16 as u64: |value| u64::from(*value), |number| number as u16;
    u32 as u64: |value| u64::from(*value), |number| number as u32;
    usize as u64: |value| *value as u64, |number| number as usize;
    f64 as u64: |value| value.to_bits(), f64::from_bits;
    std::net::Ipv4Addr as u32: |address| address.to_bits(), Self::from_bits;
    std::net::Ipv6Addr as (u64, u64):
        |address| ((address.to_bits() >> 64) as u64, address.to_bits() as u64),
        |(high, low)| Self::from_bits(u128::from(high) << 64 | u128::from(low));
    SocketAddr as (IpAddr, u16): |address| (address.ip(), address.port()), Self::from;
    SmallVec<[FrameId; 1]> as Vec<FrameId>: |frames| frames.to_vec(), Self::from;
}

/// Seven bits a byte, the lowest first.
impl Stored for u64 {
    fn put(&self, out: &mut Vec<u8>) {
        let mut rest = *self;
        while rest >= 0x80 {
            out.push(rest as u8 | 0x80);
            rest >>= 7;
        }
        out.push(rest as u8);
    }

    fn take(input: &mut &[u8]) -> Option<Self> {
        let mut number = 0;
        for shift in (0..64).step_by(7) {
            let byte = input.split_off_first()?;
            number |= u64::from(byte & 0x7f) << shift;
            if byte & 0x80 == 0 {
                return Some(number);
            }
        }
        None
    }
}

fn put_bytes(bytes: &[u8], out: &mut Vec<u8>) {
    bytes.len().put(out);
    out.extend_from_slice(bytes);
}

fn take_bytes<'a>(input: &mut &'a [u8]) -> Option<&'a [u8]> {
    let length = usize::take(input)?;
    input.split_off(..length)
}

impl Stored for Vec<u8> {
    fn put(&self, out: &mut Vec<u8>) {
        put_bytes(self, out);
    }

    fn take(input: &mut &[u8]) -> Option<Self> {
        take_bytes(input).map(<[u8]>::to_vec)
    }
}

impl Stored for String {
    fn put(&self, out: &mut Vec<u8>) {
        put_bytes(self.as_bytes(), out);
    }

    fn take(input: &mut &[u8]) -> Option<Self> {
        str::from_utf8(take_bytes(input)?).ok().map(Self::from)
    }
}

impl Stored for Arc<str> {
    fn put(&self, out: &mut Vec<u8>) {
        put_bytes(self.as_bytes(), out);
    }

    fn take(input: &mut &[u8]) -> Option<Self> {
        str::from_utf8(take_bytes(input)?).ok().map(Self::from)
    }
}

/// The program's own words that have been stored. They are few, so each is stored by position.
static WORDS: Mutex<Vec<&'static str>> = Mutex::new(Vec::new());

impl Stored for &'static str {
    fn put(&self, out: &mut Vec<u8>) {
        let mut words = WORDS.lock().unwrap_or_else(PoisonError::into_inner);
        let position = words
            .iter()
            .position(|word| word == self)
            .unwrap_or_else(|| {
                words.push(self);
                words.len() - 1
            });
        position.put(out);
    }

    fn take(input: &mut &[u8]) -> Option<Self> {
        let words = WORDS.lock().unwrap_or_else(PoisonError::into_inner);
        words.get(usize::take(input)?).copied()
    }
}

impl<T: Stored> Stored for Vec<T> {
    fn put(&self, out: &mut Vec<u8>) {
        self.len().put(out);
        self.iter().for_each(|item| item.put(out));
    }

    fn take(input: &mut &[u8]) -> Option<Self> {
        (0..usize::take(input)?).map(|_| T::take(input)).collect()
    }
}

impl<T: Stored> Stored for Option<T> {
    fn put(&self, out: &mut Vec<u8>) {
        self.is_some().put(out);
        self.iter().for_each(|value| value.put(out));
    }

    fn take(input: &mut &[u8]) -> Option<Self> {
        if bool::take(input)? {
            T::take(input).map(Some)
        } else {
            Some(None)
        }
    }
}

impl<A: Stored, B: Stored> Stored for (A, B) {
    fn put(&self, out: &mut Vec<u8>) {
        self.0.put(out);
        self.1.put(out);
    }

    fn take(input: &mut &[u8]) -> Option<Self> {
        Some((A::take(input)?, B::take(input)?))
    }
}
