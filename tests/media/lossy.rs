//! Conformant floor control gets no error and no wrong talker when the network loses, doubles and
//! reorders up to a tenth of its packets.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::path::Path;

use mcxlint_samples::{Flow, Script};
use serde_json::Value;

use crate::support::*;

const FLOWS: &str = "tests/packs/flows/floor";
/// `MCXLINT_SEEDS` asks for more.
const SEEDS: u64 = 4;

/// Spoils a tenth of the media packets. With `spares_speech` that is floor control alone, so that
/// no gap in the speech gives the loss away.
fn spoilt(mut flow: Flow, seed: u64, spares_speech: bool) -> Flow {
    let mut packets = Vec::new();
    for (number, mut packet) in std::mem::take(&mut flow.packets).into_iter().enumerate() {
        let hash = BuildHasherDefault::<DefaultHasher>::default().hash_one((seed, number));
        let (is_hit, delay) = (hash % 10 == 0, ms((hash >> 32) % 120));
        if is_hit && packet.sip().is_none() && !(spares_speech && packet.is_rtp()) {
            // Every other seed only loses packets, which is the hardest to tell from a fault.
            match (hash >> 8) % 3 * (seed / 2 % 2) {
                0 => continue,
                1 => packets.push(packet.clone()),
                _ => {}
            }
            packet.time += delay;
        }
        packets.push(packet);
    }
    packets.sort_by_key(|packet| packet.time);
    flow.packets = packets;
    flow
}

fn judged(flow: &Flow) -> Report {
    let options = ["--format", "json", "--release", "18", "--select", "floor"];
    Report(serde_json::from_slice(&run(&flow.pcap(), "check", &options)).expect("a JSON report"))
}

#[test]
fn no_error_and_no_wrong_talker() {
    let seeds = std::env::var("MCXLINT_SEEDS").map_or(SEEDS, |it| it.parse().expect("a number"));
    let files = std::fs::read_dir(Path::new(FLOWS)).expect("the flows");
    let (mut wrong, mut passed, mut bursts) = (Vec::new(), 0, 0);
    for path in files.map(|file| file.expect("a file").path()) {
        let whole = Script::load(&path, "").expect("a script");
        let combined = whole.clone().view("combined").expect("a view");
        let at_callee = whole.clone().view("callee").expect("a view");
        for (view, script) in [("", whole), ("combined", combined), ("callee", at_callee)] {
            let truth = judged(&script.flow).each("talker");
            // One capture holds every seed's call, minutes apart.
            let mut all = Flow::default();
            for seed in 0..seeds {
                let flow = spoilt(script.flow.clone(), seed, seed % 2 == 0);
                all.packets.extend(flow.shifted(ms(300_000 * seed)).packets);
            }
            let report = judged(&all);
            let name = format!("{}@{view}", path.display());
            let errors = report.list("findings").iter();
            for error in errors.filter(|finding| finding["severity"] == "error") {
                let frame = error["frame"].as_u64().expect("a frame") as usize;
                let packet = &all.packets[frame - 1];
                let seed = packet.time.as_secs() / 300;
                wrong.push(format!("{name} {seed} {}: {}", packet.label, error["rule"]));
            }
            for call in report.list("calls") {
                // A lost grant may leave a talker out, and must never put one in.
                let mut expected = items(&truth).iter();
                let talkers = items(&call["talk_bursts"]).iter().map(|it| &it["talker"]);
                bursts += talkers.len();
                if !talkers
                    .clone()
                    .all(|it| expected.any(|talker| it == talker))
                {
                    wrong.push(format!(
                        "{name} {}: {}",
                        call["start"],
                        Value::from_iter(talkers.cloned())
                    ));
                }
            }
            passed += report.0["summary"]["passed"].as_u64().expect("a count");
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
    assert!(
        passed > 2000 * seeds && bursts as u64 > 25 * seeds,
        "{passed} {bursts}"
    );
}
