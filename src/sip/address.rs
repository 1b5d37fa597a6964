//! Header values that hold a URI: From, To, Contact, Refer-To and the like.

use super::syntax::{self, Param};
use super::uri::Uri;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Address<'a> {
    pub uri: &'a str,
    /// The header's own parameters. Without angle brackets, all parameters are the header's.
    pub params: &'a str,
}

impl<'a> Address<'a> {
    #[inline(always)]
    pub fn parse(value: &'a str) -> Self {
        let open = if value.starts_with('<') {
            Some(0)
        } else {
            syntax::find_unquoted(value, b'<')
        };
        let (uri, params) = match open {
            Some(open) => {
                let inside = &value[open + 1..];
                syntax::cut(inside, b'>').unwrap_or((inside, ""))
            }
            None => syntax::value_and_params(value),
        };
        Self {
            uri: syntax::trim(uri),
            params,
        }
    }

    pub fn uri(&self) -> Uri<'a> {
        Uri::parse(self.uri)
    }

    #[inline]
    pub fn param(&self, name: &str) -> Option<Param<'a>> {
        syntax::param(self.params, name)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tags_after_a_bare_uri_belong_to_the_header() {
        let contact = Address::parse(r#"sip:a@h:5070;+sip.instance="<urn:uuid:1>";isfocus"#);
        assert_eq!(contact.uri, "sip:a@h:5070");
        assert!(contact.param("isfocus").is_some());
    }

    #[test]
    fn parameters_inside_brackets_belong_to_the_uri() {
        let contact = Address::parse(r#""A <b>" <sip:a@h;isfocus> ; tag = 1"#);
        assert_eq!(contact.uri, "sip:a@h;isfocus");
        assert!(contact.param("isfocus").is_none());
        assert_eq!(contact.param("TAG").unwrap().value, "1");
    }
}
