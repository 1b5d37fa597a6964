//! What a filter looks for: words, all of which are required.

use std::ops::Range;

use memchr::memmem::Finder;

use crate::results::records::LadderRow;
use crate::sip::unescape;

/// One word, or a phrase in double quotes, whatever the case of its ASCII letters.
#[derive(Clone)]
pub struct Term {
    pub text: String,
    finder: Finder<'static>,
}

#[derive(Clone)]
pub struct Needle {
    pub terms: Vec<Term>,
}

impl Term {
    fn new(text: &str) -> Self {
        let text = text.to_ascii_lowercase();
        let finder = Finder::new(&text).into_owned();
        Self { text, finder }
    }

    pub fn is_in(&self, text: impl AsRef<[u8]>) -> bool {
        self.finder
            .find(&text.as_ref().to_ascii_lowercase())
            .is_some()
    }

    /// It also looks into a REFER's escaped body, since the screen shows that decoded.
    pub fn is_in_step(&self, step: &LadderRow) -> bool {
        let text = step.text();
        self.is_in(&*text)
            || (step.bytes.starts_with(b"REFER ") && self.is_in(&*unescape(&text)))
            || step.findings.iter().any(|finding| {
                [&finding.rule, &finding.clause, &finding.message]
                    .iter()
                    .any(|text| self.is_in(text))
            })
    }
}

impl Needle {
    pub fn new(text: &str) -> Option<Self> {
        let mut terms = Vec::new();
        for (index, part) in text.split('"').enumerate() {
            match index % 2 {
                0 => terms.extend(part.split_whitespace().map(Term::new)),
                _ => terms.extend((!part.is_empty()).then(|| Term::new(part))),
            }
        }
        (!terms.is_empty()).then_some(Self { terms })
    }

    /// Whether each word is in one of the texts.
    pub fn is_in<T: AsRef<[u8]>>(&self, texts: impl IntoIterator<Item = T> + Clone) -> bool {
        (self.terms.iter()).all(|term| texts.clone().into_iter().any(|text| term.is_in(text)))
    }

    pub fn is_in_step(&self, step: &LadderRow) -> bool {
        self.terms.iter().all(|term| term.is_in_step(step))
    }

    pub fn ranges(&self, text: &str) -> Vec<Range<usize>> {
        let text = text.to_ascii_lowercase();
        let found = self.terms.iter().flat_map(|term| {
            (term.finder.find_iter(text.as_bytes())).map(|at| at..at + term.text.len())
        });
        found.collect()
    }
}
