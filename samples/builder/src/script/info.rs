//! The info body of each service: where an element goes, and whether its value is wrapped.

use std::ops::Range;

use super::hex;
use super::message::Part;

/// The children of `<...-Params>` in the schema's order, then those of `<anyExt>` that are wrapped.
/// `*` marks a wrapped child, and `~` stands for the service's name.
const SERVICES: [(&str, &str, &str); 3] = [
    (
        "mcptt",
        "*~-access-token session-type *~-request-uri *~-calling-user-id *~-called-party-id \
         *~-calling-group-id *required *emergency-ind *alert-ind *imminentperil-ind broadcast-ind \
         mc-org floor-state associated-group-id *originated-by MKFC-GKTPs *~-client-id \
         *alert-ind-rcvd *partner-~-id *migration-autho-result",
        "functional-alias-URI non-acknowledged-user emergency-ind-rcvd multiple-devices-ind \
         called-functional-alias-URI remotely-initiated-call-request-ind",
    ),
    (
        "mcdata",
        "*~-access-token request-type *~-request-uri *~-calling-user-id *~-called-party-id \
         *~-calling-group-id *alert-ind *originated-by *~-client-id *~-controller-psi *partner-~-id",
        "functional-alias-URI multiple-devices-ind called-functional-alias-URI",
    ),
    (
        "mcvideo",
        "*~-access-token session-type *~-request-uri *~-calling-user-id *~-called-party-id \
         *~-calling-group-id *required *emergency-ind *alert-ind *imminentperil-ind broadcast-ind \
         mc-org associated-group-id *originated-by MKFC-GKTPs *~-client-id *alert-ind-rcvd \
         *multiple-devices-ind *video-pull-url *partner-~-id",
        "functional-alias-URI",
    ),
];

const ENCRYPTED: &str = "<EncryptedData xmlns=\"http://www.w3.org/2001/04/xmlenc#\" \
    Type=\"http://www.w3.org/2001/04/xmlenc#Content\">\
    <EncryptionMethod Algorithm=\"http://www.w3.org/2009/xmlenc11#aes128-gcm\"/>\
    <KeyInfo xmlns=\"http://www.w3.org/2000/09/xmldsig#\"><KeyName>K3v0bg==</KeyName></KeyInfo>\
    <CipherData><CipherValue>q8Jx0mW2c1Rk7uYhT5eNzA9LfP4s</CipherValue></CipherData></EncryptedData>";

/// The service that a message speaks of.
pub fn service_of(message: &[u8]) -> &'static str {
    let is_named = |name: &&str| hex::find(message, name.as_bytes()).is_some();
    (["mcdata", "mcvideo"].into_iter().find(is_named)).unwrap_or("mcptt")
}

/// Takes `NAME = VALUE`, `NAME encrypted`, `-NAME`, or nothing, which only makes the body.
pub fn edit(parts: &mut Vec<Part>, edit: &str, service: &str) -> Result<(), String> {
    let service_of = |part: &Part| {
        let is_its =
            |(name, ..): &(&str, _, _)| part.media_type().contains(&format!(".{name}-info"));
        SERVICES.into_iter().find(is_its)
    };
    if !parts.iter().any(|part| service_of(part).is_some()) {
        let text = format!(
            "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\r\n\
             <{service}info xmlns=\"urn:3gpp:ns:{service}Info:1.0\">\r\n\
             <{service}-Params>\r\n</{service}-Params>\r\n</{service}info>\r\n"
        );
        parts.push(Part::new(
            &format!("application/vnd.3gpp.{service}-info+xml"),
            &text,
        ));
    }
    let found = parts
        .iter_mut()
        .find_map(|part| Some((service_of(part)?, part)));
    let ((service, children, wrapped), part) = found.ok_or(format!("{service} is no service"))?;
    if edit.is_empty() {
        return Ok(());
    }

    let (name, value) = match (edit.strip_prefix('-'), edit.split_once('=')) {
        (Some(name), _) => (name, None),
        (_, Some((name, value))) => (name.trim(), Some(value.trim())),
        _ => {
            let name = edit.strip_suffix(" encrypted");
            (name.ok_or("expected NAME = VALUE")?, Some(ENCRYPTED))
        }
    };
    let children = children.replace('~', service);
    let children: Vec<_> = children.split(' ').collect();
    let names: Vec<_> = children.iter().map(|c| c.trim_start_matches('*')).collect();
    let long_name = format!("{service}-{name}");
    let place = names.iter().position(|&n| n == name || n == long_name);
    let name = place.map_or(name.trim_start_matches("anyExt."), |at| names[at]);

    let mut text = part.text();
    let old = find_element(&text, name);
    if let Some(old) = old.clone() {
        text.replace_range(old, "");
    }
    if let Some(value) = value {
        let is_wrapped = match place {
            Some(at) => children[at].starts_with('*'),
            None => wrapped.split(' ').any(|known| known == name),
        };
        let element = element(name, value, is_wrapped.then_some(service));
        let end = text.find(&format!("</{service}-Params>"));
        let end = end.ok_or("the body has no parameters")?;
        match (place, text.find("</anyExt>")) {
            (Some(at), _) => {
                let later = names[at + 1..].iter().chain(&["anyExt"]);
                let starts = later.filter_map(|name| Some(find_element(&text, name)?.start));
                text.insert_str(starts.min().unwrap_or(end), &element);
            }
            (None, Some(end)) => text.insert_str(end, &element),
            (None, None) => text.insert_str(end, &format!("<anyExt>\r\n{element}</anyExt>\r\n")),
        }
    } else if old.is_none() {
        return Err(format!("the body has no <{name}>"));
    }
    part.bytes = text.replace("<anyExt>\r\n</anyExt>\r\n", "").into();
    Ok(())
}

fn element(name: &str, value: &str, wrapped_for: Option<&str>) -> String {
    if value == ENCRYPTED {
        return format!("<{name} type=\"Encrypted\">{value}</{name}>\r\n");
    }
    let Some(service) = wrapped_for.filter(|_| !value.starts_with('<')) else {
        return format!("<{name}>{value}</{name}>\r\n");
    };
    let kind = if name.ends_with("-client-id") || name.ends_with("-token") {
        "String"
    } else if name.contains("-ind") || ["true", "false"].contains(&value) {
        "Boolean"
    } else {
        "URI"
    };
    format!("<{name} type=\"Normal\"><{service}{kind}>{value}</{service}{kind}></{name}>\r\n")
}

/// The first element of that name, with the line end after it.
pub fn find_element(text: &str, name: &str) -> Option<Range<usize>> {
    let opening = format!("<{name}");
    let mut starts = text.match_indices(&opening).map(|(at, _)| at);
    let start = starts.find(|at| text[at + opening.len()..].starts_with([' ', '>', '/', '\r']))?;
    let mut end = start + text[start..].find('>')? + 1;
    if !text[..end].ends_with("/>") {
        let closing = format!("</{name}>");
        end += text[end..].find(&closing)? + closing.len();
    }
    Some(
        start
            ..end
                + if text[end..].starts_with("\r\n") {
                    2
                } else {
                    0
                },
    )
}
