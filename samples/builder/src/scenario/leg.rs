//! A dialog between two neighbours, and the pair of them that joins a user to a call.

use std::net::SocketAddr;

use crate::body::{self, Body, Terms};
use crate::network::{Node, User};

pub const ICSI: &str = "urn:urn-7:3gpp-service.ims.icsi.mcptt";
pub const TAGS: &str =
    r#"+g.3gpp.mcptt;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt""#;
pub const ACCEPT_CONTACT: [&str; 2] = [
    "*;+g.3gpp.mcptt;require;explicit",
    r#"*;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt";require;explicit"#,
];

/// Up is from the user towards the controlling function.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Way {
    Up,
    Down,
}

impl Way {
    pub fn back(self) -> Self {
        match self {
            Self::Up => Self::Down,
            Self::Down => Self::Up,
        }
    }
}

#[derive(Clone)]
pub struct End {
    pub node: Node,
    /// How its labels begin.
    pub author: String,
    pub product: &'static str,
    pub address: SocketAddr,
    pub speech: SocketAddr,
    /// Its URI in From or To.
    pub identity: String,
    pub tag: String,
    pub contact_uri: String,
    pub is_focus: bool,
    pub cseq: u32,
    pub sdp_session: u64,
    pub sdp_version: u32,
    /// The SSRC that it wants in the header of the floor control that it receives.
    pub floor_ssrc: Option<u32>,
    pub last_terms: Option<Terms>,
}

impl End {
    pub fn contact(&self) -> String {
        format!(
            "<{}>;{TAGS}{}",
            self.contact_uri,
            if self.is_focus { ";isfocus" } else { "" }
        )
    }

    /// Makes its Contact a session identity in the published form, which is a GRUU.
    pub fn use_gruu(&mut self, session: &str) {
        self.contact_uri += &format!(";gr={session}");
    }

    pub fn sdp(&mut self, terms: Terms) -> Body {
        if self.last_terms.replace(terms) != Some(terms) {
            self.sdp_version += 1;
        }
        body::sdp(
            self.speech,
            self.sdp_session,
            self.sdp_version,
            self.floor_ssrc,
            terms,
        )
    }
}

#[derive(Clone)]
pub struct Leg {
    pub call_id: String,
    /// The end nearer to the user.
    pub outer: End,
    pub inner: End,
}

impl Leg {
    /// The sender and the receiver.
    pub fn ends(&self, way: Way) -> (&End, &End) {
        match way {
            Way::Up => (&self.outer, &self.inner),
            Way::Down => (&self.inner, &self.outer),
        }
    }

    pub fn sender(&mut self, way: Way) -> &mut End {
        match way {
            Way::Up => &mut self.outer,
            Way::Down => &mut self.inner,
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reach {
    /// The access leg is a dialog of this call.
    Dialog,
    /// The access leg is a pre-established session.
    Session,
    /// A partner's group, with no access leg.
    Partner,
}

pub struct Member {
    pub user: User,
    pub reach: Reach,
    pub terms: Terms,
    /// Between the client and its participating function.
    pub access: Leg,
    /// Between that and the controlling function.
    pub network: Leg,
}

impl Member {
    /// The legs that carry media, in the order that a packet crosses them.
    pub fn path(&self, way: Way) -> impl Iterator<Item = &Leg> {
        let access = (self.reach != Reach::Partner).then_some(&self.access);
        let legs = match way {
            Way::Up => [access, Some(&self.network)],
            Way::Down => [Some(&self.network), access],
        };
        legs.into_iter().flatten()
    }

    /// The dialogs of the call itself, in the order that a request crosses them.
    pub fn dialogs(&mut self, way: Way) -> Vec<&mut Leg> {
        match (self.reach, way) {
            (Reach::Dialog, Way::Up) => vec![&mut self.access, &mut self.network],
            (Reach::Dialog, Way::Down) => vec![&mut self.network, &mut self.access],
            _ => vec![&mut self.network],
        }
    }
}
