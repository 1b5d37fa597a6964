//! File formats, compression and several inputs.

use std::io::Write;

use flate2::Compression;
use flate2::write::GzEncoder;
use ruzstd::encoding::{CompressionLevel, compress_to_vec};

use crate::capture::{Capture, ETHERNET, Order, RAW, padded};
use crate::verdict::{EXPECTED, Folder, check, check_with, each, forms, tshark, verdicts};
use crate::wire::{Unit, ethernet, packets};

forms!(
    big_endian,
    nanoseconds,
    modified_pcap,
    modified_pcap_big_endian,
    gzip_in_two_members,
    zstd_in_two_frames,
    pcapng_of_every_kind,
    pcapng_with_other_blocks
);

fn big_endian() -> Capture {
    Capture::new(
        Order::Big.pcap(RAW, false, &packets(), usize::MAX),
        &packets(),
    )
}

fn nanoseconds() -> Capture {
    Capture::new(
        Order::Little.pcap(RAW, true, &packets(), usize::MAX),
        &packets(),
    )
}

fn modified_pcap() -> Capture {
    modified(Order::Little)
}

fn modified_pcap_big_endian() -> Capture {
    modified(Order::Big)
}

fn modified(order: Order) -> Capture {
    let mut file = order.pcap(RAW, false, &[], 0);
    file[..4].copy_from_slice(&order.numbers::<4>(&[0xa1b2_cd34]));
    for packet in packets() {
        let record = order.pcap(RAW, false, &[packet], usize::MAX).split_off(24);
        file.extend([&record[..16], &[0; 8], &record[16..]].concat());
    }
    Capture::new(file, &packets())
}

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::default());
    encoder.write_all(bytes).expect("memory");
    encoder.finish().expect("memory")
}

fn in_halves(compress: fn(&[u8]) -> Vec<u8>) -> Capture {
    let plain = pcapng_of_every_kind();
    let (first, second) = plain.bytes.split_at(plain.bytes.len() / 2);
    Capture {
        bytes: [compress(first), compress(second)].concat(),
        ..plain
    }
}

fn gzip_in_two_members() -> Capture {
    in_halves(gzip)
}

fn zstd_in_two_frames() -> Capture {
    in_halves(|bytes| compress_to_vec(bytes, CompressionLevel::Fastest))
}

/// Two sections of opposite byte order, with interfaces of different link types and clocks.
fn pcapng_of_every_kind() -> Capture {
    const OFFSET: u64 = 1_000_000_000;
    let section = |order: Order, packets: &[Unit]| {
        let binary = [
            order.option(9, &[0x80 | 24]),
            order.option(14, &order.numbers::<8>(&[OFFSET])),
        ]
        .concat();
        let interfaces = [
            order.interface(RAW, &[]),
            order.interface(ETHERNET, &order.option(9, &[9])),
            order.interface(RAW, &binary),
        ];
        let block = |(index, Unit { time, bytes, .. }): (usize, &Unit)| match index % 3 {
            0 => order.packet(0, time.as_micros(), bytes),
            1 => order.packet(1, time.as_nanos(), &ethernet(bytes)),
            _ => order.packet(
                2,
                ((time.as_nanos() << 24) / 1_000_000_000) - (u128::from(OFFSET) << 24),
                bytes,
            ),
        };
        [
            order.section(),
            interfaces.concat(),
            packets.iter().enumerate().flat_map(block).collect(),
        ]
        .concat()
    };
    let packets = packets();
    let (first, second) = packets.split_at(3);
    Capture::new(
        [section(Order::Little, first), section(Order::Big, second)].concat(),
        &packets,
    )
}

/// Wireshark gives a frame number to some blocks that hold no packet, and not to others.
fn pcapng_with_other_blocks() -> Capture {
    let order = Order::Little;
    let (names, statistics, unknown) = (
        order.block(4, &[0; 4]),
        order.block(5, &[0; 12]),
        order.block(0x7777, &[0; 8]),
    );
    let (custom, journal) = (
        order.block(0xbad, &[0xff, 0x7e, 0, 0, 1, 2, 3, 4]),
        order.block(9, b"__REALTIME_TIMESTAMP=1750000000000000\nMESSAGE=a\n"),
    );
    let simple = order.block(3, &[&[20, 0, 0, 0, 0x45][..], &[0; 19]].concat());
    let mut file = [
        order.section(),
        order.interface(RAW, &[]),
        names,
        statistics,
        unknown,
        custom,
        journal,
        simple,
    ]
    .concat();
    for (index, packet) in packets().iter().enumerate() {
        let mut block = order.packet(0, packet.time.as_micros(), &packet.bytes);
        // The obsolete packet block has the same layout when its interface is the first.
        block[0] = [6, 2][index % 2];
        file.extend(block);
    }
    let capture = Capture::new(file, &packets());
    Capture {
        faulty_frame: capture.faulty_frame + 3,
        ..capture
    }
}

#[test]
fn two_taps_and_rotated_files_are_merged_by_time() {
    let (one_way, other_way): (Vec<_>, Vec<_>) = packets()
        .into_iter()
        .partition(|unit| unit.path.0 < unit.path.1);
    let (early, late) = one_way.split_at(2);
    let parts = [late.to_vec(), other_way, early.to_vec()].map(Capture::raw);
    let folder = Folder::new();
    let names =
        [0, 1, 2].map(|index| folder.save(&format!("part{index}.txt"), &parts[index].bytes));
    let report = check_with(&names.each_ref().map(String::as_str), b"");
    assert_eq!(verdicts(&report), *EXPECTED);
    let faulty = parts.iter().position(|part| part.faulty_frame > 0).unwrap();
    assert_eq!(
        each(&report, "findings", "frame"),
        [parts[faulty].faulty_frame]
    );
    assert!(
        report["findings"][0]
            .to_string()
            .contains(&format!("part{faulty}.txt"))
    );
}

#[test]
fn a_file_cut_short_keeps_its_finding() {
    let plain = Capture::raw(packets()).bytes;
    for file in [gzip(&plain), zstd_in_two_frames().bytes, plain] {
        let report = check(&file[..file.len() - 30], &[]);
        assert_eq!(each(&report, "notices", "kind"), ["truncated-file"]);
        assert_eq!(each(&report, "findings", "topic"), [crate::wire::TOPIC]);
    }
}

#[test]
#[ignore = "needs tshark"]
fn formats_that_only_wireshark_reads_are_named() {
    let capture = Capture::pcap(
        ETHERNET,
        crate::wire::wrap(packets(), |unit| ethernet(&unit.bytes)),
    );
    for (format, name) in [
        ("snoop", "snoop"),
        ("netmon2", "Network Monitor"),
        ("ngsniffer", "Sniffer"),
        ("visual", "Visual"),
        ("5views", "5View"),
        ("observer", "Observer"),
        ("nettl", "nettl"),
    ] {
        let folder = Folder::new();
        let path = folder.save("converted.pcap", b"");
        tshark(&capture.bytes, &["-F", format, "-w", &path]);
        let output = std::process::Command::new(env!("CARGO_BIN_EXE_mcxlint"))
            .args(["check", &path])
            .output()
            .unwrap();
        let error = String::from_utf8_lossy(&output.stderr);
        assert!(
            error.contains(name) && error.contains("editcap"),
            "{format}: {error}"
        );
        assert_eq!((output.status.code(), error.lines().count()), (Some(2), 1));
    }
}

/// Seven packets are lost before the second, and five before the third, whose block is of the
/// obsolete kind. The statistics at the end count them again, with three more.
fn with_drop_counts(order: Order) -> Vec<u8> {
    let mut file = [order.section(), order.interface(RAW, &[])].concat();
    for (index, Unit { time, bytes, .. }) in packets().iter().enumerate() {
        let (ticks, length) = (time.as_micros() as u64, bytes.len() as u64);
        let rest = [
            order.numbers::<4>(&[ticks >> 32, ticks, length, length]),
            padded(bytes),
        ]
        .concat();
        let count = order.option(4, &order.numbers::<8>(&[7]));
        file.extend(match index {
            1 => order.block(
                6,
                &[
                    vec![0; 4],
                    rest,
                    order.option(1, b"lossy"),
                    count,
                    vec![0; 4],
                ]
                .concat(),
            ),
            2 => order.block(2, &[order.numbers::<2>(&[0, 5]), rest].concat()),
            _ => order.packet(0, ticks.into(), bytes),
        });
    }
    let total = order.option(5, &order.numbers::<8>(&[15]));
    [
        file,
        order.block(5, &[vec![0; 12], total, vec![0; 4]].concat()),
    ]
    .concat()
}

#[test]
fn drops_that_packet_blocks_record_are_counted_once() {
    for order in [Order::Little, Order::Big] {
        let report = check(&with_drop_counts(order), &[]);
        assert_eq!(report["summary"]["sip_messages"], packets().len());
        assert_eq!(each(&report, "notices", "kind"), ["dropped"]);
        assert_eq!(each(&report, "notices", "count"), [15]);
    }
}

#[test]
#[ignore = "needs tshark"]
fn tshark_confirms_the_drop_counts() {
    let listing = tshark(
        &with_drop_counts(Order::Big),
        &["-Tfields", "-eframe.drop_count"],
    );
    assert!(
        listing.starts_with(b"\n7\n5\n"),
        "{}",
        listing.escape_ascii()
    );
}
