//! The fields of MCData's binary messages, and of the earlier message that one of them names.

use super::value::{Content, Reading};
use crate::lint::context::RuleContext;
use crate::lint::reason::InconclusiveReason as Reason;
use crate::lint::short_messages::{self, Sent};
use crate::mcx::data::{self, DataMessage, Field};

/// Reads each message in the bodies of this name.
fn each<'a>(
    context: &RuleContext<'a>,
    reading: &mut Reading<'a>,
    name: &'static str,
    read: impl Fn(&DataMessage<'a>) -> Vec<Content<'a>>,
) {
    if context.mcx.hides_a_body() {
        reading.unknown = Some(Reason::UnreadableBody);
    }
    for (body, message) in data::messages(context.mcx, name) {
        let contents = read(&message);
        if contents.is_empty() && message.is_protected {
            reading.unknown = Some(Reason::Encrypted);
        } else if contents.is_empty() && !message.is_whole {
            reading.unknown = Some(Reason::UnreadableBody);
        }
        for content in contents {
            reading.push(content, context.text_at(body.media_type), false);
        }
    }
}

pub fn signalling_type<'a>(context: &RuleContext<'a>, reading: &mut Reading<'a>) {
    each(context, reading, data::SIGNALLING, name);
}

pub fn payload_type<'a>(context: &RuleContext<'a>, reading: &mut Reading<'a>) {
    each(context, reading, data::PAYLOAD, name);
}

fn name<'a>(message: &DataMessage) -> Vec<Content<'a>> {
    Vec::from_iter(message.name.map(Content::word))
}

/// The values of these elements, in either kind of body.
pub fn elements<'a>(context: &RuleContext<'a>, reading: &mut Reading<'a>, fields: &[Field]) {
    let read = |message: &DataMessage<'a>| {
        let wanted = message
            .elements
            .iter()
            .filter(|it| fields.contains(&it.field));
        let contents = wanted.map(|element| match (element.field, element.meaning()) {
            (_, Some(meaning)) => Content::word(meaning),
            (Field::ConversationId | Field::MessageId | Field::InReplyTo, _) => {
                Content::Word(data::uuid(element.value).into())
            }
            (Field::Sender, _) => Content::Text(String::from_utf8_lossy(element.value)),
            _ => Content::Hidden(Reason::UnreadableBody),
        });
        contents.collect()
    };
    each(context, reading, data::SIGNALLING, read);
    if fields.contains(&Field::Payload) {
        each(context, reading, data::PAYLOAD, read);
    }
}

pub fn contents<'a>(context: &RuleContext<'a>, reading: &mut Reading<'a>) {
    for name in [data::SIGNALLING, data::PAYLOAD] {
        each(context, reading, name, |message| {
            let payloads = message
                .elements
                .iter()
                .filter(|it| it.field == Field::Payload);
            payloads.map(|it| Content::Bytes("", it.value)).collect()
        });
    }
}

pub fn is_protected(context: &RuleContext) -> bool {
    let has = |name| data::messages(context.mcx, name).any(|(_, it)| it.is_protected);
    has(data::SIGNALLING) || has(data::PAYLOAD)
}

pub fn application<'a>(context: &RuleContext<'a>, reading: &mut Reading<'a>) {
    each(context, reading, data::SIGNALLING, |message| {
        Vec::from_iter(short_messages::application(message).map(|it| Content::Text(it.into())))
    });
}

/// A value of the message that this one replies to or reports on, as its author received that.
pub fn original<'a>(
    context: &RuleContext<'a>,
    reading: &mut Reading<'a>,
    read: fn(&Sent) -> Option<String>,
) {
    let sent = data::messages(context.mcx, data::SIGNALLING).find_map(|(_, message)| {
        let field = match message.name? {
            data::SDS | data::FD => Field::InReplyTo,
            _ => Field::MessageId,
        };
        let history = &context.traffic.recent.short_messages;
        history.received(context.hop, message.get(field)?.value)
    });
    match sent.map(read) {
        Some(Some(value)) => reading.push(Content::Text(value.into()), "", false),
        Some(None) => {}
        None => reading.unknown = Some(Reason::EarlierState),
    }
}
