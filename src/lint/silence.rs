//! A call whose floor control the capture does not show has not passed the floor control rules.

use super::catalogue::Catalogue;
use super::reason::InconclusiveReason as Reason;
use super::result::{Recorder, RuleResult, Subject};
use super::selection::Selector;
use super::verdict::Verdict;
use crate::mcx::Service;
use crate::track::Call;
use crate::track::media::CallMedia;

/// Makes the rules that hold for every floor control message inconclusive. It is said once for a
/// call, however many of its legs are silent.
pub fn note(
    catalogue: &Catalogue,
    selector: &Selector,
    call: &Call,
    media: Option<&CallMedia>,
    recorder: &mut impl Recorder,
) {
    let mut legs =
        (call.legs.iter()).filter(|leg| leg.service == Service::Mcptt && leg.has_floor_control);
    let silent = legs.find_map(|leg| {
        let channel = media.and_then(|media| media.channel(leg.index));
        let reason = match channel.map(|channel| channel.borrow()) {
            Some(channel) if channel.last_unread.is_some() => Reason::MediaUnread,
            Some(channel) if channel.is_captured() => return None,
            _ => Reason::NoMedia,
        };
        Some((leg, leg.answer()?, reason))
    });
    let (Some((leg, answer, reason)), Some(procedure)) = (silent, selector.any_floor_message)
    else {
        return;
    };
    let role = leg.roles.author_of(answer).role();
    let subject = &Subject::without_text(call, answer, &answer.author, role);
    for &rule in selector.rules_on(procedure) {
        let mut citations = catalogue.rules[rule].citations.iter();
        let citation = citations
            .position(|it| it.is_in_force(catalogue.edition) && it.on.contains(&procedure));
        recorder.record(RuleResult {
            rule,
            citation: citation.unwrap_or_default(),
            verdict: Verdict::Inconclusive(reason),
            subject,
            replaces_pass: false,
        });
    }
}
