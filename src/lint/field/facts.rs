//! The fields that have one fixed name: the start line, and what is known of a message's place.

use super::data;
use super::value::{Content, Reading};
use crate::lint::context::{AnyContext, RuleContext};
use crate::lint::fault::{Fault, FaultKey};
use crate::lint::reason::InconclusiveReason as Reason;
use crate::mcx::data::{Field, uuid};
use crate::mcx::{ReferralForm, Role, warning};
use crate::sip::{HeaderName as H, Method, Uri};
use crate::track::{LegState, Logon};

/// What a fact follows from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Basis {
    /// The message's shape.
    Shape,
    /// What else rules are selected by. `selection::SelectionKey` must hold it.
    Place,
    Anything,
}

type Read = for<'a> fn(&RuleContext<'a>, &mut Reading<'a>);

#[derive(Debug)]
pub struct Fact {
    pub name: &'static str,
    /// What findings call it. For a flag, what is so when it is set.
    pub label: &'static str,
    #[cfg_attr(not(test), expect(dead_code, reason = "the manual is made from it"))]
    pub about: &'static str,
    basis: Basis,
    reader: Reader,
}

#[derive(Debug)]
enum Reader {
    Flag(fn(&RuleContext) -> bool),
    Values(Read),
}

const fn flag(
    name: &'static str,
    basis: Basis,
    label: &'static str,
    about: &'static str,
    holds: fn(&RuleContext) -> bool,
) -> Fact {
    let reader = Reader::Flag(holds);
    Fact {
        name,
        label,
        about,
        basis,
        reader,
    }
}

const fn values(
    name: &'static str,
    basis: Basis,
    label: &'static str,
    about: &'static str,
    read: Read,
) -> Fact {
    let reader = Reader::Values(read);
    Fact {
        name,
        label,
        about,
        basis,
        reader,
    }
}

use Basis::{Anything, Place, Shape};

#[rustfmt::skip]
pub const ALL: &[Fact] = &[
    values("method", Shape, "the method", "A request's method. A response has none", method),
    values("cseq.method", Shape, "the method in CSeq", "The method of a request, or of the request that a response answers", cseq_method),
    values("status", Shape, "the status", "A response's status. A request has none", status),
    values("phrase", Anything, "the reason phrase", "A response's reason phrase", phrase),
    values("warning", Anything, "the warning number", "The number at the start of each Warning's text", warning_numbers),
    values("service-header", Shape, "the service", "Each value of P-Preferred-Service and P-Asserted-Service, also when they are misprinted with `-Id`", service_header),
    values("recipients", Shape, "the resource list's entry", "The URI of each entry in the resource list, without its headers", recipients),
    values("bodies", Shape, "a body's media type", "The media type of each body or part", bodies),
    values("first-body", Shape, "the first body", "The media type of the first of them", first_body),
    flag("has-body", Shape, "it has a body", "Anything follows the headers", |it| it.sip().body_length() > 0),
    values("refer-form", Shape, "the form of Refer-To", "How Refer-To names the target: `uri`, `list` (a `cid:` URL that names the resource list) or `dangling` (one that names none)", refer_form),
    flag("leaves", Shape, "Refer-To has method=BYE", "It is a REFER whose target has `method=BYE`", |it| it.mcx.is_leave()),
    values("role", Place, "the author's role", "The author's role, as reports name it", role),
    values("peer-role", Place, "the recipient's role", "The role at the other end of the leg", peer_role),
    values("service", Place, "the leg's service", "`mcptt`, `mcdata` or `mcvideo`. Absent for plain SIP", service),
    values("kind", Place, "the kind of call", "The kind of call, as a citation's `for` names it", kind),
    flag("initial", Place, "it is sent outside a dialog", "Its transaction opens the leg", |it| it.hop.is_initial),
    flag("by-caller", Place, "the leg's caller sent it", "The end that opened the leg wrote it", |it| it.hop.is_by_caller()),
    flag("relayed", Place, "a proxy passed it on", "This copy has passed through a proxy", |it| it.hop.is_relayed),
    flag("proxied", Place, "it passes through a proxy", "It has several Via values, or the capture has it on another hop", is_proxied),
    flag("combined", Place, "its author holds several roles", "Its author is a participating and a controlling function in one server", |it| it.is_combined_server()),
    flag("listed", Place, "the site file lists its author", "The site file lists its author", |it| it.hop.author.site_index.is_some()),
    flag("is-session", Place, "it is in a pre-established session's dialog", "Its dialog is a pre-established session that has been used", |it| it.call.is_used_as_session),
    flag("in-session", Place, "a pre-established session carries its call", "A pre-established session carries its call", |it| it.call.session.is_some()),
    flag("leg.has-failure", Place, "its leg has a failure", "Some response on its leg has a status of 300 or more", |it| it.leg.has_failure),
    flag("leg.has-route", Place, "its leg has a route", "Some message on its leg has Record-Route", |it| it.leg.headers & H::set(&[H::RecordRoute]) != 0),
    flag("leg.is-reliable", Place, "its leg has a reliable response", "Some response on its leg has RSeq", |it| it.leg.headers & H::set(&[H::RSeq]) != 0),
    flag("complete", Anything, "the capture seems complete", "Nothing suggests that the capture lost a message of its author's, from 32 s before it until now", |it| it.seems_complete()),
    flag("joins", Anything, "the session already had members", "When its leg's INVITE came, the session at the controlling function had other members", joins),
    values("user", Anything, "the user's MC ID", "The MC ID in the settings that the client at one end of its leg last published", user),
    values("addressee", Anything, "the addressee's state", "`logged-on` or `logged-off`, by the settings that the one user whom a request is for published or withdrew", addressee),
    flag("publishes", Anything, "its author sends PUBLISH requests", "The capture has shown its author sending a PUBLISH, so it would show another", |it| it.tracker.logons().has_published(it.hop.author.host)),
    values("transport", Anything, "the transport", "`UDP`, `TCP`, `TLS` and so on", transport),
    values("clock", Anything, "the correction of its clock", "The nanoseconds added to its input's times. Where two messages differ in it, their order may be wrong", clock),
    values("author", Anything, "the author", "The machine that wrote it, to compare with another message's `author` or `recipient`", author),
    values("recipient", Anything, "the recipient", "The machine at the other end of its leg", recipient),
    values("call-id", Anything, "the Call-ID", "Its Call-ID, with regard to case", call_id),
    values("serves", Anything, "what the Request-URI serves", "What the site file says that a request's Request-URI serves at its recipient: `group`, `nothing` and so on", serves),
    values("asserted.serves", Anything, "what the asserted identity serves", "What the site file says that each P-Asserted-Identity serves, at any node", asserted_serves),
    values("setting.answer-mode", Anything, "the called user's published setting", "`Auto` or `Manual`, as the called user last published it before this leg's INVITE", answer_mode_setting),
    values("data.message", Anything, "the signalling message", "The type of each message in an mcdata-signalling body, such as `SDS NOTIFICATION`", data::signalling_type),
    values("data.payload-message", Anything, "the payload message", "The same for an mcdata-payload body", data::payload_type),
    values("data.conversation-id", Anything, "the Conversation ID", "Its Conversation ID, as a UUID", |it, out| data::elements(it, out, &[Field::ConversationId])),
    values("data.message-id", Anything, "the Message ID", "Its Message ID", |it, out| data::elements(it, out, &[Field::MessageId])),
    values("data.in-reply-to", Anything, "the InReplyTo message ID", "The Message ID that it replies to", |it, out| data::elements(it, out, &[Field::InReplyTo])),
    values("data.application", Anything, "the application ID", "Its Application ID, or the extended one", data::application),
    values("data.sender", Anything, "the Sender MCData user ID", "The sender that it names", |it, out| data::elements(it, out, &[Field::Sender])),
    values("data.request", Anything, "the disposition request", "The report that it asks for: `DELIVERY`, `READ`, `DELIVERY AND READ`, or for a file `COMPLETED`", |it, out| data::elements(it, out, &[Field::SdsRequest, Field::FdRequest])),
    values("data.disposition", Anything, "the disposition", "What it reports: `UNDELIVERED`, `DELIVERED`, `READ`, `DELIVERED AND READ` or `PREVENTED`; for a file, `ACCEPTED`, `REJECTED`, `COMPLETED` or `DEFERRED`", |it, out| data::elements(it, out, &[Field::SdsDisposition, Field::FdDisposition])),
    values("data.mandatory-download", Anything, "Mandatory download", "`MANDATORY`, where the file must be fetched at once", |it, out| data::elements(it, out, &[Field::MandatoryDownload])),
    values("data.content-type", Anything, "a payload's content type", "That of each payload in either body: `TEXT`, `FILEURL`, `ENHANCED STATUS` and so on", |it, out| data::elements(it, out, &[Field::Payload])),
    values("data.content", Anything, "a payload", "The bytes of each payload, to compare with another message's", data::contents),
    flag("data.protected", Anything, "a binary message is protected", "A message in either body is encrypted or signed", data::is_protected),
    values("data.original.conversation-id", Anything, "the original message's Conversation ID", "That of the message that it replies to or reports on, as its author received it", |it, out| data::original(it, out, |sent| Some(uuid(&sent.conversation)))),
    values("data.original.request", Anything, "the original message's disposition request", "The report that this original asked for", |it, out| data::original(it, out, |sent| sent.request.map(Into::into))),
    values("data.original.application", Anything, "the original message's application ID", "The application that it was for", |it, out| data::original(it, out, |sent| sent.application.clone())),
    values("data.original.sender", Anything, "the original message's sender", "Its calling user", |it, out| data::original(it, out, |sent| sent.sender.clone())),
    values("data.original.group", Anything, "the original message's group", "Its calling group", |it, out| data::original(it, out, |sent| sent.group.clone())),
];

impl Fact {
    pub(super) fn read<'a>(&self, message: &AnyContext<'a>, reading: &mut Reading<'a>) {
        reading.needs_context = self.basis == Place;
        reading.is_beyond_shape = self.basis == Anything;
        match (message, &self.reader) {
            (AnyContext::Sip(sip), Reader::Values(read)) => read(sip, reading),
            (AnyContext::Sip(sip), Reader::Flag(holds)) if holds(sip) => {
                reading.push(Content::Flag, "", true);
            }
            (AnyContext::Floor(floor), _) if self.name == "role" => {
                push_role(floor.role(), reading)
            }
            _ => {}
        }
    }

    pub(super) fn absence(&self, message: &AnyContext) -> Fault {
        let at = message.start();
        let text = match (self.name, &self.reader) {
            ("service-header", _) => {
                return Fault::absent(
                    "P-Preferred-Service or P-Asserted-Service header".into(),
                    at,
                );
            }
            ("warning", _) => return Fault::absent("numbered Warning header".into(), at),
            ("refer-form", _) => return Fault::absent("Refer-To header".into(), at),
            (_, Reader::Flag(_)) => format!("it is not so that {}", self.label),
            (_, Reader::Values(_)) => format!("{} is missing", self.label),
        };
        Fault::new(FaultKey::Unshared, at, text)
    }
}

pub fn is_proxied(context: &RuleContext) -> bool {
    let hop = context.hop;
    hop.previous_hop.is_some() || hop.next_hop.is_some() || hop.sip().via_count > 1
}

fn joins(context: &RuleContext) -> bool {
    let Some(invite) = context.leg.initial() else {
        return false;
    };
    let mut members = context.tracker.other_members(context.call, context.leg);
    members.any(|(_, member)| {
        member.state == LegState::Confirmed
            && member.answer().is_some_and(|it| it.seen < invite.seen)
    })
}

fn addressee<'a>(context: &RuleContext<'a>, reading: &mut Reading<'a>) {
    match context.tracker.logons().of_addressee(context.mcx) {
        Some(Logon::On { .. }) => reading.push(Content::word("logged-on"), "", false),
        Some(Logon::Off) => reading.push(Content::word("logged-off"), "", false),
        Some(Logon::Several) | None => reading.unknown = Some(Reason::NoSetting),
    }
}

fn user<'a>(context: &RuleContext<'a>, reading: &mut Reading<'a>) {
    match context.tracker.published_user(context.leg) {
        Some(user) => reading.push(Content::Text(user.into()), "", false),
        None => reading.unknown = Some(Reason::NoSetting),
    }
}

fn method<'a>(context: &RuleContext<'a>, reading: &mut Reading<'a>) {
    if context.sip().is_request() {
        cseq_method(context, reading);
    }
}

fn cseq_method<'a>(context: &RuleContext<'a>, reading: &mut Reading<'a>) {
    let (name, is_known) = (
        context.sip().method_name(),
        context.sip().method != Method::Other,
    );
    reading.push(Content::Text(name.into()), name, is_known);
}

fn status<'a>(context: &RuleContext<'a>, reading: &mut Reading<'a>) {
    if let Some(status) = context.sip().status {
        reading.push(
            Content::Number(status.into()),
            context.sip().start_line(),
            true,
        );
    }
}

fn phrase<'a>(context: &RuleContext<'a>, reading: &mut Reading<'a>) {
    let mut words = context.sip().start_line().splitn(3, ' ');
    if let Some(phrase) = words.nth(2).filter(|_| !context.sip().is_request()) {
        reading.push(Content::word(phrase), phrase, false);
    }
}

fn warning_numbers<'a>(context: &RuleContext<'a>, reading: &mut Reading<'a>) {
    reading.is_beyond_shape = context.sip().has(H::Warning);
    for warning in warning::warnings(context.sip()) {
        if let Some(number) = warning.number {
            reading.push(Content::Number(number.into()), warning.value, false);
        }
    }
}

/// The SIP core turns the preferred form into the asserted one, and the specifications misprint
/// both with `-Id`.
fn service_header<'a>(context: &RuleContext<'a>, reading: &mut Reading<'a>) {
    for service in context.mcx.service_headers() {
        reading.push(Content::word(service), service, true);
    }
    if !reading.values.is_empty() {
        return;
    }
    reading.is_beyond_shape = true;
    for header in context.sip().headers(H::Other) {
        let is = |name: &str| header.written_name().eq_ignore_ascii_case(name);
        if is("P-Preferred-Service-Id") || is("P-Asserted-Service-Id") {
            reading.push(Content::word(header.value), header.value, false);
        }
    }
    // A network strips the asserted form before it hands a request to a client.
    let hop = context.hop;
    let may_be_stripped =
        hop.is_relayed && hop.previous_hop.is_none() && context.role != Role::Client;
    reading.unknown = (may_be_stripped && reading.values.is_empty()).then_some(Reason::Relayed);
}

fn recipients<'a>(context: &RuleContext<'a>, reading: &mut Reading<'a>) {
    let mcx = context.mcx;
    for (uri, at) in mcx.listed_uris().zip(&mcx.entries) {
        let content = uri.map_or(Content::Hidden(Reason::Encrypted), Content::Text);
        reading.push(content, context.text_at(*at), false);
    }
    let may_have_more = mcx.has_malformed_list || (mcx.hides_a_body() && mcx.entries.is_empty());
    reading.unknown = may_have_more.then_some(Reason::UnreadableBody);
}

fn bodies<'a>(context: &RuleContext<'a>, reading: &mut Reading<'a>) {
    for body in context.mcx.bodies() {
        let media_type = context.text_at(body.media_type);
        reading.push(Content::word(media_type), media_type, true);
    }
    reading.unknown = (context.mcx.hides_a_body()).then_some(Reason::UnreadableBody);
}

fn first_body<'a>(context: &RuleContext<'a>, reading: &mut Reading<'a>) {
    bodies(context, reading);
    reading.values.truncate(1);
}

fn refer_form<'a>(context: &RuleContext<'a>, reading: &mut Reading<'a>) {
    let Some(referral) = &context.mcx.referral else {
        return;
    };
    let form = match referral.form {
        ReferralForm::Uri => Content::word("uri"),
        ReferralForm::List => Content::word("list"),
        ReferralForm::DanglingList if context.mcx.hides_a_body() => {
            Content::Hidden(Reason::UnreadableBody)
        }
        ReferralForm::DanglingList => Content::word("dangling"),
    };
    reading.push(
        form,
        context.sip().value(H::ReferTo).unwrap_or_default(),
        true,
    );
}

fn push_role(role: Role, reading: &mut Reading) {
    match role {
        Role::Unknown => reading.unknown = Some(Reason::Role),
        _ => reading.push(Content::word(role.name()), "", true),
    }
}

fn role<'a>(context: &RuleContext<'a>, reading: &mut Reading<'a>) {
    push_role(context.role, reading);
}

fn peer_role<'a>(context: &RuleContext<'a>, reading: &mut Reading<'a>) {
    let peer = context.leg.roles.recipient_of(context.hop);
    push_role(peer.role(), reading);
    reading.may_come = !peer.is_settled;
}

fn service<'a>(context: &RuleContext<'a>, reading: &mut Reading<'a>) {
    if let Some(name) = context.leg.service.name() {
        reading.push(Content::word(name), "", true);
    }
}

fn kind<'a>(context: &RuleContext<'a>, reading: &mut Reading<'a>) {
    match context.call_kind() {
        crate::spec::CallKind::Unknown => reading.unknown = Some(Reason::CallKind),
        kind => reading.push(Content::word(kind.name()), "", true),
    }
}

fn transport<'a>(context: &RuleContext<'a>, reading: &mut Reading<'a>) {
    reading.push(
        Content::word(context.hop.envelope().transport.name()),
        "",
        false,
    );
}

fn clock<'a>(context: &RuleContext<'a>, reading: &mut Reading<'a>) {
    reading.push(Content::Number(context.hop.envelope().shift.0), "", false);
}

fn author<'a>(context: &RuleContext<'a>, reading: &mut Reading<'a>) {
    reading.push(Content::Host(context.hop.author.host), "", false);
}

fn recipient<'a>(context: &RuleContext<'a>, reading: &mut Reading<'a>) {
    match context.recipient() {
        Some(node) => reading.push(Content::Host(node.host), "", false),
        None => reading.unknown = Some(Reason::Undelivered),
    }
}

fn call_id<'a>(context: &RuleContext<'a>, reading: &mut Reading<'a>) {
    let call_id = context.sip().call_id();
    reading.push(Content::Text(call_id.into()), call_id, false);
}

fn serves<'a>(context: &RuleContext<'a>, reading: &mut Reading<'a>) {
    let written = context.sip().request_uri();
    let recipient = context.recipient().and_then(|node| node.site_index);
    let called = Uri::parse(written);
    let owners = context.tracker.site.owners_of(&called);
    for (_, serves) in owners.filter(|(node, _)| Some(*node) == recipient) {
        reading.push(Content::word(serves.name()), written, false);
    }
}

fn asserted_serves<'a>(context: &RuleContext<'a>, reading: &mut Reading<'a>) {
    for value in context.sip().values(H::PAssertedIdentity) {
        let identity = crate::sip::Address::parse(value).uri();
        for (_, serves) in context.tracker.site.owners_of(&identity) {
            reading.push(Content::word(serves.name()), value, false);
        }
    }
}

fn answer_mode_setting<'a>(context: &RuleContext<'a>, reading: &mut Reading<'a>) {
    match context
        .leg
        .setting
        .as_ref()
        .and_then(|setting| setting.mode)
    {
        Some(mode) => reading.push(Content::Header(H::AnswerMode, mode.name()), "", false),
        None => reading.unknown = Some(Reason::NoSetting),
    }
}
