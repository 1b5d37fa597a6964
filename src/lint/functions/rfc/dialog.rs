//! RFC 3261: the tags, targets, routes and numbers of a dialog.

use smallvec::SmallVec;

use super::applies_when;
use super::context::{
    earlier, if_maybe_proxys_own, is_opposite_hop, is_same_hop, is_same_uri, request_on_hop,
    shares_number, takes_new_number,
};
use super::transaction::{differs, reused_number};
use crate::lint::doubt;
use crate::lint::functions::applies_if;
use crate::lint::functions::follow_up::CROSSING;
use crate::lint::scene::{PATIENCE, Scene};
use crate::lint::verdict::{Verdict, quoted};
use crate::mcptt::Service;
use crate::sip::{Address, HeaderName as H, Method, syntax};
use crate::track::Post;

pub fn from_tag(scene: &Scene) -> Verdict {
    applies_when!(scene.post.is_initial && scene.sip().has(H::From));
    Verdict::pass_if(!scene.sip().tag_of_from().is_empty(), || {
        scene.fail_at(H::From, "From has no tag")
    })
}

pub fn to_tag_in_response(scene: &Scene) -> Verdict {
    let sip = scene.sip();
    applies_when!(sip.status != Some(100) && sip.has(H::To));
    let request = scene.post.request.and_then(|number| scene.leg.post(number));
    if sip.has_to_tag() && request.is_some_and(|request| request.to_tag == scene.post.to_tag) {
        return Verdict::Pass;
    }
    let own = sip.tag_of_to();
    let asked = request.map_or("", |request| request.sip().tag_of_to());
    let verdict = match request {
        _ if own.is_empty() => {
            // A dialog that was set up with no tag goes on without one.
            applies_when!(
                !asked.is_empty()
                    || scene.post.is_initial
                    || request.is_none()
                    || sip.method == Method::Cancel
            );
            scene.fail_at(H::To, "To has no tag")
        }
        // Another fork's request may have the same CSeq, but not the same branch.
        Some(request)
            if !asked.is_empty() && asked != own && request.branch == scene.post.branch =>
        {
            scene.fail(own, format!("the request's To tag is {}", quoted(asked)))
        }
        _ => return Verdict::Pass,
    };
    verdict.unless_doubted(if_maybe_proxys_own(scene))
}

/// The ACK for a failure has its own rule, and a callee's request with a wrong tag finds no leg.
pub fn to_tag_in_request(scene: &Scene) -> Verdict {
    let (sip, leg) = (scene.sip(), scene.leg);
    applies_when!(scene.post.from_caller && sip.has(H::To) && leg.method == Method::Invite);
    let answer = applies_if!(
        leg.answer()
            .filter(|answer| answer.arrival < scene.post.arrival)
    );
    if answer.to_tag == scene.post.to_tag {
        return Verdict::Pass;
    }
    let own = sip.tag_of_to();
    let mut forks = leg
        .posts
        .iter()
        .filter(|post| post.is_initial && post.is_response());
    if !own.is_empty() && forks.any(|post| post.sip().tag_of_to() == own) {
        return Verdict::Pass;
    }
    applies_when!(sip.cseq >= answer.cseq && !answer.sip().tag_of_to().is_empty());
    let verdict = differs(scene, H::To, "To tag", answer);
    // Only an INVITE that went straight to the answering end cannot have forked.
    let is_own_contact =
        answer.signal.contact_uri().and_then(|uri| uri.ip()) == Some(answer.envelope().source.ip());
    let is_direct = !answer.is_relayed
        && !answer.sip().has(H::RecordRoute)
        && leg
            .initial()
            .is_some_and(|invite| is_opposite_hop(invite, answer))
        && (is_own_contact || (leg.service == Service::Mcptt && leg.placement.callee.is_certain()));
    match () {
        _ if own.is_empty() => verdict,
        _ if is_direct && sip.method != Method::Prack => verdict.tentative(),
        _ => Verdict::Inconclusive(doubt::OTHER_FORK),
    }
}

fn one_sip_contact(scene: &Scene) -> Verdict {
    let sip = scene.sip();
    let Some(header) = sip.header(H::Contact) else {
        return scene.missing("Contact");
    };
    let may_be_list = sip.repeats(H::Contact) || syntax::cut(header.value, b',').is_some();
    let is_address = |value: &&str| value.contains(':');
    if may_be_list && let Some(second) = sip.values(H::Contact).filter(is_address).nth(1) {
        return scene.fail(second, "Contact has more than one address");
    }
    let is_sip = header.value.starts_with("<sip:") || Address::parse(header.value).uri().is_sip();
    Verdict::pass_if(is_sip, || {
        scene.fail(header.line, "Contact is not a SIP or SIPS URI")
    })
}

pub fn contact_in_invite(scene: &Scene) -> Verdict {
    applies_when!(scene.post.is_initial);
    one_sip_contact(scene)
}

/// Whether a response to an INVITE sets up a dialog, if the INVITE was outside one.
fn can_open_dialog(scene: &Scene) -> bool {
    match scene.sip().status {
        Some(199) => false,
        Some(101..200) => !scene.sip().tag_of_to().is_empty(),
        _ => scene.sip().is_success(),
    }
}

/// The RFC's table of headers has these as optional in a 1xx, against its text, so that is a warning.
fn by_status(scene: &Scene, verdict: Verdict) -> Verdict {
    let verdict = verdict.unless_doubted(if_maybe_proxys_own(scene));
    if scene.sip().is_final() {
        verdict
    } else {
        verdict.tentative()
    }
}

pub fn contact_in_response(scene: &Scene) -> Verdict {
    let is_unknown = scene.post.request.is_none();
    applies_when!(can_open_dialog(scene) && (scene.post.is_initial || is_unknown));
    by_status(scene, one_sip_contact(scene)).unless_doubted(is_unknown.then_some(doubt::NO_REQUEST))
}

pub fn contact_in_refresh(scene: &Scene) -> Verdict {
    let sip = scene.sip();
    applies_when!(!scene.post.is_initial);
    applies_when!(sip.is_request() || (sip.is_success() && scene.post.request.is_some()));
    one_sip_contact(scene)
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
pub fn record_route(scene: &Scene) -> Verdict {
    applies_when!(scene.post.is_initial && can_open_dialog(scene));
    applies_if!(
        scene
            .request()
            .filter(|request| request.sip().has(H::RecordRoute))
    );
    let Some(request) = request_on_hop(scene) else {
        return Verdict::Inconclusive(doubt::NO_REQUEST);
    };
    applies_when!(request.sip().has(H::RecordRoute));
    let lacking = first_lacking(
        request.sip().values(H::RecordRoute),
        scene.sip().values(H::RecordRoute),
    );
    let verdict = match lacking {
        None => return Verdict::Pass,
        Some(_) if !scene.sip().has(H::RecordRoute) => {
            scene.fail_whole("the request's Record-Route is not copied")
        }
        Some(route) => scene.fail_at(
            H::RecordRoute,
            format!(
                "the request's Record-Route {} is missing or out of order",
                quoted(route)
            ),
        ),
    };
    by_status(scene, verdict)
}

/// Each proxy takes its own entry off, so only the author's copy shows the route set.
pub fn route(scene: &Scene) -> Verdict {
    let (sip, leg, post) = (scene.sip(), scene.leg, scene.post);
    applies_when!(!post.is_relayed && leg.method == Method::Invite);
    let answer = applies_if!(
        leg.answer()
            .filter(|answer| answer.sip().has(H::RecordRoute))
    );
    let invite = applies_if!(leg.initial());
    applies_when!(post.fork == answer.fork && answer.arrival < post.arrival);
    let source = leg.as_received(if post.from_caller { answer } else { invite });
    applies_when!(source.to.key == post.from.key && source.sip().has(H::RecordRoute));
    if post.from_caller {
        // A caller that records its own route holds a proxy, which has used that entry.
        applies_when!(!invite.sip().has(H::RecordRoute));
        applies_when!(sip.cseq >= answer.cseq && sip.branch() != invite.sip().branch());
        // A request of the early dialog may have crossed the 2xx.
        let needs_answer = matches!(sip.method, Method::Ack | Method::Invite | Method::Bye);
        applies_when!(needs_answer || post.seen - answer.seen > CROSSING);
    }
    let mut routes: SmallVec<[&str; 8]> = source.sip().values(H::RecordRoute).collect();
    if post.from_caller {
        routes.reverse();
    }
    let Some(lacking) = first_lacking(routes.iter().copied(), sip.values(H::Route)) else {
        return Verdict::Pass;
    };
    // Where several INVITEs were accepted under one tag, the route may be that of another.
    let is_other_answer = |other: &Post| {
        other.is_success()
            && other.method == Method::Invite
            && other.from_caller
            && other.cseq < answer.cseq
    };
    applies_when!(!leg.posts.iter().any(is_other_answer));
    // A strict router's entry goes in the Request-URI.
    applies_when!(Address::parse(routes[0]).uri().param("lr").is_some());
    scene.fail_at(
        H::Route,
        format!(
            "the route {}, recorded in frame {}, is missing or out of order",
            quoted(lacking),
            source.envelope().frame.number
        ),
    )
}

/// A gap in the numbers is what a lost packet leaves, so only their order is judged.
pub fn cseq(scene: &Scene) -> Verdict {
    let (sip, post) = (scene.sip(), scene.post);
    applies_when!(post.previous_hop.is_none());
    let own = applies_if!(sip.cseq);
    // A later attempt may have set up another dialog under the same Call-ID and From tag.
    let has_opened = |attempt: &Post| {
        scene
            .leg
            .answer()
            .is_some_and(|answer| answer.fork == post.fork && shares_number(answer, attempt))
    };
    let mut before = earlier(scene)
        .filter(|other| {
            takes_new_number(other)
                && other.from_caller == post.from_caller
                && other.previous_hop.is_none()
                && other.author.key == post.author.key
                && if other.is_initial {
                    other.id.number == 0 || has_opened(other)
                } else {
                    other.fork == post.fork
                }
        })
        .peekable();
    applies_if!(before.peek());
    let judge = |other: &Post| {
        let is_proved = if other.cseq == Some(own) {
            // The same request may be tried again at another address or over another transport.
            let is_same_way =
                is_same_hop(other, post) && other.envelope().transport == post.envelope().transport;
            other.is_initial
                || other.method != sip.method
                || (is_same_way && other.branch != scene.post.branch)
        } else {
            other.is_initial || post.seen - other.seen > PATIENCE
        };
        reused_number(scene, other).unless_doubted((!is_proved).then_some(doubt::OVERTAKEN))
    };
    match Verdict::worst(before.filter(|other| other.cseq >= Some(own)).map(judge)) {
        Verdict::NotApplicable => Verdict::Pass,
        verdict => verdict,
    }
}
