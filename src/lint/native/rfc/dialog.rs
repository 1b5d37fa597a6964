//! RFC 3261: the tags, targets, routes and numbers of a dialog.

use smallvec::SmallVec;

use super::applies_when;
use super::surroundings::{
    earlier, if_maybe_proxys_own, if_only_relayed, is_opposite_hop, is_same_hop, is_same_uri,
    request_on_hop, shares_number, takes_new_number,
};
use super::transaction::{differs, reused_number};
use crate::lint::context::CROSSING;
use crate::lint::context::{PATIENCE, RuleContext};
use crate::lint::native::applies_if;
use crate::lint::reason::InconclusiveReason as Reason;
use crate::lint::verdict::{Verdict, quoted};
use crate::mcx::Service;
use crate::sip::{Address, HeaderName as H, Method, syntax};
use crate::track::HopMessage;

pub fn from_tag(context: &RuleContext) -> Verdict {
    applies_when!(context.hop.is_initial && context.sip().has(H::From));
    Verdict::pass_if(!context.sip().tag_of_from().is_empty(), || {
        context.fail_at(H::From, "From has no tag")
    })
}

pub fn to_tag_in_response(context: &RuleContext) -> Verdict {
    let sip = context.sip();
    let request = context
        .hop
        .request
        .and_then(|number| context.leg.message(number));
    if sip.has_to_tag() && request.is_some_and(|request| request.to_tag == context.hop.to_tag) {
        return Verdict::Pass;
    }
    let own = sip.tag_of_to();
    let asked = request.map_or("", |request| request.sip().tag_of_to());
    let verdict = match request {
        _ if own.is_empty() => {
            // A dialog that was set up with no tag goes on without one.
            applies_when!(
                !asked.is_empty()
                    || context.hop.is_initial
                    || request.is_none()
                    || sip.method == Method::Cancel
            );
            context.fail_at(H::To, "To has no tag")
        }
        // Another fork's request may have the same CSeq, but not the same branch.
        Some(request)
            if !asked.is_empty()
                && request.to_tag != context.hop.to_tag
                && request.branch == context.hop.branch =>
        {
            context.fail(own, format!("the request's To tag is {}", quoted(asked)))
        }
        _ => return Verdict::Pass,
    };
    verdict.unless_doubted(if_maybe_proxys_own(context))
}

/// The ACK for a failure has its own rule, and a callee's request with a wrong tag finds no leg.
pub fn to_tag_in_request(context: &RuleContext) -> Verdict {
    let (sip, leg) = (context.sip(), context.leg);
    applies_when!(context.hop.from_caller && sip.has(H::To) && leg.method == Method::Invite);
    if matches!(sip.method, Method::Prack | Method::Update) && !sip.has_to_tag() {
        let opens_dialog = |hop: &&HopMessage| {
            hop.is_initial && matches!(hop.status, Some(101..300)) && hop.sip().has_to_tag()
        };
        let response = applies_if!(earlier(context).find(opens_dialog));
        return differs(context, H::To, "To tag", response);
    }
    let answer = applies_if!(
        leg.answer()
            .filter(|answer| answer.arrival < context.hop.arrival)
    );
    if answer.to_tag == context.hop.to_tag {
        return Verdict::Pass;
    }
    let own = sip.tag_of_to();
    let mut forks = leg
        .messages
        .iter()
        .filter(|hop| hop.is_initial && hop.is_response());
    if !own.is_empty() && forks.any(|hop| hop.to_tag == context.hop.to_tag) {
        return Verdict::Pass;
    }
    applies_when!(sip.cseq >= answer.cseq && !answer.sip().tag_of_to().is_empty());
    let verdict = differs(context, H::To, "To tag", answer);
    // Only an INVITE that went straight to the answering end cannot have forked.
    let is_own_contact =
        answer.mcx.contact_uri().and_then(|uri| uri.ip()) == Some(answer.envelope().source.ip());
    let is_direct = !answer.is_relayed
        && !answer.sip().has(H::RecordRoute)
        && leg
            .initial()
            .is_some_and(|invite| is_opposite_hop(invite, answer))
        && (is_own_contact || (leg.service == Service::Mcptt && leg.roles.callee.is_certain()));
    if own.is_empty() {
        verdict
    } else if is_direct && sip.method != Method::Prack {
        verdict.tentative()
    } else {
        Verdict::Inconclusive(Reason::OtherFork)
    }
}

/// The author of a 481 may have restarted, which no capture shows, so this is a warning.
pub fn known(context: &RuleContext) -> Verdict {
    let (leg, hop) = (context.leg, context.hop);
    if hop.status != Some(481) {
        return Verdict::Pass;
    }
    let (request, answer) = applies_if!(context.request().zip(leg.answer()));
    applies_when!(leg.method == Method::Invite && !leg.is_trimmed() && request.fork == answer.fork);
    let (sip, set_up) = (request.sip(), answer.sip());
    let callers_tag = if request.from_caller {
        sip.tag_of_from()
    } else {
        sip.tag_of_to()
    };
    applies_when!(callers_tag == set_up.tag_of_from());
    let is_confirmed = earlier(context).any(|ack| {
        ack.is_request(Method::Ack)
            && shares_number(ack, answer)
            && ack.fork == answer.fork
            && ack.arrival < request.arrival
    });
    let may_have_ended = leg.messages.iter().any(|other| {
        let is_own = shares_number(other, request) && other.method == request.method;
        let ends = other.method == Method::Bye || matches!(other.status, Some(408 | 481));
        if is_own {
            other.is_success()
        } else {
            ends && other.arrival < hop.arrival
        }
    });
    // A session timer ends a dialog a little before its interval does.
    let may_have_expired = (answer.mcx.session_seconds)
        .is_some_and(|seconds| (hop.seen - answer.seen).as_secs() > seconds / 2);
    applies_when!(is_confirmed && !may_have_ended && !may_have_expired);
    let peer = if request.from_caller {
        answer
    } else {
        applies_if!(leg.initial())
    };
    applies_when!(peer.author.key == hop.author.key);
    let frame = answer.envelope().frame.number;
    context
        .fail_whole(format!("the request names the dialog that was set up in frame {frame}, and nothing has ended it"))
        .tentative()
        .unless_doubted(if_only_relayed(context).and(Some(Reason::Responder)))
        .unless_doubted((!context.seems_complete()).then_some(Reason::MaybeLost))
}

fn one_sip_contact(context: &RuleContext) -> Verdict {
    let sip = context.sip();
    let Some(header) = sip.header(H::Contact) else {
        return context.missing("Contact");
    };
    let may_be_list = sip.repeats(H::Contact) || syntax::cut(header.value, b',').is_some();
    let is_address = |value: &&str| value.contains(':');
    if may_be_list && let Some(second) = sip.values(H::Contact).filter(is_address).nth(1) {
        return context.fail(second, "Contact has more than one address");
    }
    let is_sip = header.value.starts_with("<sip:") || Address::parse(header.value).uri().is_sip();
    Verdict::pass_if(is_sip, || {
        context.fail(
            Address::parse(header.value).uri,
            "Contact is not a SIP or SIPS URI",
        )
    })
}

pub fn contact_in_invite(context: &RuleContext) -> Verdict {
    one_sip_contact(context)
}

/// Whether a response to an INVITE sets up a dialog, if the INVITE was outside one.
fn can_open_dialog(context: &RuleContext) -> bool {
    match context.sip().status {
        Some(199) => false,
        Some(101..200) => !context.sip().tag_of_to().is_empty(),
        _ => context.sip().is_success(),
    }
}

/// The RFC's table of headers has these as optional in a 1xx, against its text, so that is a warning.
fn by_status(context: &RuleContext, verdict: Verdict) -> Verdict {
    let verdict = verdict.unless_doubted(if_maybe_proxys_own(context));
    if context.sip().is_final() {
        verdict
    } else {
        verdict.tentative()
    }
}

pub fn contact_in_response(context: &RuleContext) -> Verdict {
    let is_unknown = context.hop.request.is_none();
    applies_when!(can_open_dialog(context) && (context.hop.is_initial || is_unknown));
    by_status(context, one_sip_contact(context))
        .unless_doubted(is_unknown.then_some(Reason::NoRequest))
}

pub fn contact_in_refresh(context: &RuleContext) -> Verdict {
    let sip = context.sip();
    applies_when!(sip.is_request() || (sip.is_success() && context.hop.request.is_some()));
    one_sip_contact(context)
}

fn is_same_route(one: &str, other: &str) -> bool {
    one == other || is_same_uri(Address::parse(one).uri, Address::parse(other).uri)
}

/// The first of `wanted` that `found` lacks, or has out of order.
fn first_lacking<'a, 'b>(
    mut wanted: impl Iterator<Item = &'a str>,
    mut found: impl Iterator<Item = &'b str>,
) -> Option<&'a str> {
    wanted.find(|wanted| !found.any(|found| is_same_route(found, wanted)))
}

/// On any hop, a response has at least the values that the request had there.
pub fn record_route(context: &RuleContext) -> Verdict {
    applies_when!(context.hop.is_initial && can_open_dialog(context));
    applies_if!(
        context
            .request()
            .filter(|request| request.sip().has(H::RecordRoute))
    );
    let Some(request) = request_on_hop(context) else {
        return Verdict::Inconclusive(Reason::NoRequest);
    };
    applies_when!(request.sip().has(H::RecordRoute));
    let lacking = first_lacking(
        request.sip().values(H::RecordRoute),
        context.sip().values(H::RecordRoute),
    );
    let verdict = match lacking {
        None => return Verdict::Pass,
        Some(_) if !context.sip().has(H::RecordRoute) => {
            context.fail_whole("the request's Record-Route is not copied")
        }
        Some(route) => context.fail_at(
            H::RecordRoute,
            format!(
                "the request's Record-Route {} is missing or out of order",
                quoted(route)
            ),
        ),
    };
    by_status(context, verdict)
}

/// Each proxy takes its own entry off, so only the author's copy shows the route set.
pub fn route(context: &RuleContext) -> Verdict {
    let (sip, leg, hop) = (context.sip(), context.leg, context.hop);
    applies_when!(!hop.is_relayed && leg.method == Method::Invite);
    let answer = applies_if!(
        leg.answer()
            .filter(|answer| answer.sip().has(H::RecordRoute))
    );
    let invite = applies_if!(leg.initial());
    applies_when!(hop.fork == answer.fork && answer.arrival < hop.arrival);
    let source = leg.as_received(if hop.from_caller { answer } else { invite });
    applies_when!(source.to.key == hop.from.key && source.sip().has(H::RecordRoute));
    if hop.from_caller {
        // A caller that records its own route holds a proxy, which has used that entry.
        applies_when!(!invite.sip().has(H::RecordRoute));
        applies_when!(sip.cseq >= answer.cseq && sip.branch() != invite.sip().branch());
        // A request of the early dialog may have crossed the 2xx.
        let needs_answer = matches!(sip.method, Method::Ack | Method::Invite | Method::Bye);
        applies_when!(needs_answer || hop.seen - answer.seen > CROSSING);
    }
    let mut routes: SmallVec<[&str; 8]> = source.sip().values(H::RecordRoute).collect();
    if hop.from_caller {
        routes.reverse();
    }
    let Some(lacking) = first_lacking(routes.iter().copied(), sip.values(H::Route)) else {
        return Verdict::Pass;
    };
    // Where several INVITEs were accepted under one tag, the route may be that of another.
    let is_other_answer = |other: &HopMessage| {
        other.is_success()
            && other.method == Method::Invite
            && other.from_caller
            && other.cseq < answer.cseq
    };
    applies_when!(!leg.messages.iter().any(is_other_answer));
    // A strict router's entry goes in the Request-URI.
    applies_when!(Address::parse(routes[0]).uri().param("lr").is_some());
    context.fail_at(
        H::Route,
        format!(
            "the route {}, recorded in frame {}, is missing or out of order",
            quoted(lacking),
            source.envelope().frame.number
        ),
    )
}

/// A gap in the numbers is what a lost packet leaves, so only their order is judged.
pub fn cseq(context: &RuleContext) -> Verdict {
    let (sip, hop) = (context.sip(), context.hop);
    applies_when!(hop.previous_hop.is_none());
    let own = applies_if!(sip.cseq);
    // A later attempt may have set up another dialog under the same Call-ID and From tag.
    let has_opened = |attempt: &HopMessage| {
        context
            .leg
            .answer()
            .is_some_and(|answer| answer.fork == hop.fork && shares_number(answer, attempt))
    };
    let mut before = earlier(context)
        .filter(|other| {
            takes_new_number(other)
                && other.from_caller == hop.from_caller
                && other.previous_hop.is_none()
                && other.author.key == hop.author.key
                && if other.is_initial {
                    other.id.number == 0 || has_opened(other)
                } else {
                    other.fork == hop.fork
                }
        })
        .peekable();
    applies_if!(before.peek());
    let judge = |other: &HopMessage| {
        let is_proved = if other.cseq == Some(own) {
            // The same request may be tried again at another address or over another transport.
            let is_same_way =
                is_same_hop(other, hop) && other.envelope().transport == hop.envelope().transport;
            other.is_initial
                || other.method != sip.method
                || (is_same_way && other.branch != context.hop.branch)
        } else {
            other.is_initial || hop.seen - other.seen > PATIENCE
        };
        reused_number(context, other).unless_doubted((!is_proved).then_some(Reason::Overtaken))
    };
    match Verdict::worst(before.filter(|other| other.cseq >= Some(own)).map(judge)) {
        Verdict::NotApplicable => Verdict::Pass,
        verdict => verdict,
    }
}
