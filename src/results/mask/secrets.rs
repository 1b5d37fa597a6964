//! Finds secrets by the names that introduce them, so that broken messages and fragments are covered too.

use std::ops::Range;

use memchr::memmem;

use crate::mcx::data;

const DIGEST_PARAMETERS: [&str; 5] = ["response", "rspauth", "auts", "ck", "ik"];
/// How the names of other secrets end, in a parameter, a header or JSON.
const SECRET_ENDINGS: [&str; 8] = [
    "token",
    "password",
    "passwd",
    "secret",
    "apikey",
    "api-key",
    "api_key",
    "private_key",
];

pub fn find(text: &[u8]) -> Vec<Range<usize>> {
    let mut found = bare_tokens(text);
    let (mut from, mut content_end) = (0, 0);
    while let Some(offset) = memchr::memchr3(b'=', b':', b'<', &text[from..]) {
        let mark = from + offset;
        from = mark + 1;
        if text[mark] == b'<' {
            from = token_element(text, from, &mut found);
            continue;
        }
        if mark >= content_end
            && let Some(body) = short_message(text, mark)
        {
            let contents = data::contents(&text[body.clone()]).into_iter();
            found.extend(contents.map(|it| body.start + it.start..body.start + it.end));
            content_end = body.end;
        }
        let secret = match text[mark] {
            b'=' => after_equals(text, mark),
            _ => after_colon(text, mark),
        };
        if let Some(secret) = secret.filter(|secret| !secret.is_empty()) {
            from = secret.end;
            found.push(secret);
        }
    }
    found
}

fn after_equals(text: &[u8], mark: usize) -> Option<Range<usize>> {
    if text[..mark].ends_with(b"\nk") {
        let method_end = until(text, mark, b":\r\n");
        let key = method_end + usize::from(text.get(method_end) == Some(&b':'));
        return Some(key..until(text, key, b"\r\n"));
    }
    let name = name_before(text, mark);
    (is_one_of(name, &DIGEST_PARAMETERS) || is_secret(name))
        .then(|| value(text, after_space(text, mark + 1)))
}

fn is_secret(name: &[u8]) -> bool {
    SECRET_ENDINGS.iter().any(|ending| {
        let start = name.len().saturating_sub(ending.len());
        name[start..].eq_ignore_ascii_case(ending.as_bytes())
    })
}

/// A quoted value may be folded.
fn value(text: &[u8], start: usize) -> Range<usize> {
    let quoted = |from: usize, ends: &[u8]| {
        let mut end = until(text, from, ends);
        while matches!(text.get(end), Some(b'\r' | b'\n')) && after_space(text, end) > end {
            end = until(text, after_space(text, end), ends);
        }
        from..end
    };
    match text[start..] {
        [b'"', ..] => quoted(start + 1, b"\"\r\n"),
        [b'\'', ..] => quoted(start + 1, b"'\r\n"),
        [b'\\', b'"', ..] => quoted(start + 2, b"\\\"\r\n"),
        _ => start..until(text, start, b",;&>} \t\r\n"),
    }
}

/// Where a header ends. A line that is no header goes on with it, even if it lacks its blank.
fn header_end(text: &[u8], from: usize) -> usize {
    let mut end = until(text, from, b"\r\n");
    loop {
        let next = match text[end..] {
            [b'\r', b'\n', ..] => end + 2,
            [b'\n', ..] => end + 1,
            _ => return end,
        };
        let next_end = until(text, next, b"\r\n");
        if next_end == next
            || after_space(text, next) == next && text[next..next_end].contains(&b':')
        {
            return end;
        }
        end = next_end;
    }
}

/// All of an Authorization header but its scheme, unless it is made of parameters.
fn credentials(text: &[u8], start: usize) -> Option<Range<usize>> {
    let scheme_end = until(text, start, b" \t\r\n");
    let (scheme, token) = (&text[start..scheme_end], after_space(text, scheme_end));
    let is_opaque = is_one_of(scheme, &["bearer", "basic"]);
    let first_end = until(text, token, b" \t\r\n:=");
    if is_one_of(scheme, &["digest"]) || !is_opaque && text[first_end..].starts_with(b"=\"") {
        return None;
    }
    let has_scheme = is_opaque || first_end > token && scheme.iter().all(u8::is_ascii_alphabetic);
    let from = if has_scheme { token } else { start };
    Some(from..header_end(text, from))
}

/// JSON web tokens, and what follows the word "bearer" and is no word itself.
fn bare_tokens(text: &[u8]) -> Vec<Range<usize>> {
    let is_part = |byte: &&u8| byte.is_ascii_alphanumeric() || b"-_.~+/".contains(byte);
    let (mut found, mut read) = (Vec::new(), 0);
    for at in memchr::memchr3_iter(b'J', b' ', b'\t', text) {
        let before = &text[..at];
        let is_web_token = text[at] == b'J' && before.ends_with(b"ey");
        let is_bearer = text[at] != b'J'
            && before
                .last_chunk::<6>()
                .is_some_and(|word| word.eq_ignore_ascii_case(b"bearer"));
        if at < read || !is_web_token && !is_bearer {
            continue;
        }
        let start = if is_web_token {
            at - 2
        } else {
            after_space(text, at)
        };
        read = start + text[start..].iter().take_while(is_part).count();
        let token = text[start..read]
            .strip_suffix(b".")
            .unwrap_or(&text[start..read]);
        let is_word = token
            .iter()
            .skip(1)
            .all(|byte| byte.is_ascii_lowercase() || *byte == b'-');
        if token.len() >= if is_web_token { 16 } else { 8 } && !is_word {
            found.push(start..read);
        }
    }
    found
}

fn after_colon(text: &[u8], mark: usize) -> Option<Range<usize>> {
    let name = name_before(text, mark);
    let start = after_space(text, mark + 1);
    if is_one_of(name, &["inline", "ice-pwd"]) {
        Some(start..until(text, start, b"|; \t\r\n"))
    } else if is_one_of(name, &["key-mgmt"]) {
        let protocol_end = until(text, start, b" \t\r\n");
        let has_protocol = matches!(text.get(protocol_end), Some(b' ' | b'\t'));
        let data = if has_protocol {
            protocol_end + 1
        } else {
            start
        };
        Some(data..until(text, data, b"\r\n"))
    } else if is_one_of(name, &["authorization", "proxy-authorization"]) {
        credentials(text, start)
    } else if is_one_of(name, &["sip", "sips"]) {
        uri_password(text, mark + 1)
    } else if is_one_of(name, &["content-type", "c"]) {
        body_of_type(text, start, "application/mikey")
    } else if name.is_empty() {
        json_member(text, mark)
    } else {
        let before = text[..mark].trim_ascii_end();
        let is_header = before[..before.len() - name.len()]
            .last()
            .is_none_or(|it| *it == b'\n');
        (is_header && is_secret(name)).then(|| start..header_end(text, start))
    }
}

fn json_member(text: &[u8], colon: usize) -> Option<Range<usize>> {
    let key = match text[..colon].trim_ascii_end() {
        [key @ .., b'\\', b'"'] | [key @ .., b'"' | b'\''] => key,
        _ => return None,
    };
    let start = text.len() - text[colon + 1..].trim_ascii_start().len();
    is_secret(key).then(|| value(text, start))
}

fn uri_password(text: &[u8], user: usize) -> Option<Range<usize>> {
    const ENDS: &[u8] = b":@;?<>\"[ \t\r\n";
    let colon = until(text, user, ENDS);
    (text.get(colon) == Some(&b':')).then_some(())?;
    let at = until(text, colon + 1, ENDS);
    (text.get(at) == Some(&b'@')).then_some(colon + 1..at)
}

/// The body under the Content-Type whose colon this is, if it holds what an MCData user wrote.
fn short_message(text: &[u8], mark: usize) -> Option<Range<usize>> {
    is_one_of(name_before(text, mark), &["content-type", "c"]).then_some(())?;
    let media_type = after_space(text, mark + 1);
    body_of_type(text, media_type, "application/vnd.3gpp.mcdata-payload")
}

/// The body under a Content-Type of this name, up to the next part's delimiter.
fn body_of_type(text: &[u8], media_type: usize, name: &str) -> Option<Range<usize>> {
    let written = &text[media_type..until(text, media_type, b"; \t\r\n")];
    is_one_of(written, &[name]).then_some(())?;
    let body = memchr::memchr_iter(b'\n', &text[media_type..]).find_map(|offset| {
        let next = media_type + offset + 1;
        match text[next..] {
            [b'\n', ..] => Some(next + 1),
            [b'\r', b'\n', ..] => Some(next + 2),
            _ => None,
        }
    })?;
    let delimiter = memmem::rfind(&text[..media_type], b"\n--")
        .map(|at| at + 1)
        .or(text.starts_with(b"--").then_some(0))
        .map(|at| &text[at..until(text, at, b" \r\n")]);
    let length = delimiter.and_then(|delimiter| memmem::find(&text[body..], delimiter));
    Some(body..length.map_or(text.len(), |length| body + length))
}

/// Collects the text inside an `<…access-token>` element, and returns where to go on.
fn token_element(text: &[u8], name: usize, found: &mut Vec<Range<usize>>) -> usize {
    let is_token = |start: usize| {
        let end = until(text, start, b"<>/ \t\r\n");
        text[start..end]
            .last_chunk::<12>()
            .is_some_and(|tail| tail.eq_ignore_ascii_case(b"access-token"))
    };
    if !is_token(name) {
        return name;
    }
    let mut at = until(text, name, b">");
    if text[at - 1] == b'/' {
        return at;
    }
    while at < text.len() {
        let tag = until(text, at + 1, b"<");
        let is_cdata = text[tag..].starts_with(b"<![CDATA[");
        if !text[at + 1..tag].trim_ascii().is_empty() {
            found.push(at + 1..tag);
        }
        if is_cdata {
            let data = tag + "<![CDATA[".len();
            let end = memmem::find(&text[data..], b"]]>").map_or(text.len(), |end| data + end);
            found.push(data..end);
            at = until(text, end, b">");
        } else if text[tag..].starts_with(b"</") && is_token(tag + 2) {
            return tag;
        } else {
            at = until(text, tag, b">");
        }
    }
    text.len()
}

fn name_before(text: &[u8], mark: usize) -> &[u8] {
    let before = text[..mark].trim_ascii_end();
    let is_name = |byte: &u8| byte.is_ascii_alphanumeric() || b"-_".contains(byte);
    let start = before.iter().rposition(|byte| !is_name(byte));
    &before[start.map_or(0, |start| start + 1)..]
}

fn is_one_of(name: &[u8], names: &[&str]) -> bool {
    names
        .iter()
        .any(|known| name.eq_ignore_ascii_case(known.as_bytes()))
}

/// Skips blanks and folds, but not the end of a line.
fn after_space(text: &[u8], mut at: usize) -> usize {
    loop {
        match text[at..] {
            [b' ' | b'\t', ..] | [b'\n', b' ' | b'\t', ..] | [b'\r', b'\n', b' ' | b'\t', ..] => {
                at += 1;
            }
            _ => return at,
        }
    }
}

fn until(text: &[u8], from: usize, ends: &[u8]) -> usize {
    let length = text[from..].iter().position(|byte| ends.contains(byte));
    length.map_or(text.len(), |length| from + length)
}
