//! What the number in a Warning text means.

use std::io::Write;

use crate::cli::Failure;
use crate::lint::Catalogue;
use crate::report::text::Look;
use crate::results::records::has_word;
use crate::spec::{WarningNumber, tables};

/// Writes its meaning in each service, and the rules that speak of it.
pub fn write(
    out: &mut dyn Write,
    number: u16,
    catalogue: &Catalogue,
    look: Look,
) -> Result<(), Failure> {
    let warnings = tables()
        .warnings
        .iter()
        .filter(|known| known.number == number);
    let in_edition = Vec::from_iter(
        warnings
            .clone()
            .filter(|known| known.edition == catalogue.edition),
    );
    let warnings = if in_edition.is_empty() {
        warnings.collect()
    } else {
        in_edition
    };
    if warnings.is_empty() {
        return Err(Failure::new(format!(
            "no warning has the number {number} in the texts that mcxlint knows"
        )));
    }
    for warning in warnings {
        let service = warning
            .service
            .and_then(|service| service.name())
            .unwrap_or_default();
        let title = format!(
            "Warning {number} ({service}, {} edition)",
            warning.edition.name()
        );
        look.heading(out, &format!("{title}: {}", warning.meaning))?;
        look.paragraph(out, 2, &sending(warning))?;
        writeln!(out)?;
    }
    let number = number.to_string();
    let rules = catalogue
        .in_force()
        .filter(|(_, rule)| has_word(&rule.requires, &number));
    let rules = Vec::from_iter(rules.map(|(_, rule)| &*rule.id));
    if !rules.is_empty() {
        look.paragraph(
            out,
            0,
            &format!("Rules that speak of it: {}.", rules.join(", ")),
        )?;
    }
    let hint = format!(
        "`mcxlint calls CAPTURE --all --text '\"{number} '` lists what got it, with the reason."
    );
    Ok(writeln!(out, "{hint}")?)
}

fn sending(warning: &WarningNumber) -> String {
    let statuses = Vec::from_iter(warning.statuses.iter().map(u16::to_string));
    let with = match &statuses[..] {
        _ if warning.goes_with_any_failure => {
            "It goes with whatever failure is passed on.".to_owned()
        }
        [] => "The procedures name no status for it.".to_owned(),
        _ => format!("It goes with the status {}.", statuses.join(" or ")),
    };
    match &warning.source {
        Some(role) => format!("{with} It comes from the {role} function."),
        None => with,
    }
}
