//! RFC 4488, a REFER without a subscription, and RFC 4538, a request that names another dialog.

use super::applies_when;
use super::surroundings::{earlier, is_judged_by_role, is_mission_critical};
use crate::lint::context::RuleContext;
use crate::lint::native::applies_if;
use crate::lint::reason::InconclusiveReason as Reason;
use crate::lint::verdict::{Verdict, quoted};
use crate::sip::{HeaderName as H, Method, syntax};
use crate::track::{HopMessage, Key};

pub fn refer_sub_value(context: &RuleContext) -> Verdict {
    let written = applies_if!(context.mcx.token(H::ReferSub));
    if written.eq_ignore_ascii_case("false") || written.eq_ignore_ascii_case("true") {
        return Verdict::Pass;
    }
    // The TS 24.379 rules ask for false alone.
    applies_when!(!is_judged_by_role(context));
    context.fail_at(
        H::ReferSub,
        format!("Refer-Sub is {}, not true or false", quoted(written)),
    )
}

pub fn no_notify(context: &RuleContext) -> Verdict {
    let event = context.sip().value(H::Event).unwrap_or_default();
    let id = syntax::param(syntax::value_and_params(event).1, "id")
        .and_then(|id| syntax::number::<u32>(id.value));
    let is_acceptance = |hop: &&HopMessage| {
        hop.is_success()
            && hop.method == Method::Refer
            && hop.from_caller != context.hop.from_caller
            && hop.to_tag == Key::token(context.sip().tag_of_from())
            && id.is_none_or(|id| hop.cseq == Some(id))
    };
    // With no id, the NOTIFY is about the dialog's first REFER.
    let accepted = applies_if!(earlier(context).filter(is_acceptance).last());
    Verdict::pass_if(!accepted.mcx.token_is(H::ReferSub, "false"), || {
        let may_be_other = id.is_none() && !accepted.is_initial;
        context
            .fail_at(
                H::Event,
                "a NOTIFY is sent although the REFER had Refer-Sub: false",
            )
            .unless_doubted(may_be_other.then_some(Reason::NoRequest))
    })
}

pub fn target_dialog(context: &RuleContext) -> Verdict {
    let value = applies_if!(context.sip().value(H::TargetDialog));
    let (call_id, params) = syntax::value_and_params(value);
    let (Some(local), Some(remote)) = (
        syntax::param(params, "local-tag"),
        syntax::param(params, "remote-tag"),
    ) else {
        return context.fail(value, "Target-Dialog lacks local-tag or remote-tag");
    };
    let author = context.hop.author.key;
    let is_swapped = context.tracker.legs_with(Key::of(call_id)).any(|(_, leg)| {
        let Some(answer) = leg.answer() else {
            return false;
        };
        let (caller, callee) = (answer.sip().tag_of_from(), answer.sip().tag_of_to());
        let is_callee = leg.callee().is_some_and(|node| node.key == author);
        // The local tag is the recipient's. A node at both ends of the dialog could mean either.
        match (leg.caller.key == author, is_callee) {
            _ if caller == callee => false,
            (true, false) => (local.value, remote.value) == (caller, callee),
            (false, true) => (local.value, remote.value) == (callee, caller),
            _ => false,
        }
    });
    Verdict::pass_if(!is_swapped, || {
        context.fail(
            params,
            "local-tag and remote-tag are swapped: they are named as the recipient sees them",
        )
    })
}

/// TS 24.379 lists the headers of its REFERs, and this is not among them. One that leaves a call
/// shows no other sign of MCPTT.
pub fn tdialog_required(context: &RuleContext) -> Verdict {
    applies_when!(!is_mission_critical(context) && !context.mcx.is_leave());
    context.lists(H::Require, "tdialog")
}
