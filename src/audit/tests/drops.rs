//! What a live source dropped may be the message that explains the next one.

use std::io::Cursor;
use std::path::Path;
use std::time::Duration;

use mcxlint_samples::Edition::Published;
use mcxlint_samples::{Flow, Scenario};

use super::{Audited, settings};
use crate::capture::{Event, Files, Source};
use crate::notice::{Notice, NoticeKind, NoticeType};
use crate::time::Time;

static DROPPED: NoticeType = NoticeType {
    kind: NoticeKind::Dropped,
    message: "packets were dropped",
    advice: "",
};

/// Reports a drop after this many frames.
struct Lossy(Files, Option<u64>);

impl Source for Lossy {
    fn next_event(&mut self) -> Option<Event<'_>> {
        if self.1.take_if(|left| *left == 0).is_some() {
            return Some(Event::Notice(Notice::new(&DROPPED, None, Time::default())));
        }
        self.1 = self.1.map(|left| left - 1);
        self.0.next_event()
    }
}

/// The start of one call and the end of another, with a drop between them.
fn spliced(before: Flow, after: Flow) -> Audited {
    let gap = before.frame(&before.packets.last().unwrap().label);
    let mut flow = before;
    flow.packets
        .extend(after.shifted(Duration::from_secs(20)).packets);
    let files = Files::from_reader(Path::new("test.pcap"), Cursor::new(flow.pcap())).unwrap();
    let mut audited = Audited::default();
    let source = Box::new(Lossy(files, Some(gap)));
    audited.outcome = crate::audit::run(source, &settings(Published, None), &mut audited);
    audited
}

#[test]
fn a_request_is_not_compared_with_one_from_before_a_drop() {
    let private = Scenario::private(Published).seed(1).build();
    let group = Scenario::prearranged(Published).members(1).seed(2).build();
    let audited = spliced(
        private.ending_at("originating.invite"),
        group.starting_at("controlling.invite"),
    );
    assert_eq!(audited.errors(), [""; 0]);
}

#[test]
fn a_refer_may_name_a_session_whose_start_was_dropped() {
    let chat = |seed| {
        let call = Scenario::chat(Published).members(0).in_session().seed(seed);
        call.build()
            .drop_where(|packet| packet.label.contains("session-bye"))
    };
    let audited = spliced(chat(1), chat(2).starting_at("originating.invite"));
    assert_eq!(audited.errors(), [""; 0]);
}
