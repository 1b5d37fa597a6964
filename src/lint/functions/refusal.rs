//! Requests that a function must refuse, and how.

use super::sdp::offers_baseline_codec;
use super::{Table, applies_if};
use crate::lint::context::RuleContext;
use crate::lint::doubt;
use crate::lint::verdict::Verdict;
use crate::mcx::tags::Tag;
use crate::mcx::{BodyKind, warning};
use crate::sip::{HeaderName, Uri, syntax};
use crate::track::Serves;

pub const TABLE: Table = &[
    ("refusal.accept-contact", accept_contact),
    ("refusal.called-party", called_party),
    ("refusal.focus", focus),
    ("refusal.no-focus", no_focus),
    ("refusal.no-speech", no_speech),
    ("refusal.not-for-private-calls", not_for_private_calls),
    ("refusal.short-affiliation", short_affiliation),
    ("refusal.unallocated", unallocated),
];

/// Judges the final response to a request that has `defect`. Another refusal proves nothing, since
/// overload, authentication or policy may have come first.
fn refused(context: &RuleContext, defect: &str, status: u16, number: Option<u16>) -> Verdict {
    let sip = context.sip();
    let owed = number.map_or(status.to_string(), |number| {
        format!("{status} with warning {number}")
    });
    let has_number = number.is_none_or(|number| warning::numbers(sip).any(|own| own == number));
    match sip.status {
        _ if sip.is_success() => context.fail_whole(format!(
            "{defect}, and is accepted instead of refused with {owed}"
        )),
        Some(own) if own == status && has_number => Verdict::Pass,
        Some(own) if own == status && warning::numbers(sip).next().is_none() => context.fail_at(
            HeaderName::Warning,
            format!("{defect}, and its refusal is not {owed}"),
        ),
        // The warning rule reports the right number under the wrong status.
        _ if number.is_some() && has_number => Verdict::NotApplicable,
        _ => Verdict::Inconclusive(doubt::OTHER_REFUSAL),
    }
}

fn no_focus(context: &RuleContext) -> Verdict {
    context.with_request(|request| {
        let is_claimed = warning::numbers(context.sip()).any(|number| number == 104);
        // The draft looks for the tag "in the URI", so a function may take it there.
        let is_in_uri = request
            .contact_uri()
            .is_some_and(|uri| uri.param("isfocus").is_some());
        match () {
            _ if request.is_focus() && is_claimed => context.fail_at(
                HeaderName::Warning,
                "the INVITE is refused with warning 104, although its Contact has isfocus",
            ),
            _ if request.is_focus() || is_in_uri => Verdict::NotApplicable,
            _ => refused(context, "the INVITE lacks isfocus", 403, Some(104)),
        }
    })
}

fn focus(context: &RuleContext) -> Verdict {
    context.with_request(|request| {
        if request.is_focus() {
            refused(context, "the INVITE has isfocus", 403, None)
        } else {
            Verdict::NotApplicable
        }
    })
}

fn accept_contact(context: &RuleContext) -> Verdict {
    context.with_request(|request| {
        let absent = applies_if!(
            [Tag::Mcptt, Tag::Icsi]
                .into_iter()
                .find(|tag| !request.accept.named.has(*tag))
        );
        refused(
            context,
            &format!("the INVITE's Accept-Contact lacks {}", absent.name()),
            403,
            None,
        )
    })
}

fn no_speech(context: &RuleContext) -> Verdict {
    context.with_request_as_captured(|request| {
        let offer = applies_if!(request.media.as_ref());
        match () {
            _ if !offer.has_speech() => {
                refused(context, "the INVITE offers no speech stream", 488, None)
            }
            _ if offers_baseline_codec(request) => Verdict::NotApplicable,
            _ if context.sip().status == Some(488) => Verdict::Pass,
            _ => Verdict::Inconclusive(doubt::CODEC_POLICY),
        }
    })
}

fn called_party(context: &RuleContext) -> Verdict {
    context.with_request_as_captured(|request| match request.entries.len() {
        _ if request.has_malformed_list || request.hides_a_body() => {
            Verdict::Inconclusive(doubt::UNREADABLE_BODY)
        }
        1 => Verdict::NotApplicable,
        _ => refused(
            context,
            "the request does not list exactly one user",
            403,
            Some(145),
        ),
    })
}

/// What the site file says that the Request-URI serves at the answering node.
fn served<'a>(context: &'a RuleContext, called: &'a Uri) -> impl Iterator<Item = Serves> + 'a {
    let owners = context.tracker.site.owners_of(called);
    owners
        .filter(|(node, _)| Some(*node) == context.hop.author.site_index)
        .map(|(_, serves)| serves)
}

fn unallocated(context: &RuleContext) -> Verdict {
    applies_if!(context.hop.author.site_index);
    context.with_request(|request| {
        applies_if!(
            served(context, &Uri::parse(request.sip.request_uri()))
                .find(|serves| *serves == Serves::Nothing)
        );
        refused(
            context,
            "the request is for an unallocated service identity",
            404,
            None,
        )
    })
}

fn not_for_private_calls(context: &RuleContext) -> Verdict {
    applies_if!(context.hop.author.site_index);
    context.with_request(|request| {
        let called = Uri::parse(request.sip.request_uri());
        match served(context, &called).max_by_key(|serves| *serves == Serves::Private) {
            None | Some(Serves::Private) => Verdict::NotApplicable,
            Some(Serves::Nothing) => refused(
                context,
                "the request is for an unallocated service identity",
                404,
                None,
            ),
            Some(_) => refused(
                context,
                "the INVITE is for a service identity that does not serve private calls",
                404,
                None,
            ),
        }
    })
}

fn short_affiliation(context: &RuleContext) -> Verdict {
    context.with_request_as_captured(|request| {
        applies_if!(request.body(BodyKind::Pidf));
        let expires = applies_if!(
            request
                .sip
                .value(HeaderName::Expires)
                .and_then(syntax::number::<u64>)
        );
        if expires == 0 || expires >= u32::MAX.into() {
            Verdict::NotApplicable
        } else {
            refused(context, "the PUBLISH has a short Expires", 423, None)
        }
    })
}
