//! Common edits to a case's message. Each panics if it changes nothing.

use mcxlint_samples::{Flow, Scenario};

use crate::case::Edit;

pub fn swap(from: &'static str, to: &'static str) -> impl Edit {
    move |flow, label: &str| flow.replace(label, from, to)
}

pub fn cut(text: &'static str) -> impl Edit {
    swap(text, "")
}

pub fn set(header: &'static str, value: &'static str) -> impl Edit {
    move |flow, label: &str| flow.set_header(label, header, value)
}

pub fn remove(header: &'static str) -> impl Edit {
    move |flow, label: &str| flow.remove_header(label, header)
}

/// Makes an edit to another message than the case's.
pub fn at(label: &'static str, edit: impl Edit) -> impl Edit {
    move |flow, _: &str| edit(flow, label)
}

pub fn both(first: impl Edit, second: impl Edit) -> impl Edit {
    move |flow, label: &str| second(first(flow, label), label)
}

/// Replaces text in one header only.
pub fn swap_in(header: &'static str, from: &'static str, to: &'static str) -> impl Edit {
    move |flow: Flow, label: &str| {
        let value = flow.message(label).header(header).expect("the header");
        assert!(value.contains(from), "no {from:?} in {value}");
        let value = value.replace(from, to);
        flow.set_header(label, header, &value)
    }
}

pub fn without_mcptt_tag() -> impl Edit {
    swap_in("Contact", ";+g.3gpp.mcptt", "")
}

pub fn without_icsi_tag() -> impl Edit {
    swap_in("Contact", "+g.3gpp.icsi-ref", "+g.3gpp.iari-ref")
}

/// Puts another option tag in the place of this one.
pub fn unsupported(tag: &'static str) -> impl Edit {
    swap_in("Supported", tag, "path")
}

/// Changes the URI in Contact, and keeps the tags.
pub fn contact_uri(uri: &'static str) -> impl Edit {
    move |flow: Flow, label: &str| {
        let contact = flow.message(label).header("Contact").expect("a Contact");
        let contact = format!("<{uri}{}", &contact[contact.find('>').expect("a URI")..]);
        flow.set_header(label, "Contact", &contact)
    }
}

pub fn request_uri(uri: &'static str) -> impl Edit {
    move |flow: Flow, label: &str| flow.set_request_uri(label, uri)
}

pub fn status(line: &'static str) -> impl Edit {
    move |flow: Flow, label: &str| flow.edit(label, |m| m.start_line = format!("SIP/2.0 {line}"))
}

pub fn remove_body(media_type: &'static str) -> impl Edit {
    move |flow: Flow, label: &str| flow.remove_body(label, media_type)
}

/// Removes the lines of the body that begin so: an SDP line, or an element of mcptt-info.
pub fn cut_line(start: &'static str) -> impl Edit {
    move |flow: Flow, label: &str| {
        flow.edit(label, |message| {
            let lines = message.body.split_inclusive('\n');
            let kept: String = lines.filter(|line| !line.starts_with(start)).collect();
            assert!(kept != message.body, "no line begins with {start:?}");
            message.set_body(&kept);
        })
    }
}

pub fn without_floor_control() -> impl Edit {
    both(cut_line("m=application"), cut_line("a=fmtp:MCPTT"))
}

/// Replaces text in what a REFER's target carries, where it is escaped.
pub fn swap_escaped(from: &'static str, to: &'static str) -> impl Edit {
    let escaped = |text: &str| -> String {
        let escape = |c: char| match c.is_ascii_alphanumeric() || "-_.".contains(c) {
            true => c.to_string(),
            false => format!("%{:02X}", c as u32),
        };
        text.chars().map(escape).collect()
    };
    move |flow: Flow, label: &str| flow.replace(label, &escaped(from), &escaped(to))
}

/// Adds an mcptt-info body to a message that has SDP or nothing.
pub fn add_info() -> impl Edit {
    const INFO: &str = "Content-Type: application/vnd.3gpp.mcptt-info+xml\r\n\r\n\
        <mcpttinfo xmlns=\"urn:3gpp:ns:mcpttInfo:1.0\"><mcptt-Params><mcptt-called-party-id>\
        <mcpttURI>sip:officer2@mcptt.example.net</mcpttURI></mcptt-called-party-id></mcptt-Params></mcpttinfo>";
    |flow: Flow, label: &str| {
        flow.edit(label, |message| {
            let sdp = match message.body.as_str() {
                "" => String::new(),
                sdp => format!("--b\r\nContent-Type: application/sdp\r\n\r\n{sdp}\r\n"),
            };
            message.set_header("Content-Type", "multipart/mixed;boundary=b");
            message.set_body(&format!("{sdp}--b\r\n{INFO}\r\n--b--\r\n"));
        })
    }
}

/// Replaces text in every message that has it.
pub fn everywhere(from: &'static str, to: &'static str) -> impl Edit {
    move |flow: Flow, _: &str| flow.replace_everywhere(from, to)
}

/// Makes one edit to several messages.
pub fn at_each(labels: &'static [&'static str], edit: impl Edit) -> impl Edit {
    move |flow, _: &str| labels.iter().fold(flow, |flow, label| edit(flow, label))
}

/// Takes the flow from another scenario.
pub fn played(scenario: Scenario) -> impl Edit {
    move |_, _: &str| scenario.build()
}

pub fn unchanged() -> impl Edit {
    |flow, _: &str| flow
}

/// Adds SDP to the entry of a REFER in the published form, which has it only when the media changes.
pub fn sdp_in_target(flow: Flow, label: &str) -> Flow {
    let info = "application/vnd.3gpp.mcptt-info+xml";
    let flow = swap_escaped(info, "multipart/mixed;boundary=b")(flow, label);
    let flow = swap_escaped(
        "<?xml",
        "--b\r\nContent-Type: application/sdp\r\n\r\nv=0\r\no=- 1 1 IN IP4 203.0.113.1\r\ns=-\r\n\
         c=IN IP4 203.0.113.1\r\nt=0 0\r\nm=audio 10016 RTP/AVP 97\r\ni=speech\r\n\
         m=application 10018 udp MCPTT\r\n\r\n\
         --b\r\nContent-Type: application/vnd.3gpp.mcptt-info+xml\r\n\r\n<?xml",
    )(flow, label);
    swap_escaped("</mcpttinfo>", "</mcpttinfo>\r\n--b--")(flow, label)
}
