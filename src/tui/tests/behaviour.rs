use mcxlint_samples::{Edition, Flow, Scenario, Topology};
use proptest::prelude::*;
use ratatui::style::{Color, Modifier};

use super::fixture::{View, trial};

fn listed(view: &View) -> Vec<u64> {
    view.app
        .calls
        .rows
        .iter()
        .filter_map(|row| row.id)
        .collect()
}

/// The call that is open, and the rules that its selected message breaks.
fn at(view: &View) -> (Option<u64>, Vec<&str>) {
    let ladder = view.app.ladder.as_ref().unwrap();
    (
        ladder.row.id,
        ladder
            .step()
            .unwrap()
            .findings
            .iter()
            .map(|finding| &*finding.rule)
            .collect(),
    )
}

fn private_call() -> Flow {
    Scenario::private(Edition::Published).build()
}

#[test]
fn the_filter_finds_identities_addresses_rules_and_any_text() {
    let flow = trial().add_header("client.bye", "X-Note", "Needle In Hay");
    let invite = flow.packet("client.invite");
    let (address, call_id) = (
        invite.source.to_string(),
        flow.message("client.invite").call_id(),
    );
    for (text, calls) in [
        ("needle in hay", &[1][..]),
        (&address, &[1]),
        (call_id, &[1]),
        (&mcxlint_samples::User(5).mcptt_id(), &[3]),
        ("invite.isfocus", &[2, 3]),
        ("nowhere", &[]),
    ] {
        assert_eq!(
            listed(&View::of(&flow).keys(&format!("/{text}⏎"))),
            calls,
            "{text}"
        );
    }
}

#[test]
fn the_clauses_are_filtered_by_document_number_and_rule() {
    for (text, clauses) in [("24.379", 3), ("24.379 6.3", 1), ("refer-sub", 2)] {
        let view = View::of(&trial()).keys(&format!("3/{text}⏎"));
        assert_eq!(view.app.clauses.branches[0].clauses.0, clauses, "{text}");
    }
}

#[test]
fn a_server_with_every_role_keeps_a_whole_head() {
    let call = Scenario::private(Edition::Published)
        .topology(Topology::Combined)
        .build();
    let text = View::of(&call).sized(50, 24).keys("G⏎").text();
    assert!(text.lines().nth(2).unwrap().contains("PF"), "{text}");
    assert!(!text.lines().nth(2).unwrap().contains('…'), "{text}");
}

#[test]
fn the_list_narrows_sorts_and_comes_back() {
    let all = listed(&View::of(&trial()));
    assert_eq!(listed(&View::of(&trial()).keys("f"))[..2], [2, 3]);
    assert_eq!(listed(&View::of(&trial()).keys("f/x⏎⎋⎋")), all);
    assert_eq!(listed(&View::of(&trial()).keys("z")).last(), Some(&1));
    assert_eq!(
        listed(&View::of(&trial()).keys("<<"))[0],
        2,
        "the most errors first"
    );
}

#[test]
fn n_goes_through_the_findings_of_all_calls_and_round() {
    let isfocus = vec!["trial.invite.isfocus"];
    assert_eq!(
        at(&View::of(&trial()).keys("n")),
        (Some(2), isfocus.clone())
    );
    assert_eq!(
        at(&View::of(&trial()).keys("nn")),
        (Some(3), isfocus.clone())
    );
    assert_eq!(
        at(&View::of(&trial()).keys("nnnn")),
        (Some(2), isfocus.clone())
    );
    assert_eq!(at(&View::of(&trial()).keys("nnN")), (Some(2), isfocus));
}

#[test]
fn from_the_findings_screen_n_stays_with_that_rule() {
    assert_eq!(at(&View::of(&trial()).keys("2⏎nn")).0, Some(2));
    assert!(View::of(&trial()).keys("2⏎⎋").text().contains("Count"));
}

#[test]
fn the_offending_bytes_are_in_sight_and_stand_out_without_colour() {
    let mut view = View::of(&trial()).keys("n");
    view.app.setup.has_colour = false;
    let buffer = view.buffer();
    assert!(
        buffer
            .content
            .iter()
            .all(|cell| (cell.fg, cell.bg) == (Color::Reset, Color::Reset))
    );
    let cells = buffer
        .content
        .iter()
        .skip(80)
        .filter(|cell| cell.modifier == Modifier::REVERSED | Modifier::BOLD);
    let highlighted = String::from_iter(cells.map(|cell| cell.symbol()));
    assert!(highlighted.contains("+g.3gpp.mcptt"), "{highlighted}");
}

#[test]
fn a_marked_message_is_compared_across_calls() {
    let text = View::of(&trial())
        .sized(100, 80)
        .keys("/INVITE sip⏎⏎ ⎋↓⏎c⏎")
        .text();
    assert!(text.contains("- INVITE, frame 4   + INVITE"), "{text}");
    let has = |sign, part| {
        text.lines()
            .any(|line| line.starts_with(sign) && line.contains(part))
    };
    assert!(
        has('-', "Call-ID") && has('+', "Call-ID") && has(' ', "Max-Forwards"),
        "{text}"
    );
}

#[test]
fn secrets_are_masked_and_control_characters_shown() {
    let flow = private_call()
        .add_header(
            "client.invite",
            "Authorization",
            "Digest username=\"a\", response=\"0123456789abcdef\"",
        )
        .add_header(
            "client.invite",
            "User-Agent",
            "evil\x1b]0;title\x07\u{202e}",
        );
    for keys in ["⏎⏎", "⏎⏎r", "⏎↓ ↑c⏎"] {
        let text = View::of(&flow).sized(120, 200).keys(keys).text();
        assert!(text.contains("response=\"****************\""), "{text}");
        assert!(text.contains("evil\\x1b]0;title\\x07\\u{202e}"), "{text}");
    }
    assert!(
        View::of(&flow)
            .sized(200, 24)
            .keys("4")
            .text()
            .contains("evil\\x1b")
    );
}

#[test]
fn an_empty_list_says_why() {
    let clean = private_call();
    for (keys, why) in [
        ("f", "No call has an error"),
        ("/zzz", "No call holds \"zzz\""),
        ("2", "No finding"),
    ] {
        assert!(View::of(&clean).keys(keys).text().contains(why), "{why}");
    }
    let mut no_frames = View::waiting(false).read(clean.pcap()[..24].to_vec());
    assert!(
        no_frames
            .text()
            .contains("There is no SIP message in the 0 frames of trial.pcap")
    );
}

#[test]
fn details_that_do_not_fit_scroll_and_start_at_the_top_for_the_next_row() {
    let view = || View::of(&trial()).sized(80, 12).keys("4");
    assert!(view().text().contains("  role  "));
    assert!(!view().keys("J").text().contains("  role  "));
    assert!(view().keys("JK").text().contains("  role  "));
    assert!(view().keys("J↓").text().contains("  role  "));
}

#[test]
fn a_notice_is_in_sight_on_every_screen() {
    let mut capture = trial().pcap();
    capture.truncate(capture.len() - 10);
    let mut view = View::waiting(false).read(capture);
    for keys in ["1", "2", "3", "4", "1⏎", "⏎", "?"] {
        view = view.keys(keys);
        assert!(
            view.text().lines().nth(22).unwrap().starts_with("! "),
            "{keys}"
        );
    }
}

#[test]
fn a_live_list_follows_the_newest_call_and_stands_still_when_paused() {
    let paused = View::waiting(true).keys("p").read(trial().pcap());
    assert_eq!(listed(&paused), [0; 0]);
    let resumed = paused.keys("p");
    let last = resumed.app.calls.rows.len() - 1;
    assert_eq!(resumed.app.calls.cursor.selected, last);
    let moved = resumed.keys("g");
    assert!(!moved.app.calls.is_following);
    assert_eq!(moved.keys("F").app.calls.cursor.selected, last);
}

#[test]
fn selected_calls_are_saved_and_no_file_is_written_over() {
    let directory = tempfile::tempdir().unwrap();
    let path = |name: &str| directory.path().join(name);
    let save = |keys: &str, name| {
        let mut view = View::of(&trial()).keys(&format!(
            "{keys}s{}{}⏎",
            "⌫".repeat(20),
            path(name).display()
        ));
        view.app.finish_saving();
        view.text()
    };
    assert!(save("f  ", "two.pcapng").contains("Saved 2 calls"));
    let saved = View::waiting(false).read(std::fs::read(path("two.pcapng")).unwrap());
    assert_eq!(
        (listed(&saved).len(), saved.app.store.outcome.summary.errors),
        (2, 2)
    );

    save("n", "ladder.txt");
    assert!(save("⏎", "ladder.txt").contains("That file exists"));
    assert!(
        std::fs::read_to_string(path("ladder.txt"))
            .unwrap()
            .starts_with("Call 2: private")
    );
}

#[test]
fn q_quits_from_every_screen_and_is_a_letter_in_a_prompt() {
    for keys in ["", "2", "3", "4", "5", "?", "⏎", "nc⏎"] {
        assert!(
            View::of(&trial()).keys(keys).keys("q").app.has_quit,
            "{keys}"
        );
    }
    assert!(!View::of(&trial()).keys("/q").app.has_quit);
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(24))]

    #[test]
    fn no_keys_at_any_size_panic(
        moves in prop::collection::vec(("[1-5nNfzcartmJKgG<>?/ é⏎⏎⎋⇥⌫↓↑←→]{1,4}", 0..170_u16, 0..40_u16), 1..16),
    ) {
        let mut view = View::of(&trial());
        for (keys, width, height) in moves {
            view = view.sized(width, height).keys(&keys);
            prop_assert_eq!(view.buffer().area.width, width);
        }
    }
}

#[test]
fn a_test_case_gives_its_reason_and_leads_to_its_call() {
    let plan = "version = 1\n[[case]]\nid = \"TC-1\"\nmatch = { kind = \"chat\" }\n\
        [[case]]\nid = \"TC-2\"\nmatch = { kind = \"private\" }\nexpect = { status = 403 }\n";
    let mut view = View::with_plan(&private_call(), plan).keys("8↓");
    let screen = view.text();
    for part in [
        "not run",
        "failed",
        "call 1: it was answered with 200, and 403 was expected",
    ] {
        assert!(screen.contains(part), "{screen}");
    }
    assert_eq!(at(&view.keys("⏎")).0, Some(1));
    assert!(
        View::of(&private_call())
            .keys("8")
            .text()
            .contains("That is for --plan")
    );
}
