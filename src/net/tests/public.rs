//! Other people's captures.

use std::path::Path;

use super::*;

#[test]
#[ignore = "needs ../shared"]
fn public_captures_give_their_number_of_messages_and_no_false_loss() {
    let folder = Path::new("../shared/captures/sip");
    let manifest = std::fs::read_to_string(folder.join("manifest.tsv")).unwrap();
    let mut lossy = Vec::new();
    for row in manifest.lines().skip(1) {
        let cells: Vec<_> = row.split('\t').collect();
        let mut files = Files::open(&[folder.join(cells[0])]).unwrap();
        let mut tap = Tap::new();
        while let Some(Event::Frame(frame)) = files.next_event() {
            tap.decoder.frame(&frame, &mut tap.seen);
        }
        let seen = tap.finish();
        assert_eq!(seen.messages.len().to_string(), cells[1], "{}", cells[0]);
        let losses = seen.kinds().into_iter().filter(|&kind| kind != "encrypted");
        lossy.extend(losses.map(|kind| (cells[0], kind)));
    }
    let expected = ["open5gs-volte.pcapng", "pkts-fragmented_udp_sip.pcap"];
    assert_eq!(lossy, expected.map(|name| (name, "missing-fragments")));
}
