//! The lines of a session description. Their order is not judged.

use super::{Checked, Flaw, is_digits, require};
use crate::sip::syntax;

fn lines(sdp: &str) -> impl Iterator<Item = &str> {
    let lines = syntax::lines(sdp.trim_end_matches('\0')).map(syntax::trim);
    lines.filter(|line| !line.is_empty())
}

/// Whether an origin, an address, a port, a time or a bandwidth has a flaw. The rest of a
/// description is the same from call to call.
pub fn has_flawed_value(sdp: &str) -> bool {
    lines(sdp).any(|line| !line.starts_with('a') && check(line).is_err())
}

pub fn flaw(sdp: &str) -> Option<Flaw<'_>> {
    let first = lines(sdp).next()?;
    let has = |letter| lines(sdp).any(|line| line.starts_with(letter));
    require(first == "v=0", first, "does not start with v=0")
        .and_then(|()| lines(sdp).try_for_each(check))
        .and_then(|()| require(has("o="), first, "has no o= line"))
        .and_then(|()| require(has("s="), first, "has no s= line"))
        .and_then(|()| require(has("t="), first, "has no t= line"))
        .err()
}

#[inline]
fn check(line: &str) -> Checked<'_> {
    let [letter @ b'a'..=b'z', b'=', ..] = line.as_bytes() else {
        return require(
            false,
            line,
            "has a line that does not start with a small letter and =",
        );
    };
    let value = &line[2..];
    let mut fields = value.split_ascii_whitespace();
    let (holds, cause) = match letter {
        b'v' => (value == "0", "has a version other than 0"),
        b'o' => (
            fields.nth(1).is_some_and(is_digits)
                && fields.next().is_some_and(is_digits)
                && fields.count() == 3,
            "has an o= line that is not a name, two numbers, IN, IP4 or IP6, and an address",
        ),
        b'c' => match [fields.next(), fields.next(), fields.next(), fields.next()] {
            [Some("IN"), Some("IP4"), Some(address), None] => {
                (!address.contains(':'), "has an IP4 address with a colon")
            }
            fields => (
                matches!(fields, [_, _, Some(_), None]),
                "has a c= line that is not IN, IP4 or IP6, and an address",
            ),
        },
        b't' => (
            fields.by_ref().take(2).filter(|it| is_digits(it)).count() == 2 && fields.count() == 0,
            "has a t= line that is not two numbers",
        ),
        b'b' => (
            syntax::cut(value, b':').is_some_and(|(_, rate)| is_digits(rate)),
            "has a b= line that is not a type, a colon and a number",
        ),
        b'm' => {
            let port = fields.nth(1).unwrap_or(line);
            let number = syntax::cut(port, b'/').map_or(port, |(number, _)| number);
            let is_port = syntax::number::<u16>(number).is_some();
            require(is_port, port, "has a port that is not a number up to 65535")?;
            (
                fields.nth(1).is_some(),
                "has an m= line without a protocol and a format",
            )
        }
        b'a' => (
            value.strip_prefix("rtpmap:").is_none_or(is_rtpmap),
            "has an a=rtpmap line that is not a payload type and a name/rate",
        ),
        _ => return Ok(()),
    };
    require(holds, line, cause)
}

fn is_rtpmap(value: &str) -> bool {
    let (format, encoding) = syntax::word(value);
    match syntax::number::<u8>(format) {
        // A static payload type has its rate by its number, and the RFCs' own examples leave it out.
        Some(..96) => !encoding.is_empty(),
        Some(96..128) => encoding.split('/').nth(1).is_some_and(is_digits),
        _ => false,
    }
}
