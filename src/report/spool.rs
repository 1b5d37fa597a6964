//! Sorts records in flat memory, by way of sorted runs in a temporary file.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::fs::File;
use std::io::{self, BufReader, BufWriter, Read, Seek, SeekFrom, Write};
use std::ops::Range;

const RUN_BYTES: usize = 2 << 20;
const READ_BUFFER: usize = 16 << 10;

pub type Key = [u64; 2];

/// Records with equal keys keep their order.
#[derive(Default)]
pub struct Spool {
    bytes: Vec<u8>,
    records: Vec<(Key, Range<usize>)>,
    file: Option<File>,
    /// Each run's offset in the file, and its number of records.
    runs: Vec<(u64, usize)>,
}

impl Spool {
    pub fn push(
        &mut self,
        key: Key,
        write: impl FnOnce(&mut Vec<u8>) -> io::Result<()>,
    ) -> io::Result<()> {
        let start = self.bytes.len();
        write(&mut self.bytes)?;
        self.records.push((key, start..self.bytes.len()));
        if self.bytes.len() >= RUN_BYTES {
            self.spill()?;
        }
        Ok(())
    }

    /// Visits the records in the order of their keys.
    pub fn drain(mut self, mut visit: impl FnMut(&[u8]) -> io::Result<()>) -> io::Result<()> {
        if self.file.is_some() {
            self.spill()?;
        }
        let Some(file) = &self.file else {
            self.records.sort_by_key(|(key, _)| *key);
            let mut records = self.records.into_iter();
            return records.try_for_each(|(_, range)| visit(&self.bytes[range]));
        };
        let mut runs = Vec::new();
        let mut heads = BinaryHeap::new();
        for &(offset, left) in &self.runs {
            let source = BufReader::with_capacity(READ_BUFFER, Cursor { file, offset });
            let mut run = SortedRun { source, left };
            heads.extend(
                run.head()?
                    .map(|(key, size)| Reverse((key, runs.len(), size))),
            );
            runs.push(run);
        }
        while let Some(Reverse((_, index, size))) = heads.pop() {
            let run = &mut runs[index];
            self.bytes.resize(size, 0);
            run.source.read_exact(&mut self.bytes)?;
            visit(&self.bytes)?;
            heads.extend(run.head()?.map(|(key, size)| Reverse((key, index, size))));
        }
        Ok(())
    }

    fn spill(&mut self) -> io::Result<()> {
        self.write_run().map_err(|error| {
            let place = std::env::temp_dir();
            io::Error::other(format!("temporary file in {}: {error}", place.display()))
        })
    }

    fn write_run(&mut self) -> io::Result<()> {
        let file = match &mut self.file {
            Some(file) => file,
            none => none.insert(tempfile::tempfile()?),
        };
        self.runs
            .push((file.stream_position()?, self.records.len()));
        self.records.sort_by_key(|(key, _)| *key);
        let mut out = BufWriter::with_capacity(1 << 16, file);
        for ([major, minor], range) in self.records.drain(..) {
            let head = [major, minor, range.len() as u64].map(u64::to_le_bytes);
            out.write_all(head.as_flattened())?;
            out.write_all(&self.bytes[range])?;
        }
        self.bytes.clear();
        out.flush()
    }
}

struct SortedRun<'a> {
    source: BufReader<Cursor<'a>>,
    left: usize,
}

impl SortedRun<'_> {
    /// The next record's key and size.
    fn head(&mut self) -> io::Result<Option<(Key, usize)>> {
        if self.left == 0 {
            return Ok(None);
        }
        self.left -= 1;
        let mut head = [[0; 8]; 3];
        self.source.read_exact(head.as_flattened_mut())?;
        let [major, minor, size] = head.map(u64::from_le_bytes);
        Ok(Some(([major, minor], size as usize)))
    }
}

/// One of several positions in a file.
struct Cursor<'a> {
    file: &'a File,
    offset: u64,
}

impl Read for Cursor<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.file.seek(SeekFrom::Start(self.offset))?;
        let count = self.file.read(buffer)?;
        self.offset += count as u64;
        Ok(count)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn records_come_back_in_stable_order_across_runs() {
        let mut records: Vec<_> = (0..6000_u64)
            .map(|n| ([n * 7919 % 3, n * 104_729 % 100], format!("{n:1000}")))
            .collect();
        let mut spool = Spool::default();
        for (key, text) in &records {
            spool
                .push(*key, |out| out.write_all(text.as_bytes()))
                .unwrap();
        }
        assert_eq!(spool.runs.len(), 2);
        records.sort_by_key(|(key, _)| *key);
        let mut expected = records.iter();
        let compare = |record: &[u8]| {
            assert_eq!(record, expected.next().unwrap().1.as_bytes());
            Ok(())
        };
        spool.drain(compare).unwrap();
        assert!(expected.next().is_none());
    }
}
