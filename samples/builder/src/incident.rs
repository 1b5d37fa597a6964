//! A morning on which things go wrong for the users, and no node breaks a rule by it.

use std::net::SocketAddr;
use std::time::Duration;

use crate::flow::{Flow, Packet, Payload};
use crate::network::{Node, Topology, User, group_id};
use crate::scenario::{Edition::Published, Media, Scenario};

/// A user registers, publishes its settings, and affiliates to a group. A NOTIFY confirms that.
pub fn sign_on(user: u32, group: u32) -> Flow {
    sign_on_again(user, group, 0)
}

/// Each round has Call-IDs of its own.
pub fn sign_on_again(user: u32, group: u32, round: u32) -> Flow {
    let seed = |user, group, step| seed(user, group, step) ^ u64::from(round) << 56;
    let of_user = |scenario: Scenario| scenario.caller(user).group(group).product_names().build();
    let later =
        |scenario, milliseconds| of_user(scenario).shifted(Duration::from_millis(milliseconds));
    let settings = Scenario::service_settings(Published).seed(seed(user, group, 1));
    let affiliation = Scenario::affiliation(Published).seed(seed(user, group, 2));
    of_user(Scenario::registration(Published).seed(seed(user, group, 0)))
        .interleaved(later(settings, 50), "settings.")
        .interleaved(later(affiliation, 100), "affiliation.")
}

fn seed(user: u32, group: u32, step: u64) -> u64 {
    u64::from(user) << 32 | u64::from(group) << 4 | step
}

/// A user's PUBLISH that ends its affiliation, and the response.
pub fn de_affiliation(user: u32, group: u32) -> Flow {
    let scenario = Scenario::affiliation(Published).caller(user).group(group);
    let entry = format!("<mc:affiliation group=\"{}\"/>", group_id(group));
    (scenario.seed(seed(user, group, 3)).build())
        .ending_at("originating.affiliation.200")
        .replace("client.affiliation", &entry, "")
        .set_header("client.affiliation", "Expires", "0")
        .set_header("originating.affiliation.200", "Expires", "0")
}

pub fn de_registration(user: u32) -> Flow {
    let scenario = Scenario::registration(Published).caller(user);
    (scenario.seed(seed(user, 0, 4)).build()).replace_everywhere("600000", "0")
}

/// - 09:00:00 Officers 1 to 7 sign on to crew1. No NOTIFY confirms officer 6. Officer 8 joins crew2.
/// - 09:04:50 Officer 7 leaves the group, and officer 8 de-registers.
/// - 09:05:00 Officer 1 makes an emergency call. Officer 2 takes part. Officer 3 answers, is denied
///   the floor and is sent no speech. Officer 4 refuses, 5 never responds and 6 is not invited.
/// - 09:05:20 Officer 7 calls the group, and is refused. Ten seconds later it calls officer 8.
pub fn incident() -> Flow {
    let mut flow = sign_on(1, 1);
    for user in 2..=8 {
        let start = Duration::from_secs(user.into());
        let mut part = sign_on(user, 1 + user / 8);
        if user == 6 {
            part = part.ending_at("affiliation.originating.affiliation.200");
        }
        flow = flow.interleaved(part.shifted(start), &format!("officer{user}."));
    }
    let not_affiliated = "120 user is not affiliated to this group";
    let refused = Scenario::prearranged(Published).rejected(Node::Controlling, 403, not_affiliated);
    let absent = Scenario::private(Published).rejected(Node::Terminating, 404, "");
    let by_seventh = |call: Scenario, seed| call.settings(None).caller(7).seed(seed).build();
    let parts = [
        ("leaving", 290, de_affiliation(7, 1)),
        ("off", 295, de_registration(8)),
        ("emergency", 300, emergency_call()),
        ("refused", 320, by_seventh(refused, 71)),
        ("absent", 330, by_seventh(absent, 72)),
    ];
    parts.into_iter().fold(flow, |flow, (name, second, part)| {
        flow.interleaved(
            part.shifted(Duration::from_secs(second)),
            &format!("{name}."),
        )
    })
}

fn emergency_call() -> Flow {
    let scenario = Scenario::prearranged(Published).members(4).emergency();
    let flow = (scenario.media(Media::Contended).speech_packets(10).seed(70)).build();
    let deaf = Topology::Separate.client(User(3)).ip();
    let flow = flow.drop_where(|packet| packet.is_rtp() && packet.destination.ip() == deaf);
    let flow = without_media(without_media(flow, 3), 4)
        .answer("terminating.invite#3", 480)
        .answer("controlling.invite#3", 480);
    unanswered(flow, 4)
}

/// The addresses in a message's SDP.
fn media_addresses(packet: &Packet) -> Vec<SocketAddr> {
    let text = String::from_utf8_lossy(&packet.bytes()).into_owned();
    let ports = text.lines().filter(|line| line.starts_with("m="));
    ports
        .filter_map(|line| line.split(' ').nth(1)?.parse().ok())
        .map(|port| SocketAddr::new(packet.source.ip(), port))
        .collect()
}

fn invitations(flow: &Flow, member: u32) -> [Packet; 2] {
    ["controlling", "terminating"]
        .map(|node| flow.packet(&format!("{node}.invite#{member}")).clone())
}

fn without_media(flow: Flow, member: u32) -> Flow {
    let ends = invitations(&flow, member)
        .each_ref()
        .map(media_addresses)
        .concat();
    flow.drop_where(|packet| ends.contains(&packet.source) || ends.contains(&packet.destination))
}

/// The member's client never responds, so its server sends the INVITE again and again.
fn unanswered(flow: Flow, member: u32) -> Flow {
    let invitations = invitations(&flow, member);
    let call_id = |packet: &Packet| packet.sip().map(|sip| sip.call_id().to_owned());
    let [_, last] = &invitations;
    let flow = flow.drop_where(|packet| {
        matches!(packet.payload, Payload::Sip(_))
            && packet.time > last.time
            && invitations
                .iter()
                .any(|invitation| call_id(invitation) == call_id(packet))
    });
    [500, 1500, 3500]
        .into_iter()
        .fold(flow, |flow, milliseconds| {
            let time = last.time + Duration::from_millis(milliseconds);
            flow.insert(Packet {
                time,
                ..last.clone()
            })
        })
}
