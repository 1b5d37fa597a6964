//! The public interface: captures in, findings out.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::audit::records::{Finding, Summary};
use crate::audit::{self, DEFAULT_MAX_CALLS, Observer, Settings};
use crate::capture::Files;
use crate::lint::{Catalogue, Edition, Selection};
use crate::net::KeyLog;
use crate::report::{Masking, frame_of, words};
use crate::track::Site;

/// How to judge captures. The default is that of `mcxlint check` with no options.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Audit {
    edition: Edition,
    site: Option<PathBuf>,
}

/// What an [`Audit`] found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Report {
    /// The totals. With no `mcptt_messages`, an absence of findings proves nothing.
    pub summary: Summary,
    /// In frame order. Secrets in their messages are masked.
    pub findings: Vec<Finding>,
    /// What could not be read or kept, in words.
    pub notices: Vec<String>,
}

/// A capture or a site file that cannot be read. It displays as one line that names the cause.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Error(String);

fn error(cause: impl ToString) -> Error {
    Error(cause.to_string())
}

impl Audit {
    /// Every rule of the published edition, with roles inferred from the traffic.
    pub fn new() -> Self {
        Self::default()
    }

    /// Judges by this text of TS 24.379.
    pub fn edition(self, edition: Edition) -> Self {
        Self { edition, ..self }
    }

    /// Takes the nodes and their roles from a site file.
    pub fn site(self, path: impl Into<PathBuf>) -> Self {
        let site = Some(path.into());
        Self { site, ..self }
    }

    /// Judges pcap or pcapng files, merged by time.
    ///
    /// # Errors
    ///
    /// When a capture cannot be opened, or the site file is wrong. A capture that is damaged further
    /// on is read as far as it goes, and gives a notice.
    pub fn run(&self, captures: impl IntoIterator<Item: AsRef<Path>>) -> Result<Report, Error> {
        let paths: Vec<_> = captures
            .into_iter()
            .map(|p| p.as_ref().to_owned())
            .collect();
        let catalogue = Catalogue::load(self.edition, &Selection::default()).map_err(error)?;
        let site = self.site.as_deref().map(Site::load).transpose();
        let settings = Settings {
            catalogue: Arc::new(catalogue),
            site: Arc::new(site.map_err(error)?.unwrap_or_default()),
            keys: KeyLog::default(),
            inputs: paths.iter().map(|p| p.display().to_string()).collect(),
            max_calls: DEFAULT_MAX_CALLS,
            single_thread: false,
        };
        let files = Files::open(&paths).map_err(error)?;
        let mut collected = Collected(Vec::new());
        let outcome = audit::run(Box::new(files), &settings, &mut collected);
        collected.0.sort_by_key(frame_of);
        Ok(Report {
            summary: outcome.summary,
            findings: collected.0,
            notices: outcome.notices.iter().map(words::notice).collect(),
        })
    }
}

struct Collected(Vec<Finding>);

impl Observer for Collected {
    fn finding(&mut self, finding: &Finding) {
        let mut finding = Masking::On.finding(finding).into_owned();
        // `Debug` would show the whole message, unmasked.
        finding.excerpt = Default::default();
        self.0.push(finding);
    }
}
