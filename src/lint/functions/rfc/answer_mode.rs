//! RFC 5373: Answer-Mode and Priv-Answer-Mode.

use super::applies_when;
use super::context::{before_proxy, is_judged_by_role, is_mission_critical};
use crate::lint::functions::applies_if;
use crate::lint::rule::Edition;
use crate::lint::scene::Scene;
use crate::lint::verdict::{Verdict, quoted};
use crate::mcptt::Role;
use crate::sip::{HeaderName as H, Message, syntax};

const HEADERS: [H; 2] = [H::AnswerMode, H::PrivAnswerMode];

fn has_either(sip: &Message) -> bool {
    HEADERS.iter().any(|name| sip.has(*name))
}

pub fn value(scene: &Scene) -> Verdict {
    applies_when!(has_either(scene.sip()) && scene.post.is_initial);
    let judge = |name: H| {
        let written = applies_if!(scene.signal.token(name));
        let is = |known: &str| written.eq_ignore_ascii_case(known);
        let is_draft_spelling =
            is("Automatic") && scene.edition == Edition::Draft && is_mission_critical(scene);
        if is("Auto") || is("Manual") || is_draft_spelling {
            return Verdict::Pass;
        }
        // An MCPTT server has to pass on the value that it received.
        let doubt = match scene.cause() {
            _ if !is_mission_critical(scene) || scene.role == Role::Client => None,
            Ok(cause) if cause.post.signal.intent().token_is(name, written) => {
                return Verdict::NotApplicable;
            }
            Ok(cause) => cause.doubt,
            Err(reason) => Some(reason),
        };
        let message = format!("{} is {}, not Auto or Manual", name.name(), quoted(written));
        scene.fail(written, message).unless_doubted(doubt)
    };
    Verdict::worst(HEADERS.map(judge))
}

/// The author's own copy passes, so that the proxy's can be found to have changed it.
pub fn kept(scene: &Scene) -> Verdict {
    let sip = scene.sip();
    let Some(before) = before_proxy(scene) else {
        applies_when!(has_either(sip) && scene.post.next_hop.is_some());
        return Verdict::Pass;
    };
    applies_when!(has_either(before));
    // The TS 24.379 rules for servers follow the header from leg to leg and from hop to hop.
    applies_when!(!is_judged_by_role(scene) || scene.role == Role::Client);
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
        Some(name) => scene.fail_at(name, format!("{} is not passed on as it came", name.name())),
    }
}
