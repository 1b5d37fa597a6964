//! What a run did not read or did not judge, and so what its pass is worth.

use schemars::JsonSchema;
use serde::Serialize;

use super::records::Outcome;

/// Traffic that could hold a fault, and was not read or not judged.
#[derive(Clone, Debug, PartialEq, Serialize, JsonSchema)]
pub struct Gap {
    /// The kind of the notice that tells of it.
    pub kind: &'static str,
    pub count: u64,
    pub message: String,
}

pub fn gaps(outcome: &Outcome) -> Vec<Gap> {
    let notices = outcome.notices.iter().filter(|notice| notice.is_gap);
    notices
        .map(|notice| Gap {
            kind: notice.kind,
            count: notice.count,
            message: notice.message.clone(),
        })
        .collect()
}

/// The gaps as one reason of a verdict. The notices have the rest of their words.
pub fn in_words(gaps: &[Gap]) -> Option<String> {
    let first = &gaps.first()?.message;
    Some(match gaps.len() - 1 {
        0 => first.clone(),
        1 => format!("{first}, and 1 more gap is among the notices"),
        more => format!("{first}, and {more} more gaps are among the notices"),
    })
}
