//! The public interface: captures in, findings out.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use crate::audit::{self, DEFAULT_MAX_CALLS, Observer, Settings};
use crate::capture::Files;
use crate::lint::{Catalogue, Edition, Selection};
use crate::net::KeyLog;
use crate::report::{frame_of, words};
use crate::results::records::{Finding, RuleTally, Summary};
use crate::spec::Release;
use crate::track::Site;

/// How to judge captures. The default is that of `mcxlint check` with no options.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Audit {
    edition: Edition,
    release: Option<u8>,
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
    rules: Vec<RuleTally>,
}

impl Report {
    /// How often a rule passed, failed and was inconclusive. For the project's own tests.
    #[doc(hidden)]
    pub fn verdicts(&self, rule: &str) -> [u64; 3] {
        let found = self.rules.iter().find(|counted| counted.rule == rule);
        let tally = found.map(|counted| counted.tally).unwrap_or_default();
        [tally.pass, tally.fail, tally.inconclusive]
    }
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

    /// Holds every node to this 3GPP release, unless the site file gives it another. Without it,
    /// whatever some release allows passes.
    pub fn release(self, number: u8) -> Self {
        let release = Some(number);
        Self { release, ..self }
    }

    /// Takes the nodes and their roles from a site file.
    pub fn site(self, path: impl Into<PathBuf>) -> Self {
        let site = Some(path.into());
        Self { site, ..self }
    }

    /// Judges pcap or pcapng files, logs and pasted messages, merged by time.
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
        let site = self.site.as_deref().map(Site::load).transpose();
        let release = (self
            .release
            .map(|number| Release::try_from(i64::from(number))))
        .transpose();
        let settings = Settings {
            catalogue: built_in(self.edition, release.map_err(error)?)?,
            site: Arc::new(site.map_err(error)?.unwrap_or_default()),
            keys: KeyLog::default(),
            inputs: paths.iter().map(|p| p.display().to_string()).collect(),
            max_calls: DEFAULT_MAX_CALLS,
            single_thread: false,
            masking: Default::default(),
        };
        let files = audit::align(Files::open(&paths).map_err(error)?, &settings);
        let mut collected = Collected(Vec::new());
        let outcome = audit::run(Box::new(files), &settings, &mut collected);
        collected.0.sort_by_key(frame_of);
        Ok(Report {
            summary: outcome.summary,
            findings: collected.0,
            notices: outcome.notices.iter().map(words::notice).collect(),
            rules: outcome.rules,
        })
    }
}

/// Reading the rules takes longer than judging a small capture, so it is done once.
fn built_in(edition: Edition, release: Option<Release>) -> Result<Arc<Catalogue>, Error> {
    static LOADED: Mutex<Vec<Arc<Catalogue>>> = Mutex::new(Vec::new());
    let mut loaded = LOADED.lock().unwrap_or_else(PoisonError::into_inner);
    if let Some(known) = (loaded.iter()).find(|it| (it.edition, it.release) == (edition, release)) {
        return Ok(known.clone());
    }
    let selection = Selection {
        release,
        ..Selection::default()
    };
    let catalogue = Catalogue::load(edition, &selection).map_err(error)?;
    Ok(loaded.push_mut(Arc::new(catalogue)).clone())
}

struct Collected(Vec<Finding>);

impl Observer for Collected {
    fn finding(&mut self, finding: &Finding) {
        let mut finding = finding.clone();
        // `Debug` would show the whole message.
        finding.excerpt = Default::default();
        self.0.push(finding);
    }
}
