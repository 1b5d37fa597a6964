//! The lines that write a message in a script, which are also the edits of a case.

use super::message::{Message, Part};
use super::source::first_word;
use super::{hex, info};
use crate::sip::Sip;

/// The placeholders are filled when the message is sent.
const SDP_HEAD: &str = "v=0\r\no=- {origin} IN IP4 {ip}\r\ns=-\r\nc=IN IP4 {ip}\r\nt=0 0\r\n";

impl Message {
    /// `service` decides the kind of info body, if the edit has to add one.
    pub fn edit(&mut self, edit: &str, service: &str) -> Result<(), String> {
        let (word, rest) = first_word(edit);
        match word {
            "uri" if self.head.status().is_none() => self.head.set_request_uri(rest),
            "status" if self.head.status().is_some() => self.head.start_line = status_line(rest)?,
            "cut" | "replace" => {
                let change = if word == "cut" {
                    Some((rest, ""))
                } else {
                    rest.split_once("=>")
                };
                let (old, new) = change.ok_or("expected OLD => NEW")?;
                let old = literal(old);
                if old.is_empty() || !self.replace(&old, &literal(new)) {
                    return Err(format!("the message has no {old:?}"));
                }
            }
            "bytes" => self.set_body(hex::replace(&self.body, rest)?),
            "info" | "sdp" | "body" | "+body" | "-body" | "more" | "part" | "|" | "hex"
            | "-element" | "-line" => {
                let mut parts = self.parts();
                edit_parts(&mut parts, word, rest, service)?;
                self.set_parts(parts);
            }
            _ => self.edit_header(word, rest)?,
        }
        Ok(())
    }

    fn edit_header(&mut self, word: &str, value: &str) -> Result<(), String> {
        if let Some(name) = word.strip_suffix(':') {
            match name.strip_prefix('+') {
                Some(name) => self.head.add_header(name, value),
                None => self.head.set_header(name, value),
            }
            return Ok(());
        }
        let name = word
            .strip_prefix('-')
            .ok_or("this is no header and no edit")?;
        let is_unwanted = |line: &str| crate::sip::is_named(line, name) && line.contains(value);
        self.head.headers.retain(|line| !is_unwanted(line));
        Ok(())
    }
}

/// `|`, `hex` and `part` add to the last part, so `body` and `more` put theirs there.
fn edit_parts(parts: &mut Vec<Part>, word: &str, rest: &str, service: &str) -> Result<(), String> {
    let no_part = "no `body` or `sdp` comes before it";
    match word {
        "info" => info::edit(parts, rest, service)?,
        "sdp" => {
            parts.retain(|part| part.media_type() != "application/sdp");
            parts.push(Part::new("application/sdp", SDP_HEAD));
        }
        "body" | "+body" => {
            let (media_type, text) = first_word(rest);
            parts.retain(|part| word == "+body" || part.media_type() != media_type);
            parts.push(Part::new(media_type, &literal(text)));
        }
        "-body" | "more" => {
            let at = parts.iter().position(|p| p.media_type().contains(rest));
            let part = parts.remove(at.ok_or(format!("the message has no {rest} body"))?);
            parts.extend((word == "more").then_some(part));
        }
        "part" => (parts.last_mut().ok_or(no_part)?.headers).push(rest.to_owned()),
        "|" => (parts.last_mut().ok_or(no_part)?.bytes).extend(format!("{rest}\r\n").bytes()),
        "hex" => (parts.last_mut().ok_or(no_part)?.bytes).extend(hex::parse(rest)?),
        _ => {
            let remove = if word == "-line" {
                without_lines
            } else {
                without_elements
            };
            let mut is_found = false;
            for part in parts {
                let (text, kept) = (part.text(), remove(&part.text(), rest));
                if kept != text {
                    (part.bytes, is_found) = (kept.into(), true);
                }
            }
            if !is_found {
                return Err(format!("no body has {rest}"));
            }
        }
    }
    Ok(())
}

fn without_lines(text: &str, wanted: &str) -> String {
    let lines = text.split_inclusive('\n');
    lines.filter(|line| !line.contains(wanted)).collect()
}

fn without_elements(text: &str, name: &str) -> String {
    let mut text = text.to_owned();
    while let Some(element) = info::find_element(&text, name) {
        text.replace_range(element, "");
    }
    text
}

/// Text as it is written, or between single quotes to keep its outer spaces. `\n` ends a line.
fn literal(text: &str) -> String {
    let text = text.trim();
    let quoted = text.strip_prefix('\'').and_then(|t| t.strip_suffix('\''));
    quoted.unwrap_or(text).replace("\\n", "\r\n")
}

pub fn status_line(status: &str) -> Result<String, String> {
    let status = status
        .parse()
        .map_err(|_| format!("{status} is no status"))?;
    Ok(Sip::new(String::new()).response(status, "").start_line)
}
