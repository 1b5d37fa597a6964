//! What each screen looks like, at 80x24 unless it says otherwise.

use insta::assert_snapshot;
use mcxlint_samples::{Edition, Scenario};

use super::fixture::{View, trial};

fn after(keys: &str) -> String {
    View::of(&trial()).keys(keys).text()
}

fn wide_after(keys: &str) -> String {
    View::of(&trial()).sized(160, 44).keys(keys).text()
}

#[test]
fn calls() {
    assert_snapshot!(after("fn⎋⎋"));
}

#[test]
fn calls_wide() {
    assert_snapshot!(View::of(&trial()).sized(140, 16).keys(" ↓").text());
}

#[test]
fn ladder_at_a_finding() {
    assert_snapshot!(after("n"));
}

#[test]
fn ladder_wide_with_all_checks() {
    assert_snapshot!(wide_after("na"));
}

#[test]
fn ladder_with_floor_control() {
    assert_snapshot!(wide_after("/prearranged⏎⏎/Floor Granted⏎"));
}

#[test]
fn ladder_of_more_nodes_than_fit() {
    let call = Scenario::prearranged(Edition::Published)
        .members(12)
        .build();
    assert_snapshot!(View::of(&call).keys("G⏎/BYE sip⏎").text());
}

#[test]
fn ladder_alone() {
    assert_snapshot!(after("nm"));
}

#[test]
fn refer_decoded() {
    assert_snapshot!(View::of(&trial()).sized(100, 70).keys("N⏎").text());
}

#[test]
fn comparison_with_the_cause() {
    assert_snapshot!(View::of(&trial()).sized(100, 50).keys("nc⏎").text());
}

#[test]
fn findings() {
    assert_snapshot!(after("2"));
}

#[test]
fn clauses() {
    assert_snapshot!(after("3↓⏎↓"));
}

#[test]
fn nodes() {
    assert_snapshot!(after("4"));
}

#[test]
fn notices() {
    let mut capture = trial().pcap();
    capture.truncate(capture.len() - 10);
    let view = View::waiting(false).read(capture);
    assert_snapshot!(view.keys("5").text());
}

#[test]
fn help() {
    assert_snapshot!(after("?"));
}

#[test]
fn waiting_for_live_traffic() {
    assert_snapshot!(View::waiting(true).text());
}
