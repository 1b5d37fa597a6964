//! SIP URIs in full, and the characters of any other.

use super::cursor::{Class, Cursor, class};
use super::{Checked, Flaw, require};
use crate::sip::syntax;

static SCHEME: Class = class(b"+-.");
static USER: Class = class(b"-_.!~*'()&=+$,;?/:");
/// The underscore is not in the grammar, but resolvers take it.
static HOST: Class = class(b"-._");
static IPV6: Class = class(b":.");
static ALPHANUMERIC: Class = class(b"");
static PARAM: Class = class(b"-_.!~*'()[]/:&+$=");
static ANY: Class = class(b"-_.!~*'()[];/?:@&=+$,");
/// A telephone number may have `#`, and so may the URL of a page.
static FOREIGN: Class = class(b"-_.!~*'()[];/?:@&=+$,#");

const UNESCAPED: &str = "has a character that a URI must escape";

/// Takes characters of the class and escapes, and says whether there were any.
#[inline(always)]
fn escaped<'a>(cursor: &mut Cursor<'a>, class: &Class) -> Result<bool, Flaw<'a>> {
    let length = cursor.0.len();
    loop {
        cursor.take(class);
        match cursor.0.as_bytes() {
            [b'%', high, low, ..] if high.is_ascii_hexdigit() && low.is_ascii_hexdigit() => {
                cursor.advance(3);
            }
            [b'%', ..] => cursor.end("has a % without two hexadecimal digits")?,
            _ => return Ok(cursor.0.len() < length),
        }
    }
}

#[inline]
pub fn host<'a>(cursor: &mut Cursor<'a>, whole: &'a str) -> Checked<'a> {
    let start = cursor.0;
    if cursor.eat(b'[') {
        let is_closed = cursor.take(&IPV6).contains(':') && cursor.eat(b']');
        return require(is_closed, start, "has no IPv6 address between [ and ]");
    }
    let name = cursor.take(&HOST);
    if cursor.0.starts_with(':') {
        let address = Cursor(start).take(&IPV6);
        let is_ipv6 = address.len() > name.len() && address[name.len() + 1..].contains(':');
        require(!is_ipv6, address, "has an IPv6 address that is not in [ ]")?;
    }
    require(!name.is_empty(), whole, "has no host")
}

#[inline]
pub fn port<'a>(cursor: &mut Cursor<'a>, whole: &'a str) -> Checked<'a> {
    let port = cursor.take(&ALPHANUMERIC);
    require(
        syntax::number::<u16>(port).is_some(),
        if port.is_empty() { whole } else { port },
        "has a port that is not a number up to 65535",
    )
}

/// Gives the headers of a SIP URI, with their `?`.
pub fn check(uri: &str) -> Result<&str, Flaw<'_>> {
    let mut cursor = Cursor(uri);
    let scheme = cursor.take(&SCHEME);
    let has_scheme = scheme.starts_with(|c: char| c.is_ascii_alphabetic()) && cursor.eat(b':');
    require(has_scheme, uri, "has a URI with no scheme, such as sip:")?;
    if !syntax::same_word(scheme, "sip") && !syntax::same_word(scheme, "sips") {
        let has_rest = escaped(&mut cursor, &FOREIGN)?;
        cursor.end(UNESCAPED)?;
        return require(has_rest, uri, "has a URI that is only a scheme").map(|()| "");
    }
    if let Some((user, rest)) = syntax::cut(cursor.0, b'@') {
        let mut user = Cursor(user);
        let has_user = escaped(&mut user, &USER)?;
        user.end(UNESCAPED)?;
        require(has_user, uri, "has a URI with nothing before its @")?;
        cursor = Cursor(rest);
    }
    host(&mut cursor, uri)?;
    if cursor.eat(b':') {
        port(&mut cursor, uri)?;
    }
    while cursor.0.starts_with(';') {
        let semicolon = cursor.advance(1);
        let has_name = escaped(&mut cursor, &PARAM)?;
        require(has_name, semicolon, "has an empty URI parameter")?;
    }
    let headers = cursor.0;
    if cursor.eat(b'?') {
        escaped(&mut cursor, &ANY)?;
    }
    cursor.end(UNESCAPED).map(|()| headers)
}
