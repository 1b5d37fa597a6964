//! The numbered warning texts, and the status that goes with each.

use super::{Table, applies_if};
use crate::lint::doubt;
use crate::lint::rule::Edition;
use crate::lint::scene::Scene;
use crate::lint::verdict::{Verdict, quoted};
use crate::mcptt::Role;
use crate::mcptt::warning::{Warning, numbers, warnings};
use crate::sip::Method;

pub const TABLE: Table = &[("warning.code", code), ("warning.status", status)];

/// The statuses that a number goes with, and whether a single source is all that says so.
/// The table grows with each release, so a number that is not here is no fault.
fn statuses(edition: Edition, number: u16) -> Option<(&'static [u16], bool)> {
    Some(match (edition, number) {
        (_, 100 | 101 | 104 | 106 | 107 | 125 | 126) => (&[403], false),
        (_, 102 | 124) => (&[486], false),
        (Edition::Draft, 105) => (&[486], false),
        (Edition::Draft, 129..=131 | 133 | 134) => (&[403], false),
        (Edition::Draft, 132) => (&[200], false),
        (Edition::Draft, _) => return None,
        (_, 115 | 116 | 120 | 121 | 140 | 144 | 145 | 167) => (&[403], false),
        (_, 109 | 119 | 127 | 138 | 139 | 143 | 148 | 159 | 170 | 185 | 187 | 189 | 190) => {
            (&[403], true)
        }
        (_, 113 | 117 | 118 | 137 | 141 | 142) => (&[404], false),
        (_, 163) => (&[404], true),
        (_, 110 | 146) => (&[480], false),
        (_, 103) => (&[486], false),
        (_, 122) => (&[486, 200], false),
        (_, 111) => (&[200], false),
        (_, 123) => (&[200], true),
        _ => return None,
    })
}

fn status(scene: &Scene) -> Verdict {
    let status = applies_if!(scene.sip().status.filter(|status| *status >= 200));
    Verdict::worst(warnings(scene.sip()).map(|warning| status_of(scene, &warning, status)))
}

fn status_of(scene: &Scene, warning: &Warning, status: u16) -> Verdict {
    let number = applies_if!(warning.number);
    let is_leave = || {
        scene
            .request()
            .is_none_or(|request| request.signal.is_leave())
    };
    let (allowed, is_tentative): (&[u16], _) = match number {
        // These go with any failure, since the one that was received is passed on.
        112 | 114 if scene.edition == Edition::Published && status >= 400 => return Verdict::Pass,
        112 | 114 if scene.edition == Edition::Published => (&[480], number == 114),
        141 if scene.edition == Edition::Published
            && scene.sip().method == Method::Refer
            && is_leave() =>
        {
            (&[403, 404], true)
        }
        _ => applies_if!(statuses(scene.edition, number)),
    };
    if allowed.contains(&status) {
        return Verdict::Pass;
    }
    let mut onward = scene
        .leg
        .children
        .iter()
        .flat_map(|child| &scene.call.legs[*child].posts);
    if onward.any(|post| {
        post.arrival < scene.post.arrival && numbers(post.sip()).any(|other| other == number)
    }) {
        return Verdict::NotApplicable;
    }
    // A focus puts the warnings of those who refused into its 200.
    let may_be_passed_on = scene.sip().is_success()
        && scene.post.is_initial
        && scene.sip().method == Method::Invite
        && !matches!(scene.role, Role::Client | Role::ParticipatingTerminating)
        && scene.call.session_type != Some(crate::mcptt::SessionType::Chat);
    let allowed: Vec<_> = allowed.iter().map(u16::to_string).collect();
    let verdict = scene.fail(
        warning.value,
        format!(
            "warning {number} goes with status {}, not {status}",
            allowed.join(" or ")
        ),
    );
    let verdict = verdict.unless_doubted(may_be_passed_on.then_some(doubt::PASSED_ON_WARNING));
    if is_tentative {
        verdict.tentative()
    } else {
        verdict
    }
}

fn code(scene: &Scene) -> Verdict {
    Verdict::worst(
        warnings(scene.sip())
            .filter(|warning| warning.number.is_some())
            .map(|warning| {
                Verdict::pass_if(warning.code == "399", || {
                    scene.fail(
                        warning.code,
                        format!(
                            "an MCPTT warning text has the code {}, not 399",
                            quoted(warning.code)
                        ),
                    )
                })
            }),
    )
}
