//! The request that a REFER asks for, unpacked into a message of its own so that every check on
//! an INVITE can also read it.

use std::borrow::Cow;

use super::message::McxMessage;
use super::xml;
use crate::sip::{HeaderName, Message, Span, Uri, scan, syntax, unescape};
use crate::spec::{BodyKind, tables};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ReferralForm {
    /// Refer-To holds the target itself, as in the drafts and in a REFER that leaves a call.
    Uri,
    /// Refer-To is a `cid:` URL that names the resource list, whose entry is the target.
    List,
    /// A `cid:` URL that names no resource list in this message.
    DanglingList,
}

#[derive(Clone, Debug)]
pub struct Referral {
    pub form: ReferralForm,
    /// Whether the target has `method=BYE`.
    pub is_leave: bool,
    /// The target as Request-URI, with the headers and the body that were escaped in it.
    pub request: McxMessage,
    /// Where the target stands in the REFER.
    pub source: Span,
}

impl Referral {
    pub(super) fn parse(refer: &McxMessage) -> Option<Self> {
        let written = refer.sip.address(HeaderName::ReferTo)?.uri;
        let outer = Uri::parse(written);
        let in_header = (Cow::Borrowed(written), refer.sip.span_of(written));
        let (form, (target, source)) = if outer.scheme.eq_ignore_ascii_case("cid") {
            let named = unescape(outer.user);
            let list = refer.body(BodyKind::ResourceLists);
            let is_named = list.is_some_and(|list| {
                list.content_id
                    .of(refer.sip.text())
                    .trim_matches(['<', '>'])
                    == named
            });
            let entry = refer
                .entries
                .first()
                .map(|entry| (xml::text(entry.of(refer.sip.text())), *entry));
            (
                if is_named {
                    ReferralForm::List
                } else {
                    ReferralForm::DanglingList
                },
                entry.unwrap_or(in_header),
            )
        } else {
            (ReferralForm::Uri, in_header)
        };
        let uri = Uri::parse(&target);
        // One client puts Answer-Mode on the cid: URL rather than on the entry.
        let extra = if uri.headers == outer.headers {
            Uri::default()
        } else {
            outer
        };
        let text = compose(&target, uri.header_fields().chain(extra.header_fields()));
        let mut request = McxMessage::unread(Message::parse(text.as_bytes()).ok()?);
        request.read();
        let is_leave = uri
            .param("method")
            .is_some_and(|method| method.value.eq_ignore_ascii_case("BYE"));
        Some(Self {
            form,
            is_leave,
            request,
            source,
        })
    }
}

fn compose<'a>(target: &str, fields: impl Iterator<Item = (Cow<'a, str>, Cow<'a, str>)>) -> String {
    let mut text = String::with_capacity(target.len() + 64);
    let mut line = |parts: &[&str]| {
        for part in parts {
            match scan::find(part.as_bytes(), *b"\r\n") {
                None => text.push_str(part),
                Some(_) => text.push_str(&part.replace(['\r', '\n'], " ")),
            }
        }
        text.push_str("\r\n");
    };
    line(&[
        "INVITE ",
        syntax::cut(target, b'?').map_or(target, |(uri, _)| uri),
        " SIP/2.0",
    ]);
    let (mut body, mut has_type) = (Cow::Borrowed(""), false);
    for (name, value) in fields {
        if name.eq_ignore_ascii_case("body") {
            body = value;
        } else {
            has_type |= HeaderName::parse(&name) == HeaderName::ContentType;
            line(&[&name, ": ", &value]);
        }
    }
    if !has_type && !body.is_empty() {
        line(&["Content-Type: ", &guess_type(body.trim_ascii())]);
    }
    text + "\r\n" + &body
}

fn guess_type(body: &str) -> Cow<'static, str> {
    match body.strip_prefix("--").and_then(|rest| rest.lines().next()) {
        Some(boundary) => format!("multipart/mixed;boundary=\"{boundary}\"").into(),
        None if body.starts_with("v=") => "application/sdp".into(),
        None => {
            // The root of an info body is its name without the dash.
            let mut infos = (tables().bodies.iter()).filter(|it| it.kind == BodyKind::Info);
            let info = infos.find(|info| body.contains(&info.name.replace('-', "")));
            let media_type = info.and_then(|info| info.media_types.first());
            (media_type.map_or("application/resource-lists+xml", String::as_str)).into()
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mcx::{AnswerMode, SessionType};

    fn referral(headers: &str, body: &str) -> Referral {
        let text = format!("REFER sip:s@h SIP/2.0\r\n{headers}\r\n\r\n{body}");
        let mut mcx = McxMessage::unread(Message::parse(text.as_bytes()).unwrap());
        mcx.read();
        *mcx.referral.unwrap()
    }

    #[test]
    fn a_cid_url_leads_to_the_entry_and_lends_it_its_headers() {
        let found = referral(
            "Refer-To: <cid:a%40b?Answer-Mode=Auto>\r\nContent-ID: <a@b>\r\nc: application/resource-lists+xml",
            "<resource-lists><list><entry uri=\"sip:u@h?X=1&amp;body=%3Cmcpttinfo%3E%3Csession-type%3Eprivate\
             %3C/session-type%3E%3C/mcpttinfo%3E\"/></list></resource-lists>",
        );
        assert_eq!(
            (found.form, found.request.sip.request_uri()),
            (ReferralForm::List, "sip:u@h")
        );
        assert_eq!(found.request.session_type, Some(SessionType::Private));
        assert_eq!(found.request.answer_mode(), Some(AnswerMode::Auto));
    }

    #[test]
    fn an_escaped_line_end_cannot_forge_a_header() {
        let found = referral(
            "r: <sip:g@h;method=BYE?Subject=x%0D%0AAnswer-Mode:%20Auto>",
            "",
        );
        assert!(found.is_leave);
        assert_eq!(found.request.answer_mode(), None);
    }
}
