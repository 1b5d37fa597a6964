//! RFC 5373: Answer-Mode and Priv-Answer-Mode.

use super::applies_when;
use super::surroundings::{before_proxy, is_judged_by_role, is_mission_critical};
use crate::lint::context::RuleContext;
use crate::lint::native::applies_if;
use crate::lint::verdict::{Verdict, quoted};
use crate::mcx::Role;
use crate::sip::{HeaderName as H, Message, syntax};

const HEADERS: [H; 2] = [H::AnswerMode, H::PrivAnswerMode];

fn has_either(sip: &Message) -> bool {
    HEADERS.iter().any(|name| sip.has(*name))
}

/// `spellings` says whether mission-critical traffic may have `Automatic` too.
pub fn value(context: &RuleContext, spellings: &str) -> Verdict {
    let judge = |name: H| {
        let written = applies_if!(context.mcx.token(name));
        let is = |known: &str| written.eq_ignore_ascii_case(known);
        let is_draft_spelling =
            is("Automatic") && spellings == "or-automatic" && is_mission_critical(context);
        if is("Auto") || is("Manual") || is_draft_spelling {
            return Verdict::Pass;
        }
        // An MCPTT server has to pass on the value that it received.
        let doubt = match context.cause() {
            _ if !is_mission_critical(context) || context.role == Role::Client => None,
            Ok(cause) if cause.hop.mcx.intent().token_is(name, written) => {
                return Verdict::NotApplicable;
            }
            Ok(cause) => context.doubt_about(&cause, false),
            Err(reason) => Some(reason),
        };
        let message = format!("{} is {}, not Auto or Manual", name.name(), quoted(written));
        context.fail(written, message).unless_doubted(doubt)
    };
    Verdict::worst(HEADERS.map(judge))
}

/// The author's own copy passes, so that the proxy's can be found to have changed it.
pub fn kept(context: &RuleContext) -> Verdict {
    let sip = context.sip();
    let Some(before) = before_proxy(context) else {
        applies_when!(has_either(sip) && context.hop.next_hop.is_some());
        return Verdict::Pass;
    };
    applies_when!(has_either(before));
    // The TS 24.379 rules for servers follow the header from leg to leg and from hop to hop.
    applies_when!(!is_judged_by_role(context) || context.role == Role::Client);
    let parts = |sip: &Message, name| {
        let (mode, params) = syntax::value_and_params(sip.value(name)?);
        Some((
            mode.eq_ignore_ascii_case("Manual"),
            syntax::param(params, "require").is_some(),
        ))
    };
    match HEADERS
        .into_iter()
        .find(|name| parts(sip, *name) != parts(before, *name))
    {
        None => Verdict::Pass,
        Some(name) => context.fail_at(name, format!("{} is not passed on as it came", name.name())),
    }
}
