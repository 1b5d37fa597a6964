//! Makes a message of an excerpt: finds its end, and undoes what logging and pasting do to it.

use super::finder::Excerpt;
use super::lines::Line;
use super::syntax;

/// A log that is shorter than it says by no more than this has had its addresses edited.
const EDITING: usize = 48;

/// A mail program wraps a line that is longer than about this.
const MAIL_WIDTH: usize = 72;
const MAX_TYPE: usize = 512;

pub struct Mended {
    pub text: String,
    /// The number in the file of each of its lines.
    pub numbers: Vec<u64>,
}

/// The ways in which the lines may have ended when they were sent.
#[derive(Clone, Copy)]
enum Ends {
    AsLogged,
    Standard,
}

impl Ends {
    fn of(self, line: &Line) -> &'static str {
        match self {
            Self::AsLogged if !line.has_carriage_return => "\n",
            _ => "\r\n",
        }
    }

    fn join(self, lines: &[Line]) -> String {
        lines
            .iter()
            .flat_map(|line| [line.text.as_str(), self.of(line)])
            .collect()
    }

    /// The first `least` lines or more, if they have just this length with or without their last end.
    fn fit(self, lines: &[Line], least: usize, length: usize) -> Option<String> {
        let mut sum = 0;
        for (count, line) in (1..).zip(lines) {
            let without_end = sum + line.text.len();
            sum = without_end + self.of(line).len();
            if count >= least && (length == sum || length == without_end) {
                let mut text = self.join(&lines[..count]);
                text.truncate(length);
                return Some(text);
            }
        }
        None
    }
}

/// `None` if the message was cut short.
pub fn mend(excerpt: &mut Excerpt) -> Option<Mended> {
    let mut lines = std::mem::take(&mut excerpt.lines);
    let is_logged = excerpt.marker.is_some();
    single_space(&mut lines);
    if !is_logged {
        fold_wrapped(&mut lines);
    }
    let head = close_head(&mut lines);
    let value = |name| {
        lines[..head]
            .iter()
            .find_map(|line| syntax::value(&line.text, name))
    };
    let stated: Option<usize> = value("Content-Length").and_then(|it| it.parse().ok());
    let (has_length, kind) = (value("Content-Length").is_some(), value("Content-Type"));
    let expects_body = kind.is_some() || stated > Some(0);
    let body = match expects_body {
        true => Body::find(
            &lines[head..],
            kind.map_or("", |it| &it[..it.floor_char_boundary(MAX_TYPE)]),
            stated,
        ),
        false => Body {
            lines: 0,
            is_closed: Some(true),
        },
    };
    let numbers = lines.iter().map(|line| line.number).collect();
    let has_returns = lines[0].has_carriage_return;
    let ends = if has_returns {
        Ends::AsLogged
    } else {
        Ends::Standard
    };

    // Where the logger vouches for the bytes, even a wrong Content-Length is the sender's.
    let length = excerpt.marker.as_ref().and_then(|marker| marker.length);
    if let Some(text) = length.and_then(|length| ends.fit(&lines, head + body.lines, length)) {
        return Some(Mended { text, numbers });
    }
    let fitted = stated.and_then(|stated| {
        let fit = |ends: Ends| ends.fit(&lines[head..], body.lines, stated);
        fit(ends).or_else(|| fit(Ends::AsLogged))
    });
    let found = Ends::Standard.join(&lines[head..head + body.lines]);
    let size = Ends::Standard.join(&lines[..head]).len() + found.len();
    let missing = match fitted {
        Some(_) => 0,
        None => (stated.unwrap_or(0).saturating_sub(found.len()))
            .max(length.unwrap_or(0).saturating_sub(size)),
    };
    let is_cut = match body.is_closed {
        _ if body.lines == 0 && expects_body => stated != Some(0),
        Some(true) if expects_body || lines[head - 1].number > 0 => false,
        Some(false) => missing > 0 || (fitted.is_none() && !is_logged && stated.is_none()),
        _ => {
            is_logged
                && missing
                    > if excerpt.is_exact.is_some() {
                        EDITING
                    } else {
                        0
                    }
        }
    };
    let is_head_cut =
        is_logged && !has_length && excerpt.is_exact.is_none() && lines[head - 1].number == 0;
    let is_elided = |line: &Line| {
        let text = line.text.trim().trim_end_matches([']', ')', '>']);
        ["...", "…", "truncated"]
            .iter()
            .any(|mark| text.ends_with(mark))
    };
    let is_elided = missing > 0 && lines[head..].iter().take(body.lines + 1).any(is_elided);
    if is_cut || is_head_cut || is_elided || head < 3 {
        return None;
    }
    let body = fitted.unwrap_or(found);
    let is_vouched = has_returns && excerpt.is_exact == Some(true);
    for line in lines[..head]
        .iter_mut()
        .filter(|_| !is_vouched && stated != Some(body.len()))
    {
        if let Some((name, _)) =
            syntax::value(&line.text, "Content-Length").and(line.text.split_once(':'))
        {
            line.text = format!("{name}: {}", body.len());
        }
    }
    let text = Ends::Standard.join(&lines[..head]) + &body;
    Some(Mended { text, numbers })
}

/// Some editors and mail programs take each CR for a line of its own.
fn single_space(lines: &mut Vec<Line>) {
    if lines.get(1).is_some_and(|line| line.text.is_empty()) {
        let mut follows_line = false;
        lines.retain(|line| {
            follows_line = !(follows_line && line.text.is_empty());
            follows_line
        });
    }
}

/// A header that was wrapped at a blank means the same as one that is folded there.
fn fold_wrapped(lines: &mut [Line]) {
    for at in 2..lines.len() {
        let (before, text) = (&lines[at - 1].text, &lines[at].text);
        if text.trim().is_empty() || syntax::value(before, "Content-Length").is_some() {
            return;
        }
        let word = text.split(' ').next().unwrap_or_default();
        let is_wrapped = !word.is_empty() && before.len() + word.len() >= MAIL_WIDTH;
        let is_own_line =
            syntax::header(text).is_some() || (is_body_start(text) && !word.contains(':'));
        if is_wrapped && !is_own_line {
            lines[at].text.insert(0, ' ');
        }
    }
}

fn is_body_start(text: &str) -> bool {
    text.starts_with("v=") || text.starts_with(['<', '{']) || text.starts_with("--")
}

/// One that is not in the file has no number.
fn blank() -> Line {
    Line {
        has_carriage_return: true,
        ..Line::default()
    }
}

/// Gives the head its empty line, which journald drops and people leave out, and returns its
/// length with that.
fn close_head(lines: &mut Vec<Line>) -> usize {
    let is_header = |line: &Line| syntax::header(&line.text).is_some();
    let has_no_body = |line: &Line| syntax::value(&line.text, "Content-Length") == Some("0");
    let mut end = 1;
    let mut may_be_over = false;
    while let Some(line) = lines.get(end).filter(|line| !line.text.trim().is_empty()) {
        // After the last header, a log's "call: answered" must not pass for another.
        let name = syntax::header(&line.text).map(|(name, _)| name);
        let is_prose = may_be_over
            && name.is_some_and(|name| {
                !syntax::is_usual_header(name)
                    && !name.starts_with(char::is_uppercase)
                    && name.len() > 1
            });
        let is_folded = line.text.starts_with([' ', '\t']);
        let is_stray =
            !is_body_start(&line.text) && !may_be_over && lines.get(end + 1).is_some_and(is_header);
        if is_prose || !(name.is_some() || is_folded || is_stray) {
            break;
        }
        may_be_over |= has_no_body(line);
        end += 1;
    }
    match lines
        .get_mut(end)
        .filter(|line| line.text.trim().is_empty())
    {
        Some(line) => line.text.clear(),
        None => {
            let rest = lines.split_off(end);
            lines.push(blank());
            restore_part_blanks(rest, lines);
        }
    }
    end + 1
}

/// Where the head has lost its empty line, so have the heads of the parts.
fn restore_part_blanks(body: Vec<Line>, lines: &mut Vec<Line>) {
    let mut is_in_head = false;
    for line in body {
        if is_in_head && syntax::header(&line.text).is_none() && !line.text.starts_with([' ', '\t'])
        {
            lines.extend((!line.text.is_empty()).then(blank));
            is_in_head = false;
        }
        is_in_head |= line.text.starts_with("--") && !line.text.trim_end().ends_with("--");
        lines.push(line);
    }
}

/// How far a body reaches by its own form.
struct Body {
    lines: usize,
    /// Whether it has its last delimiter or tag. `None` for a form that has none.
    is_closed: Option<bool>,
}

impl Body {
    fn find(lines: &[Line], kind: &str, stated: Option<usize>) -> Self {
        let texts = || lines.iter().map(|line| line.text.trim());
        let first = texts().find(|text| !text.is_empty()).unwrap_or_default();
        let lead = texts().take_while(|text| text.is_empty()).count();
        let paragraph = lead
            + texts()
                .skip(lead)
                .take_while(|text| !text.is_empty())
                .count();
        let through = |last: Option<usize>| last.map_or(0, |last| last + 1);
        let delimiter = texts()
            .find(|text| text.starts_with("--") && kind.contains(&text[2..]) && text.len() > 2);
        let delimiter = delimiter.or(first.starts_with("--").then_some(first));
        let (lines, is_closed) = if first.is_empty() || (stated == Some(0) && !is_body_start(first))
        {
            (0, None)
        } else if let Some(delimiter) = delimiter {
            let last = texts().position(|text| text.strip_prefix(delimiter) == Some("--"));
            let is_of_body =
                |text: &str| is_body_start(text) || is_sdp(text) || text.ends_with('>');
            (
                through(last.or_else(|| texts().rposition(is_of_body))),
                Some(last.is_some()),
            )
        } else if first.starts_with('<') {
            let last = root_end(lines);
            let is_tagged = |text: &str| text.contains('<');
            (
                through(last.or_else(|| texts().take(paragraph).rposition(is_tagged))),
                Some(last.is_some()),
            )
        } else if is_sdp(first) {
            (through(texts().take(paragraph).rposition(is_sdp)), None)
        } else if kind.to_ascii_lowercase().contains("sdp")
            || kind.contains("xml")
            || kind.contains("multipart")
        {
            // What follows a head whose body was left out is not that body.
            let fits = stated.is_some_and(|it| Ends::Standard.fit(lines, 1, it).is_some());
            (usize::from(fits), None)
        } else {
            let mut sum = 0;
            let within = texts().take(paragraph).take_while(|text| {
                sum += text.len() + 1;
                stated.is_none_or(|stated| sum <= stated + 1)
            });
            (within.count().max(1), None)
        };
        Self { lines, is_closed }
    }
}

fn is_sdp(text: &str) -> bool {
    matches!(text.as_bytes(), [b'a'..=b'z', b'=', ..])
}

/// The line on which an XML document's root element ends.
fn root_end(lines: &[Line]) -> Option<usize> {
    let mut tags = lines.iter().flat_map(|line| line.text.split('<').skip(1));
    let root = tags.find(|tag| tag.starts_with(char::is_alphabetic))?;
    let end_tag = format!("</{}", root.split([' ', '\t', '>', '/']).next()?);
    let closes = |line: &Line| {
        let mut after = line.text.split(&end_tag).skip(1);
        after.any(|rest| rest.trim_start().starts_with('>'))
    };
    let is_empty_root = |line: &Line| line.text.ends_with(root) && root.trim_end().ends_with("/>");
    (lines.iter().position(closes)).or_else(|| lines.iter().position(is_empty_root))
}
