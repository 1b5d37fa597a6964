//! What a request outside a dialog is for. The three services use the same bodies under their own
//! prefixes, so only the ends of names are read.

use super::key::Key;
use crate::mcx::{Element, McxMessage, Service, SessionType, xml};
use crate::sip::multipart::{self, Part};
use crate::sip::{HeaderName, Method};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Purpose {
    #[default]
    Unknown,
    /// An INVITE or a REFER.
    Call,
    Affiliation,
    FunctionalAlias,
    /// A subscription to a session's participants.
    Roster,
    /// An emergency alert, or word of a group's emergency or imminent peril.
    Alert,
    AlertReceipt,
    /// One user asks another to change their affiliation.
    AffiliationCommand,
    Regroup,
    /// One user's request to another: call-back, remote change, transfer and the like.
    UserRequest,
    /// The answer to that request, which never follows from it at a server.
    UserReply,
    /// Short data, file distribution, and their dispositions.
    Data,
    /// A location request or configuration, or a bearer announcement, for the server's own client.
    ClientInstruction,
    /// A location or listening report, for the client's own server.
    ClientReport,
}

impl Purpose {
    pub fn is_presence(self) -> bool {
        matches!(self, Self::Affiliation | Self::FunctionalAlias)
    }
}

/// What the bodies of a request say about its purpose.
#[derive(Clone, Copy, Debug, Default)]
pub struct Contents {
    pub purpose: Purpose,
    /// What every function passes on unchanged: a regroup's URI, or a short message's signalling.
    pub subject: Option<Key>,
    /// What is asked of the subject, such as to raise an alert or to cancel it.
    pub action: Option<Key>,
    /// The client that a presence document is about.
    pub client_id: Option<Key>,
    /// Whether a presence document is about a group or an alias, as its owner is sent.
    pub is_for_owner: bool,
    /// Whether it is about a user, as a participating function is sent.
    pub is_about_user: bool,
    /// Whether it says that it is for a group, or that it is from one user to others.
    pub is_for_group: bool,
    pub is_between_users: bool,
    pub lists_groups: bool,
    pub lists_users: bool,
}

impl Contents {
    pub fn of(mcx: &McxMessage) -> Self {
        let mut contents = Self::default();
        match mcx.sip.method {
            Method::Invite | Method::Refer => contents.read_call(mcx.intent()),
            Method::Message => contents.read_message(mcx),
            _ if mcx.token_is(HeaderName::Event, "presence") => contents.read_presence(mcx),
            _ if mcx.token_is(HeaderName::Event, "conference") => {
                contents.purpose = Purpose::Roster
            }
            _ => {}
        }
        contents
    }

    fn read_call(&mut self, mcx: &McxMessage) {
        use SessionType::{Adhoc, AmbientListening, Chat, FirstToAnswer, Prearranged, Private};
        self.purpose = Purpose::Call;
        match mcx.session_type {
            Some(Prearranged | Chat | Adhoc) => self.is_for_group = true,
            Some(Private | FirstToAnswer | AmbientListening) => self.is_between_users = true,
            _ if mcx.service == Service::Mcptt => {}
            // MCData has a request type in place of a session type.
            _ => {
                for_each_part(mcx, |part| {
                    if is_kind(&part, "-info") && !is_kind(&part, "-location-info") {
                        self.read_info(part.body);
                    }
                });
                self.action = None;
            }
        }
    }

    fn read_presence(&mut self, mcx: &McxMessage) {
        let body = mcx.sip.body();
        let is_alias = ["functionalAlias", "PresInfoFA", "functional-alias-status"]
            .iter()
            .any(|name| body.contains(name));
        self.purpose = match is_alias {
            true => Purpose::FunctionalAlias,
            false => Purpose::Affiliation,
        };
        for_each_part(mcx, |part| {
            if !is_kind(&part, "pidf") {
                return;
            }
            let _ = xml::walk(part.body, |node, ancestors| {
                let has = |name| node.attribute(name).is_some();
                if !matches!(node.name, "affiliation" | "functionalAlias") {
                    return;
                }
                self.is_for_owner |= has("client") || has("user");
                self.is_about_user |= has("group") || has("functionalAliasID");
                let tuple = ancestors.iter().find(|outer| outer.name == "tuple");
                let client = match self.is_for_owner {
                    true => node.attribute("client"),
                    false => tuple.and_then(|tuple| tuple.attribute("id")),
                };
                self.client_id = self.client_id.or(client.map(Key::of));
            });
        });
    }

    fn read_message(&mut self, mcx: &McxMessage) {
        let (mut by_body, mut by_info, mut local) = (None, None, None);
        for_each_part(mcx, |part| {
            if is_kind(&part, "-signalling") || is_kind(&part, "-affiliation-command") {
                by_body = Some(match is_kind(&part, "-signalling") {
                    true => Purpose::Data,
                    false => Purpose::AffiliationCommand,
                });
                self.subject = Some(Key::of(part.body.trim_ascii()));
            } else if is_kind(&part, "-regroup") {
                by_body = Some(Purpose::Regroup);
                self.read_regroup(part.body);
            } else if is_kind(&part, "-location-info") || is_kind(&part, "-usage-info") {
                local = local.or(direction(part.body));
            } else if is_kind(&part, "-info") {
                by_info = self.read_info(part.body);
            }
        });
        // An alert that has lost its indication still has a location, and is no report.
        let is_local = !mcx.has(Element::CallingGroupId)
            && (!mcx.has(Element::CallingUserId) || local == Some(Purpose::ClientInstruction));
        self.purpose = (by_body.or(by_info).or(local.filter(|_| is_local))).unwrap_or_default();
        // A disposition has no request type.
        self.is_between_users |= self.purpose == Purpose::Data && !self.is_for_group;
    }

    fn read_info(&mut self, body: &str) -> Option<Purpose> {
        let (mut is_alert, mut is_receipt, mut request) = (false, false, None);
        let (mut is_raised, mut is_about_area) = (false, false);
        let _ = xml::walk(body, |node, _| match node.name {
            "alert-ind-rcvd" | "emergency-ind-rcvd" | "imminentperil-ind-rcvd" => is_receipt = true,
            "alert-ind" | "emergency-ind" | "imminentperil-ind" | "adhoc-alert-ind" => {
                is_alert = true;
                is_raised |= node.inner.contains("true");
            }
            "request-type" | "response-type" => request = Some(xml::text(node.inner)),
            "emergency-alert-area-ind" | "group-geo-area-ind" => is_about_area = true,
            _ => {}
        });
        if let Some(request) = &request {
            self.is_for_group = request.contains("group");
            self.is_between_users = !self.is_for_group;
        }
        if is_about_area {
            return Some(Purpose::ClientInstruction);
        }
        if is_alert || is_receipt {
            self.action = Some(Key::of(is_raised));
            return Some(match is_receipt {
                true => Purpose::AlertReceipt,
                false => Purpose::Alert,
            });
        }
        let request = request?;
        self.action = Some(Key::of(&*request));
        Some(match &*request {
            name if name.ends_with("-sds") || name.ends_with("-fd") => Purpose::Data,
            name if name.ends_with("-response") => Purpose::UserReply,
            _ => Purpose::UserRequest,
        })
    }

    fn read_regroup(&mut self, body: &str) {
        let _ = xml::walk(body, |node, _| match node.name {
            "groups-for-regroup" => self.lists_groups = true,
            "users-for-regroup" => self.lists_users = true,
            "regroup-action" => self.action = Some(Key::of(&*xml::text(node.inner))),
            name if name.ends_with("regroup-uri") && self.subject.is_none() => {
                self.subject = Some(Key::of(&*xml::text(node.inner)));
            }
            _ => {}
        });
    }
}

/// Which way a location or bearer document travels.
fn direction(body: &str) -> Option<Purpose> {
    let mut found = None;
    let _ = xml::walk(body, |node, ancestors| {
        found = found.or(match node.name {
            _ if ancestors.len() != 1 => None,
            "Request" | "Configuration" | "announcement" => Some(Purpose::ClientInstruction),
            name if name == "Report" || name.ends_with("-status") => Some(Purpose::ClientReport),
            _ => None,
        });
    });
    found
}

fn for_each_part<'a>(mcx: &'a McxMessage, mut visit: impl FnMut(Part<'a>)) {
    // What cannot be opened is reported elsewhere, and here only leaves the purpose unknown.
    let _ = multipart::visit_parts(&mcx.sip, &mut visit);
}

fn is_kind(part: &Part, ending: &str) -> bool {
    let media_type = part.media_type().split('+').next().unwrap_or_default();
    let start = media_type.len().saturating_sub(ending.len());
    media_type.as_bytes()[start..].eq_ignore_ascii_case(ending.as_bytes())
}
