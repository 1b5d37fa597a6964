use std::time::Duration;

use mcxlint_samples::Edition::Published;
use mcxlint_samples::incident::{incident, sign_on};
use mcxlint_samples::{Flow, Scenario, User};

use super::{fields, list};
use crate::support::{Desk, assert_holds};

fn story(flow: &Flow, name: &str) -> Vec<String> {
    fields(
        &list(flow, &format!("users --identity {name}")),
        &["what", "result"],
    )
}

/// The user's affiliation, published and notified as a functional alias instead.
fn alias(user: u32) -> Flow {
    let flow = Scenario::affiliation(Published)
        .caller(user)
        .group(77)
        .seed(77)
        .build();
    flow.replace_everywhere(
        "affiliation group=\"sip:crew77",
        "functionalAlias functionalAliasID=\"sip:driver",
    )
    .replace_everywhere("mcpttPresInfo:", "mcpttPresInfoFA:")
    .replace_everywhere("mc:p-id>", "mc:p-id-fa>")
    .replace_everywhere("\"affiliated\"", "\"activated\"")
}

#[test]
fn each_user_is_listed_once_with_device_and_state() {
    let users = list(&incident(), "users");
    let states = fields(
        &users,
        &["user", "identities", "registration", "affiliated"],
    );
    assert_eq!(states.len(), 8);
    assert_eq!(
        states[0],
        "officer1 radio1@ims.example.net registered crew1"
    );
    assert_eq!(states[6], "officer7 radio7@ims.example.net registered ");
    assert_eq!(
        states[7],
        "officer8 radio8@ims.example.net de-registered crew2"
    );
    let device = &users[0]["devices"][0];
    assert!(device["address"] == "203.0.113.1:5060" && device["software"].is_string());
}

#[test]
fn any_name_of_a_user_gives_the_same_story_and_the_same_calls() {
    let flow = alias(7).then(incident(), "incident");
    let expected = story(&flow, "officer7");
    for name in [
        "radio7",
        "sip:radio7@ims.example.net",
        "driver",
        &User(7).client_id(),
    ] {
        assert_eq!(story(&flow, name), expected, "{name}");
        assert_eq!(
            fields(&list(&flow, &format!("calls --identity {name}")), &["id"]),
            ["2", "3"]
        );
    }
    let registrations = list(&flow, "messages --identity officer7 --text REGISTER");
    assert!(!registrations.is_empty());
    assert_eq!(
        list(&flow, "calls --identity officer6").len(),
        1,
        "the call that left it out"
    );
}

#[test]
fn a_story_is_in_order() {
    let flow = incident();
    let told = story(&flow, "officer7");
    let mut lines = told.iter();
    for start in [
        "register, with an access token accepted",
        "service authorisation accepted",
        "affiliate to crew1 accepted",
        "affiliate to crew1 confirmed by a server",
        "de-affiliate from crew1 accepted",
        "call 2, prearranged to crew1 rejected 403, controlling function: 120",
        "call 3, private to officer8 rejected 404",
    ] {
        assert!(
            lines.any(|line| line.starts_with(start)),
            "{start} in {told:#?}"
        );
    }
    let told = story(&flow, "officer3").join("\n");
    assert_holds(
        &told,
        "from officer1 in crew1 answered; was sent 0 of 2 talk bursts",
    );
    assert_holds(&told, "ask for the floor denied: ");
}

#[test]
fn a_dispatcher_who_affiliates_another_user_stays_another_user() {
    let on_behalf = Scenario::affiliation(Published).caller(2).build();
    let flow = sign_on(1, 1).then(on_behalf.replace_everywhere("radio2@", "radio1@"), "other");
    let users = fields(&list(&flow, "users"), &["user", "identities"]);
    assert_eq!(users, ["officer1 radio1@ims.example.net", "officer2 "]);
}

#[test]
fn a_registration_expires() {
    let brief = Scenario::registration(Published)
        .build()
        .replace_everywhere("600000", "60");
    let state = |seconds| {
        let later = sign_on(2, 1).shifted(Duration::from_secs(seconds));
        list(&brief.clone().interleaved(later, "later"), "users")[0]["registration"].clone()
    };
    assert_eq!([state(50), state(70)], ["registered", "expired"]);
}

#[test]
fn exchanges_have_names_and_keep_their_fields() {
    let alert = Scenario::emergency_alert(Published).build();
    let flow = sign_on(1, 1).then(alert, "alert").then(alias(1), "alias");
    let names = fields(&list(&flow, "calls --all"), &["method", "outcome", "name"]);
    for name in [
        "REGISTER answered register",
        "PUBLISH answered affiliate to crew1",
        "SUBSCRIBE answered subscribe to affiliations",
        "MESSAGE answered emergency alert",
        "PUBLISH answered activate alias driver",
    ] {
        assert!(names.contains(&name.to_owned()), "{name} in {names:#?}");
    }
}

#[test]
fn a_name_that_is_no_users_is_refused() {
    let folder = Desk::with(&incident());
    (folder.run("users a.pcap --identity officer9")).assert_refused("no user has this name");
    (folder.run("users a.pcap --identity crew1")).assert_refused("this is a group");
}

#[test]
fn names_from_traffic_stay_text_and_passwords_stay_hidden() {
    let flow = incident().replace_everywhere("sip:officer7@", "sip:\u{1b}cseven:hunter2@");
    let folder = Desk::with(&flow);
    for command in [
        "users",
        "users --identity radio7",
        "groups",
        "calls",
        "calls --call 2",
    ] {
        for format in ["text", "ndjson", "csv"] {
            let shown = folder
                .run(&format!("{command} a.pcap --format {format}"))
                .out;
            assert!(
                !shown.is_empty() && !shown.contains(['\u{1b}']),
                "{command} {format}"
            );
            assert!(!shown.contains("hunter2"), "{command} {format}: {shown}");
        }
    }
}
