//! Media feature tags in Contact and Accept-Contact.

use crate::sip::syntax::{self, Param, same_word};
use crate::sip::{HeaderName, Message, unescape};

pub const ICSI: &str = "urn:urn-7:3gpp-service.ims.icsi.mcptt";
const USUAL_ICSI_REF: &str = ";+g.3gpp.icsi-ref=\"urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt\"";

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Deserialize)]
pub enum Tag {
    #[serde(rename = "+g.3gpp.mcptt")]
    Mcptt,
    /// `+g.3gpp.icsi-ref` holding MCPTT's service identifier.
    #[serde(rename = "+g.3gpp.icsi-ref")]
    Icsi,
    #[serde(rename = "isfocus")]
    Isfocus,
    /// A tag or service identifier of MCData or MCVideo.
    #[serde(skip)]
    Sibling,
}

impl Tag {
    pub fn name(self) -> &'static str {
        match self {
            Self::Mcptt => "+g.3gpp.mcptt",
            Self::Icsi => "+g.3gpp.icsi-ref",
            Self::Isfocus => "isfocus",
            Self::Sibling => "an MCData or MCVideo tag",
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Tags(u8);

impl Tags {
    /// The tags among a header value's parameters.
    pub(super) fn parse(params: &str) -> Self {
        let (mut tags, rest) = Self::parse_usual(params);
        syntax::params(rest).for_each(|param| tags.read(&param));
        tags
    }

    /// Reads parameters for as long as they have their usual spelling, and returns the rest.
    fn parse_usual(mut rest: &str) -> (Self, &str) {
        let mut tags = Self::default();
        loop {
            let found = whole_param(rest, ";+g.3gpp.mcptt")
                .map(|after| (Tag::Mcptt, after))
                .or_else(|| Some((Tag::Icsi, whole_param(rest, USUAL_ICSI_REF)?)))
                .or_else(|| Some((Tag::Isfocus, whole_param(rest, ";isfocus")?)));
            let Some((tag, after)) = found else {
                return (tags, rest);
            };
            tags.set(tag, true);
            rest = after;
        }
    }

    pub fn has(self, tag: Tag) -> bool {
        self.0 & (1 << tag as u8) != 0
    }

    pub fn name_mcptt(self) -> bool {
        self.has(Tag::Mcptt) || self.has(Tag::Icsi)
    }

    fn set(&mut self, tag: Tag, is_present: bool) {
        self.0 |= u8::from(is_present) << tag as u8;
    }

    fn read(&mut self, param: &Param) {
        // RFC 3840 lets a boolean tag state its value.
        let is_true = param.value.is_empty() || same_word(param.value, "TRUE");
        match syntax::strip_prefix_ignoring_case(param.name, "+g.3gpp.") {
            None => self.set(Tag::Isfocus, is_true && param.is("isfocus")),
            Some(name) if same_word(name, "mcptt") => self.set(Tag::Mcptt, is_true),
            Some(name) if same_word(name, "icsi-ref") => self.read_services(param.value),
            Some(name) => self.set(Tag::Sibling, names_sibling(name)),
        }
    }

    fn read_services(&mut self, list: &str) {
        for service in unescape(list).split(',').map(str::trim_ascii) {
            self.set(Tag::Icsi, same_word(service, ICSI));
            self.set(Tag::Sibling, is_sibling_service(service));
        }
    }
}

/// What follows `param`, if the text starts with all of that parameter.
#[inline(always)]
fn whole_param<'a>(text: &'a str, param: &str) -> Option<&'a str> {
    text.strip_prefix(param)
        .filter(|after| after.is_empty() || after.starts_with(';'))
}

fn names_sibling(name: &str) -> bool {
    ["mcdata", "mcvideo"]
        .iter()
        .any(|sibling| syntax::strip_prefix_ignoring_case(name, sibling).is_some())
}

pub(super) fn is_sibling_service(service: &str) -> bool {
    syntax::strip_prefix_ignoring_case(service, "urn:urn-7:3gpp-service.ims.icsi.")
        .is_some_and(names_sibling)
}

/// What all Accept-Contact values ask for together.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Preferences {
    pub named: Tags,
    /// Those named in a value that has both `require` and `explicit`.
    pub demanded: Tags,
}

impl Preferences {
    pub(super) fn parse(message: &Message) -> Self {
        let mut all = Self::default();
        for header in message.headers(HeaderName::AcceptContact) {
            match Tags::parse_usual(header.value.strip_prefix('*').unwrap_or_default()) {
                (tags, ";require;explicit" | ";explicit;require") => all.add(tags, true),
                _ => syntax::list(header.value).for_each(|value| all.read(value)),
            }
        }
        all
    }

    fn read(&mut self, value: &str) {
        let (mut tags, mut require, mut explicit) = (Tags::default(), false, false);
        for param in syntax::params(value) {
            require |= param.is("require");
            explicit |= param.is("explicit");
            tags.read(&param);
        }
        self.add(tags, require && explicit);
    }

    fn add(&mut self, tags: Tags, is_demanded: bool) {
        self.named.0 |= tags.0;
        self.demanded.0 |= if is_demanded { tags.0 } else { 0 };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_service_is_found_in_a_list_but_not_as_a_prefix() {
        let listed = Tags::parse(
            r#";+G.3GPP.ICSI-REF="urn%3aurn-7%3a3gpp-service.ims.icsi.mcdata.sds, urn%3aurn-7%3a3gpp-service.ims.icsi.mcptt""#,
        );
        assert!(listed.has(Tag::Icsi) && listed.has(Tag::Sibling));
        let longer = Tags::parse(
            r#";+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt.x";+g.3gpp.mcptt-x"#,
        );
        assert!(!longer.name_mcptt());
    }

    #[test]
    fn a_tag_set_to_false_is_absent() {
        assert!(Tags::parse(r#"isfocus="TRUE""#).has(Tag::Isfocus));
        assert!(!Tags::parse(r#"isfocus="FALSE""#).has(Tag::Isfocus));
    }
}
