use mcxlint_samples::{Edition, Flow, Node, Scenario, Topology};

fn private() -> Flow {
    Scenario::private(Edition::Published).build()
}

fn labels(flow: &Flow) -> Vec<&str> {
    flow.packets
        .iter()
        .map(|packet| packet.label.as_str())
        .collect()
}

#[test]
fn a_change_to_the_body_keeps_its_length_right() {
    let flow = private()
        .replace("client.invite", "AMR-WB", "PCMU")
        .remove_body("client.invite", "resource-lists");
    let invite = flow.message("client.invite");
    assert!(invite.body.contains("PCMU") && !invite.body.contains("resource-lists"));
    assert_eq!(
        invite.header("Content-Length"),
        Some(invite.body.len().to_string().as_str())
    );
}

#[test]
#[should_panic(expected = "no packet is labelled client.refer")]
fn an_unknown_label_panics() {
    let _ = private().drop("client.refer");
}

#[test]
#[should_panic(expected = "no \"isfocus\"")]
fn text_that_is_not_there_panics() {
    let _ = private().replace("client.invite", "isfocus", "");
}

#[test]
fn a_header_is_found_in_any_spelling() {
    let flow = private()
        .compact()
        .respelled(1)
        .remove_header("client.invite", "Session-Expires");
    assert!(
        !flow
            .message("client.invite")
            .to_string()
            .contains(" 1800\r")
    );
}

#[test]
fn a_failure_takes_the_place_of_the_answer_and_ends_the_dialog() {
    let flow = private()
        .answer("terminating.invite", 486)
        .seen_at(Node::Callee);
    assert_eq!(
        labels(&flow),
        [
            "terminating.invite",
            "callee.180",
            "callee.486",
            "terminating.ack"
        ]
    );
    assert_eq!(
        flow.message("terminating.ack").branch(),
        flow.message("terminating.invite").branch()
    );
}

#[test]
fn a_combined_server_has_no_middle_legs() {
    let flow = Scenario::private(Edition::Draft)
        .topology(Topology::Combined)
        .build();
    assert!(flow.has("originating.200") && flow.has("terminating.invite"));
    assert!(
        flow.packets
            .iter()
            .all(|packet| packet.sender.is_user() || packet.receiver.is_user())
    );
}

#[test]
fn the_core_asserts_identities_and_records_its_route() {
    let flow = private().via_core();
    let (sent, forwarded) = (
        flow.message("client.invite"),
        flow.message("core:client.invite"),
    );
    assert_eq!(
        forwarded.header("P-Asserted-Service"),
        sent.header("P-Preferred-Service")
    );
    assert_eq!(flow.message("originating.200").branch(), forwarded.branch());
    assert_eq!(flow.message("core:originating.200").branch(), sent.branch());
    assert_eq!(
        flow.message("core:originating.200").header("Record-Route"),
        flow.message("client.bye").header("Route")
    );
}

#[test]
fn ipv6_leaves_no_ipv4_address_behind() {
    let flow = Scenario::private(Edition::Draft)
        .in_session()
        .build()
        .via_core()
        .over_ipv6();
    let text = format!("{flow:#}");
    assert!(
        !text.contains("192.0.2.") && !text.contains("203.0.113.") && !text.contains("IP4"),
        "{text}"
    );
}
