//! The options that say who a report or an extract is for.

use std::path::PathBuf;

use super::output::log;
use super::{Captures, Failure, Output};
use crate::audit::Settings;
use crate::report::words::counted;
use crate::report::{Anonymizer, Redaction, VendorView};
use crate::results::Party;

#[derive(clap::Args, Debug)]
#[command(next_help_heading = "For others")]
pub struct Audience {
    /// Only the findings and legs of this vendor's nodes in the site file; may be repeated
    #[arg(long, value_name = "NAME")]
    pub vendor: Vec<String>,

    /// The same for one node: its name in the site file, or its address; may be repeated
    #[arg(long, value_name = "NAME")]
    pub node: Vec<String>,

    /// Replace users, groups, addresses, host names and locations with stand-ins
    #[arg(long, conflicts_with = "show_secrets")]
    pub anonymize: bool,

    /// Write what each stand-in stands for to this CSV file, to keep for yourself
    #[arg(long, value_name = "FILE", requires = "anonymize")]
    pub stand_ins: Option<PathBuf>,
}

impl Audience {
    pub fn party(&self, settings: &Settings) -> Result<Option<Party>, Failure> {
        Party::new(&self.vendor, &self.node, &settings.site).map_err(Failure::new)
    }

    /// To anonymise, it reads the captures once, so it needs `Captures::keep_pipes`.
    pub fn redaction(
        &self,
        captures: &Captures,
        settings: &Settings,
    ) -> Result<Redaction, Failure> {
        let party = self.party(settings)?;
        let files = self.anonymize.then(|| captures.open()).transpose()?;
        Ok(Redaction {
            vendor: party.map(|party| VendorView::new(party, settings.site.clone())),
            anonymizer: files
                .map(|mut it| Anonymizer::survey(&mut it, &settings.keys, &settings.site)),
            inputs: settings.inputs.clone(),
        })
    }

    pub fn create_table(&self, inputs: &[PathBuf]) -> Result<Option<Output>, Failure> {
        self.stand_ins
            .as_deref()
            .map(|path| Output::create(path, inputs))
            .transpose()
    }
}

pub fn write_table(redaction: &Redaction, table: Option<Output>) -> Result<(), Failure> {
    if let Some((anonymizer, mut out)) = redaction.anonymizer.as_ref().zip(table) {
        anonymizer.write_table(&mut out)?;
        out.commit()?;
    }
    Ok(())
}

pub fn log_left_out(anonymizer: &Anonymizer) {
    for (media_type, count) in anonymizer.take_left_out() {
        let bodies = counted(count, "message");
        log(&format!(
            "a body of type \"{media_type}\" cannot be cleaned, and is left out of {bodies}"
        ));
    }
}
