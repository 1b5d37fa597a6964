//! The keys that answer an operator's questions.

use insta::assert_snapshot;
use mcxlint_samples::incident::incident;

use super::fixture::View;
use crate::report::Clock;

fn after(keys: &str) -> View {
    View::of(&incident()).keys(keys)
}

fn calls(view: &View) -> Vec<u64> {
    view.app
        .calls
        .rows
        .iter()
        .filter_map(|row| row.id)
        .collect()
}

#[test]
fn a_users_unsuccessful_calls() {
    assert_snapshot!(after("u/radio7 09:05⏎").text());
}

#[test]
fn a_users_story() {
    assert_snapshot!(after("6/radio7⏎").sized(100, 24).text());
}

#[test]
fn a_group() {
    assert_snapshot!(after("7").sized(100, 26).text());
}

#[test]
fn members() {
    assert_snapshot!(after("/emergency⏎⏎M").sized(80, 10).text());
}

#[test]
fn every_word_of_a_filter_is_required_and_it_may_be_a_time_or_any_name() {
    for (filter, expected) in [
        ("private officer7", &[3][..]),
        ("officer7 prearranged", &[2]),
        ("\"private officer7\"", &[]),
        ("9:05:20", &[2]),
        ("09:05:02", &[1]),
        ("09:05:10-09:06", &[2, 3]),
        ("23:00-09:05:10", &[1]),
        ("09:06", &[]),
        ("radio6", &[1]),
    ] {
        assert_eq!(calls(&after(&format!("/{filter}⏎"))), expected, "{filter}");
    }
    assert_eq!(calls(&after("6/officer7⏎⏎")), [2, 3]);
    assert_eq!(calls(&after("7⏎")), [1, 2]);
}

#[test]
fn times_are_shown_and_matched_in_the_chosen_zone() {
    let mut view = View::of(&incident());
    view.app.setup.clock = Clock(jiff::tz::TimeZone::fixed(jiff::tz::offset(2)));
    let mut view = view.keys("/11:05:20⏎T");
    assert_eq!(calls(&view), [2]);
    assert!(view.text().contains(" 11:05:20 "));
    assert_eq!(calls(&view.keys("T")), [0; 0]);
}
