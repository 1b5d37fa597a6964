//! The RTCP APP packets of TS 24.380: floor control (MCPT) and pre-established call control (MCPC).

use crate::flow::Payload;

/// MCPT subtypes.
pub const REQUEST: u8 = 0;
pub const GRANTED: u8 = 1;
pub const TAKEN: u8 = 2;
pub const DENY: u8 = 3;
pub const RELEASE: u8 = 4;
pub const IDLE: u8 = 5;
pub const REVOKE: u8 = 6;
pub const QUEUE_REQUEST: u8 = 8;
pub const QUEUE_INFO: u8 = 9;
pub const ACK: u8 = 10;

/// MCPC subtypes.
pub const CONNECT: u8 = 0;
pub const DISCONNECT: u8 = 1;
pub const ACKNOWLEDGE: u8 = 2;

/// The subtype bit that asks for an acknowledgement.
pub const ACK_REQUIRED: u8 = 0x10;

/// MCPT field ids.
pub mod field {
    pub const PRIORITY: u8 = 0;
    pub const DURATION: u8 = 1;
    pub const REJECT_CAUSE: u8 = 2;
    pub const QUEUE_INFO: u8 = 3;
    pub const GRANTED_PARTY: u8 = 4;
    pub const PERMISSION: u8 = 5;
    pub const USER_ID: u8 = 6;
    pub const QUEUE_SIZE: u8 = 7;
    pub const SEQUENCE: u8 = 8;
    pub const QUEUED_USER: u8 = 9;
    pub const SOURCE: u8 = 10;
    pub const TRACK_INFO: u8 = 11;
    pub const MESSAGE_TYPE: u8 = 12;
    pub const INDICATOR: u8 = 13;
    pub const SSRC: u8 = 14;
    pub const LOCATION: u8 = 19;
}

/// MCPC field ids.
pub mod call_field {
    pub const MEDIA_STREAMS: u8 = 0;
    pub const SESSION_IDENTITY: u8 = 1;
    pub const WARNING: u8 = 2;
    pub const GROUP: u8 = 3;
    pub const ANSWER_STATE: u8 = 4;
    pub const INVITING_USER: u8 = 5;
    pub const REASON_CODE: u8 = 6;
}

/// Bits of the Floor Indicator field.
pub mod indicator {
    pub const NORMAL: u16 = 0x8000;
    pub const EMERGENCY: u16 = 0x1000;
    pub const QUEUEING: u16 = 0x0400;
    pub const DUAL_FLOOR: u16 = 0x0200;
    pub const MULTI_TALKER: u16 = 0x0080;
}

/// One message, built a field at a time.
#[derive(Clone, Debug)]
#[must_use]
pub struct Message(Vec<u8>);

impl Message {
    pub fn mcpt(subtype: u8, ssrc: u32) -> Self {
        Self::new(b"MCPT", subtype, ssrc)
    }

    pub fn mcpc(subtype: u8, ssrc: u32) -> Self {
        Self::new(b"MCPC", subtype, ssrc)
    }

    fn new(name: &[u8; 4], subtype: u8, ssrc: u32) -> Self {
        Self(
            [&[0x80 | subtype, 204, 0, 2], &ssrc.to_be_bytes(), name]
                .map(|word| *word)
                .concat(),
        )
    }

    pub fn from_bytes(bytes: &[u8]) -> Self {
        Self(bytes.to_vec())
    }

    pub fn with_subtype(mut self, subtype: u8) -> Self {
        self.0[0] = 0x80 | subtype;
        self
    }

    /// Leaves out the field with this id, which is below 192.
    pub fn without(self, id: u8) -> Self {
        let (header, mut rest) = self.0.split_at(12);
        let mut kept = Self(header.to_vec());
        kept.0[2..4].copy_from_slice(&[0, 2]);
        while let [own, length, value @ ..] = rest {
            let length = usize::from(*length);
            if *own != id {
                kept = kept.field(*own, &value[..length]);
            }
            rest = &rest[(2 + length).next_multiple_of(4)..];
        }
        kept
    }

    pub fn field(mut self, id: u8, value: impl AsRef<[u8]>) -> Self {
        let value = value.as_ref();
        self.0.push(id);
        if id >= 192 {
            self.0.extend(
                u16::try_from(value.len())
                    .expect("a value under 64 kB")
                    .to_be_bytes(),
            );
        } else {
            self.0
                .push(u8::try_from(value.len()).expect("a value under 256 bytes"));
        }
        self.0.extend_from_slice(value);
        self.0.resize(self.0.len().next_multiple_of(4), 0);
        let words = (self.0.len() / 4 - 1) as u16;
        self.0[2..4].copy_from_slice(&words.to_be_bytes());
        self
    }

    pub fn number(self, id: u8, value: u16) -> Self {
        self.field(id, value.to_be_bytes())
    }

    /// Changes the SSRC in the RTCP header.
    pub fn sent_as(mut self, ssrc: u32) -> Self {
        self.0[4..8].copy_from_slice(&ssrc.to_be_bytes());
        self
    }

    pub fn bytes(self) -> Vec<u8> {
        self.0
    }

    pub fn payload(self) -> Payload {
        Payload::Raw(self.0)
    }
}
