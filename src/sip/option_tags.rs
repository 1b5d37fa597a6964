//! The option tags that rules ask about again and again, as a set.

use super::syntax::same_word;

const KNOWN: [&str; 6] = [
    "timer",
    "100rel",
    "tdialog",
    "norefersub",
    "explicitsub",
    "nosub",
];

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct OptionTags(u8);

impl OptionTags {
    /// The set of that one tag, if it is among them.
    #[inline(always)]
    pub fn named(tag: &str) -> Option<Self> {
        let position = KNOWN.iter().position(|known| same_word(tag, known))?;
        Some(Self(1 << position))
    }

    pub fn add(&mut self, tag: &str) {
        self.0 |= Self::named(tag).unwrap_or_default().0;
    }

    pub fn contains(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }
}
