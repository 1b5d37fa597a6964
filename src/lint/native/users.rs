//! Lists of users, held against the users that the capture has shown.

use std::borrow::Cow;

use ahash::AHashSet;

use super::{Run, Table, applies_if};
use crate::lint::context::RuleContext;
use crate::lint::verdict::{Verdict, quoted};
use crate::mcx::xml::{self, Node};
use crate::mcx::{McxMessage, Role};
use crate::sip::Uri;
use crate::track::{Key, Logon};

pub const TABLE: Table = &[
    ("regroup.lists-served-users", Run::Sip(lists_served_users)),
    ("roster.lists-ids", Run::Sip(lists_ids)),
];

/// What `read` makes of each `<user>`, in any XML body.
fn users<'a>(mcx: &'a McxMessage, read: fn(&Node<'a>) -> Option<&'a str>) -> Vec<&'a str> {
    let mut found = Vec::new();
    for body in mcx.bodies().iter().filter(|body| body.is_xml) {
        // A body that is ill-formed has a rule of its own.
        let _ = xml::walk(body.text.of(mcx.sip.text()), |node, _| {
            found.extend(Some(node).filter(|it| it.name == "user").and_then(read));
        });
    }
    found
}

/// A participant is named by its MC ID, not by the public identity that it logged on with.
fn lists_ids(context: &RuleContext) -> Verdict {
    let entities = users(context.mcx, |user| user.attribute("entity"));
    applies_if!(entities.first());
    let (logons, service) = (context.tracker.logons(), context.leg.service);
    let is_public = |entity: &&&str| logons.is_only_public(&xml::text(entity), service);
    match entities.iter().find(is_public) {
        Some(entity) => context.fail(
            entity,
            format!("{} is a public user identity, not an MC ID", quoted(entity)),
        ),
        None => Verdict::Pass,
    }
}

/// Each user of the received list who is logged on at the recipient is in this list too.
fn lists_served_users(context: &RuleContext) -> Verdict {
    let peer = context.leg.roles.recipient_of(context.hop);
    let recipient = applies_if!(context.recipient().filter(|_| peer.role() != Role::Client));
    let key = |id: &str| Key::identity(&Uri::parse(id));
    let own = users(context.mcx, |user| Some(user.inner));
    let own: AHashSet<Key> = own.into_iter().map(|id| key(&xml::text(id))).collect();
    let is_served = |id: &Cow<str>| {
        let logon = context.tracker.logons().of(id, context.leg.service);
        matches!(logon, Some(Logon::On { server, .. }) if server == recipient.host)
    };
    context.with_cause(|cause| {
        let received = users(cause, |user| Some(user.inner)).into_iter();
        let served: Vec<_> = received.map(xml::text).filter(is_served).collect();
        applies_if!(served.first());
        match served.iter().find(|id| !own.contains(&key(id))) {
            Some(id) => context.fail_whole(format!(
                "{} is in the received list and is served by this function, but is not listed",
                quoted(id)
            )),
            None => Verdict::Pass,
        }
    })
}
