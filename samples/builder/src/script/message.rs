//! A SIP message whose body may be binary, and its parts.

use super::hex;
use crate::flow::Payload;
use crate::sip::{Sip, is_named, split};

const BOUNDARY: &str = "next-part";
/// These describe a part, and stand among the message's own headers when it is the only one.
const PART_HEADERS: [&str; 4] = [
    "Content-Type",
    "Content-Disposition",
    "Content-ID",
    "Content-Transfer-Encoding",
];

#[derive(Clone)]
pub struct Message {
    /// Its own body is always empty.
    pub head: Sip,
    pub body: Vec<u8>,
}

#[derive(Clone)]
pub struct Part {
    pub headers: Vec<String>,
    pub bytes: Vec<u8>,
}

impl Part {
    pub fn new(media_type: &str, text: &str) -> Self {
        Self {
            headers: vec![format!("Content-Type: {media_type}")],
            bytes: text.into(),
        }
    }

    pub fn media_type(&self) -> &str {
        let line = self.headers.iter().find(|h| is_named(h, "Content-Type"));
        line.map_or("", |line| split(line).1)
    }

    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.bytes).into_owned()
    }

    fn parse(bytes: &[u8]) -> Option<Self> {
        let end = hex::find(bytes, b"\r\n\r\n")?;
        let lines = str::from_utf8(&bytes[..end]).ok()?.trim_start().lines();
        Some(Self {
            headers: lines.map(str::to_owned).collect(),
            bytes: bytes[end + 4..].to_vec(),
        })
    }
}

impl Message {
    pub fn new(start_line: String) -> Self {
        Self {
            head: Sip::new(start_line),
            body: Vec::new(),
        }
    }

    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let Part { headers, bytes } = Part::parse(bytes)?;
        let (start_line, headers) = headers.split_first()?;
        let mut message = Self::new(start_line.clone());
        (message.head.headers, message.body) = (headers.to_vec(), bytes);
        start_line.contains("SIP/").then_some(message)
    }

    pub fn payload(mut self) -> Payload {
        match String::from_utf8(self.body) {
            Ok(text) => {
                self.head.body = text;
                Payload::Sip(self.head)
            }
            Err(binary) => {
                Payload::Raw([self.head.to_string().as_bytes(), binary.as_bytes()].concat())
            }
        }
    }

    pub fn set_body(&mut self, body: Vec<u8>) {
        (self.head).set_header("Content-Length", &body.len().to_string());
        self.body = body;
    }

    pub fn parts(&self) -> Vec<Part> {
        let Some(media_type) = self.head.header("Content-Type") else {
            return Vec::new();
        };
        let Some((_, boundary)) = media_type.split_once("boundary=") else {
            let headers = self.head.headers.iter().filter(|h| describes_part(h));
            return vec![Part {
                headers: headers.cloned().collect(),
                bytes: self.body.clone(),
            }];
        };
        let body = [b"\r\n", &self.body[..]].concat();
        let pieces = hex::split(&body, format!("\r\n--{boundary}").as_bytes());
        pieces.into_iter().filter_map(Part::parse).collect()
    }

    pub fn set_parts(&mut self, mut parts: Vec<Part>) {
        let is_kept = |line: &String| !describes_part(line) && !is_named(line, "Content-Length");
        self.head.headers.retain(is_kept);
        if parts.len() > 1 {
            let mut whole = Part::new(&format!("multipart/mixed;boundary={BOUNDARY}"), "");
            for part in parts {
                let head = format!("--{BOUNDARY}\r\n{}\r\n\r\n", part.headers.join("\r\n"));
                (whole.bytes).extend([head.as_bytes(), &part.bytes, b"\r\n"].concat());
            }
            whole.bytes.extend(format!("--{BOUNDARY}--\r\n").bytes());
            parts = vec![whole];
        }
        let (headers, body) = parts
            .pop()
            .map(|p| (p.headers, p.bytes))
            .unwrap_or_default();
        self.head.headers.extend(headers);
        self.set_body(body);
    }

    /// Replaces text in the start line, the headers and the body, and says whether it was there.
    pub fn replace(&mut self, old: &str, new: &str) -> bool {
        let before = self.head.clone();
        self.head.rewrite(|text| text.replace(old, new));
        let pieces = hex::split(&self.body, old.as_bytes());
        let is_in_body = pieces.len() > 1;
        if is_in_body {
            self.set_body(pieces.join(new.as_bytes()));
        }
        is_in_body || self.head != before
    }
}

pub fn describes_part(line: &str) -> bool {
    PART_HEADERS.iter().any(|name| is_named(line, name))
}
