//! Describes the nodes that the capture showed.

use super::records::{Node, NodeIdentity};
use crate::mcx::Function;
use crate::track::{self, Tracker};

pub fn describe_all(tracker: &Tracker) -> Vec<Node> {
    tracker
        .nodes
        .all()
        .into_iter()
        .map(|node| describe(tracker, node))
        .collect()
}

fn describe(tracker: &Tracker, node: &track::Node) -> Node {
    use Function::{Client, Controlling, NonControlling, Participating, SipCore};
    let name = node.site_name(&tracker.site);
    // What seemed to answer from a proxy's address was the server behind it.
    let holds = |function| match () {
        _ if name.is_some() => node.listed.has(function),
        _ if function == SipCore => node.is_proxy(),
        _ => {
            node.authored.get().has(function)
                || (node.answered.get().has(function) && !node.is_proxy())
        }
    };
    let roles: Vec<_> = [Client, Participating, Controlling, NonControlling, SipCore]
        .into_iter()
        .filter(|function| holds(*function))
        .collect();
    let is_only_proxy = roles == [SipCore];
    let listed = name.map(|_| "the site file lists it");
    let forwards = (node.forwards() && name.is_none())
        .then_some("it passes on others' messages, adding its Via or Record-Route");
    let signs = (node.signs.get().describe("caller"))
        .chain(node.callee_signs.get().describe("callee"))
        .filter(|_| !is_only_proxy);
    let identities = node.identities.borrow();
    Node {
        name: name.map(str::to_owned),
        address: node.address(),
        evidence: listed
            .into_iter()
            .chain(forwards)
            .map(str::to_owned)
            .chain(signs)
            .collect(),
        software: node.software.get().map(|software| software.to_string()),
        identities: identities
            .iter()
            .filter(|_| !is_only_proxy)
            .map(|(uri, serves)| NodeIdentity {
                uri: uri.to_string(),
                serves: *serves,
            })
            .collect(),
        roles,
        errors: node.errors.get(),
        warnings: node.warnings.get(),
    }
}
