//! What the RFC rules find in other people's traffic. The counts are model-labelled: each kind of
//! finding was compared with the packets, in tshark or in the finding's own excerpt.

use std::collections::BTreeMap;

use mcxlint::Audit;

use crate::shared;

/// A capture, a rule, and the number of its findings there.
type Count = (&'static str, &'static str, usize);

#[rustfmt::skip]
const IN_PLAIN_SIP: &[Count] = &[
    ("arkime-gtp-iphone.pcap", "sip.request.branch", 1),
    ("arkime-gtp-iphone.pcap", "sip.response.to-tag", 1),
    ("hepagent-sip_ipv6.pcap", "sip.message.content-type", 1),
    ("hepagent-sip_ipv6.pcap", "sip.message.header-grammar", 6),
    ("hepagent-sip_ipv6.pcap", "sip.request.uri", 1),
    ("heplify-erspan_sip_ipv4_udp.pcapng", "sip.answer.unchanged", 1),
    ("heplify-erspan_sip_ipv4_udp.pcapng", "sip.offer.modification", 2),
    ("heplify-erspan_sip_ipv4_udp.pcapng", "sip.request.mandatory-headers", 9),
    ("heplify-sip_ipv4_tcp_fragmented.pcap", "sip.message.header-grammar", 1),
    ("heplify-sip_ipv4_tcp_fragmented.pcap", "sip.response.parties", 48),
    ("heplify-sip_tcp_websocket.pcap", "sip.ack.failure", 1),
    ("heplify-sip_tcp_websocket.pcap", "sip.response.parties", 2),
    ("heplify-sip_tcp_websocket.pcap", "sip.response.via", 1),
    ("hepwireshark-hep.pcap", "sip.invite.contact", 1),
    ("hepwireshark-hep.pcap", "sip.message.content-length", 2),
    ("hepwireshark-hep.pcap", "sip.message.line-ends", 6),
    ("hepwireshark-hep.pcap", "sip.request.mandatory-headers", 1),
    ("open5gs-ipsec_to_ipsec_call.pcapng", "sip.answer.origin", 2),
    ("open5gs-ipsec_to_ipsec_call.pcapng", "sip.message.header-grammar", 1),
    ("open5gs-volte.pcapng", "sip.message.header-grammar", 1),
    ("pcapplusplus-sip_reqs.pcap", "sip.message.line-ends", 2),
    ("pcapplusplus-sip_reqs.pcap", "sip.request.forwarding", 1),
    ("pcapplusplus-sip_reqs.pcap", "sip.request.mandatory-headers", 1),
    ("pkts-cancel.pcap", "sip.ack.failure", 1),
    ("pkts-cancel.pcap", "sip.cancel.match", 1),
    ("pkts-cancel.pcap", "sip.response.parties", 1),
    ("sipnab-sip_call.pcap", "sip.invite-response.contact", 1),
    ("sipnab-sip_call.pcap", "sip.invite-response.sdp", 1),
    ("sngrep-aaa.pcap", "sip.request.mandatory-headers", 7),
    ("sngrep-ipip.pcap", "sip.request.mandatory-headers", 1),
    ("sngrep-ipip.pcap", "sip.response.parties", 2),
    ("sngrep-ipv6frag.pcap", "sip.in-dialog.cseq", 1),
    ("sngrep-ipv6frag.pcap", "sip.message.repeated-headers", 1),
    ("sngrep-ipv6frag.pcap", "sip.prack.rack", 1),
    ("suricata-cloudshark-sip-s0.pcap", "sip.request.mandatory-headers", 3),
    ("suricata-cloudshark-sip-s0.pcap", "sip.response.to-tag", 1),
    ("suricata-options.pcap", "sip.request.mandatory-headers", 1),
    ("suricata-sip_compact_form.pcap", "sip.message.content-length", 1),
    ("suricata-sip_compact_form.pcap", "sip.message.header-grammar", 1),
    ("suricata-sip_header_multi_val.pcap", "sip.message.content-length", 1),
    ("suricata-sip_header_multi_val.pcap", "sip.message.header-grammar", 1),
    ("suricata-sip_header_multi_val.pcap", "sip.message.repeated-headers", 1),
    ("wswiki-DTMFsipinfo.pcap", "sip.answer.origin", 2),
    ("wswiki-DTMFsipinfo.pcap", "sip.answer.streams", 2),
    ("wswiki-DTMFsipinfo.pcap", "sip.request.forwarding", 2),
    ("wswiki-MSCML.pcap", "sip.message.content-length", 2),
    ("wswiki-h223-over-rtp.pcap.gz", "sip.message.header-grammar", 1),
    ("wswiki-h263-over-rtp.pcap", "sip.sdp.rtpmap", 1),
    ("zeek-invalid-content-length.pcap", "sip.invite-response.contact", 1),
    ("zeek-invalid-content-length.pcap", "sip.invite-response.sdp", 1),
    ("zeek-invalid-content-length.pcap", "sip.invite.contact", 1),
    ("zeek-invalid-content-length.pcap", "sip.message.content-length", 2),
    ("zeek-invalid-content-length.pcap", "sip.request.mandatory-headers", 1),
    ("zeek-sip-junk-before-request.pcap", "sip.request.mandatory-headers", 1),
];

#[rustfmt::skip]
const IN_MCPTT: &[Count] = &[
    ("alishir-sipp-group-call.pcap", "sip.answer.streams", 1),
    ("alishir-sipp-group-call.pcap", "sip.response.to-tag", 1),
    ("vectorcore-calls.pcap", "sip.answer.streams", 1),
    ("vectorcore-calls.pcap", "sip.request.mandatory-headers", 1),
    ("vectorcore-calls.pcap", "sip.response.to-tag", 6),
    ("vectorcore-calls.pcap", "sip.timer.supported", 1),
    ("vectorcore-message-publish.pcap", "sip.request.mandatory-headers", 3),
];

#[track_caller]
fn assert_counts(folder: &str, expected: &[Count]) {
    let mut found = BTreeMap::new();
    for entry in std::fs::read_dir(shared(folder)).expect("the folder opens") {
        let path = entry.expect("the folder is readable").path();
        let name = path
            .file_name()
            .expect("a name")
            .to_string_lossy()
            .into_owned();
        if !name.contains(".pcap") {
            continue;
        }
        let findings = Audit::new()
            .run([&path])
            .expect("a readable capture")
            .findings;
        for finding in findings
            .into_iter()
            .filter(|finding| finding.rule.starts_with("sip."))
        {
            *found.entry((name.clone(), finding.rule)).or_insert(0) += 1;
        }
    }
    let expected = expected
        .iter()
        .map(|(name, rule, count)| ((name.to_string(), rule.to_string()), *count));
    assert_eq!(found, expected.collect());
}

#[test]
#[ignore = "needs ../shared"]
fn public_sip_captures_have_their_known_faults_and_no_others() {
    assert_counts("captures/sip", IN_PLAIN_SIP);
}

#[test]
#[ignore = "needs ../shared"]
fn mcptt_implementations_have_their_known_faults_and_no_others() {
    assert_counts("captures/mcptt", IN_MCPTT);
}
