//! Every rule of the catalogue, passed and failed. `case.rs` says how to write a case.

mod case;
#[allow(dead_code, reason = "the cases of tests/packs are only counted here")]
#[path = "../packs/case.rs"]
mod case_lines;
mod conformant;
mod edits;
mod rfc_calls;
mod rfc_vantage;
mod run;

mod any_function;
mod client_invite;
mod client_refer;
mod controlling_chat;
mod controlling_invite;
mod controlling_response;
mod floor;
mod non_controlling;
mod originating_invite;
mod originating_refer;
mod rfc_3261;
mod rfc_extensions;
mod services;
mod terminating;

/// Makes one test of each module's `cases()`.
macro_rules! cases_of {
    ($($module:ident,)*) => {
        $(#[test]
        fn $module() {
            run::assert_all($module::cases());
        })*

        fn all_cases() -> Vec<case::Case> {
            [$($module::cases(),)*].into_iter().flatten().collect()
        }
    };
}

cases_of! {
    any_function,
    client_invite,
    client_refer,
    controlling_chat,
    controlling_invite,
    controlling_response,
    floor,
    non_controlling,
    originating_invite,
    originating_refer,
    rfc_3261,
    rfc_extensions,
    services,
    terminating,
}

#[test]
fn every_rule_is_passed_and_failed_in_each_of_its_editions() {
    let cases = all_cases();
    let mut lines: Vec<_> = case_lines::all().into_iter().flatten().collect();
    lines.retain(|line| matches!(line.expected, case_lines::Expected::Finding(_)));
    let mut untested = Vec::new();
    for edition in mcxlint_samples::Edition::ALL {
        for rule in run::rules_of(edition).keys() {
            let has_line =
                (lines.iter()).any(|l| l.rule == *rule && l.options.edition() == edition);
            if !has_line && !cases.iter().any(|case| case.proves(rule, edition)) {
                untested.push(format!("{rule} ({})", edition.name()));
            }
        }
    }
    assert!(untested.is_empty(), "no case for:\n{}", untested.join("\n"));
}
