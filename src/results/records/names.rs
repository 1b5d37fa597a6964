//! The names of users and groups, as people say and type them.

use crate::sip::Uri;

/// `fire-north` for `sip:fire-north@mcx.example.org`.
pub fn short_name(uri: &str) -> &str {
    let parsed = Uri::parse(uri);
    match parsed.user {
        "" => uri,
        // A password follows the colon.
        user if parsed.is_sip() => user.split(':').next().unwrap_or(user),
        user => user,
    }
}

/// Whether what was typed is this URI, or its user part or a word of that. A domain is nobody's name.
pub fn is_called(uri: &str, typed: &str) -> bool {
    has_word(short_name(uri), typed) || (typed.contains(['@', ':']) && has_word(uri, typed))
}

/// `bob` is not in `jimbob` or `bob2`.
pub fn has_word(text: &str, word: &str) -> bool {
    let (text, word) = (text.to_lowercase(), word.to_lowercase());
    text.match_indices(&word).any(|(at, _)| {
        !text[..at].ends_with(char::is_alphanumeric)
            && !text[at + word.len()..].starts_with(char::is_alphanumeric)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_identity_matches_whole_words() {
        assert!(has_word("<sip:Bob@example.org>", "bob"));
        assert!(!has_word("<sip:jimbob@example.org>, <sip:bob2@x>", "bob"));
        assert!(is_called("sip:bob@example.org", "bob@example.org"));
        assert!(!is_called("sip:bob@example.org", "example"));
    }
}
