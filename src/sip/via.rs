//! One value of a Via header.

use super::syntax;
use super::uri::host_and_port;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Via<'a> {
    pub host: &'a str,
    pub port: Option<u16>,
    pub params: &'a str,
}

#[inline]
pub fn has_cookie(branch: &str) -> bool {
    syntax::strip_prefix_ignoring_case(branch, "z9hG4bK").is_some()
}

impl<'a> Via<'a> {
    pub fn parse(value: &'a str) -> Self {
        let (head, params) = syntax::value_and_params(value);
        let transport_on = head.rsplit('/').next().unwrap_or(head).trim_ascii_start();
        let sent_by = transport_on.trim_start_matches(|c: char| !c.is_ascii_whitespace());
        let (host, port) = host_and_port(sent_by.trim_ascii());
        Self { host, port, params }
    }

    pub fn param(&self, name: &str) -> Option<&'a str> {
        syntax::param(self.params, name).map(|param| param.value)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spaces_and_ipv6_are_read() {
        let via = Via::parse("SIP / 2.0 / UDP [2001:db8::1] : 5070 ; branch = z9hG4bK1");
        assert_eq!((via.host, via.port), ("2001:db8::1", Some(5070)));
        assert_eq!(via.param("branch"), Some("z9hG4bK1"));
    }
}
