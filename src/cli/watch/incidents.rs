//! The unsuccessful calls and emergencies that `watch` tells of as they happen.

use std::collections::HashSet;
use std::io::{self, Write};

use crate::report::text::{self, Look};
use crate::report::{Clock, words};
use crate::results::records::{CallSummary, Feature, UserEvent};

#[derive(clap::Args, Clone, Copy, Debug)]
pub struct IncidentOptions {
    /// Also write each call that is not answered, or that breaks, with its diagnosis; --evidence keeps it
    #[arg(long)]
    pub unsuccessful: bool,

    /// Also write each emergency, imminent peril and emergency alert; --evidence keeps its call
    #[arg(long)]
    pub emergencies: bool,
}

pub struct Incidents {
    pub options: IncidentOptions,
    clock: Clock,
    /// The open calls that have been told of, by serial.
    told: HashSet<u64>,
}

impl Incidents {
    pub fn new(options: IncidentOptions, clock: Clock) -> Self {
        Self {
            options,
            clock,
            told: HashSet::new(),
        }
    }

    /// Whether to tell of the call now. While it is open, only a refusal or a CANCEL is final.
    pub fn is_news(&mut self, call: &CallSummary, is_open: bool) -> bool {
        let is_final = !is_open
            || call
                .status
                .is_some_and(|status| ![401, 407, 422].contains(&status));
        let is_failure = self.options.unsuccessful && call.id.is_some() && call.diagnosis.is_some();
        match is_open {
            true => is_failure && is_final && self.told.insert(call.serial),
            false => !self.told.remove(&call.serial) && is_failure,
        }
    }

    pub fn wants_evidence(&self, call: &CallSummary) -> bool {
        let is_urgent = call.emergency
            || (call.features.iter())
                .any(|it| matches!(it, Feature::ImminentPeril | Feature::Alert));
        (self.options.unsuccessful && call.id.is_some() && call.diagnosis.is_some())
            || (self.options.emergencies && is_urgent)
    }

    fn time(&self, time: crate::time::Time) -> String {
        format!("{} {}", self.clock.full(time), self.clock.name())
    }

    pub fn write_call(
        &self,
        out: &mut dyn Write,
        call: &CallSummary,
        look: Look,
    ) -> io::Result<()> {
        let title = format!("{}, {}", words::call_title(call), words::outcome(call));
        text::write_event(out, "unsuccessful", &title, look)?;
        if let Some(diagnosis) = &call.diagnosis {
            look.paragraph(out, 2, &diagnosis.text)?;
        }
        let call_id = call.dialogs.first().map_or("", |dialog| &dialog.call_id);
        look.paragraph(
            out,
            2,
            &format!("{}, Call-ID {call_id}", self.time(call.start)),
        )?;
        writeln!(out)
    }

    pub fn write_emergency(
        &self,
        out: &mut dyn Write,
        event: &UserEvent,
        look: Look,
    ) -> io::Result<()> {
        let by = Some(&event.user)
            .filter(|user| !user.is_empty())
            .map(|user| format!(" by {user}"));
        let group = event.group.as_ref().map(|group| format!(" in {group}"));
        let title = format!(
            "requested{}{}",
            by.unwrap_or_default(),
            group.unwrap_or_default()
        );
        text::write_event(out, &event.what, &title, look)?;
        let call = event
            .call
            .map(|id| format!(", call {id}"))
            .unwrap_or_default();
        look.paragraph(
            out,
            2,
            &format!("{}, frame {}{call}", self.time(event.time), event.frame),
        )?;
        writeln!(out)
    }
}
