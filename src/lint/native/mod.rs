//! The checks that an expression cannot say. A rule calls one as `module.name("argument")`.
//!
//! None sees the edition or the release: a rule passes what differs as an argument.

mod connect;
mod data;
mod emergency;
mod floor;
mod follow_up;
mod identity;
mod mbms;
mod refer;
mod rfc;
mod sdp;
mod structure;
mod users;
mod warning;
mod xml;

use super::context::{AnyContext, FloorContext, RuleContext};
use super::verdict::Verdict;
use crate::config_file::suggestion;
use crate::spec::Structure;

#[derive(Clone, Copy, Debug)]
enum Run {
    Sip(fn(&RuleContext) -> Verdict),
    /// One that passes, or does not apply, for every message of a shape if it does for one.
    ByShape(fn(&RuleContext) -> Verdict),
    /// One with an argument, and the values that it may have. The first is the default.
    With(fn(&RuleContext, &str) -> Verdict, &'static [&'static str]),
    /// One whose argument names an XML structure. It also says whether its verdict goes by shape.
    Structure(fn(&RuleContext, &Structure) -> (Verdict, bool)),
    Floor(fn(&FloorContext) -> Verdict),
}

/// A module's checks, by the names that rule files use.
type Table = &'static [(&'static str, Run)];

const TABLES: &[Table] = &[
    connect::TABLE,
    data::TABLE,
    emergency::TABLE,
    floor::TABLE,
    follow_up::TABLE,
    identity::TABLE,
    mbms::TABLE,
    refer::TABLE,
    rfc::TABLE,
    sdp::TABLE,
    structure::TABLE,
    users::TABLE,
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
    structure: Option<&'static Structure>,
}

impl NativeCheck {
    pub fn new(name: &str, arguments: Vec<String>) -> Result<Self, String> {
        let found = TABLES.iter().copied().flatten().find(|it| it.0 == name);
        let &(_, run) = found.ok_or_else(|| format!("{name:?} is not a function"))?;
        if let Run::Structure(_) = run {
            let (argument, structure) = ("", Some(structure::named(&arguments)?));
            return Ok(Self {
                run,
                argument,
                structure,
            });
        }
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
        Ok(Self {
            run,
            argument,
            structure: None,
        })
    }

    /// The verdict, and whether a harmless one holds for every message of this shape.
    #[inline]
    pub fn run(&self, message: &AnyContext) -> (Verdict, bool) {
        let verdict = match (self.run, message, self.structure) {
            (Run::Sip(check) | Run::ByShape(check), AnyContext::Sip(sip), _) => check(sip),
            (Run::With(check, _), AnyContext::Sip(sip), _) => check(sip, self.argument),
            (Run::Structure(check), AnyContext::Sip(sip), Some(it)) => return check(sip, it),
            (Run::Floor(check), AnyContext::Floor(floor), _) => check(floor),
            _ => Verdict::NotApplicable,
        };
        (verdict, matches!(self.run, Run::ByShape(_)))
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
