//! Describes the nodes that the capture showed.

use super::records::{Node, NodeIdentity};
use super::tallies::{FindingCounts, Tallies};
use crate::mcx::Function;
use crate::track::{self, LISTED, Seen, Tracker};

pub fn describe_all(tracker: &Tracker, tallies: &Tallies) -> Vec<Node> {
    tracker
        .nodes
        .all()
        .into_iter()
        .map(|node| describe(tracker, node, tallies.of_node(node)))
        .collect()
}

fn describe(tracker: &Tracker, node: &track::Node, found: FindingCounts) -> Node {
    let name = node.site_name(&tracker.site);
    let roles: Vec<_> = node.functions().iter().collect();
    let is_only_proxy = roles == [Function::SipCore];
    let history = node.history.borrow();
    let is_combined =
        history.joins_clients_in_any_service() && roles.contains(&Function::Controlling);
    let combined = is_combined
        .then_some("it takes requests from client to client with no other server between");
    let is_listed = !node.listed.is_empty();
    let listed = is_listed.then_some(LISTED);
    let forwards = (node.forwards() && !is_listed).then_some(match node.is_border() {
        true => "it passes on others' messages as its own, as a border controller does",
        false => "it passes on others' messages, adding its Via or Record-Route",
    });
    let evidence = (history.evidence(Seen::Calling).describe("caller"))
        .chain(history.evidence(Seen::Answering).describe("callee"))
        .filter(|_| !is_only_proxy);
    let identities = node.identities.borrow();
    Node {
        name: name.map(str::to_owned),
        address: node.address(),
        evidence: listed
            .into_iter()
            .chain(forwards)
            .chain(combined)
            .map(str::to_owned)
            .chain(evidence)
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
        errors: found.errors,
        warnings: found.warnings,
    }
}
