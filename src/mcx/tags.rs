//! Media feature tags in Contact and Accept-Contact.

use std::sync::LazyLock;

use crate::sip::syntax::{self, Param, same_word};
use crate::sip::{HeaderName, Message, unescape};
use crate::spec::{Service, tables};

pub const ICSI_REF: &str = "+g.3gpp.icsi-ref";

/// The services that a header's parameters name, and whether they have `isfocus`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Tags {
    /// By `Service`.
    services: [bool; Service::MISSION_CRITICAL.len()],
    pub is_focus: bool,
}

/// Each parameter as nearly every sender spells it, with what it says.
static USUAL: LazyLock<Vec<(String, Tags)>> = LazyLock::new(|| {
    let of_services = tables().services.iter().flat_map(|service| {
        let escaped = |icsi: &String| format!("{ICSI_REF}=\"{}\"", icsi.replace(':', "%3A"));
        let tags = service.feature_tags.iter().cloned();
        tags.chain(service.icsi.iter().map(escaped))
    });
    let read = |text: String| (format!(";{text}"), Tags::parse_any(Tags::default(), &text));
    ["isfocus".to_owned()]
        .into_iter()
        .chain(of_services)
        .map(read)
        .collect()
});

impl Tags {
    /// The tags among a header value's parameters.
    pub(super) fn parse(params: &str) -> Self {
        let (tags, rest) = Self::parse_usual(params);
        tags.parse_any(rest)
    }

    fn parse_any(mut self, params: &str) -> Self {
        syntax::params(params).for_each(|param| self.read(&param));
        self
    }

    /// Reads parameters for as long as they have their usual spelling, and returns the rest.
    fn parse_usual(mut rest: &str) -> (Self, &str) {
        let mut tags = Self::default();
        while rest.starts_with(";+") || rest.starts_with(";i") {
            let mut usual = USUAL.iter();
            let found = usual.find_map(|(text, says)| Some((*says, whole_param(rest, text)?)));
            let Some((says, after)) = found else { break };
            tags.add(says);
            rest = after;
        }
        (tags, rest)
    }

    pub fn name(self, service: Service) -> bool {
        self.services.get(service as usize) == Some(&true)
    }

    /// The first service that they name.
    pub fn service(self) -> Option<Service> {
        (Service::MISSION_CRITICAL.into_iter()).find(|service| self.name(*service))
    }

    fn add(&mut self, other: Self) {
        self.is_focus |= other.is_focus;
        for (own, theirs) in self.services.iter_mut().zip(other.services) {
            *own |= theirs;
        }
    }

    fn read(&mut self, param: &Param) {
        // RFC 3840 lets a boolean tag state its value.
        let is_true = param.value.is_empty() || same_word(param.value, "TRUE");
        self.is_focus |= is_true && param.is("isfocus");
        if !param.name.starts_with('+') {
            return;
        }
        let listed = param.is(ICSI_REF).then(|| unescape(param.value));
        for (is_named, table) in self.services.iter_mut().zip(&tables().services) {
            *is_named |= match &listed {
                Some(list) => list
                    .split(',')
                    .any(|icsi| table.has_icsi(icsi.trim_ascii())),
                None => is_true && table.feature_tags.iter().any(|tag| param.is(tag)),
            };
        }
    }
}

/// What follows `param`, if the text starts with all of that parameter.
#[inline(always)]
fn whole_param<'a>(text: &'a str, param: &str) -> Option<&'a str> {
    let (start, after) = text.split_at_checked(param.len())?;
    ((after.is_empty() || after.starts_with(';')) && start == param).then_some(after)
}

/// The tags that any Accept-Contact value names.
pub(super) fn accepted(message: &Message) -> Tags {
    let mut all = Tags::default();
    for header in message.headers(HeaderName::AcceptContact) {
        match Tags::parse_usual(header.value.strip_prefix('*').unwrap_or_default()) {
            (tags, ";require;explicit" | ";explicit;require") => all.add(tags),
            _ => all = syntax::list(header.value).fold(all, Tags::parse_any),
        }
    }
    all
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_service_is_found_in_a_list_but_not_as_a_prefix() {
        let listed = Tags::parse(
            r#";+G.3GPP.ICSI-REF="urn%3aurn-7%3a3gpp-service.ims.icsi.mcdata.sds, urn%3aurn-7%3a3gpp-service.ims.icsi.mcptt""#,
        );
        assert!(listed.name(Service::Mcptt) && listed.name(Service::Mcdata));
        let longer = Tags::parse(
            r#";+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt.x";+g.3gpp.mcptt-x"#,
        );
        assert!(!longer.name(Service::Mcptt));
    }

    #[test]
    fn a_tag_set_to_false_is_absent() {
        assert!(Tags::parse(r#"isfocus="TRUE""#).is_focus);
        assert!(!Tags::parse(r#"isfocus="FALSE""#).is_focus);
    }
}
