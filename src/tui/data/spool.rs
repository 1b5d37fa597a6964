//! Keeps calls compressed in nameless temporary files.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::sync::{Arc, Mutex, PoisonError};

use crate::results::records::CallDetail;

/// A file is given back to the system when its last record is forgotten.
const SEGMENT_SIZE: u64 = 64 << 20;

type Segment = Arc<Mutex<File>>;

pub enum Record {
    Memory(Box<[u8]>),
    Disk {
        segment: Segment,
        offset: u64,
        length: usize,
    },
}

impl Record {
    pub fn new(call: &CallDetail) -> Self {
        let size = call.steps.iter().map(|step| step.bytes.len() + 512).sum();
        let mut bytes = Vec::with_capacity(size);
        // Fields are stored by name, because reports leave some out. Writing to memory cannot fail.
        let _ = rmp_serde::encode::write_named(&mut bytes, call);
        Self::Memory(lz4_flex::block::compress_prepend_size(&bytes).into())
    }

    fn bytes(&self) -> io::Result<Vec<u8>> {
        let unpack = |packed: &[u8]| {
            lz4_flex::block::decompress_size_prepended(packed).map_err(io::Error::other)
        };
        match self {
            Self::Memory(packed) => unpack(packed),
            Self::Disk {
                segment,
                offset,
                length,
            } => {
                let mut packed = vec![0; *length];
                let mut file = segment.lock().unwrap_or_else(PoisonError::into_inner);
                file.seek(SeekFrom::Start(*offset))?;
                file.read_exact(&mut packed)?;
                drop(file);
                unpack(&packed)
            }
        }
    }

    pub fn load(&self) -> io::Result<CallDetail> {
        rmp_serde::from_slice(&self.bytes()?).map_err(io::Error::other)
    }
}

#[derive(Default)]
pub struct Spool {
    /// The file being filled, and its length.
    current: Option<(Segment, u64)>,
}

impl Spool {
    /// Moves the record to disk. On failure it stays in memory.
    pub fn shelve(&mut self, record: &mut Record) -> io::Result<()> {
        let Record::Memory(packed) = record else {
            return Ok(());
        };
        let (segment, end) = match &mut self.current {
            Some(current) if current.1 < SEGMENT_SIZE => current,
            full => full.insert((Arc::new(tempfile::tempfile()?.into()), 0)),
        };
        let mut file = segment.lock().unwrap_or_else(PoisonError::into_inner);
        file.seek(SeekFrom::Start(*end))?;
        file.write_all(packed)?;
        let (offset, length) = (*end, packed.len());
        *end += length as u64;
        *record = Record::Disk {
            segment: Arc::clone(segment),
            offset,
            length,
        };
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::tui::tests::fixture;

    #[test]
    fn calls_come_back_from_disk_as_they_were() {
        let mut spool = Spool::default();
        let calls = fixture::calls();
        assert!(calls.len() > 3);
        let mut records: Vec<_> = calls.iter().map(Record::new).collect();
        records
            .iter_mut()
            .try_for_each(|record| spool.shelve(record))
            .unwrap();
        for (call, record) in calls.iter().zip(&records) {
            assert!(matches!(record, Record::Disk { .. }));
            assert_eq!(format!("{:?}", record.load().unwrap()), format!("{call:?}"));
        }
    }
}
