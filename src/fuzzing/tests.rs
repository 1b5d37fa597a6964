//! A short, seeded run of each fuzz target on damaged samples, and the inputs that once failed.

use std::net::SocketAddr;
use std::sync::LazyLock;

use mcxlint_samples::{Edition, Flow, Media, Packet, Scenario};
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::{Config, RngSeed};

fn call() -> Flow {
    Scenario::private(Edition::Published)
        .media(Media::Turns)
        .speech_packets(1)
        .build()
}

fn payloads(is_sip: bool) -> Vec<Vec<u8>> {
    let packets = call().packets;
    packets
        .iter()
        .filter(|packet| packet.sip().is_some() == is_sip)
        .map(Packet::bytes)
        .collect()
}

/// One of the samples, with some bytes replaced.
fn damaged(samples: Vec<Vec<u8>>) -> impl Strategy<Value = Vec<u8>> {
    let byte = prop_oneof![
        any::<u8>(),
        prop::sample::select(&b"\0\r\n \"<>;=,:%-\xff"[..])
    ];
    let changes = prop::collection::vec((any::<Index>(), byte), 1..24);
    (any::<Index>(), changes).prop_map(move |(sample, changes)| {
        let mut bytes = sample.get(&samples).clone();
        for (place, byte) in changes {
            *place.get_mut(&mut bytes) = byte;
        }
        bytes
    })
}

fn script() -> Vec<u8> {
    let segment = |chunk: &[u8]| [&[0b1_0010, 0, chunk.len() as u8], chunk].concat();
    payloads(true)[..4]
        .concat()
        .chunks(20)
        .flat_map(segment)
        .collect()
}

fn in_layer(layer: u8) -> Vec<u8> {
    static MESSAGES: LazyLock<Vec<u8>> = LazyLock::new(|| payloads(true)[..2].concat());
    let frame = |chunk: &[u8]| [&[layer, chunk.len() as u8], chunk].concat();
    MESSAGES.chunks(200).flat_map(frame).collect()
}

fn datagrams() -> Vec<u8> {
    let end = |address: SocketAddr| match address {
        SocketAddr::V4(end) => [&end.ip().octets()[..], &end.port().to_be_bytes()].concat(),
        SocketAddr::V6(_) => unreachable!("the call is over IPv4"),
    };
    let datagram = |packet: &Packet| {
        let ends = [end(packet.source), end(packet.destination)].concat();
        [&ends[..], &[2], &packet.bytes(), super::SEPARATOR].concat()
    };
    call().packets.iter().flat_map(datagram).collect()
}

fn logs() -> Vec<Vec<u8>> {
    let forms: [fn(&str) -> String; 4] = [
        |text| text.lines().map(|line| format!("> {line}\n")).collect(),
        |text| {
            format!("09:00:00.123 TX 900 bytes msg to UDP 192.0.2.1:5060:\n{text}\n--end msg--\n")
        },
        |text| {
            format!(
                "U 192.0.2.1:5060 -> 192.0.2.2:5060\n  {}\n",
                text.replace("\r\n", "..")
            )
        },
        |text| {
            format!(
                "Mar  4 09:00:00 lab mcx[8]: {}\n",
                text.replace("\r\n", "#015#012")
            )
        },
    ];
    let messages = payloads(true);
    let texts = || {
        messages
            .iter()
            .take(8)
            .map(|it| String::from_utf8_lossy(it))
    };
    Vec::from(forms.map(|form| String::from_iter(texts().map(|it| form(&it))).into_bytes()))
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(24_379), cases: 128, failure_persistence: None, ..Config::default() })]

    #[test]
    fn a_damaged_capture_is_audited(bytes in damaged(vec![call().pcap(), call().over_tcp().over_ipv6().pcap()])) {
        super::pipeline(&bytes);
    }

    #[test]
    fn a_damaged_call_is_judged(bytes in damaged(vec![datagrams()])) {
        super::calls(&bytes);
    }

    #[test]
    fn a_damaged_message_is_read(bytes in damaged(payloads(true))) {
        super::sip(&bytes);
        super::body(&bytes);
        super::hep(&[&[0, 0, 0, 15], &(bytes.len() as u16 + 6).to_be_bytes()[..], &bytes].concat());
    }

    #[test]
    fn a_damaged_log_is_audited(bytes in damaged(logs())) {
        super::text(&bytes);
    }

    #[test]
    fn a_damaged_stream_is_framed(bytes in damaged(vec![script()])) {
        super::stream(&bytes);
    }

    #[test]
    fn damaged_layers_are_read(bytes in damaged((0..=u8::MAX).map(in_layer).collect())) {
        super::layers(&bytes);
    }

    #[test]
    fn damaged_floor_control_is_read(bytes in damaged(payloads(false))) {
        super::floor(&bytes);
    }

    #[test]
    fn a_damaged_short_message_is_read(bytes in damaged(vec![b"\x03\x01\x78\x00\x03\x01hi".to_vec(), [&[1; 38][..], b"\x83\x51\x00\x01a"].concat()])) {
        super::mcdata(&bytes);
    }
}
