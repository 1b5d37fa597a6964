//! The checks that an expression cannot say. A rule calls one as `module.name("argument")`.
//!
//! None sees the edition or the release: a rule passes what differs as an argument.

mod connect;
mod emergency;
mod floor;
mod follow_up;
mod identity;
mod refer;
mod rfc;
mod sdp;
mod warning;
mod xml;

use super::context::{AnyContext, FloorContext, RuleContext};
use super::verdict::Verdict;
use crate::config_file::suggestion;

#[derive(Clone, Copy, Debug)]
enum Run {
    Sip(fn(&RuleContext) -> Verdict),
    /// One that passes, or does not apply, for every message of a shape if it does for one.
    ByShape(fn(&RuleContext) -> Verdict),
    /// One with an argument, and the values that it may have. The first is the default.
    With(fn(&RuleContext, &str) -> Verdict, &'static [&'static str]),
    Floor(fn(&FloorContext) -> Verdict),
}

/// A module's checks, by the names that rule files use.
type Table = &'static [(&'static str, Run)];

const TABLES: &[Table] = &[
    connect::TABLE,
    emergency::TABLE,
    floor::TABLE,
    follow_up::TABLE,
    identity::TABLE,
    refer::TABLE,
    rfc::TABLE,
    sdp::TABLE,
    warning::TABLE,
    xml::TABLE,
];

pub fn names() -> impl Iterator<Item = &'static str> {
    TABLES.iter().copied().flatten().map(|(name, _)| *name)
}

#[derive(Debug)]
pub struct NativeCheck {
    run: Run,
    argument: &'static str,
}

impl NativeCheck {
    pub fn new(name: &str, arguments: Vec<String>) -> Result<Self, String> {
        let found = TABLES.iter().copied().flatten().find(|it| it.0 == name);
        let &(_, run) = found.ok_or_else(|| format!("{name:?} is not a function"))?;
        let allowed = match run {
            Run::With(_, allowed) => allowed,
            _ => &[],
        };
        let argument = match &arguments[..] {
            [] => allowed.first().copied().unwrap_or_default(),
            [given] if !allowed.is_empty() => allowed
                .iter()
                .find(|known| *known == given)
                .ok_or_else(|| {
                    let hint = suggestion(given, allowed.iter().copied());
                    format!("{name} takes {}{hint}", allowed.join(" or "))
                })?,
            _ => return Err(format!("{name} is given too many arguments")),
        };
        Ok(Self { run, argument })
    }

    #[inline]
    pub fn run(&self, message: &AnyContext) -> Verdict {
        match (self.run, message) {
            (Run::Sip(check) | Run::ByShape(check), AnyContext::Sip(sip)) => check(sip),
            (Run::With(check, _), AnyContext::Sip(sip)) => check(sip, self.argument),
            (Run::Floor(check), AnyContext::Floor(floor)) => check(floor),
            _ => Verdict::NotApplicable,
        }
    }

    pub fn goes_by_shape(&self) -> bool {
        matches!(self.run, Run::ByShape(_))
    }
}

/// Unwraps what a check needs, or else the rule does not apply.
macro_rules! applies_if {
    ($option:expr) => {
        match $option {
            Some(value) => value,
            None => return $crate::lint::verdict::Verdict::NotApplicable,
        }
    };
}
use applies_if;
