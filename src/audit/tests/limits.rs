//! Memory stays bounded, and threads change nothing.

use std::time::Duration;

use mcxlint_samples::Edition::Published;
use mcxlint_samples::{Load, Scenario};

use super::{audit, run, settings};
use crate::audit::Settings;

#[test]
fn one_thread_and_two_give_the_same_results() {
    let mut pcap = Vec::new();
    Load::Faulty { calls: 300 }.write(&mut pcap).unwrap();
    let one = run(pcap.clone(), &settings(Published, None));
    let two = run(
        pcap,
        &Settings {
            single_thread: false,
            ..settings(Published, None)
        },
    );
    assert!(one.findings.len() >= 300);
    assert_eq!(one.findings, two.findings);
    assert_eq!(one.outcome, two.outcome);
}

#[test]
fn a_flood_of_unanswered_invites_is_evicted_before_a_pre_established_session() {
    let call = Scenario::chat(Published)
        .members(0)
        .in_session()
        .build()
        .pause_before("client.refer", Duration::from_secs(20));
    let flow = (1..=30).fold(call, |flow, number: u32| {
        let invite = Scenario::private(Published)
            .seed(number.into())
            .caller(10 * number)
            .build()
            .ending_at("client.invite");
        flow.interleaved(invite.shifted(Duration::from_secs(10)), "flood.")
    });
    let audited = run(
        flow.pcap(),
        &Settings {
            max_calls: 10,
            ..settings(Published, None)
        },
    );
    let evicted = audited
        .outcome
        .notices
        .iter()
        .find(|notice| notice.kind == "evicted")
        .unwrap();
    assert!(evicted.count >= 21, "{evicted:?}");
    let tally = audited.tally("client.refer.target-dialog");
    assert_eq!(tally.pass, 1);
}

#[test]
fn sessions_and_settings_outlive_days_of_silence() {
    let days = Duration::from_secs(3 * 24 * 3600);
    let flow = Scenario::prearranged(Published)
        .in_session()
        .build()
        .pause_before("client.refer", days);
    let flow = flow.replace(
        "terminating.invite",
        "Answer-Mode: Auto",
        "Answer-Mode: Manual",
    );
    let audited = audit(&flow, Published);
    assert!(
        audited
            .verdicts()
            .iter()
            .any(|(rule, _)| *rule == "terminating.invite.answer-mode-setting")
    );
    let tally = audited.tally("client.refer.target-dialog");
    assert_eq!(tally.pass, 1);
}

#[test]
fn a_retransmission_after_a_call_is_forgotten_makes_no_new_call() {
    let flow = Scenario::private(Published).build();
    let mut late = flow.packet("client.bye").clone();
    late.time += Duration::from_secs(16);
    assert_eq!(
        audit(&flow.insert(late), Published).outcome.summary.calls,
        1
    );
}

#[test]
fn a_long_dialog_keeps_its_start_and_its_latest_messages() {
    let mut flow = Scenario::pre_established(Published).unreleased().build();
    let ack = flow.packet("client.session.ack").clone();
    for cseq in 2..500 {
        let mut info = ack.clone();
        info.time += Duration::from_secs(cseq);
        let sip = info.sip_mut().unwrap();
        sip.replace("ACK sip", "INFO sip");
        sip.set_header("CSeq", &format!("{cseq} INFO"));
        flow.packets.push(info);
    }
    let call = &audit(&flow, Published).calls[0];
    assert!(call.steps.len() <= 64, "{}", call.steps.len());
    assert_eq!(call.steps[0].label, "INVITE");
    assert!(call.steps.last().unwrap().text().contains("499 INFO"));
}
