//! RFC 3261: what one message shows by itself.

use super::applies_when;
use super::context::{if_maybe_proxys_own, if_only_relayed};
use crate::lint::functions::applies_if;
use crate::lint::scene::Scene;
use crate::lint::verdict::{Verdict, quoted};
use crate::net::Transport;
use crate::sip::{HeaderName as H, Message, Method, is_padding, syntax};

pub fn line_ends(scene: &Scene) -> Verdict {
    let sip = scene.sip();
    match sip.bare_line_feed {
        Some(line) => Verdict::fail(line, "this line ends in LF alone, not CRLF"),
        None if sip.head_is_closed => Verdict::Pass,
        None => scene.fail_whole("no empty line ends the headers"),
    }
}

pub fn header_lines(scene: &Scene) -> Verdict {
    // Without the empty line, the body's lines look like headers.
    applies_when!(scene.sip().head_is_closed);
    match scene.sip().stray_line {
        None => Verdict::Pass,
        Some(line) => Verdict::fail(line, "this line among the headers has no colon"),
    }
}

pub fn start_line(scene: &Scene) -> Verdict {
    let sip = scene.sip();
    if sip.has_regular_start {
        return Verdict::Pass;
    }
    let uri = sip.request_uri();
    match sip.status {
        Some(100..700) => scene.fail_whole(
            "the status line is not SIP/2.0, a space, three digits, a space and the reason",
        ),
        Some(status) => scene.fail_whole(format!("the status is {status}, not from 100 to 699")),
        None if uri.is_empty() => scene.fail_whole("there is no Request-URI"),
        None if uri.starts_with('<') => scene.fail(uri, "the Request-URI is in angle brackets"),
        None if uri.bytes().any(|byte| byte <= b' ') => {
            scene.fail(uri, "the Request-URI has a space or a control character")
        }
        None => scene.fail_whole(
            "the request line is not the method, a space, the URI, a space and SIP/2.0",
        ),
    }
}

pub fn mandatory_headers(scene: &Scene) -> Verdict {
    const OF_ALL: [H; 5] = [H::Via, H::From, H::To, H::CallId, H::CSeq];
    let sip = scene.sip();
    let lacks_hop_limit = sip.is_request() && !sip.has(H::MaxForwards);
    if OF_ALL.iter().all(|name| sip.has(*name)) && !lacks_hop_limit {
        return match () {
            _ if !sip.has_call_id() => scene.fail_at(H::CallId, "Call-ID is empty"),
            _ if sip.via_count == 0 => scene.fail_at(H::Via, "Via is empty"),
            _ => Verdict::Pass,
        };
    }
    // A 400 cannot copy what its request lacked.
    applies_when!(sip.status != Some(400));
    let absent = OF_ALL.into_iter().filter(|name| !sip.has(*name));
    let absent: Vec<_> = absent
        .chain(lacks_hop_limit.then_some(H::MaxForwards))
        .map(H::name)
        .collect();
    let names = match absent.split_last() {
        Some((last, others @ [_, ..])) => format!("{} or {last}", others.join(", ")),
        _ => absent.concat(),
    };
    scene
        .missing(&names)
        .unless_doubted(if_maybe_proxys_own(scene))
}

const LEFT_BY_PROXIES: [H; 16] = [
    H::CallId,
    H::CSeq,
    H::From,
    H::To,
    H::ContentType,
    H::Expires,
    H::Subject,
    H::Event,
    H::RSeq,
    H::RAck,
    H::ReferTo,
    H::ReferSub,
    H::ReferredBy,
    H::TargetDialog,
    H::AnswerMode,
    H::PrivAnswerMode,
];
const WRITTEN_BY_PROXIES: [H; 4] = [
    H::ContentLength,
    H::MaxForwards,
    H::SessionExpires,
    H::MinSe,
];
/// Those that a message may have only once.
pub const SINGLE_HEADERS: u64 = H::set(&LEFT_BY_PROXIES) | H::set(&WRITTEN_BY_PROXIES);

pub fn repeated_headers(scene: &Scene) -> Verdict {
    let sip = scene.sip();
    if !sip.repeats_any(SINGLE_HEADERS) {
        return Verdict::Pass;
    }
    let mut single = LEFT_BY_PROXIES.into_iter().chain(WRITTEN_BY_PROXIES);
    let name = applies_if!(single.find(|name| sip.repeats(*name)));
    let second = applies_if!(sip.headers(name).nth(1));
    scene
        .fail(
            second.line,
            format!("there is more than one {} header", name.name()),
        )
        .unless_doubted(if_only_relayed(scene).filter(|_| WRITTEN_BY_PROXIES.contains(&name)))
        .unless_doubted(if_maybe_proxys_own(scene))
}

pub fn content_length(scene: &Scene) -> Verdict {
    let sip = scene.sip();
    applies_when!(sip.head_is_closed && !sip.repeats(H::ContentLength));
    if sip.content_length == Some(sip.body_length() as u32) {
        return Verdict::Pass;
    }
    let Some(written) = sip.value(H::ContentLength) else {
        let transport = scene.post.envelope().transport;
        return Verdict::pass_if(
            !matches!(transport, Transport::Tcp | Transport::Tls),
            || {
                scene.fail_whole(format!(
                    "there is no Content-Length header, which {} needs",
                    transport.name()
                ))
            },
        );
    };
    let body = sip.body().as_bytes();
    let declared = syntax::number::<usize>(written);
    match declared.and_then(|length| body.split_at_checked(length)) {
        // The last line end of an SDP body is its own, and no padding.
        Some((counted, rest))
            if is_padding(rest) && (!counted.starts_with(b"v=0") || counted.ends_with(b"\n")) =>
        {
            Verdict::Pass
        }
        _ if written.is_empty() || !written.bytes().all(|byte| byte.is_ascii_digit()) => scene
            .fail_at(
                H::ContentLength,
                format!("Content-Length is {}, not a number", quoted(written)),
            ),
        _ => scene.fail(
            written,
            format!(
                "Content-Length is {}, and the body has {} bytes",
                declared.map_or_else(|| quoted(written), |length| length.to_string()),
                body.len()
            ),
        ),
    }
}

/// Whether there is a body by both the bytes and Content-Length.
pub fn has_body(sip: &Message) -> bool {
    sip.has_content && sip.content_length != Some(0)
}

pub fn content_type(scene: &Scene) -> Verdict {
    let sip = scene.sip();
    applies_when!(sip.body_length() > 0);
    if sip.has(H::ContentType) {
        return Verdict::Pass;
    }
    applies_when!(has_body(sip));
    scene.missing("Content-Type")
}

pub fn cseq(scene: &Scene) -> Verdict {
    let sip = scene.sip();
    applies_when!(sip.has(H::CSeq));
    if sip.cseq_has_own_method && matches!(sip.cseq, Some(..0x8000_0000)) {
        return Verdict::Pass;
    }
    let (number, method) = sip.cseq_parts();
    match sip.cseq {
        None => scene.fail_at(
            H::CSeq,
            format!("the CSeq number is {}, not a 32-bit number", quoted(number)),
        ),
        // Within a dialog the count may pass the limit.
        Some(0x8000_0000..) if scene.post.is_initial && sip.method != Method::Register => {
            scene.fail(number, "the CSeq number is 2^31 or more")
        }
        _ if sip.cseq_has_own_method => Verdict::Pass,
        _ => scene.fail_at(
            H::CSeq,
            format!(
                "the method in CSeq is {}, not {}",
                quoted(method),
                quoted(sip.method_name())
            ),
        ),
    }
}

pub fn max_forwards(scene: &Scene) -> Verdict {
    Verdict::pass_if(scene.sip().max_forwards.is_some(), || {
        let written = applies_if!(scene.sip().value(H::MaxForwards));
        let message = format!(
            "Max-Forwards is {}, not a number from 0 to 255",
            quoted(written)
        );
        scene
            .fail_at(H::MaxForwards, message)
            .unless_doubted(if_only_relayed(scene))
    })
}

pub fn has_header_named(sip: &Message, name: &str) -> bool {
    sip.headers(H::Other)
        .any(|header| header.written_name().eq_ignore_ascii_case(name))
}

pub fn status_headers(scene: &Scene) -> Verdict {
    let name = match scene.sip().status {
        Some(401) => "WWW-Authenticate",
        Some(405) => "Allow",
        Some(407) => "Proxy-Authenticate",
        Some(420) => "Unsupported",
        Some(423) => "Min-Expires",
        _ => return Verdict::NotApplicable,
    };
    Verdict::pass_if(has_header_named(scene.sip(), name), || {
        scene
            .missing(name)
            .unless_doubted(if_maybe_proxys_own(scene))
    })
}
