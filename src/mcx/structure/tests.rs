use super::*;
use crate::spec::structures;

pub fn structure(name: &str) -> &'static Structure {
    let mut all = structures().unwrap().iter();
    all.find(|structure| structure.name == name).unwrap()
}

/// Each fault as its element and the name of its kind.
fn found(name: &str, text: &str) -> Option<String> {
    let words = |fault: &Fault| {
        let kind = format!("{:?}", fault.kind);
        format!("{} {}", fault.element, kind.split(' ').next().unwrap())
    };
    let faults = compare(structure(name), text)?.faults;
    Some(faults.iter().map(words).collect::<Vec<_>>().join(", "))
}

#[test]
fn the_parameters_of_an_info_body_are_judged() {
    let uri = "<mcptt-request-uri><mcpttURI>sip:a@b</mcpttURI></mcptt-request-uri>";
    let session = "<session-type>chat</session-type>";
    for (parameters, faults) in [
        (
            format!("{session}<!-- c -->{uri}<x:y xmlns:x='urn:x'><required/></x:y>"),
            "",
        ),
        (format!("{uri}{session}"), "session-type Order"),
        (
            format!("{session}{session}{session}"),
            "session-type TooMany",
        ),
        (
            uri.replace("URI", "String"),
            "mcpttString Unknown, mcptt-request-uri Missing",
        ),
        (
            uri.replace("<mcpttURI>sip:a@b</mcpttURI>", "sip:a@b"),
            "mcptt-request-uri Unwrapped",
        ),
        (
            "<alert-ind><EncryptedData xmlns='urn:e'/></alert-ind>".into(),
            "",
        ),
        (
            "<alert-ind><mcpttBoolean>TRUE</mcpttBoolean></alert-ind>".into(),
            "mcpttBoolean Value",
        ),
        ("<alert-ind type='Encrypted'>q8Jx</alert-ind>".into(), ""),
        (
            "<broadcast-ind> <![CDATA[true]]> </broadcast-ind>".into(),
            "",
        ),
        (
            "<broadcast-ind>yes</broadcast-ind>".into(),
            "broadcast-ind Value",
        ),
        (
            "<anyExt><new>1</new><urgency-ind>now</urgency-ind></anyExt>".into(),
            "urgency-ind Value",
        ),
        (
            "<urgency-ind>low</urgency-ind>".into(),
            "urgency-ind Unknown",
        ),
    ] {
        let text = format!(
            "<mcpttinfo xmlns='urn:3gpp:ns:mcpttInfo:1.0'><mcptt-Params>{parameters}</mcptt-Params></mcpttinfo>"
        );
        assert_eq!(found("mcptt-info", &text).unwrap(), faults, "{parameters}");
    }
}

#[test]
fn a_namespace_counts_and_its_prefix_does_not() {
    let declared = "xmlns:m='urn:3gpp:ns:mcpttInfo:1.0'";
    for (text, faults) in [
        (
            format!("<m:mcpttinfo {declared}><m:mcptt-Params/></m:mcpttinfo>"),
            "",
        ),
        (
            format!("<m:mcpttinfo {declared}><mcptt-Params><mc-org/></mcptt-Params></m:mcpttinfo>"),
            "mcptt-Params Namespace",
        ),
        (
            "<mcpttinfo><mcptt-Params/></mcpttinfo>".into(),
            "mcpttinfo Namespace",
        ),
        ("<info><mcptt-Params/></info>".into(), "info Root"),
    ] {
        assert_eq!(found("mcptt-info", &text).unwrap(), faults, "{text}");
    }
}

#[test]
fn elements_are_found_in_a_document_of_another_standard() {
    let presence = |inner| {
        let text = format!(
            "<presence xmlns='urn:ietf:params:xml:ns:pidf' xmlns:m='urn:3gpp:ns:mcpttPresInfo:1.0'>\
             <tuple><status>{inner}</status></tuple></presence>"
        );
        found("mcptt-affiliation", &text)
    };
    assert_eq!(presence("<basic>open</basic>"), None);
    assert_eq!(
        presence("<m:affiliation status='affiliated'/>").unwrap(),
        ""
    );
    assert_eq!(
        presence("<m:affiliation status='in'/>").unwrap(),
        "affiliation Value"
    );
    assert_eq!(presence("<affiliation/>").unwrap(), "affiliation Namespace");
}

#[test]
fn a_body_that_is_not_well_formed_is_left_to_another_rule() {
    for text in [
        "",
        "<mcpttinfo>",
        "<mcpttinfo></a>",
        "</a>",
        &"<mcpttinfo>".repeat(99),
    ] {
        assert_eq!(found("mcptt-info", text), None);
    }
}
