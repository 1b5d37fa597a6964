//! Finds the calls that `--call` names.

use super::Failure;
use crate::audit::CallView;
use crate::report::words::counted;
use crate::results::records::{CallDetail, Outcome};

struct Wanted {
    name: String,
    by_id: Vec<CallDetail>,
    by_call_id: Vec<CallDetail>,
}

pub struct Picker(Vec<Wanted>);

impl Picker {
    /// Each name is a call's number, or the Call-ID of one of its legs.
    pub fn new(names: &[String]) -> Self {
        let wanted = names.iter().map(|name| Wanted {
            name: name.trim().to_owned(),
            by_id: Vec::new(),
            by_call_id: Vec::new(),
        });
        Self(wanted.collect())
    }

    pub fn offer(&mut self, call: &dyn CallView) {
        if self.0.is_empty() {
            return;
        }
        let dialogs = call.summary().dialogs;
        for wanted in &mut self.0 {
            if call.id().is_some_and(|id| wanted.name.parse() == Ok(id)) {
                wanted.by_id.push(call.detail());
            } else if dialogs.iter().any(|leg| leg.call_id == wanted.name) {
                wanted.by_call_id.push(call.detail());
            }
        }
    }

    /// In capture order. A number that is both a call's and a Call-ID means the call.
    pub fn finish(self, outcome: &Outcome) -> Result<Vec<CallDetail>, Failure> {
        let mut calls = Vec::new();
        for wanted in self.0 {
            let found = [wanted.by_id, wanted.by_call_id]
                .into_iter()
                .find(|c| !c.is_empty());
            calls.extend(found.ok_or_else(|| {
                let (name, held) = (wanted.name, counted(outcome.summary.calls, "call"));
                Failure::new(format!(
                    "--call {name}: no call has this number or Call-ID; the capture holds {held}"
                ))
            })?);
        }
        calls.sort_by_key(|call| call.summary.serial);
        calls.dedup_by_key(|call| call.summary.serial);
        Ok(calls)
    }
}
