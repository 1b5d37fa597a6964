//! The words of the protocols, which are all that anonymised traffic keeps.

use std::sync::LazyLock;

use ahash::HashSet;

static WORDS: LazyLock<HashSet<&str>> =
    LazyLock::new(|| include_str!("vocabulary.txt").split_whitespace().collect());

/// How the names with dots begin that are no host's.
const DOTTED: [&str; 4] = ["g.", "vnd.", "3gpp-service.", "sip."];

pub fn is_word(text: &str) -> bool {
    WORDS.contains(&*text.to_ascii_lowercase())
}

/// Whether the token is a known word, or is made of them, as `mcptt-Params` and `anyExt` are.
pub fn is_known(token: &str) -> bool {
    if is_word(token) {
        return true;
    }
    if let Some((namespace, priority)) = token.split_once('.') {
        if priority.len() <= 2 && priority.parse::<u8>().is_ok() {
            return is_word(namespace);
        }
        let lower = token.to_ascii_lowercase();
        if !DOTTED.iter().any(|start| lower.starts_with(start)) {
            return false;
        }
    }
    let is_compound = |part| humps(part).all(|hump| hump.len() > 1 && is_word(hump));
    (token.split(['-', '_', '.'])).all(|part| is_word(part) || is_compound(part))
}

/// `MBMSUsageInfo` is `MBMS`, `Usage` and `Info`.
fn humps(mut rest: &str) -> impl Iterator<Item = &str> {
    std::iter::from_fn(move || {
        let bytes = rest.as_bytes();
        let is_lower = |at: usize| bytes.get(at).is_some_and(u8::is_ascii_lowercase);
        let starts_hump =
            |at: &usize| bytes[*at].is_ascii_uppercase() && (is_lower(at - 1) || is_lower(at + 1));
        let hump;
        (hump, rest) = rest.split_at((1..bytes.len()).find(starts_hump).unwrap_or(bytes.len()));
        (!hump.is_empty()).then_some(hump)
    })
}

#[cfg(test)]
mod tests {
    use super::is_known;

    #[test]
    fn protocol_names_are_known_and_other_names_are_not() {
        let known = "P-Asserted-Identity mcpttURI g.3gpp.icsi-ref mc_queueing mcpttp.15 AMR-WB";
        assert_eq!(known.split(' ').find(|word| !is_known(word)), None);
        let other = "alice fire-north proxy.service sip.example.org user-7 a1b2 Zürich";
        assert_eq!(other.split(' ').find(|word| is_known(word)), None);
    }
}
