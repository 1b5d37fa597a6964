//! Whether bodies can be opened: the multipart boundary, and XML by a real parser's standard.

use super::{Run, Table, applies_if};
use crate::lint::context::RuleContext;
use crate::lint::reason::InconclusiveReason as Reason;
use crate::lint::verdict::Verdict;
use crate::mcx::Body;
use crate::mcx::xml::{self, XmlError};
use crate::sip::multipart::{self, Unread};
use crate::sip::{HeaderName, syntax};

pub const TABLE: Table = &[
    ("info.multipart-boundary", Run::Sip(multipart_boundary)),
    ("multipart.closed", Run::Sip(multipart_closed)),
    ("multipart.typed", Run::ByShape(multipart_typed)),
    ("xml.well-formed", Run::ByShape(well_formed)),
];

fn multipart_boundary(context: &RuleContext) -> Verdict {
    let media_type = applies_if!(context.mcx.token(HeaderName::ContentType));
    applies_if!(syntax::strip_prefix_ignoring_case(media_type, "multipart/"));
    Verdict::pass_if(context.mcx.unread != Some(Unread::NoBoundary), || {
        context.fail_at(
            HeaderName::ContentType,
            "the multipart body does not hold the boundary that Content-Type names",
        )
    })
}

fn multipart_closed(context: &RuleContext) -> Verdict {
    let (sip, mcx) = (context.sip(), context.mcx);
    applies_if!((mcx.unread.is_none() && !mcx.has_encoded_body).then_some(()));
    let (_, parameters) = syntax::value_and_params(applies_if!(sip.value(HeaderName::ContentType)));
    let boundary = applies_if!(syntax::param(parameters, "boundary")).value;
    let is_last = |line: &str| {
        let line = line.trim_ascii_end().strip_prefix("--");
        line.and_then(|line| line.strip_suffix("--")) == Some(syntax::unquote(boundary))
    };
    let body = sip.body().trim_end_matches(['\0', '\r', '\n']);
    Verdict::pass_if(body.rsplit('\n').any(is_last), || {
        let last_line = body.rsplit('\n').next().unwrap_or(body);
        context.fail(last_line, "the multipart body has no closing boundary")
    })
}

fn multipart_typed(context: &RuleContext) -> Verdict {
    if !context.mcx.has_untyped_part {
        return Verdict::Pass;
    }
    let mut untyped = None;
    let visited = multipart::visit_parts(context.sip(), &mut |part| {
        if part.content_type.is_empty() && untyped.is_none() {
            untyped = syntax::lines(part.body.trim_ascii()).next();
        }
    });
    applies_if!(visited.ok());
    untyped.map_or(Verdict::Pass, |line| {
        context.fail(line, "this part has no Content-Type")
    })
}

fn well_formed(context: &RuleContext) -> Verdict {
    let documents = context.mcx.bodies().iter().filter(|body| body.is_xml);
    Verdict::worst(documents.map(|body| judge_document(context, body)))
}

fn judge_document(context: &RuleContext, body: &Body) -> Verdict {
    // Senders put NULs between messages, and some count them in the length.
    let text = context
        .text_at(body.text)
        .trim_end_matches(['\0', '\r', '\n']);
    let (offset, cause) = match xml::walk(text, |_, _| {}) {
        Err(XmlError::TooDeep) => return Verdict::Inconclusive(Reason::UnreadableBody),
        Err(XmlError::Malformed(offset)) => (offset, "its tags do not pair up"),
        // An entity could hide any depth of nesting from the walk.
        Ok(()) if text.contains("<!ENTITY") || is_in_other_encoding(text) => {
            return Verdict::Inconclusive(Reason::UnreadableBody);
        }
        Ok(()) => match strict_error(text) {
            None => return Verdict::Pass,
            Some(error) => (offset_of(text, &error), in_words(&error)),
        },
    };
    let rest = &text[text.floor_char_boundary(offset)..];
    let mut pieces = rest.split_inclusive(['>', '\r', '\n']);
    let at = pieces.next().unwrap_or(context.text_at(body.media_type));
    let name = body.name(context.sip().text());
    context.fail(
        at,
        format!("the {name} body is not well-formed XML: {cause}"),
    )
}

fn strict_error(text: &str) -> Option<roxmltree::Error> {
    let options = roxmltree::ParsingOptions {
        allow_dtd: true,
        ..Default::default()
    };
    roxmltree::Document::parse_with_options(text, options).err()
}

/// A message's text has SUB for each byte that is not UTF-8, which another encoding may allow.
fn is_in_other_encoding(text: &str) -> bool {
    let declaration = text
        .split_once("?>")
        .map_or("", |(declaration, _)| declaration);
    let declaration = declaration.to_ascii_lowercase();
    text.contains('\x1a') && declaration.contains("encoding") && !declaration.contains("utf-8")
}

fn offset_of(text: &str, error: &roxmltree::Error) -> usize {
    let (row, column) = (error.pos().row as usize, error.pos().col as usize);
    let lines_before = text.split_inclusive('\n').take(row.saturating_sub(1));
    let start: usize = lines_before.map(str::len).sum();
    let before = text[start..].chars().take(column.saturating_sub(1));
    start + before.map(char::len_utf8).sum::<usize>()
}

/// The parser's own words quote the traffic and its positions, so they are not used.
fn in_words(error: &roxmltree::Error) -> &'static str {
    use roxmltree::Error::*;
    match error {
        DuplicatedAttribute(..) | DuplicatedNamespace(..) => "an attribute is repeated",
        UnknownNamespace(..) => "a prefix is not declared",
        UnexpectedCloseTag(..) | UnclosedRootNode => "its tags do not pair up",
        MalformedEntityReference(_) | UnknownEntityReference(..) => {
            "an & starts no known reference; write it as &amp;"
        }
        InvalidAttributeValue(_) => "an attribute's value holds a <",
        InvalidChar2(..) => "an attribute is not written as name=\"value\"",
        UnexpectedDeclaration(_) => "the XML declaration is not at the very start",
        UnknownToken(_) => "something stands outside its one root element",
        NonXmlChar(..) => "it has a character that XML does not allow",
        _ => "its markup is wrong here",
    }
}
