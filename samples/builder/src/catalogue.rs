//! Named collections: every conformant scenario, and the files in samples/.

use std::time::Duration;

use crate::flow::Flow;
use crate::network::{Node, Topology};
use crate::random::Random;
use crate::scenario::Edition::Published;
use crate::scenario::{Commencement, Edition, Media, Refresh, Scenario};

const NOT_AFFILIATED: &str = "120 user is not affiliated to this group";
const DECLINED: &str = "110 user declined the call invitation";
const NO_PRIVATE_CALLS: &str = "107 user not authorised to make private calls";

/// Who makes the trial's servers. The SIP core is the host's.
const VENDORS: [(&str, &str); 5] = [
    ("pf-north", "north"),
    ("cf", "north"),
    ("pf-south", "south"),
    ("partner", "south"),
    ("solo", "south"),
];

/// One scenario for each thing that the builder can play. None may give an error.
pub fn conformant(edition: Edition) -> Vec<(&'static str, Scenario)> {
    let prearranged = || Scenario::prearranged(edition);
    let chat = || Scenario::chat(edition);
    let private = || Scenario::private(edition);
    let mut scenarios = vec![
        ("prearranged", prearranged()),
        ("prearranged, three members", prearranged().members(3)),
        (
            "prearranged, manual",
            prearranged().commencement(Commencement::Manual),
        ),
        (
            "prearranged, Answer-Mode",
            prearranged().answer_mode(Some(Commencement::Manual)),
        ),
        (
            "prearranged, implicit request",
            prearranged().implicit_floor_request().media(Media::Turns),
        ),
        (
            "prearranged, contended floor",
            prearranged().media(Media::Contended),
        ),
        (
            "prearranged, upgraded",
            prearranged().upgraded().downgraded(),
        ),
        (
            "prearranged, refused",
            prearranged().rejected(Node::Controlling, 403, NOT_AFFILIATED),
        ),
        (
            "prearranged, roster",
            prearranged().conference_subscription(),
        ),
        ("partner group", Scenario::partner_group(edition)),
        (
            "partner group and members",
            Scenario::partner_group(edition)
                .members(1)
                .media(Media::Turns),
        ),
        ("chat", chat()),
        (
            "chat, four joiners",
            chat().members(3).media(Media::Contended),
        ),
        ("chat, emergency", chat().emergency().absent_members(1)),
        (
            "chat, emergency corrected",
            chat().emergency().corrected_priority(),
        ),
        ("chat, upgraded", chat().upgraded().downgraded()),
        (
            "chat, upgrade corrected",
            chat().upgraded().downgraded().corrected_priority(),
        ),
        (
            "chat, refreshed by UPDATE",
            chat().refreshed(Refresh::Update),
        ),
        ("private", private()),
        (
            "private, automatic",
            private()
                .commencement(Commencement::Auto)
                .media(Media::Turns),
        ),
        (
            "private, by settings",
            private()
                .answer_mode(None)
                .settings(Some(Commencement::Manual)),
        ),
        (
            "private, no floor control",
            private().without_floor_control().media(Media::Turns),
        ),
        ("private, privacy", private().privacy()),
        (
            "private, declined",
            private().rejected(Node::Callee, 480, DECLINED),
        ),
        (
            "private, barred",
            private().rejected(Node::Originating, 403, NO_PRIVATE_CALLS),
        ),
        (
            "private, callee unknown",
            private().rejected(Node::Terminating, 404, ""),
        ),
        ("private, cancelled", private().cancelled()),
        ("private, challenged", private().challenged()),
        (
            "private, refreshed by INVITE",
            private().refreshed(Refresh::Invite),
        ),
        ("session", Scenario::pre_established(edition)),
        ("session, chat", chat().in_session()),
        (
            "session, chat with media",
            chat()
                .in_session()
                .implicit_floor_request()
                .media(Media::Turns),
        ),
        ("session, prearranged", prearranged().in_session()),
        ("session, private", private().in_session()),
        (
            "session, barred",
            private()
                .in_session()
                .rejected(Node::Originating, 403, NO_PRIVATE_CALLS),
        ),
        (
            "session, declined",
            private()
                .in_session()
                .rejected(Node::Callee, 480, DECLINED)
                .media(Media::Turns),
        ),
        (
            "sessions, by Connect",
            prearranged()
                .in_session()
                .callees_in_session()
                .media(Media::Turns),
        ),
        (
            "sessions, by re-INVITE",
            private()
                .in_session()
                .callees_in_session()
                .media(Media::Turns),
        ),
        ("registration", Scenario::registration(edition)),
        ("service settings", Scenario::service_settings(edition)),
        ("affiliation", Scenario::affiliation(edition)),
        (
            "emergency alert",
            Scenario::emergency_alert(edition).members(2),
        ),
    ];
    if edition == Edition::Draft {
        scenarios.push((
            "session, shared by an INVITE",
            prearranged().invite_in_session(),
        ));
    } else {
        scenarios.push(("session, emergency", chat().in_session().emergency()));
    }
    scenarios
}

/// The captures in samples/, by file name. All are of the published edition.
pub fn captures() -> Vec<(&'static str, Flow)> {
    let prearranged = Scenario::prearranged(Published).members(2).build();
    let chat = Scenario::chat(Published).build();
    let private = Scenario::private(Published).build();
    let session = Scenario::private(Published)
        .in_session()
        .media(Media::Turns)
        .build();
    let floor = Scenario::prearranged(Published)
        .media(Media::Contended)
        .speech_packets(50)
        .build();
    vec![
        ("prearranged.pcap", prearranged.clone()),
        (
            "prearranged-faulty.pcap",
            prearranged.replace("controlling.200", ";isfocus", ""),
        ),
        ("chat.pcap", chat.clone()),
        (
            "chat-faulty.pcap",
            chat.replace("originating.200", "tdialog, ", ""),
        ),
        ("private.pcap", private.clone()),
        (
            "private-faulty.pcap",
            private.remove_header("controlling.invite", "Answer-Mode"),
        ),
        ("pre-established.pcap", session.clone()),
        (
            "pre-established-faulty.pcap",
            session.remove_header("client.refer", "Supported"),
        ),
        ("group-floor.pcap", floor),
        ("trial.pcap", trial()),
        ("incident.pcap", crate::incident::incident()),
        ("retest.pcap", retest()),
    ]
}

/// Every generated file in samples/, with its content.
pub fn files() -> Vec<(&'static str, Vec<u8>)> {
    let site = format!(
        "# The servers in trial.pcap. The other samples use some of them.\n\n{}\n{}",
        Topology::Separate.site(),
        Topology::Combined.site_entry(Node::Originating)
    );
    let site = VENDORS.iter().fold(site, |site, (node, vendor)| {
        let name = format!("name = \"{node}\"\n");
        site.replace(&name, &format!("{name}vendor = \"{vendor}\"\n"))
    });
    let captures = captures()
        .into_iter()
        .map(|(name, flow)| (name, flow.pcap()));
    captures.chain([("site.toml", site.into_bytes())]).collect()
}

/// Two systems behind one SIP core, some of whose nodes have habits.
pub fn trial() -> Flow {
    let prearranged = || Scenario::prearranged(Published);
    let chat = || Scenario::chat(Published).group(2);
    let private = || Scenario::private(Published);
    let solo = |scenario: Scenario| scenario.topology(Topology::Combined).caller(21);
    let mut scenarios = Vec::new();
    for user in 1..=3 {
        scenarios.push((1, Scenario::registration(Published).caller(user)));
    }
    scenarios.extend([
        (1, solo(Scenario::registration(Published))),
        (1, Scenario::service_settings(Published)),
        (2, Scenario::affiliation(Published)),
        (8, prearranged().media(Media::Contended)),
        (2, private().media(Media::Turns)),
        (6, solo(chat().group(3)).media(Media::Turns)),
        (7, chat().upgraded().downgraded().media(Media::Turns)),
        (
            4,
            prearranged()
                .caller(7)
                .rejected(Node::Controlling, 403, NOT_AFFILIATED),
        ),
        (2, private().in_session().media(Media::Turns)),
        (
            6,
            solo(private())
                .commencement(Commencement::Auto)
                .media(Media::Turns),
        ),
        (5, private().rejected(Node::Callee, 480, DECLINED)),
        (5, private().caller(2).cancelled()),
        (2, Scenario::emergency_alert(Published)),
        (
            6,
            Scenario::partner_group(Published)
                .members(1)
                .implicit_floor_request()
                .media(Media::Turns),
        ),
        (7, solo(prearranged().group(4)).media(Media::Turns)),
    ]);
    play(scenarios, 30, with_habits)
}

/// Some of the trial's calls, a week later. North has mended one fault and gained another, and
/// south has mended none.
fn retest() -> Flow {
    const WEEK: Duration = Duration::from_secs(7 * 24 * 3600);
    let prearranged = || Scenario::prearranged(Published);
    let private = || Scenario::private(Published);
    let refused = prearranged()
        .caller(7)
        .rejected(Node::Controlling, 403, NOT_AFFILIATED);
    let scenarios = vec![
        (1, Scenario::registration(Published)),
        (8, prearranged().media(Media::Turns)),
        (6, private().media(Media::Turns)),
        (4, refused),
    ];
    let habits = |flow: Flow| {
        let flow = with_changes(flow, &[MISSING_TDIALOG]);
        match flow.has("controlling.180") {
            true => flow.replace("controlling.invite", ";+g.3gpp.mcptt;+g", ";+g"),
            false => flow,
        }
    };
    play(scenarios, 5, habits).shifted(WEEK)
}

/// Each scenario comes with the seconds until the next.
fn play(scenarios: Vec<(u64, Scenario)>, speech_packets: u32, habits: fn(Flow) -> Flow) -> Flow {
    let mut random = Random::new(1);
    let (mut trial, mut start) = (Flow::default(), Duration::ZERO);
    for (index, (seconds, scenario)) in scenarios.into_iter().enumerate() {
        let delay = Duration::from_millis(30 + random.below(20).pow(2) as u64);
        let scenario = scenario
            .product_names()
            .seed(index as u64)
            .speech_packets(speech_packets)
            .grant_delay(delay);
        let flow = habits(scenario.build()).via_core();
        trial = trial.interleaved(flow.shifted(start), &format!("{index}/"));
        start += Duration::from_secs(seconds);
    }
    trial
}

const MISSING_TDIALOG: (&str, &str, &str) = (
    "terminating.invite",
    "timer, tdialog, norefersub",
    "timer, norefersub",
);

/// The faults of the trial. Each belongs to one node, which makes it whenever it can.
fn with_habits(flow: Flow) -> Flow {
    let habits: &[_] = match flow.topology {
        Topology::Combined => &[
            ("originating.200", "tdialog, norefersub", "tdialog"),
            ("terminating.invite", ";isfocus", ""),
        ],
        _ => &[
            ("controlling.180", ";isfocus", ""),
            MISSING_TDIALOG,
            ("client.refer", "Supported: norefersub", "Supported: timer"),
            ("partner.200", "refresher=uac", "refresher=uas"),
        ],
    };
    with_changes(flow, habits)
}

fn with_changes(flow: Flow, habits: &[(&str, &str, &str)]) -> Flow {
    habits.iter().fold(flow, |mut flow, (label, right, wrong)| {
        let its_own = flow
            .packets
            .iter_mut()
            .filter(|packet| packet.label.split('#').next() == Some(label));
        its_own
            .filter_map(|packet| packet.sip_mut())
            .for_each(|message| message.replace(right, wrong));
        flow
    })
}
