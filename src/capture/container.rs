//! Tells an input's format by its content, and undoes compression.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;

use flate2::read::MultiGzDecoder;
use ruzstd::decoding::errors::{FrameDecoderError, ReadFrameHeaderError};
use ruzstd::decoding::{BlockDecodingStrategy, FrameDecoder};

use super::error::Cause;
use super::pcap::{self, Pcap};
use super::pcapng::{self, Pcapng};
use super::reader::Format;
use super::text;
use super::window::{Bytes, Window};

/// A download may compress a compressed file again.
const MAX_COMPRESSION_DEPTH: usize = 2;
/// What `zstd --long` uses, and the most that `zstd -d` accepts unasked.
const MAX_ZSTD_WINDOW: u64 = 128 << 20;

/// Capture formats that Wireshark reads and we do not.
const OTHER_FORMATS: &[(&[u8], &str)] = &[
    (b"snoop\0\0\0", "Sun snoop"),
    (b"GMBU", "Microsoft Network Monitor"),
    (b"RTSS", "Microsoft Network Monitor"),
    (b"XCP\0", "NetXray"),
    (b"TRSNIFF data", "Sniffer"),
    (b"\x7fver", "OmniPeek"),
    (b"ObserverPktBuffer", "Viavi Observer"),
    (b"iptrace ", "AIX iptrace"),
    (b"\0\0\x02\0\x12\x05\0\x10", "Tektronix K12"),
    (b"\x05VNF", "Visual Networks"),
    (b"\xaa\xaa\xaa\xaa", "5View"),
    (b"TR\0d", "HP-UX nettl"),
    (b"btsnoop\0", "btsnoop"),
    (b"Session Transcript", "Catapult DCT2000"),
];

const PACKINGS: &[(&[u8], &str, &str)] = &[
    (b"\xfd7zXZ\0", "xz", "xz -d"),
    (b"BZh", "bzip2", "bzip2 -d"),
    (b"\x04\x22\x4d\x18", "LZ4", "lz4 -d"),
    (b"PK\x03\x04", "zip", "unzip"),
    (b"7z\xbc\xaf\x27\x1c", "7-Zip", "7z x"),
    (b"Rar!", "RAR", "unrar x"),
];

pub(super) enum Content {
    Packets(Format),
    Text,
}

/// Reads the file header, and leaves the window at the first record.
pub(super) fn open(source: Bytes) -> Result<(Window, Content), Cause> {
    let mut window = Window::new(source);
    for _ in 0..=MAX_COMPRESSION_DEPTH {
        window.fill(4)?;
        window = Window::new(match window.unread() {
            [] => return Err(Cause::Empty),
            [0x1f, 0x8b, ..] => Box::new(MultiGzDecoder::new(window.into_rest())),
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
                Box::new(Zstd::new(window.into_rest()))
            }
            _ => return read_header(&mut window).map(|format| (window, format)),
        });
    }
    Err(Cause::NotCapture)
}

/// Whether a file holds packets, in a format that is read or in another.
pub fn is_capture(path: &Path) -> bool {
    let opened = File::open(path).map(|file| open(Box::new(file)));
    matches!(
        opened,
        Ok(Ok((_, Content::Packets(_))) | Err(Cause::OtherFormat(_)))
    )
}

fn read_header(window: &mut Window) -> Result<Content, Cause> {
    let is_whole = window.fill(pcap::FILE_HEADER)?;
    let start = window.unread();
    if !is_whole && (pcap::has_magic(start) || pcapng::has_magic(start)) {
        return Err(Cause::CutHeader);
    }
    if let Some(pcapng) = Pcapng::new(start) {
        return Ok(Content::Packets(Format::Pcapng(pcapng)));
    }
    if let Some(pcap) = Pcap::new(start) {
        window.consume(pcap::FILE_HEADER);
        return Ok(Content::Packets(Format::Pcap(pcap)));
    }
    match identify(start) {
        Cause::Text => Ok(Content::Text),
        cause => Err(cause),
    }
}

fn identify(start: &[u8]) -> Cause {
    if let Some((_, name)) = OTHER_FORMATS.iter().find(|it| start.starts_with(it.0)) {
        Cause::OtherFormat(name)
    } else if let Some((_, name, tool)) = PACKINGS.iter().find(|it| start.starts_with(it.0)) {
        Cause::Packed(name, tool)
    } else if start.get(257..262) == Some(b"ustar") {
        Cause::Packed("tar", "tar xf")
    } else if is_erf(start) {
        Cause::OtherFormat("Endace ERF")
    } else if text::is_text(start) {
        Cause::Text
    } else {
        Cause::NotCapture
    }
}

/// ERF has no file header, so this looks for a plausible first record: Ethernet, IP or metadata.
fn is_erf(start: &[u8]) -> bool {
    let Some(&[.., year, kind, _, r0, r1, 0, 0, w0, w1]) = start.first_chunk::<16>() else {
        return false;
    };
    let (stored, on_wire) = (u16::from_be_bytes([r0, r1]), u16::from_be_bytes([w0, w1]));
    (0x38..0x90).contains(&year)
        && matches!(kind & 0x7f, 2 | 11 | 16 | 22 | 23 | 27)
        && (16..=on_wire.saturating_add(64)).contains(&stored)
}

/// Zstandard with any number of frames, as `cat` and parallel compressors make.
struct Zstd {
    source: BufReader<Bytes>,
    decoder: Box<FrameDecoder>,
    /// Given out once all that was decoded before it has been.
    failure: Option<io::Error>,
}

impl Zstd {
    fn new(source: Bytes) -> Self {
        let mut decoder = Box::new(FrameDecoder::new());
        decoder.set_max_window_size(MAX_ZSTD_WINDOW);
        Self {
            source: BufReader::new(source),
            decoder,
            failure: None,
        }
    }

    fn decode_block(&mut self) -> io::Result<()> {
        // An empty last block, and room for a checksum.
        const ENDING: [u8; 7] = [1, 0, 0, 0, 0, 0, 0];
        let one = || BlockDecodingStrategy::UptoBlocks(1);
        if let Err(error) = self.decoder.decode_blocks(&mut self.source, one()) {
            let is_cut = self.source.fill_buf()?.is_empty();
            self.failure = Some(if is_cut {
                io::ErrorKind::UnexpectedEof.into()
            } else {
                io::Error::other(error)
            });
            // The decoder holds back megabytes until its frame ends, and they must not be lost.
            self.decoder
                .decode_blocks(&ENDING[..], one())
                .map_err(io::Error::other)?;
        }
        Ok(())
    }

    fn start_frame(&mut self) -> io::Result<()> {
        match self.decoder.reset(&mut self.source) {
            Err(FrameDecoderError::ReadFrameHeaderError(ReadFrameHeaderError::SkipFrame {
                length,
                ..
            })) => io::copy(&mut (&mut self.source).take(length.into()), &mut io::sink()).map(drop),
            other => other.map_err(io::Error::other),
        }
    }
}

impl Read for Zstd {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.decoder.can_collect() == 0 {
            if !self.decoder.is_finished() {
                self.decode_block()?;
            } else if let Some(failure) = self.failure.take() {
                return Err(failure);
            } else if self.source.fill_buf()?.is_empty() {
                return Ok(0);
            } else {
                self.start_frame()?;
            }
        }
        self.decoder.read(buffer)
    }
}
