//! RFC 3261: what one message shows by itself.

use super::applies_when;
use super::surroundings::{if_maybe_proxys_own, if_only_relayed};
use crate::lint::context::RuleContext;
use crate::lint::native::applies_if;
use crate::lint::verdict::{Verdict, quoted};
use crate::net::Transport;
use crate::sip::{HeaderName as H, Message, Method, is_padding, syntax};

pub fn line_ends(context: &RuleContext) -> Verdict {
    let sip = context.sip();
    match sip.bare_line_feed {
        Some(line) => Verdict::fail(line, "this line ends in LF alone, not CRLF"),
        None if sip.head_is_closed => Verdict::Pass,
        None => context.fail_whole("no empty line ends the headers"),
    }
}

pub fn header_lines(context: &RuleContext) -> Verdict {
    // Without the empty line, the body's lines look like headers.
    applies_when!(context.sip().head_is_closed);
    match context.sip().stray_line {
        None => Verdict::Pass,
        Some(line) => Verdict::fail(line, "this line among the headers has no colon"),
    }
}

pub fn start_line(context: &RuleContext) -> Verdict {
    let sip = context.sip();
    if sip.has_regular_start {
        return Verdict::Pass;
    }
    let uri = sip.request_uri();
    let version = sip
        .start_line()
        .split_ascii_whitespace()
        .next_back()
        .unwrap_or_default();
    match sip.status {
        Some(100..700) => context.fail_whole(
            "the status line is not SIP/2.0, a space, three digits, a space and the reason",
        ),
        Some(_) => {
            let status = syntax::word(syntax::word(sip.start_line()).1).0;
            context.fail(
                status,
                format!("the status is {status}, not from 100 to 699"),
            )
        }
        None if uri.is_empty() => context.fail_whole("there is no Request-URI"),
        None if uri.starts_with('<') => context.fail(uri, "the Request-URI is in angle brackets"),
        None if uri.bytes().any(|byte| byte <= b' ') => {
            context.fail(uri, "the Request-URI has a space or a control character")
        }
        None if version != "SIP/2.0" => context.fail(
            version,
            format!("the version is {}, not SIP/2.0", quoted(version)),
        ),
        None if sip.start_line().ends_with([' ', '\t']) => {
            context.fail_whole("the request line has spaces after SIP/2.0")
        }
        None => context.fail_whole(
            "the request line is not the method, a space, the URI, a space and SIP/2.0",
        ),
    }
}

pub fn mandatory_headers(context: &RuleContext) -> Verdict {
    const OF_ALL: [H; 5] = [H::Via, H::From, H::To, H::CallId, H::CSeq];
    let sip = context.sip();
    let lacks_hop_limit = sip.is_request() && !sip.has(H::MaxForwards);
    if OF_ALL.iter().all(|name| sip.has(*name)) && !lacks_hop_limit {
        return if !sip.has_call_id() {
            context.fail_at(H::CallId, "Call-ID is empty")
        } else if sip.via_count == 0 {
            context.fail_at(H::Via, "Via is empty")
        } else {
            Verdict::Pass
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
    context
        .missing(&names)
        .unless_doubted(if_maybe_proxys_own(context))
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
const SINGLE_HEADERS: u64 = H::set(&LEFT_BY_PROXIES) | H::set(&WRITTEN_BY_PROXIES);

pub fn repeated_headers(context: &RuleContext) -> Verdict {
    let sip = context.sip();
    if !sip.repeats_any(SINGLE_HEADERS) {
        return Verdict::Pass;
    }
    let mut single = LEFT_BY_PROXIES.into_iter().chain(WRITTEN_BY_PROXIES);
    let name = applies_if!(single.find(|name| sip.repeats(*name)));
    let second = applies_if!(sip.headers(name).nth(1));
    context
        .fail(
            second.line,
            format!("there is more than one {} header", name.name()),
        )
        .unless_doubted(if_only_relayed(context).filter(|_| WRITTEN_BY_PROXIES.contains(&name)))
        .unless_doubted(if_maybe_proxys_own(context))
}

pub fn content_length(context: &RuleContext) -> Verdict {
    let sip = context.sip();
    applies_when!(sip.head_is_closed && !sip.repeats(H::ContentLength));
    if sip.content_length == Some(sip.body_length() as u32) {
        return Verdict::Pass;
    }
    let Some(written) = sip.value(H::ContentLength) else {
        let transport = context.hop.envelope().transport;
        return Verdict::pass_if(
            !matches!(transport, Transport::Tcp | Transport::Tls),
            || {
                context.fail_whole(format!(
                    "there is no Content-Length header, which {} needs",
                    transport.name()
                ))
            },
        );
    };
    let body = sip.sent_body();
    let declared = syntax::number::<usize>(written);
    match declared.and_then(|length| body.split_at_checked(length)) {
        // The last line end of an SDP body is its own, and no padding.
        Some((counted, rest))
            if is_padding(rest) && (!counted.starts_with(b"v=0") || counted.ends_with(b"\n")) =>
        {
            Verdict::Pass
        }
        Some((counted, rest))
            if context.hop.envelope().transport == Transport::Udp
                && is_surplus(sip, counted, rest) =>
        {
            let message = format!(
                "the datagram has {} bytes after the end that Content-Length gives",
                rest.len()
            );
            context.fail(written, message).tentative()
        }
        _ if written.is_empty() || !written.bytes().all(|byte| byte.is_ascii_digit()) => context
            .fail_at(
                H::ContentLength,
                format!("Content-Length is {}, not a number", quoted(written)),
            ),
        _ => context.fail(
            written,
            format!(
                "Content-Length is {}, and the body has {} bytes",
                declared.map_or_else(|| quoted(written), |length| length.to_string()),
                body.len()
            ),
        ),
    }
}

/// Whether the bytes past Content-Length are no part of the body. The receiver of a datagram drops them.
fn is_surplus(sip: &Message, counted: &[u8], rest: &[u8]) -> bool {
    let goes_on_as_sdp = matches!(rest.trim_ascii_start(), [_, b'=', ..]);
    let is_whole = match counted {
        [] => !sip.has(H::ContentType),
        [b'v', b'=', .., last] => *last == b'\n',
        [b'-', b'-', ..] => counted.trim_ascii_end().ends_with(b"--") && counted.ends_with(b"\n"),
        _ => false,
    };
    (is_whole && !goes_on_as_sdp) || Message::parse(rest).is_ok_and(|next| next.has_regular_start)
}

/// Whether there is a body by both the bytes and Content-Length.
pub fn has_body(sip: &Message) -> bool {
    sip.has_content && sip.content_length != Some(0)
}

pub fn content_type(context: &RuleContext) -> Verdict {
    let sip = context.sip();
    if sip.has(H::ContentType) {
        return Verdict::Pass;
    }
    applies_when!(has_body(sip));
    context.missing("Content-Type")
}

pub fn cseq(context: &RuleContext) -> Verdict {
    let sip = context.sip();
    applies_when!(sip.has(H::CSeq));
    if sip.cseq_has_own_method && matches!(sip.cseq, Some(..0x8000_0000)) {
        return Verdict::Pass;
    }
    let (number, method) = sip.cseq_parts();
    match sip.cseq {
        None => context.fail_at(
            H::CSeq,
            format!("the CSeq number is {}, not a 32-bit number", quoted(number)),
        ),
        // Within a dialog the count may pass the limit.
        Some(0x8000_0000..) if context.hop.is_initial && sip.method != Method::Register => {
            context.fail(number, "the CSeq number is 2^31 or more")
        }
        _ if sip.cseq_has_own_method => Verdict::Pass,
        _ => context.fail_at(
            H::CSeq,
            format!(
                "the method in CSeq is {}, not {}",
                quoted(method),
                quoted(sip.method_name())
            ),
        ),
    }
}

pub fn max_forwards(context: &RuleContext) -> Verdict {
    Verdict::pass_if(context.sip().max_forwards.is_some(), || {
        let written = applies_if!(context.sip().value(H::MaxForwards));
        let message = format!(
            "Max-Forwards is {}, not a number from 0 to 255",
            quoted(written)
        );
        context
            .fail_at(H::MaxForwards, message)
            .unless_doubted(if_only_relayed(context))
    })
}

pub fn has_header_named(sip: &Message, name: &str) -> bool {
    sip.headers(H::Other)
        .any(|header| header.written_name().eq_ignore_ascii_case(name))
}

pub fn status_headers(context: &RuleContext) -> Verdict {
    let name = match context.sip().status {
        Some(401) => "WWW-Authenticate",
        Some(405) => "Allow",
        Some(407) => "Proxy-Authenticate",
        Some(420) => "Unsupported",
        Some(423) => "Min-Expires",
        _ => return Verdict::NotApplicable,
    };
    Verdict::pass_if(has_header_named(context.sip(), name), || {
        context
            .missing(name)
            .unless_doubted(if_maybe_proxys_own(context))
    })
}
