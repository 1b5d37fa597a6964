//! What a rule says of one message.

use super::fault::{Fault, FaultKey};
use super::reason::InconclusiveReason as Reason;
use crate::sip::Span;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Verdict {
    NotApplicable,
    Pass,
    Fail(Box<Fault>),
    /// The capture cannot show the answer.
    Inconclusive(Reason),
    /// The answer lies in messages still to come. If they never do, it is inconclusive for this reason.
    Wait(Reason),
}

impl From<Fault> for Verdict {
    #[cold]
    fn from(fault: Fault) -> Self {
        Self::Fail(Box::new(fault))
    }
}

impl Verdict {
    /// The bytes at this place are wrong.
    #[cold]
    pub fn fail(at: Span, message: impl Into<String>) -> Self {
        Fault::new(FaultKey::Bytes(at), at, message).into()
    }

    #[inline]
    pub fn pass_if(holds: bool, otherwise: impl FnOnce() -> Self) -> Self {
        if holds { Self::Pass } else { otherwise() }
    }

    pub fn tentative(mut self) -> Self {
        if let Self::Fail(fault) = &mut self {
            fault.is_tentative = true;
        }
        self
    }

    /// Withholds an accusation while there is a doubt.
    #[inline]
    pub fn unless_doubted(self, doubt: Option<Reason>) -> Self {
        match (&self, doubt) {
            (Self::Fail(_), Some(reason)) => Self::Inconclusive(reason),
            _ => self,
        }
    }

    /// The worst of several verdicts, the first of equals.
    #[inline]
    pub fn worst(verdicts: impl IntoIterator<Item = Self>) -> Self {
        let rank = |verdict: &Self| match verdict {
            Self::Fail(_) => 0,
            Self::Wait(_) => 1,
            Self::Inconclusive(_) => 2,
            Self::Pass => 3,
            Self::NotApplicable => 4,
        };
        verdicts
            .into_iter()
            .min_by_key(rank)
            .unwrap_or(Self::NotApplicable)
    }
}

/// Text from traffic, cut short enough to stand in a finding's message.
#[cold]
pub fn quoted(text: &str) -> String {
    const MOST: usize = 120;
    let words: Vec<_> = text[..text.floor_char_boundary(MOST)]
        .split_ascii_whitespace()
        .collect();
    format!(
        "\"{}{}\"",
        words.join(" "),
        if text.len() > MOST { "…" } else { "" }
    )
}
