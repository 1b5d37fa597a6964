//! Requests outside calls: registration, settings, affiliation, rosters and alerts.

use mcxlint_samples::{Flow, Node, Scenario};

use crate::case::{Case, Message};
use crate::edits::*;

#[rustfmt::skip]
pub fn cases() -> Vec<Case> {
    let register = Message::of(Scenario::registration, "client.register");
    let settings = Message::of(Scenario::service_settings, "client.settings");
    let stored = Message::of(Scenario::service_settings, "originating.settings.200");
    let affiliation = Message::of(Scenario::affiliation, "client.affiliation");
    let affiliated = Message::of(Scenario::affiliation, "originating.affiliation.200");
    let status_request = Message::of(Scenario::affiliation, "client.subscribe");
    let status_report = Message::of(Scenario::affiliation, "originating.notify");
    let roster = Message::of(|e| Scenario::chat(e).conference_subscription(), "client.subscribe");
    let alert = Message::of(Scenario::emergency_alert, "client.alert");
    let to_function = Message::of(Scenario::emergency_alert, "controlling.alert");
    let to_member = Message::of(Scenario::emergency_alert, "terminating.alert");
    let briefly = || at("client.affiliation", set("Expires", "3600"));
    vec![
        register.breaks("client.register.feature-tag", without_icsi_tag()).citing("7.2.1"),
        register.keeps("client.register.feature-tag", both(without_icsi_tag(), set("Expires", "0"))),
        register.breaks("client.register.mcptt-info", cut_line("<mcptt-client-id")).citing("7.2.1"),
        settings.breaks("client.settings.event", set("Event", "poc-setting")).citing("7.2.1A"),
        settings.breaks("client.settings.service", remove("P-Preferred-Service")).citing("7.2.1A"),
        settings.breaks("client.settings.expires", set("Expires", "3600")).citing("7.2.1A"),
        settings.breaks("client.settings.mcptt-info", cut_line("<mcptt-client-id")).citing("7.2.2"),
        settings.breaks("client.settings.mcptt-info", cut_line("<mcptt-access-token")).citing("7.2.3"),
        settings.breaks("client.settings.answer-mode", remove_body("poc-settings")).citing("7.2.2"),
        settings.breaks("client.settings.answer-mode", swap(">automatic<", ">Auto<")).citing("7.2.2"),
        settings.keeps("client.settings.answer-mode", swap(">automatic<", ">auto-answer<")),
        stored.breaks("originating.settings.etag", remove("SIP-ETag")).citing("7.3.3"),

        affiliation.breaks("client.affiliation.service", remove("P-Preferred-Service")).citing("9.2.1.2"),
        affiliation.breaks("client.affiliation.expires", briefly()).citing("9.2.1.2").elsewhere("originating.affiliation.expires"),
        affiliation.breaks("client.affiliation.mcptt-info", swap("<mcpttURI>sip:officer1", "<mcpttURI>sip:crew1")).citing("9.2.1.2"),
        affiliation.breaks("client.affiliation.pidf", swap(" group=", " name=")).citing("9.2.1.2"),
        affiliation.breaks("client.affiliation.pidf-attributes", swap(" group=", " status=\"affiliated\" group=")).citing("9.2.1.2"),
        affiliated.breaks("originating.affiliation.expires", briefly()).citing("9.2.2.2.3").elsewhere("client.affiliation.expires")
            .passing(both(briefly(), both(status("423 Interval Too Brief"), set("Min-Expires", "4294967295")))),
        status_request.breaks("client.status.accept", set("Accept", "application/xpidf+xml")).citing("9.2.1.3"),
        status_request.keeps("client.status.accept", swap("Accept:", "Accept: application/rlmi+xml\r\nAccept:")),
        status_report.breaks("originating.status.pidf", swap("\"affiliated\"", "\"active\"")).citing("9.3.1.2"),
        status_report.keeps("originating.status.pidf", cut(" status=\"affiliated\"")),
        roster.breaks("client.roster.mcptt-info", cut_line("<mcptt-request-uri")).citing("10.1.3.2"),
        roster.breaks("client.roster.expires", set("Expires", "3600")).citing("10.1.3.2"),

        alert.breaks("client.alert.mcptt-info", cut_line("<mcptt-client-id")).citing("12.1.1.1"),
        alert.breaks("client.alert.location", remove_body("location-info")).citing("12.1.1.1"),
        to_function.breaks("server.alert.mcptt-info", cut_line("<mcptt-calling-user-id")).citing("12.1.3.1"),
        to_function.breaks("server.alert.mcptt-info", cut_line("<mcptt-calling-group-id")).citing("12.1.3.1").site(Flow::site),
        to_function.breaks("server.alert.service", remove("P-Asserted-Service")).citing("6.3.3.1.11"),
        to_member.breaks("server.alert.mcptt-info", cut_line("<mcptt-calling-group-id")).citing("6.3.2.2.11"),
        to_member.keeps("server.alert.service", remove("P-Asserted-Service")),
        to_function.after(|flow, _| flow.seen_at(Node::Controlling)).breaks("server.alert.service", remove("P-Asserted-Service")).citing("6.3.3.1.11"),
        to_function.after(|flow, _| flow.seen_at(Node::Terminating)).breaks("server.alert.service", remove("P-Asserted-Service")).citing("6.3.3.1.11"),
    ]
}
