//! The short messages and files that have been sent, since a reply or a disposition may come long
//! after its exchange has been forgotten.

use std::rc::Rc;

use crate::expiry::ExpiringMap;
use crate::mcx::data::{self, DataMessage, Field};
use crate::mcx::{Element, McxMessage};
use crate::track::{CallKey, HopMessage, Key};

const MOST: usize = 1 << 16;

/// One hop's copy of a short message or of a file's announcement.
pub struct Sent {
    pub arrival: u64,
    pub conversation: Box<[u8]>,
    pub id: Box<[u8]>,
    pub request: Option<&'static str>,
    pub application: Option<String>,
    pub sender: Option<String>,
    pub group: Option<String>,
    pub is_file: bool,
}

struct FirstUse {
    arrival: u64,
    call: CallKey,
    content: Key,
}

pub struct ShortMessages {
    first_uses: ExpiringMap<Key, FirstUse>,
    /// By the receiving host and the Message ID.
    received: ExpiringMap<(Key, Key), Rc<Sent>>,
    /// The latest that each host received and has not reported on, and when it did.
    latest: ExpiringMap<Key, (Rc<Sent>, Option<u64>)>,
}

impl Default for ShortMessages {
    fn default() -> Self {
        Self {
            first_uses: ExpiringMap::new(MOST),
            received: ExpiringMap::new(MOST),
            latest: ExpiringMap::new(MOST),
        }
    }
}

impl ShortMessages {
    pub fn add(&mut self, call: CallKey, hop: &HopMessage) {
        let Some((_, message)) = data::messages(&hop.mcx, data::SIGNALLING).next() else {
            return;
        };
        let value = |field| Some(message.get(field)?.value);
        let (Some(conversation), Some(id)) =
            (value(Field::ConversationId), value(Field::MessageId))
        else {
            return;
        };
        let (arrival, key) = (hop.arrival, Key::of(id));
        if !matches!(message.name, Some(data::SDS | data::FD)) {
            if let Some((sent, None)) = self.latest.get(&hop.from.host)
                && *sent.id == *id
            {
                let reported = (Rc::clone(sent), Some(arrival));
                self.latest.insert(hop.from.host, reported, hop.seen);
            }
            return;
        }
        if self.first_uses.get(&key).is_none() {
            let content = content(&hop.mcx, &message);
            self.first_uses.insert(
                key,
                FirstUse {
                    arrival,
                    call,
                    content,
                },
                hop.seen,
            );
        }
        let request = message
            .get(Field::SdsRequest)
            .or(message.get(Field::FdRequest));
        let sent = Rc::new(Sent {
            arrival,
            conversation: conversation.into(),
            id: id.into(),
            request: request.and_then(data::Element::meaning),
            application: application(&message),
            sender: hop.mcx.value(Element::CallingUserId).map(Into::into),
            group: hop.mcx.value(Element::CallingGroupId).map(Into::into),
            is_file: message.name == Some(data::FD),
        });
        self.latest
            .insert(hop.to.host, (Rc::clone(&sent), None), hop.seen);
        self.received.insert((hop.to.host, key), sent, hop.seen);
    }

    /// The message with this ID that the sender of `hop` had received.
    pub fn received(&self, hop: &HopMessage, id: &[u8]) -> Option<&Sent> {
        let sent = self.received.get(&(hop.from.host, Key::of(id)))?;
        Some(sent)
    }

    /// The last one that it had received, if it had not yet reported on that.
    pub fn unreported(&self, hop: &HopMessage) -> Option<&Sent> {
        let (sent, reported) = self.latest.get(&hop.from.host)?;
        let is_open = sent.arrival < hop.arrival && reported.is_none_or(|it| it > hop.arrival);
        is_open.then_some(sent)
    }

    /// A message that is sent again, as after a challenge, may keep its ID.
    pub fn is_reused(&self, call: CallKey, hop: &HopMessage, message: &DataMessage) -> bool {
        let id = message.get(Field::MessageId);
        let first = id.and_then(|id| self.first_uses.get(&Key::of(id.value)));
        first.is_some_and(|first| {
            first.arrival < hop.arrival
                && first.call != call
                && first.content != content(&hop.mcx, message)
        })
    }
}

/// The Application ID as a number, or the extended one as text.
pub fn application(message: &DataMessage) -> Option<String> {
    let extended = || message.get(Field::ExtendedApplication)?.value.get(1..);
    let number = message
        .get(Field::Application)
        .map(|it| it.code().to_string());
    number.or_else(|| Some(String::from_utf8_lossy(extended()?).into_owned()))
}

/// What makes it this message and no other. A protected payload differs each time it is sent.
fn content(mcx: &McxMessage, message: &DataMessage) -> Key {
    let payloads = data::messages(mcx, data::PAYLOAD).flat_map(|(_, it)| it.elements);
    let elements = message.elements.iter().cloned().chain(payloads);
    let telling = elements.filter(|it| {
        matches!(
            it.field,
            Field::ConversationId | Field::InReplyTo | Field::Payload
        )
    });
    Key::of(telling.map(|it| it.value).collect::<Vec<_>>())
}
