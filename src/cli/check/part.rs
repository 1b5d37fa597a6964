//! The options that choose a part of the capture to report on.

use crate::cli::filter::time;
use crate::results::{Party, Selection};
use crate::time::Time;

#[derive(clap::Args, Debug)]
#[command(next_help_heading = "A part of the capture (the rest still informs the roles)")]
pub struct PartOptions {
    /// Only this call: its number, or the Call-ID of any leg; may be repeated
    #[arg(long, value_name = "ID")]
    call: Vec<String>,

    /// Only calls that last until this time or later: 2026-03-02T09:30:00Z, or seconds since 1970
    #[arg(long, value_name = "TIME", value_parser = time)]
    since: Option<Time>,

    /// Only calls that have begun by this time
    #[arg(long, value_name = "TIME", value_parser = time)]
    until: Option<Time>,
}

impl PartOptions {
    pub fn selection(&self, party: Option<Party>) -> Result<Selection, &'static str> {
        if self
            .since
            .zip(self.until)
            .is_some_and(|(since, until)| until < since)
        {
            return Err("--until is before --since");
        }
        Ok(Selection {
            calls: self.call.clone(),
            since: self.since,
            until: self.until,
            party,
        })
    }
}
