//! Calls as captures, with packets rebuilt from their messages, and a directory of the failing ones.

use std::collections::VecDeque;
use std::fs;
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

use super::words;
use crate::capture::{Frame, LinkType, PcapngWriter};
use crate::net::rebuild;
use crate::results::records::CallDetail;

const PREFIX: &str = "mcxlint-";
const SUFFIX: &str = ".pcapng";
/// What even the smallest file takes on a disk.
const BLOCK: u64 = 4096;

/// Writes every copy of every message, with the findings as packet comments. The messages are as
/// they were sent, secrets included.
pub fn write_calls(out: impl Write, calls: &[CallDetail]) -> io::Result<()> {
    let steps = calls.iter().flat_map(|call| &call.steps);
    let mut copies: Vec<_> = steps
        .flat_map(|step| {
            let repeats = step.repeats.iter().map(move |copy| (copy, step, &[][..]));
            [(&step.envelope, step, &step.findings[..])]
                .into_iter()
                .chain(repeats)
        })
        .collect();
    copies.sort_by_key(|(envelope, ..)| (envelope.time, envelope.frame));
    let mut writer = PcapngWriter::new(out)?;
    for (envelope, step, findings) in copies {
        let comments: Vec<_> = (findings.iter())
            .map(|finding| {
                let (severity, message) = (finding.severity.name(), &finding.message);
                format!(
                    "{severity}[{}]: {message} ({})",
                    finding.rule,
                    words::citation(finding)
                )
            })
            .collect();
        let comments: Vec<_> = comments.iter().map(String::as_str).collect();
        for packet in rebuild(envelope, &step.bytes) {
            let frame = Frame {
                id: envelope.frame,
                time: envelope.time,
                link: LinkType::RAW,
                data: &packet,
                wire_length: packet.len() as u32,
            };
            writer.frame(&frame, &comments)?;
        }
    }
    writer.finish().map(drop)
}

/// Deletes its oldest files to stay under a size, and never a file that it did not name.
pub struct Evidence {
    directory: PathBuf,
    limit: u64,
    /// The oldest first, with their sizes.
    files: VecDeque<(PathBuf, u64)>,
    size: u64,
}

impl Evidence {
    /// What earlier runs left counts towards the limit.
    pub fn open(directory: &Path, limit: u64) -> io::Result<Self> {
        fs::create_dir_all(directory)?;
        tempfile::tempfile_in(directory)?;
        let mut files = Vec::new();
        for entry in directory.read_dir()?.flatten() {
            if let Ok(metadata) = entry.metadata()
                && metadata.is_file()
                && entry.file_name().to_str().is_some_and(is_ours)
            {
                files.push((entry.path(), metadata.len().next_multiple_of(BLOCK)));
            }
        }
        files.sort();
        Ok(Self {
            directory: directory.to_owned(),
            limit,
            size: files.iter().map(|(_, size)| size).sum(),
            files: files.into(),
        })
    }

    pub fn keep(&mut self, call: &CallDetail) -> io::Result<()> {
        let mut capture = Vec::new();
        write_calls(&mut capture, std::slice::from_ref(call))?;
        let summary = &call.summary;
        let start = summary.start.timestamp().strftime("%Y%m%dT%H%M%SZ");
        let name = match summary.id {
            Some(id) => format!("{PREFIX}{start}-call-{id}"),
            None => format!("{PREFIX}{start}-frame-{}", summary.frame),
        };
        self.store(&name, &capture)
    }

    fn store(&mut self, name: &str, capture: &[u8]) -> io::Result<()> {
        let size = (capture.len() as u64).next_multiple_of(BLOCK);
        if size > self.limit {
            return Err(io::Error::other("a call is larger than --evidence-limit"));
        }
        while self.size + size > self.limit
            && let Some((oldest, size)) = self.files.front()
        {
            match fs::remove_file(oldest) {
                Err(error) if error.kind() != ErrorKind::NotFound => return Err(error),
                _ => self.size -= size,
            }
            self.files.pop_front();
        }
        // Whole or not at all, and readable by its owner alone.
        let mut file = tempfile::NamedTempFile::new_in(&self.directory)?;
        file.write_all(capture)?;
        let mut path = self.directory.join(format!("{name}{SUFFIX}"));
        for copy in 2.. {
            match file.persist_noclobber(&path) {
                Ok(_) => break,
                Err(failure) if failure.error.kind() == ErrorKind::AlreadyExists => {
                    file = failure.file
                }
                Err(failure) => return Err(failure.error),
            }
            path = self.directory.join(format!("{name}-{copy}{SUFFIX}"));
        }
        self.size += size;
        self.files.push_back((path, size));
        Ok(())
    }
}

fn is_ours(name: &str) -> bool {
    let middle = name
        .strip_prefix(PREFIX)
        .and_then(|rest| rest.strip_suffix(SUFFIX));
    let parts: Vec<_> = middle.unwrap_or_default().split('-').collect();
    matches!(&parts[..], [time, "call" | "frame", numbers @ ..]
        if time.ends_with('Z') && numbers.iter().all(|number| number.parse::<u64>().is_ok()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_oldest_evidence_makes_room_even_after_a_restart_and_other_files_stay() {
        let directory = tempfile::tempdir().unwrap();
        let names = || {
            let entries = directory.path().read_dir().unwrap();
            let mut names = Vec::from_iter(entries.map(|entry| entry.unwrap().file_name()));
            names.sort();
            names
        };
        fs::write(
            directory.path().join("mcxlint-0Z-call-1-keep.pcapng"),
            [0; 9000],
        )
        .unwrap();
        let mut evidence = Evidence::open(directory.path(), 2 * BLOCK).unwrap();
        evidence.store("mcxlint-1Z-call-1", b"first").unwrap();
        evidence.store("mcxlint-2Z-call-2", b"second").unwrap();

        let mut evidence = Evidence::open(directory.path(), 2 * BLOCK).unwrap();
        evidence
            .store("mcxlint-2Z-call-2", b"the same name again")
            .unwrap();
        assert!(evidence.store("mcxlint-3Z-call-3", &[0; 9000]).is_err());
        let expected = [
            "mcxlint-0Z-call-1-keep.pcapng",
            "mcxlint-2Z-call-2-2.pcapng",
            "mcxlint-2Z-call-2.pcapng",
        ];
        assert_eq!(names(), expected);
    }
}
