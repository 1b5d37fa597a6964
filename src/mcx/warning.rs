//! MCPTT's numbered warning texts, `399 host "104 isfocus not assigned"`.

use std::net::{IpAddr, SocketAddr};

use crate::sip::{HeaderName, Message, syntax};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Warning<'a> {
    /// The whole header value.
    pub value: &'a str,
    /// The SIP warning code, which is 399 for MCPTT.
    pub code: &'a str,
    pub text: &'a str,
    /// The three digits that start the text. Wording varies, so this is what counts.
    pub number: Option<u16>,
}

impl<'a> Warning<'a> {
    pub fn parse(value: &'a str) -> Self {
        let code = value.split_ascii_whitespace().next().unwrap_or_default();
        let text = syntax::cut(value, b'"')
            .map_or("", |(_, text)| text.trim_end_matches('"').trim_ascii());
        let digits = text.bytes().take_while(u8::is_ascii_digit).count();
        Self {
            value,
            code,
            text,
            number: syntax::number(&text[..digits]).filter(|_| digits == 3),
        }
    }

    /// The address of the host that wrote it, unless it gives a name.
    pub fn agent_ip(&self) -> Option<IpAddr> {
        let agent = self.value.split_ascii_whitespace().nth(1)?;
        let with_port = agent.parse().map(|address: SocketAddr| address.ip());
        with_port.or(agent.trim_matches(['[', ']']).parse()).ok()
    }
}

pub fn warnings(message: &Message) -> impl Iterator<Item = Warning<'_>> {
    message.values(HeaderName::Warning).map(Warning::parse)
}

pub fn numbers(message: &Message) -> impl Iterator<Item = u16> {
    warnings(message).filter_map(|warning| warning.number)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_number_is_found_with_or_without_a_host() {
        let text = "SIP/2.0 403 No\r\nWarning: 399 h \"104 a, b\", 399 \"120 c\"\r\nWarning: 399 h \"1000 no number\"\r\n\r\n";
        let message = Message::parse(text.as_bytes()).unwrap();
        assert_eq!(numbers(&message).collect::<Vec<_>>(), [104, 120]);
    }
}
