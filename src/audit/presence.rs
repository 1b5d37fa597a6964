//! Affiliations and functional aliases, as PIDF bodies state them (TS 24.379, 9.3.1 and 9A.3.1).

use std::borrow::Cow;

use super::documents;
use crate::mcx::xml;
use crate::sip::{HeaderName, Message, syntax};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Subject {
    /// The entity is a user, and the entries are its groups.
    GroupsOfUser,
    /// The entity is a group, and each tuple is a user. Servers exchange this form.
    UsersOfGroup,
    /// The entity is a user, and the entries are its functional aliases.
    AliasesOfUser,
    UsersOfAlias,
}

/// One `<affiliation>` or `<functionalAlias>`.
pub struct Entry<'a> {
    /// The group, alias or client that it names.
    pub name: Cow<'a, str>,
    pub status: Option<&'a str>,
}

pub struct Tuple<'a> {
    /// A client ID, or in the forms that servers exchange, a user.
    pub id: Cow<'a, str>,
    pub entries: Vec<Entry<'a>>,
}

pub struct Presence<'a> {
    pub subject: Subject,
    pub entity: Cow<'a, str>,
    pub tuples: Vec<Tuple<'a>>,
    /// `emergency` or `in-peril`.
    pub group_status: Option<Cow<'a, str>>,
}

impl<'a> Presence<'a> {
    /// `None` unless the message has a readable PIDF body of a mission-critical service.
    /// `is_between_servers` settles the form of a body that has no entries.
    pub fn of(sip: &'a Message, is_between_servers: bool) -> Option<Self> {
        let text = documents::body(sip, "pidf+xml")?;
        let (mut entity, mut group_status) = (None, None);
        let (mut tuples, mut groups, mut aliases) = (Vec::new(), Vec::new(), Vec::new());
        let (mut is_by_user, mut is_by_server) = (false, false);
        let walked = xml::walk(text, |node, _| {
            let entry = |name| Entry {
                name: xml::text(name),
                status: node.attribute("status"),
            };
            match node.name {
                "affiliation" => {
                    let (group, client) = (node.attribute("group"), node.attribute("client"));
                    is_by_user |= group.is_some();
                    is_by_server |= group.is_none();
                    groups.push(entry(group.or(client).unwrap_or_default()));
                }
                "functionalAlias" => {
                    let (id, user) = (node.attribute("functionalAliasID"), node.attribute("user"));
                    is_by_user |= id.is_some() && groups.is_empty();
                    is_by_server |= id.is_none();
                    aliases.push(entry(id.or(user).unwrap_or_default()));
                }
                "tuple" => {
                    let id = xml::text(node.attribute("id").unwrap_or_default());
                    tuples.push((
                        id,
                        std::mem::take(&mut groups),
                        std::mem::take(&mut aliases),
                    ));
                }
                "groupStatus" => group_status = Some(xml::text(node.inner)),
                "presence" => entity = node.attribute("entity").map(xml::text),
                _ => {}
            }
        });
        let has_groups = tuples.iter().any(|(_, groups, _)| !groups.is_empty());
        let has_aliases = tuples.iter().any(|(_, _, aliases)| !aliases.is_empty());
        let is_alias_form = text.contains("p-id-fa")
            || (text.contains("PresInfoFA") && !text.contains("PresInfo:"));
        let is_ours = has_groups || has_aliases || text.contains("PresInfo");
        if walked.is_err() || !is_ours || text.contains("EncryptedData") || text.contains(";iv=") {
            return None;
        }
        let is_of_aliases = !has_groups && (has_aliases || is_alias_form);
        let is_server_form =
            is_by_server || group_status.is_some() || (is_between_servers && !is_by_user);
        let tuples = tuples.into_iter().map(|(id, groups, aliases)| Tuple {
            id,
            entries: if is_of_aliases { aliases } else { groups },
        });
        Some(Self {
            subject: match (is_of_aliases, is_server_form) {
                (false, false) => Subject::GroupsOfUser,
                (false, true) => Subject::UsersOfGroup,
                (true, false) => Subject::AliasesOfUser,
                (true, true) => Subject::UsersOfAlias,
            },
            entity: entity?,
            tuples: tuples.collect(),
            group_status,
        })
    }

    pub fn entries(&self) -> impl Iterator<Item = &Entry<'a>> {
        self.tuples.iter().flat_map(|tuple| &tuple.entries)
    }
}

/// The lifetime that a REGISTER, PUBLISH or SUBSCRIBE asks for, or that its response grants.
pub fn expires(sip: &Message) -> Option<u64> {
    let contact = sip.address(HeaderName::Contact);
    let of_contact = contact.and_then(|contact| contact.param("expires"));
    let text = of_contact.map(|param| param.value);
    syntax::number(text.or_else(|| sip.value(HeaderName::Expires))?)
}

/// The event package of a PUBLISH, SUBSCRIBE or NOTIFY.
pub fn event(sip: &Message) -> &str {
    let value = sip.value(HeaderName::Event).unwrap_or_default();
    syntax::value_and_params(value).0
}
