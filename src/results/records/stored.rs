//! Serde adapters that let a whole call be stored and read back by the same process.

use std::collections::HashSet;
use std::sync::{LazyLock, Mutex, PoisonError};

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::{CallSummary, Finding};

/// Text of the program's own, never from traffic. Serde would try to borrow a plain `&str`.
pub type Word = &'static str;

/// The program has few such words, so each is allocated once and never freed.
fn intern(text: &str) -> Word {
    static WORDS: LazyLock<Mutex<HashSet<Word>>> = LazyLock::new(Mutex::default);
    let mut words = WORDS.lock().unwrap_or_else(PoisonError::into_inner);
    words.get(text).copied().unwrap_or_else(|| {
        let word: Word = text.to_owned().leak();
        words.insert(word);
        word
    })
}

pub fn word<'de, D: Deserializer<'de>>(input: D) -> Result<Word, D::Error> {
    <&str>::deserialize(input).map(intern)
}

pub fn named_values<'de, D: Deserializer<'de>>(input: D) -> Result<Vec<(Word, String)>, D::Error> {
    let values = Vec::<(&str, String)>::deserialize(input)?.into_iter();
    Ok(values.map(|(name, value)| (intern(name), value)).collect())
}

/// A summary together with the field that reports leave out.
pub mod summary {
    use super::*;

    pub fn serialize<S: Serializer>(call: &CallSummary, out: S) -> Result<S::Ok, S::Error> {
        (call, call.serial).serialize(out)
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(input: D) -> Result<CallSummary, D::Error> {
        let (call, serial) = Deserialize::deserialize(input)?;
        Ok(CallSummary { serial, ..call })
    }
}

/// Findings together with the fields that reports leave out.
pub mod findings {
    use super::*;

    pub fn serialize<S: Serializer>(findings: &[Finding], out: S) -> Result<S::Ok, S::Error> {
        out.collect_seq((findings.iter()).map(|f| (f, f.rule_index, f.input, &f.excerpt)))
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(input: D) -> Result<Vec<Finding>, D::Error> {
        let join = |(finding, rule_index, input, excerpt)| Finding {
            rule_index,
            input,
            excerpt,
            ..finding
        };
        Ok(Vec::deserialize(input)?.into_iter().map(join).collect())
    }
}
