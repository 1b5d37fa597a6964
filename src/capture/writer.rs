//! Writes frames, unchanged, as pcapng.

use std::fs::File;
use std::io::{self, Read, Write};
use std::path::Path;

use pcap_parser::{BOM_MAGIC, DSB_MAGIC, EPB_MAGIC, IDB_MAGIC, SHB_MAGIC, SecretsType};

use super::{Frame, LinkType};

const OPT_END: u16 = 0;
const OPT_COMMENT: u16 = 1;
const SHB_USERAPPL: u16 = 4;
const IF_TSRESOL: u16 = 9;

/// Each block goes out in one write. Give it a buffered writer for speed.
pub struct PcapngWriter<W> {
    output: W,
    /// One interface is declared for each link type, when it first appears.
    interfaces: Vec<LinkType>,
}

impl<W: Write> PcapngWriter<W> {
    pub fn new(mut output: W) -> io::Result<Self> {
        let (version, unknown_length) = (1, u32::MAX);
        Block::new(SHB_MAGIC)
            .words(&[BOM_MAGIC, version, unknown_length, unknown_length])
            .options([(SHB_USERAPPL, env!("CARGO_PKG_NAME").as_bytes())])
            .write(&mut output)?;
        Ok(Self {
            output,
            interfaces: Vec::new(),
        })
    }

    /// Embeds TLS secrets in key log format. They must come before the frames that need them.
    pub fn secrets(&mut self, key_log: &[u8]) -> io::Result<()> {
        Block::new(DSB_MAGIC)
            .words(&[SecretsType::TlsKeyLog.0, key_log.len() as u32])
            .padded(key_log)
            .write(&mut self.output)
    }

    /// Writes a frame, with comments that Wireshark shows beside it. A [`LinkType::HEP`] frame is
    /// refused, since files have no such link type: write `net::rebuild`'s packets for it.
    pub fn frame(&mut self, frame: &Frame, comments: &[&str]) -> io::Result<()> {
        let interface = self.interface(frame.link)?;
        let stored = frame.data.len() as u32;
        let (high, low) = ((frame.time.0 >> 32) as u32, frame.time.0 as u32);
        let comments = comments.iter().map(|comment| {
            let end = comment.floor_char_boundary(u16::MAX.into());
            (OPT_COMMENT, &comment.as_bytes()[..end])
        });
        Block::new(EPB_MAGIC)
            .words(&[interface, high, low, stored, frame.wire_length.max(stored)])
            .padded(frame.data)
            .options(comments)
            .write(&mut self.output)
    }

    /// Flushes the output and hands it back.
    pub fn finish(mut self) -> io::Result<W> {
        // libpcap refuses a file that declares no interface.
        if self.interfaces.is_empty() {
            self.interface(LinkType::ETHERNET)?;
        }
        self.output.flush()?;
        Ok(self.output)
    }

    fn interface(&mut self, link: LinkType) -> io::Result<u32> {
        if let Some(index) = self.interfaces.iter().position(|&known| known == link) {
            return Ok(index as u32);
        }
        if link.0 > u16::MAX.into() {
            return Err(io::Error::other("pcapng cannot hold this link type"));
        }
        let (no_snap_length, nanoseconds) = (0, [9]);
        Block::new(IDB_MAGIC)
            .words(&[link.0, no_snap_length])
            .options([(IF_TSRESOL, &nanoseconds[..])])
            .write(&mut self.output)?;
        self.interfaces.push(link);
        Ok(self.interfaces.len() as u32 - 1)
    }
}

/// Whether a file starts as [`PcapngWriter`] starts its own.
pub fn is_own_writing(path: &Path) -> bool {
    let mut own = Vec::new();
    let _ = PcapngWriter::new(&mut own);
    let mut start = vec![0; own.len()];
    File::open(path).is_ok_and(|mut file| file.read_exact(&mut start).is_ok() && start == own)
}

/// A little-endian block under construction.
struct Block(Vec<u8>);

impl Block {
    fn new(kind: u32) -> Self {
        Self(Vec::new()).words(&[kind, 0])
    }

    fn words(mut self, words: &[u32]) -> Self {
        self.0
            .extend(words.iter().flat_map(|word| word.to_le_bytes()));
        self
    }

    fn padded(mut self, bytes: &[u8]) -> Self {
        self.0.extend_from_slice(bytes);
        self.0.resize(self.0.len().next_multiple_of(4), 0);
        self
    }

    fn options<'a>(mut self, options: impl IntoIterator<Item = (u16, &'a [u8])>) -> Self {
        let start = self.0.len();
        for (code, value) in options {
            self = self
                .words(&[u32::from(code) | (value.len() as u32) << 16])
                .padded(value);
        }
        if self.0.len() > start {
            self.words(&[OPT_END.into()])
        } else {
            self
        }
    }

    fn write(mut self, output: &mut impl Write) -> io::Result<()> {
        let length = u32::try_from(self.0.len() + 4).map_err(io::Error::other)?;
        self.0[4..8].copy_from_slice(&length.to_le_bytes());
        output.write_all(&self.words(&[length]).0)
    }
}
