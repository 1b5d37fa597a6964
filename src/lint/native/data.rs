//! MCData's binary messages: their format, and their identifiers against earlier messages.

use super::{Run, Table, applies_if};
use crate::lint::context::RuleContext;
use crate::lint::reason::InconclusiveReason as Reason;
use crate::lint::verdict::Verdict;
use crate::mcx::data::{self, Defect, Field};

pub const TABLE: Table = &[
    ("data.format", Run::With(format, &["signalling", "payload"])),
    ("data.new-id", Run::Sip(new_id)),
    ("data.reports-received", Run::Sip(reports_received)),
];

fn format(context: &RuleContext, kind: &str) -> Verdict {
    let name = match kind {
        "payload" => data::PAYLOAD,
        _ => data::SIGNALLING,
    };
    Verdict::worst(data::messages(context.mcx, name).map(|(body, message)| {
        let fail = |text: String| context.fail(context.text_at(body.media_type), text);
        let subject = match message.name {
            Some(found) if (found == data::DATA) != (name == data::PAYLOAD) => {
                return fail(format!("the {name} body holds a message of type {found}"));
            }
            Some(found) => format!("the {found} message"),
            None => format!("the {name} body"),
        };
        match message.defect {
            None if message.is_protected => Verdict::Inconclusive(Reason::Encrypted),
            None => Verdict::Pass,
            Some(defect @ Defect::UnknownElement(_)) => {
                fail(format!("{subject} {defect}")).tentative()
            }
            Some(defect) => fail(format!("{subject} {defect}")),
        }
    }))
}

fn new_id(context: &RuleContext) -> Verdict {
    let (body, message) = applies_if!(data::messages(context.mcx, data::SIGNALLING).next());
    if message.is_protected {
        return Verdict::Inconclusive(Reason::Encrypted);
    }
    let id = applies_if!(message.get(Field::MessageId));
    let history = &context.traffic.recent.short_messages;
    Verdict::pass_if(
        !history.is_reused(context.call.key, context.hop, &message),
        || {
            let text = format!(
                "another message already had the Message ID {}",
                data::uuid(id.value)
            );
            context.fail(context.text_at(body.media_type), text)
        },
    )
}

/// An unknown ID may be that of a message from before the capture. It is taken for a mistake only
/// when the author owes a report in that very conversation.
fn reports_received(context: &RuleContext) -> Verdict {
    let (body, message) = applies_if!(data::messages(context.mcx, data::SIGNALLING).next());
    if message.is_protected {
        return Verdict::Inconclusive(Reason::Encrypted);
    }
    let id = applies_if!(message.get(Field::MessageId)).value;
    let conversation = applies_if!(message.get(Field::ConversationId)).value;
    let history = &context.traffic.recent.short_messages;
    if history.received(context.hop, id).is_some() {
        return Verdict::Pass;
    }
    let owed = history.unreported(context.hop).filter(|sent| {
        *sent.conversation == *conversation && (sent.request.is_some() || sent.is_file)
    });
    let Some(owed) = owed.filter(|_| context.seems_complete()) else {
        return Verdict::Inconclusive(Reason::EarlierState);
    };
    let (id, received) = (data::uuid(id), data::uuid(&owed.id));
    let text = format!("the Message ID is {id}, and the message that was received had {received}");
    let verdict = context.fail(context.text_at(body.media_type), text);
    // The user may read an old message of the conversation at any time.
    let disposition = message
        .get(Field::SdsDisposition)
        .and_then(data::Element::meaning);
    if disposition == Some("READ") && owed.request != Some("READ") {
        return verdict.tentative();
    }
    verdict
}
