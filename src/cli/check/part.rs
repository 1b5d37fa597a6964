//! The options that choose a part of the capture to report on.

use crate::cli::moment::{self, Moment, ZoneOption};
use crate::cli::{Captures, Failure};
use crate::results::{Party, Selection};

#[derive(clap::Args, Debug)]
#[command(next_help_heading = "A part of the capture (the rest still informs the roles)")]
pub struct PartOptions {
    /// Only this call: its number, or the Call-ID of any leg; may be repeated
    #[arg(long, value_name = "ID")]
    call: Vec<String>,

    /// Only calls that last until this time or later: 09:30, 2026-03-02T09:30:00Z, or seconds since 1970
    #[arg(long, value_name = "TIME", value_parser = Moment::parse)]
    since: Option<Moment>,

    /// Only calls that have begun by this time
    #[arg(long, value_name = "TIME", value_parser = Moment::parse)]
    until: Option<Moment>,

    #[command(flatten)]
    zone: ZoneOption,
}

impl PartOptions {
    pub fn selection(
        &self,
        party: Option<Party>,
        captures: &mut Captures,
    ) -> Result<Selection, Failure> {
        let [since, until] = moment::period([self.since, self.until], &self.zone.clock, captures)?;
        if since.zip(until).is_some_and(|(since, until)| until < since) {
            return Err(Failure::new("--until is before --since"));
        }
        Ok(Selection {
            calls: self.call.clone(),
            since,
            until,
            party,
        })
    }
}
