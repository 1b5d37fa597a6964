//! As much of SIP as it takes to find a message in other text, and to guess its addresses.

const METHODS: [&str; 14] = [
    "INVITE",
    "ACK",
    "BYE",
    "CANCEL",
    "OPTIONS",
    "REGISTER",
    "PRACK",
    "SUBSCRIBE",
    "NOTIFY",
    "PUBLISH",
    "INFO",
    "REFER",
    "MESSAGE",
    "UPDATE",
];

/// Those that a message is likely to begin with, and the short forms of those that are read here.
const USUAL_HEADERS: [(&str, &str); 11] = [
    ("Via", "v"),
    ("From", "f"),
    ("To", "t"),
    ("Call-ID", "i"),
    ("Contact", "m"),
    ("Content-Type", "c"),
    ("Content-Length", "l"),
    ("CSeq", ""),
    ("Max-Forwards", ""),
    ("Route", ""),
    ("Record-Route", ""),
];

fn is_token(c: char) -> bool {
    c.is_ascii_alphanumeric() || "-.!%*_+`'~".contains(c)
}

/// Where a request line or a status line begins, if the line ends with one.
pub fn start_line(line: &str) -> Option<usize> {
    let is_status = |at: &usize| match line.as_bytes()[at + "SIP/2.0 ".len()..].trim_ascii_start() {
        [b'1'..=b'9', b'0'..=b'9', b'0'..=b'9', rest @ ..] => rest
            .first()
            .is_none_or(|next| *next == b' ' || next.is_ascii_digit()),
        _ => false,
    };
    request_line(line).or_else(|| line.find("SIP/2.0 ").filter(is_status))
}

fn request_line(line: &str) -> Option<usize> {
    let (before, version) = line.trim_end().rsplit_once(" SIP/")?;
    if !matches!(version.as_bytes(), [b'0'..=b'9', b'.', b'0'..=b'9']) {
        return None;
    }
    let (rest, target) = before.trim_end().rsplit_once(' ')?;
    let rest = rest.trim_end();
    let method = rest.trim_end_matches(is_token).len();
    if target.contains(':') && method < rest.len() {
        let known = METHODS.iter().find(|known| rest.ends_with(*known));
        return Some(known.map_or(method, |known| rest.len() - known.len()));
    }
    // A Request-URI with a blank in it is a fault to report.
    let known = METHODS
        .iter()
        .filter_map(|method| before.rfind(&format!("{method} ")));
    known.max().filter(|at| before[*at..].contains(':'))
}

/// A header's name and value.
pub fn header(line: &str) -> Option<(&str, &str)> {
    let (name, value) = line.split_once(':')?;
    let name = name.trim_end_matches([' ', '\t']);
    let is_name = name.starts_with(|c: char| !c.is_ascii_digit() && c != '-');
    (is_name && name.chars().all(is_token)).then(|| (name, value.trim()))
}

pub fn is_usual_header(name: &str) -> bool {
    USUAL_HEADERS.iter().any(|(usual, _)| is_named(name, usual))
}

fn is_named(name: &str, wanted: &str) -> bool {
    let mut short = USUAL_HEADERS.iter().filter(|(long, _)| *long == wanted);
    name.eq_ignore_ascii_case(wanted) || short.any(|(_, short)| name.eq_ignore_ascii_case(short))
}

/// The line's value, if it is this header.
pub fn value<'a>(line: &'a str, wanted: &str) -> Option<&'a str> {
    header(line).and_then(|(name, value)| is_named(name, wanted).then_some(value))
}

/// The values of a header in a whole message.
pub fn values<'a>(message: &'a str, wanted: &'a str) -> impl Iterator<Item = &'a str> {
    let head = message.lines().skip(1).take_while(|line| !line.is_empty());
    head.filter_map(move |line| value(line, wanted))
}
