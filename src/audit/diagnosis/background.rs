//! What earlier traffic shows of the users in a failed call.

use super::refusal::NOT_AFFILIATED;
use super::{lapse, quoted};
use crate::audit::call_view::View;
use crate::audit::parties::is_terminating;
use crate::audit::records::{CallSummary, Cause, Diagnosis, MemberOutcome, short_name};
use crate::track::Leg;

impl View<'_> {
    /// `origin` is the leg on which the failure began.
    pub(super) fn add_background(
        &self,
        diagnosis: &mut Diagnosis,
        call: &CallSummary,
        origin: &Leg,
    ) {
        let invited = (call.members.iter()).filter(|it| it.outcome != MemberOutcome::NotInvited);
        if invited.clone().count() > 1
            && invited
                .clone()
                .all(|it| it.outcome != MemberOutcome::Answered)
        {
            diagnosis.add(&format!(
                "None of the {} invited members answered",
                invited.count()
            ));
        }
        let is_with_user = call.id.is_some() || call.method == "MESSAGE";
        if !is_with_user || matches!(diagnosis.cause, Cause::Cancelled | Cause::Media) {
            return;
        }
        let caller = call.calling();
        let is_outbound = is_terminating(origin);
        if !is_outbound && let Some(group) = &call.group {
            self.add_affiliation(diagnosis, call, (caller, group));
        }
        let callee = is_outbound.then(|| self.user_on(origin)).flatten();
        let users = (!is_outbound).then_some(caller).into_iter();
        for user in users.chain(callee.as_deref().or(call.callee_user.as_deref())) {
            let absence = self.directory.and_then(|it| it.absence(user, call.start));
            if let Some((what, mark)) = absence {
                let (user, before) = (quoted(short_name(user)), lapse(call.start - mark.time));
                diagnosis.stress(&format!("{user} {what} {before} earlier"), Some(mark.frame));
            }
        }
    }

    fn add_affiliation(&self, diagnosis: &mut Diagnosis, call: &CallSummary, names: (&str, &str)) {
        let Some((directory, service)) = self.directory.zip(call.service) else {
            return;
        };
        let (user, group) = (quoted(short_name(names.0)), quoted(short_name(names.1)));
        let is_said = diagnosis.warning == Some(NOT_AFFILIATED);
        let is_unexplained = diagnosis.cause == Cause::Forbidden && diagnosis.warning.is_none();
        let membership = directory.membership(names, service, call.start);
        let left = membership
            .and_then(|it| it.until)
            .filter(|it| it.time <= call.start);
        match (membership, left) {
            (_, Some(left)) if is_said || is_unexplained => {
                let before = lapse(call.start - left.time);
                diagnosis.stress(
                    &format!("{user} left {group} {before} earlier"),
                    Some(left.frame),
                );
            }
            (Some(held), None) if is_said => {
                let how = if held.is_confirmed {
                    "confirmed"
                } else {
                    "accepted"
                };
                let before = lapse(call.start - held.since.time);
                let brief = format!("A server had {how} {user}'s affiliation {before} earlier");
                diagnosis.stress(&brief, Some(held.since.frame));
            }
            (None, _) if is_said => {
                diagnosis.add(&format!(
                    "The capture shows no accepted affiliation of {user} to {group}"
                ));
            }
            _ => {}
        }
    }
}
