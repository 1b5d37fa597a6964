//! Opening, merging, streaming and writing. Whole calls in each file format are in `tests/forms`.

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};

use super::*;

/// A capture whose frames each hold their own time.
fn capture(times: &[u64]) -> Vec<u8> {
    let mut writer = PcapngWriter::new(Vec::new()).unwrap();
    for time in times {
        writer
            .frame(&frame(*time, LinkType::RAW, &time.to_be_bytes()), &[])
            .unwrap();
    }
    writer.finish().unwrap()
}

fn frame(time: u64, link: LinkType, data: &[u8]) -> Frame<'_> {
    Frame {
        id: FrameId::default(),
        time: Time(time),
        link,
        data,
        wire_length: 99,
    }
}

fn save(folder: &Path, name: impl ToString, bytes: &[u8]) -> PathBuf {
    let path = folder.join(name.to_string());
    fs::write(&path, bytes).unwrap();
    path
}

/// Each frame as `input:number@time`, and each notice by its kind.
fn events(files: &mut Files) -> Vec<String> {
    let mut events = Vec::new();
    while let Some(event) = files.next_event() {
        match event {
            Event::Frame(Frame { id, time, data, .. }) => {
                assert_eq!(data, time.0.to_be_bytes());
                events.push(format!("{}:{}@{}", id.input, id.number, time.0));
            }
            Event::Notice(notice) => events.push(notice.notice_type.kind.name().to_owned()),
            _ => {}
        }
    }
    events
}

fn from_bytes(bytes: &[u8]) -> Result<Files, OpenError> {
    Files::from_reader(Path::new("in"), std::io::Cursor::new(bytes.to_vec()))
}

#[test]
fn what_cannot_be_opened_is_named_with_its_cause() {
    for (bytes, expected) in [
        (&b""[..], "in: is empty"),
        (b"\x89PNG\r\n\x1a\n\0\0", "in: is not a capture"),
        (
            b"INVITE sip:a SIP/2.0\r\n",
            "in: is not a capture, and its text holds no SIP",
        ),
        (b"\xd4\xc3\xb2\xa1\x02\0", "in: ends inside its file header"),
        (
            b"snoop\0\0\0\0\0\0\x02",
            "in: is in Sun snoop format, which is not read; convert it with `editcap",
        ),
        (
            b"\0\0\0\0\x10\xc1\xc6\x67\x02\x04\0\x52\0\0\0\x40",
            "in: is in Endace ERF format",
        ),
        (b"\xfd7zXZ\0", "in: is packed with xz"),
    ] {
        let error = from_bytes(bytes).err().unwrap().to_string();
        assert!(error.starts_with(expected), "{error}");
    }
    let folder = tempfile::tempdir().unwrap();
    let good = save(folder.path(), "good", &capture(&[1]));
    let error = |path: PathBuf| {
        Files::open(&[good.clone(), path])
            .err()
            .unwrap()
            .to_string()
    };
    assert!(error(folder.path().join("gone")).ends_with("gone: no such file"));
    assert!(error(folder.path().to_owned()).contains("is a directory"));
}

#[test]
fn inputs_are_merged_by_time_and_keep_their_own_numbers() {
    let folder = tempfile::tempdir().unwrap();
    let inputs = [&[7, 9][..], &[], &[1, 7, 8]].map(capture);
    let paths = Vec::from_iter(
        inputs
            .iter()
            .enumerate()
            .map(|(name, bytes)| save(folder.path(), name, bytes)),
    );
    let mut files = Files::open(&paths).unwrap();
    assert_eq!(
        events(&mut files),
        ["2:1@1", "0:1@7", "2:2@7", "2:3@8", "0:2@9"]
    );
    let size = inputs.concat().len() as u64;
    assert_eq!(
        (files.progress().done(), files.progress().total()),
        (size, Some(size))
    );
}

#[test]
fn more_overlapping_inputs_than_a_process_has_descriptors_are_merged() {
    let folder = tempfile::tempdir().unwrap();
    let paths =
        Vec::from_iter((0..1500).map(|it| save(folder.path(), it, &capture(&[it, 5000 - it]))));
    let events = events(&mut Files::open(&paths).unwrap());
    assert_eq!((events.len(), &*events[1500]), (3000, "1499:2@3501"));
}

#[test]
fn a_file_that_vanishes_before_its_turn_is_a_notice() {
    let folder = tempfile::tempdir().unwrap();
    let paths = [1, 2].map(|time| save(folder.path(), time, &capture(&[time])));
    let mut files = Files::open(&paths).unwrap();
    fs::remove_file(&paths[0]).unwrap();
    assert_eq!(events(&mut files), ["truncated-file", "1:1@2"]);
}

#[test]
fn a_cut_or_damaged_file_gives_all_that_came_before() {
    let (whole, first) = (capture(&[1, 2]), capture(&[1]).len());
    for length in first + 1..whole.len() {
        assert_eq!(
            events(&mut from_bytes(&whole[..length]).unwrap()),
            ["0:1@1", "truncated-file"]
        );
    }
    let mut damaged = whole;
    damaged[first + 7] = 0x7f;
    assert_eq!(
        events(&mut from_bytes(&damaged).unwrap()),
        ["0:1@1", "truncated-file"]
    );
}

#[test]
fn a_cut_zstd_file_gives_all_its_whole_blocks() {
    let plain = capture(&Vec::from_iter(0..8000));
    let packed =
        ruzstd::encoding::compress_to_vec(&plain[..], ruzstd::encoding::CompressionLevel::Fastest);
    let events = events(&mut from_bytes(&packed[..packed.len() - 20]).unwrap());
    // Two blocks of 128 KiB, with 40 bytes for each frame.
    assert!(events.len() > 6500, "{}", events.len());
    assert_eq!(events.last().unwrap(), "truncated-file");
}

#[test]
fn a_pipe_gives_a_frame_as_soon_as_its_bytes_have_come() {
    let (reader, mut writer) = std::io::pipe().unwrap();
    writer.write_all(&capture(&[5])).unwrap();
    let mut files = Files::from_reader(Path::new("-"), reader).unwrap();
    assert!(matches!(files.next_event(), Some(Event::Frame(_))));
    assert!(matches!(files.next_event(), Some(Event::Idle(Time(5)))));
    assert_eq!(files.progress().total(), None);
    drop(writer);
    assert!(files.next_event().is_none());
}

fn mixed_capture() -> (Vec<u8>, [Frame<'static>; 3]) {
    let frames = [
        frame(1_700_000_000_123_456_789, LinkType::ETHERNET, b"12345"),
        frame(1_700_000_001_000_000_001, LinkType::LINUX_SLL2, b""),
        frame(1_700_000_002_000_000_002, LinkType::ETHERNET, b"1234"),
    ];
    let mut writer = PcapngWriter::new(Vec::new()).unwrap();
    writer.secrets(b"# keys\n").unwrap();
    for (frame, comments) in frames.iter().zip([&["one", "two é"][..], &[], &["three"]]) {
        writer.frame(frame, comments).unwrap();
    }
    (writer.finish().unwrap(), frames)
}

#[test]
fn written_frames_and_secrets_read_back_unchanged() {
    let (bytes, frames) = mixed_capture();
    let mut files = from_bytes(&bytes).unwrap();
    assert!(matches!(
        files.next_event(),
        Some(Event::Secrets(b"# keys\n"))
    ));
    for written in frames {
        let Some(Event::Frame(read)) = files.next_event() else {
            panic!("no frame")
        };
        assert_eq!(
            (read.time, read.link, read.data, read.wire_length),
            (written.time, written.link, written.data, 99)
        );
    }
}

#[test]
#[ignore = "needs tshark"]
fn tshark_reads_the_written_times_and_comments() {
    let folder = tempfile::tempdir().unwrap();
    let output = std::process::Command::new("tshark")
        .args([
            "-Tfields",
            "-eframe.time_epoch",
            "-eframe.cap_len",
            "-eframe.comment",
            "-r",
        ])
        .arg(save(folder.path(), "mixed", &mixed_capture().0))
        .output()
        .unwrap();
    let expected = "1700000000.123456789\t5\tone,two é\n1700000001.000000001\t0\t\n1700000002.000000002\t4\tthree\n";
    assert_eq!(String::from_utf8_lossy(&output.stdout), expected);
}
