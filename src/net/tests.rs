//! The public captures, at the level of these layers.

use std::path::Path;

use super::*;
use crate::capture::{Event, Files, Source};

#[derive(Default)]
struct Tally {
    messages: usize,
    notices: Vec<Notice>,
}

impl Sink for Tally {
    fn sip(&mut self, _: Envelope, _: &[u8]) {
        self.messages += 1;
    }

    fn datagram(&mut self, _: &Envelope, _: &[u8], _: bool) {}

    fn notice(&mut self, notice: Notice) {
        self.notices.push(notice);
    }
}

#[test]
#[ignore = "needs ../shared"]
fn public_captures_give_their_number_of_messages() {
    let folder = Path::new("../shared/captures/sip");
    let manifest = std::fs::read_to_string(folder.join("manifest.tsv")).unwrap();
    let mut wrong = Vec::new();
    for row in manifest.lines().skip(1) {
        let cells: Vec<_> = row.split('\t').collect();
        let mut files = Files::open(&[folder.join(cells[0])]).unwrap();
        let (mut decoder, mut tally) = (Decoder::new(KeyLog::default()), Tally::default());
        while let Some(event) = files.next_event() {
            if let Event::Frame(frame) = event {
                decoder.frame(&frame, &mut tally);
            }
        }
        decoder.finish(&mut tally);
        for n in tally.notices.iter().take(6) {
            println!(
                "{} {:?} {} {:?}",
                cells[0],
                n.frame.map(|f| f.number),
                n.trouble.message,
                n.detail
            );
        }
        if tally.messages.to_string() != cells[1] {
            wrong.push(format!("{}: {} for {}", cells[0], tally.messages, cells[1]));
        }
    }
    assert!(wrong.is_empty(), "{wrong:#?}");
}
