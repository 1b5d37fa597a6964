//! The classes of characters, and the pieces that many headers share.

use super::{Checked, Flaw, require};
use crate::sip::syntax;

/// For each byte, whether it is in the class. All are ASCII, so a run ends between characters.
pub type Class = [bool; 256];

/// Letters, digits and these marks.
pub const fn class(marks: &[u8]) -> Class {
    let (mut class, mut at) = ([false; 256], 0);
    while at < 128 {
        class[at] = (at as u8).is_ascii_alphanumeric();
        at += 1;
    }
    at = 0;
    while at < marks.len() {
        class[marks[at] as usize] = true;
        at += 1;
    }
    class
}

pub static TOKEN: Class = class(b"-.!%*_+`'~");
/// A token or a host.
pub static VALUE: Class = class(b"-.!%*_+`'~:[]");

/// What is left of a text.
pub struct Cursor<'a>(pub &'a str);

impl<'a> Cursor<'a> {
    #[inline(always)]
    pub fn take(&mut self, class: &Class) -> &'a str {
        let end = self.0.bytes().position(|byte| !class[usize::from(byte)]);
        self.advance(end.unwrap_or(self.0.len()))
    }

    #[inline(always)]
    pub fn advance(&mut self, length: usize) -> &'a str {
        let (taken, rest) = self.0.split_at(length);
        self.0 = rest;
        taken
    }

    #[inline(always)]
    pub fn skip_blanks(&mut self) {
        self.0 = self.0.trim_ascii_start();
    }

    #[inline(always)]
    pub fn eat(&mut self, mark: u8) -> bool {
        let is_next = self.0.as_bytes().first() == Some(&mark);
        if is_next {
            self.advance(1);
        }
        is_next
    }

    /// Takes a mark that may have blanks around it.
    #[inline(always)]
    pub fn separator(&mut self, mark: u8) -> Option<&'a str> {
        self.skip_blanks();
        let before = self.0;
        self.eat(mark).then(|| {
            self.skip_blanks();
            &before[..1]
        })
    }

    /// Fails at the next character, if there is one.
    #[inline(always)]
    pub fn end(&self, cause: &'static str) -> Checked<'a> {
        match self.0.chars().next() {
            None => Ok(()),
            Some(next) => require(false, &self.0[..next.len_utf8()], cause),
        }
    }

    /// Takes a quoted string, if one is next.
    #[inline(always)]
    pub fn quoted(&mut self) -> Result<bool, Flaw<'a>> {
        if !self.0.starts_with('"') {
            return Ok(false);
        }
        let end = syntax::end_of_quoted(self.0.as_bytes(), 1).ok_or(Flaw {
            at: self.0,
            cause: "has a quote that is never closed",
        })?;
        self.advance(end);
        Ok(true)
    }

    #[inline]
    pub fn params(&mut self) -> Checked<'a> {
        while let Some(semicolon) = self.separator(b';') {
            let name = self.take(&TOKEN);
            require(!name.is_empty(), semicolon, "has an empty parameter")?;
            if self.separator(b'=').is_some() && !self.quoted()? && self.take(&VALUE).is_empty() {
                if !self.0.starts_with([';', ',']) {
                    self.end("has a parameter value that needs quotes")?;
                }
                require(false, name, "has a parameter with nothing after its =")?;
            }
        }
        Ok(())
    }
}
