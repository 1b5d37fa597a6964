//! Whether an XML body has the structure that its pack gives it.

use super::{Run, Table};
use crate::config_file::suggestion;
use crate::lint::context::RuleContext;
use crate::lint::fault::{Fault, FaultKey};
use crate::lint::verdict::{Verdict, quoted};
use crate::mcx::Body;
use crate::mcx::structure::{self, FaultKind};
use crate::spec::{Structure, structures};

pub const TABLE: Table = &[("xml.structure", Run::Structure(judge))];

/// How many faults of one body a finding names.
const MOST_NAMED: usize = 3;

pub fn named(arguments: &[String]) -> Result<&'static Structure, String> {
    let all = structures().map_err(|mistake| mistake.to_string())?;
    let [name] = arguments else {
        return Err("xml.structure takes the name of one structure".into());
    };
    all.iter().find(|it| it.name == *name).ok_or_else(|| {
        let hint = suggestion(name, all.iter().map(|it| it.name.as_str()));
        format!("{name:?} is not a structure{hint}")
    })
}

fn judge(context: &RuleContext, structure: &Structure) -> (Verdict, bool) {
    let is_its = |body: &&Body| body.known.is_some_and(|it| it.name == structure.body);
    let (mut verdict, mut goes_by_shape) = (Verdict::NotApplicable, true);
    for body in context.mcx.bodies().iter().filter(is_its) {
        let Some(mut found) = structure::compare(structure, context.text_at(body.text)) else {
            continue;
        };
        goes_by_shape &= found.goes_by_shape;
        found.faults.sort_by_key(|fault| !fault.is_certain());
        let named = found.faults.iter().take(MOST_NAMED);
        let fault = named
            .map(|it| in_words(context, structure, it))
            .reduce(Fault::and);
        verdict = Verdict::worst([verdict, fault.map_or(Verdict::Pass, Verdict::from)]);
    }
    (verdict, goes_by_shape)
}

#[cold]
fn in_words(context: &RuleContext, structure: &Structure, found: &structure::Fault) -> Fault {
    let (at, element) = (context.sip().span_of(found.at), tag(found.element));
    let message = match found.kind {
        FaultKind::Missing { child, least: 1 } => return Fault::lacks(&element, &tag(child), at),
        FaultKind::MissingAttribute { name } => {
            return Fault::lacks(&element, &format!("its {name} attribute"), at);
        }
        FaultKind::Missing { child, least } => {
            format!("{element} has fewer than {least} <{child}>")
        }
        FaultKind::Root { wanted } => format!("the root element is {element}, not <{wanted}>"),
        FaultKind::Namespace { found } => {
            let wanted = structure.namespaces.first().map_or("", String::as_str);
            match found {
                "" => format!("{element} is in no namespace, and belongs in {wanted}"),
                _ => format!(
                    "{element} is in the namespace {}, not {wanted}",
                    quoted(found)
                ),
            }
        }
        FaultKind::Order { after } => format!("{element} must come before <{after}>"),
        FaultKind::TooMany { most: 1 } => format!("{element} is repeated"),
        FaultKind::TooMany { most } => format!("there are more than {most} {element}"),
        FaultKind::Unknown {
            is_extension: true, ..
        } => format!("{element} belongs in <anyExt>"),
        FaultKind::Unknown { parent, .. } => format!("<{parent}> has no child called {element}"),
        FaultKind::Unwrapped => format!("{element} holds text in place of child elements"),
        FaultKind::Value {
            attribute,
            found,
            wanted,
            ..
        } => {
            let place = attribute.map_or(element.clone(), |name| format!("{name} of {element}"));
            let value = if found.is_empty() {
                "empty".into()
            } else {
                quoted(found)
            };
            format!("{place} is {value}, not {wanted}")
        }
    };
    Fault {
        is_tentative: !found.is_certain(),
        ..Fault::new(FaultKey::Bytes(at), at, message)
    }
}

/// A name from traffic may be of any length.
fn tag(name: &str) -> String {
    format!("<{}>", &name[..name.floor_char_boundary(60)])
}
