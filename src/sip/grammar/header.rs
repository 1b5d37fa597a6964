//! The Request-URI and the values of headers. A number that has a rule of its own is left to that.

use super::cursor::{Class, Cursor, TOKEN, VALUE, class};
use super::{Checked, Flaw, is_digits, require, uri};
use crate::sip::{Header, HeaderName as H, Message, scan, syntax};

static WORD: Class = class(b"-.!%*_+`'~()<>:\\\"/[]?{}");

const MISPLACED: &str = "has a character that cannot stand there";

/// `None` also for a request line that cannot be split.
pub fn request_uri_flaw(sip: &Message) -> Option<Flaw<'_>> {
    (sip.is_request() && sip.has_regular_start).then_some(())?;
    let cause = "has headers, which only a URI in a header or a body may have";
    let checked = uri::check(sip.request_uri());
    checked
        .and_then(|headers| require(headers.is_empty(), headers, cause))
        .err()
}

/// The first flaw of each header.
pub fn header_flaws(sip: &Message) -> impl Iterator<Item = (Header<'_>, Flaw<'_>)> {
    // Without the empty line, the body's lines look like unknown headers.
    let headers = sip
        .all_headers()
        .filter(|header| sip.head_is_closed || header.name != H::Other);
    headers.filter_map(|header| {
        let flaw = check(header).err()?;
        let at = if flaw.at.is_empty() {
            header.line
        } else {
            flaw.at
        };
        Some((header, Flaw { at, ..flaw }))
    })
}

#[inline]
fn check(header: Header<'_>) -> Checked<'_> {
    let value = header.value;
    match header.name {
        H::Via | H::CallId | H::Supported if value.is_empty() => Ok(()),
        H::Contact if value == "*" => Ok(()),
        H::Via => list(value, via),
        H::From | H::To | H::ReferTo | H::ReferredBy => one(value, |it| address(it, true)),
        H::Contact | H::PAssertedIdentity | H::PPreferredIdentity => {
            list(value, |it| address(it, true))
        }
        H::Route | H::RecordRoute => list(value, |it| address(it, false)),
        H::CallId => call_id(value),
        H::ContentType => one(value, media_type),
        H::Expires => seconds(value),
        H::Supported | H::Require | H::ResourcePriority => list(value, token),
        H::AcceptContact | H::RejectContact | H::Reason => list(value, token_and_params),
        H::Event | H::AnswerMode | H::PrivAnswerMode | H::ReferSub => one(value, token_and_params),
        H::Warning => list(value, warning),
        H::Other => other(header),
        _ => Ok(()),
    }
}

fn other(header: Header<'_>) -> Checked<'_> {
    let mut line = Cursor(header.line);
    let name = line.take(&TOKEN);
    if name.is_empty() || line.separator(b':').is_none() {
        return require(false, header.written_name(), "is not a header's name");
    }
    if syntax::same_word(name, "Date") {
        date(header.value)
    } else if syntax::same_word(name, "Retry-After") {
        seconds(Cursor(header.value).take(&TOKEN))
    } else if syntax::same_word(name, "Min-Expires") {
        seconds(header.value)
    } else if syntax::same_word(name, "Subscription-State") {
        one(header.value, token_and_params)
    } else {
        Ok(())
    }
}

#[inline(always)]
fn one<'a>(value: &'a str, item: impl Fn(&mut Cursor<'a>) -> Checked<'a>) -> Checked<'a> {
    require(!value.is_empty(), value, "is empty")?;
    let mut cursor = Cursor(value);
    item(&mut cursor)?;
    cursor.end(MISPLACED)
}

#[inline(always)]
fn list<'a>(value: &'a str, item: impl Fn(&mut Cursor<'a>) -> Checked<'a>) -> Checked<'a> {
    one(value, |cursor| {
        item(cursor)?;
        while let Some(comma) = cursor.separator(b',') {
            let is_empty = cursor.0.is_empty() || cursor.0.starts_with([',', ';']);
            require(!is_empty, comma, "has an empty value")?;
            item(cursor)?;
        }
        Ok(())
    })
}

fn token<'a>(cursor: &mut Cursor<'a>) -> Checked<'a> {
    if cursor.take(&TOKEN).is_empty() {
        cursor.end(MISPLACED)?;
    }
    Ok(())
}

fn token_and_params<'a>(cursor: &mut Cursor<'a>) -> Checked<'a> {
    token(cursor)?;
    cursor.params()
}

fn media_type<'a>(cursor: &mut Cursor<'a>) -> Checked<'a> {
    let whole = cursor.0;
    let has_both = !cursor.take(&TOKEN).is_empty()
        && cursor.separator(b'/').is_some()
        && !cursor.take(&TOKEN).is_empty();
    require(has_both, whole, "is not a type, a slash and a subtype")?;
    cursor.params()
}

fn via<'a>(cursor: &mut Cursor<'a>) -> Checked<'a> {
    let whole = cursor.0;
    if whole.starts_with("SIP/2.0/") {
        cursor.advance(8);
    } else {
        for _ in 0..2 {
            let has_part = !cursor.take(&TOKEN).is_empty() && cursor.separator(b'/').is_some();
            require(has_part, whole, "does not start like SIP/2.0/UDP")?;
        }
    }
    cursor.skip_blanks();
    cursor.take(&TOKEN);
    cursor.skip_blanks();
    uri::host(cursor, whole)?;
    if cursor.separator(b':').is_some() {
        uri::port(cursor, whole)?;
    }
    cursor.params()
}

fn address<'a>(cursor: &mut Cursor<'a>, may_be_bare: bool) -> Checked<'a> {
    let whole = cursor.0;
    let is_quoted = cursor.quoted()?;
    cursor.skip_blanks();
    while !is_quoted && !cursor.take(&TOKEN).is_empty() {
        cursor.skip_blanks();
    }
    if cursor.0.starts_with('<') {
        let (uri, rest) = syntax::cut(&cursor.0[1..], b'>').ok_or(Flaw {
            at: cursor.0,
            cause: "has a < that is never closed",
        })?;
        require(
            syntax::trim(uri).len() == uri.len(),
            uri,
            "has spaces inside < >",
        )?;
        uri::check(uri)?;
        cursor.0 = rest;
        return cursor.params();
    }
    require(
        !is_quoted,
        whole,
        "has a display name, and no URI in < > after it",
    )?;
    cursor.0 = whole;
    let mut scheme = Cursor(whole);
    scheme.take(&TOKEN);
    if !scheme.eat(b':')
        && let Some((name, _)) = syntax::cut(whole, b'<')
    {
        return require(
            false,
            name.trim_ascii(),
            "has a display name that needs quotes",
        );
    }
    let end = scan::find(whole.as_bytes(), *b";, \t\r");
    let uri = cursor.advance(end.unwrap_or(whole.len()));
    uri::check(uri)?;
    require(may_be_bare, uri, "has a URI that is not in < >")?;
    require(
        !uri.contains('?'),
        uri,
        "has a URI with ? that is not in < >",
    )?;
    cursor.params()
}

fn call_id(value: &str) -> Checked<'_> {
    let mut cursor = Cursor(value);
    cursor.take(&WORD);
    if cursor.eat(b'@') {
        cursor.take(&WORD);
    }
    cursor.end(MISPLACED)
}

fn seconds(value: &str) -> Checked<'_> {
    let is_number = syntax::number::<u32>(value).is_some();
    require(is_number, value, "is not a number of seconds below 2^32")
}

fn warning<'a>(cursor: &mut Cursor<'a>) -> Checked<'a> {
    let whole = cursor.0;
    let code = cursor.take(&TOKEN);
    require(
        code.len() == 3 && is_digits(code),
        code,
        "does not start with a code of three digits",
    )?;
    cursor.skip_blanks();
    let has_agent = !cursor.take(&VALUE).is_empty();
    cursor.skip_blanks();
    require(
        has_agent && cursor.quoted()?,
        whole,
        "is not a code, a host and a text in quotes",
    )
}

fn date(value: &str) -> Checked<'_> {
    const FORM: &[u8] = b"aaa, 00 aaa 0000 00:00:00";
    let (time, zone) = value.rsplit_once(' ').unwrap_or((value, value));
    let fits = |(byte, form): (u8, &u8)| match form {
        b'a' => byte.is_ascii_alphabetic(),
        b'0' => byte.is_ascii_digit(),
        _ => byte == *form,
    };
    let has_form = time.len() == FORM.len() && time.bytes().zip(FORM).all(fits);
    require(
        has_form,
        value,
        "is not of the form Mon, 02 Mar 2026 09:30:00 GMT",
    )?;
    require(zone.eq_ignore_ascii_case("GMT"), zone, "is not in GMT")
}
