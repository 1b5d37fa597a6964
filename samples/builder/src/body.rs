//! Message bodies: SDP, the XML documents, and multipart.

use std::net::SocketAddr;

use crate::network::User;
use crate::scenario::{Commencement, Edition};
use crate::sip::Sip;

const XML: &str = "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\r\n";
pub const SPEECH_PAYLOAD_TYPE: u8 = 97;

#[derive(Clone)]
pub struct Body {
    pub media_type: &'static str,
    pub disposition: Option<&'static str>,
    pub text: String,
}

impl Body {
    fn new(media_type: &'static str, text: String) -> Self {
        Self {
            media_type,
            disposition: None,
            text,
        }
    }

    /// A message that another one carries.
    pub fn message(message: &Sip) -> Self {
        Self::new("message/sip", message.to_string())
    }

    /// A multipart body, unless there is only one part.
    pub fn of(parts: impl IntoIterator<Item = Self>) -> Self {
        let mut parts: Vec<_> = parts.into_iter().collect();
        if parts.len() == 1 {
            return parts.remove(0);
        }
        let mut text = String::with_capacity(2048);
        for part in parts {
            text.extend(["--next-part\r\nContent-Type: ", part.media_type, "\r\n"]);
            if let Some(disposition) = part.disposition {
                text.extend(["Content-Disposition: ", disposition, "\r\n"]);
            }
            text.extend(["\r\n", &part.text, "\r\n"]);
        }
        Self::new(
            "multipart/mixed;boundary=next-part",
            text + "--next-part--\r\n",
        )
    }
}

/// What an offer or an answer says, apart from its addresses.
#[derive(Clone, Copy, PartialEq)]
pub struct Terms {
    pub label: bool,
    pub ice: bool,
    pub floor_control: bool,
    pub queueing: bool,
    pub priority: u8,
    pub implicit_request: bool,
}

/// Floor control uses the port two above speech, since the one between is speech's RTCP.
pub fn floor_address(speech: SocketAddr) -> SocketAddr {
    SocketAddr::new(speech.ip(), speech.port() + 2)
}

pub fn sdp(
    speech: SocketAddr,
    session: u64,
    version: u32,
    floor_ssrc: Option<u32>,
    terms: Terms,
) -> Body {
    let (ip, port, format) = (speech.ip(), speech.port(), SPEECH_PAYLOAD_TYPE);
    let candidate = |port| format!("a=candidate:1 1 UDP 2130706431 {ip} {port} typ host\r\n");
    let mut text =
        format!("v=0\r\no=- {session} {version} IN IP4 {ip}\r\ns=-\r\nc=IN IP4 {ip}\r\nt=0 0\r\n");
    if terms.ice {
        text += &format!("a=ice-ufrag:{session:08x}\r\na=ice-pwd:{session:012x}{session:012}\r\n");
    }
    text += &format!(
        "m=audio {port} RTP/AVP {format}\r\ni=speech\r\na=rtpmap:{format} AMR-WB/16000\r\n\
         a=fmtp:{format} octet-align=1\r\na=ptime:20\r\n"
    );
    if terms.label {
        text += "a=label:1\r\n";
    }
    if terms.ice {
        text += &candidate(port);
    }
    if terms.floor_control {
        let port = floor_address(speech).port();
        let queueing = if terms.queueing { "mc_queueing;" } else { "" };
        let implicit = if terms.implicit_request {
            ";mc_implicit_request"
        } else {
            ""
        };
        let ssrc = floor_ssrc.map_or(String::new(), |ssrc| format!(";mc_floor_ssrc={ssrc}"));
        text += &format!(
            "m=application {port} udp MCPTT\r\n\
             a=fmtp:MCPTT {queueing}mc_priority={}{implicit}{ssrc}\r\n",
            terms.priority
        );
        if terms.ice {
            text += &candidate(port);
        }
    }
    Body::new("application/sdp", text)
}

/// The children of `<mcptt-Params>`, in schema order.
#[derive(Clone, Default)]
pub struct Info {
    pub access_token: Option<String>,
    pub session_type: Option<&'static str>,
    pub request_uri: Option<String>,
    pub calling_user: Option<String>,
    pub called_party: Option<String>,
    pub calling_group: Option<String>,
    pub emergency: Option<bool>,
    pub alert: Option<bool>,
    pub organisation: Option<&'static str>,
    pub floor_state: Option<&'static str>,
    pub client_id: Option<String>,
    pub alert_received: Option<bool>,
    pub forwardings: Option<u8>,
}

impl Info {
    pub fn body(&self, edition: Edition) -> Body {
        let flag = |value: Option<bool>| value.map(|value| if value { "true" } else { "false" });
        let elements = [
            (
                "mcptt-access-token",
                "mcpttString",
                self.access_token.as_deref(),
            ),
            ("session-type", "", self.session_type),
            ("mcptt-request-uri", "mcpttURI", self.request_uri.as_deref()),
            (
                "mcptt-calling-user-id",
                "mcpttURI",
                self.calling_user.as_deref(),
            ),
            (
                "mcptt-called-party-id",
                "mcpttURI",
                self.called_party.as_deref(),
            ),
            (
                "mcptt-calling-group-id",
                "mcpttURI",
                self.calling_group.as_deref(),
            ),
            ("emergency-ind", "mcpttBoolean", flag(self.emergency)),
            ("alert-ind", "mcpttBoolean", flag(self.alert)),
            ("mc-org", "", self.organisation),
            ("floor-state", "", self.floor_state),
            ("mcptt-client-id", "mcpttString", self.client_id.as_deref()),
            ("alert-ind-rcvd", "mcpttBoolean", flag(self.alert_received)),
        ];
        let mut text =
            format!("{XML}<mcpttinfo xmlns=\"urn:3gpp:ns:mcpttInfo:1.0\">\r\n<mcptt-Params>\r\n");
        for (name, wrapper, value) in elements {
            let Some(value) = value else { continue };
            text += &if wrapper.is_empty() || edition == Edition::Draft {
                format!("<{name}>{value}</{name}>\r\n")
            } else {
                format!("<{name} type=\"Normal\"><{wrapper}>{value}</{wrapper}></{name}>\r\n")
            };
        }
        if let Some(count) = self.forwardings {
            let name = "forwarding-sequence-number";
            text += &format!("<anyExt><{name}>{count}</{name}></anyExt>\r\n");
        }
        let media_type = match edition {
            Edition::Draft => "application/vnd.3gpp.mcptt-info",
            Edition::Published => "application/vnd.3gpp.mcptt-info+xml",
        };
        Body::new(media_type, text + "</mcptt-Params>\r\n</mcpttinfo>\r\n")
    }
}

pub fn resource_list(uri: &str) -> Body {
    let text = format!(
        "{XML}<resource-lists xmlns=\"urn:ietf:params:xml:ns:resource-lists\">\r\n\
         <list><entry uri=\"{}\"/></list>\r\n</resource-lists>\r\n",
        uri.replace('&', "&amp;")
    );
    Body {
        disposition: Some("recipient-list"),
        ..Body::new("application/resource-lists+xml", text)
    }
}

pub fn poc_settings(user: User, mode: Commencement, edition: Edition) -> Body {
    let extensions = match edition {
        Edition::Draft => "",
        Edition::Published => {
            "\r\n<selected-user-profile-index xmlns=\"urn:3gpp:mcsSettings:1.0\">\
             <user-profile-index>1</user-profile-index></selected-user-profile-index>\r\n\
             <multiplex-support xmlns=\"urn:3gpp:mcsSettings:1.0\">true</multiplex-support>\r\n"
        }
    };
    let mode = match mode {
        Commencement::Auto => "automatic",
        Commencement::Manual => "manual",
    };
    let text = format!(
        "{XML}<poc-settings xmlns=\"urn:oma:params:xml:ns:poc:poc-settings\">\r\n<entity id=\"{}\">\
         <am-settings><answer-mode>{mode}</answer-mode></am-settings>{extensions}</entity>\r\n\
         </poc-settings>\r\n",
        user.client_id()
    );
    Body::new("application/poc-settings+xml", text)
}

/// `change` names the PUBLISH. `confirmed` is the server's view, which adds a status.
pub fn affiliation(user: User, group: &str, change: &str, confirmed: bool) -> Body {
    let status = if confirmed {
        " status=\"affiliated\""
    } else {
        ""
    };
    let text = format!(
        "{XML}<presence xmlns=\"urn:ietf:params:xml:ns:pidf\" \
         xmlns:mc=\"urn:3gpp:ns:mcpttPresInfo:1.0\" entity=\"{}\">\r\n\
         <tuple id=\"{}\"><status><mc:affiliation group=\"{group}\"{status}/></status></tuple>\r\n\
         <mc:p-id>{change}</mc:p-id>\r\n</presence>\r\n",
        user.mcptt_id(),
        user.client_id()
    );
    Body::new("application/pidf+xml", text)
}

pub fn location_report(edition: Edition) -> Body {
    // The coordinates are 2.35 degrees east and 48.85 north, in the 24 bits of TS 23.032.
    let location = match edition {
        Edition::Draft => "<CurrentLocation/>",
        Edition::Published => {
            "<CurrentLocation><CurrentCoordinate>\r\n\
             <longitude type=\"Normal\"><threebytes>109517</threebytes></longitude>\r\n\
             <latitude type=\"Normal\"><threebytes>4553150</threebytes></latitude>\r\n\
             </CurrentCoordinate></CurrentLocation>"
        }
    };
    let text = format!(
        "{XML}<location-info xmlns=\"urn:3gpp:ns:mcpttLocationInfo:1.0\">\r\n\
         <Report ReportType=\"Emergency\">{location}</Report>\r\n</location-info>\r\n"
    );
    Body::new("application/vnd.3gpp.mcptt-location-info+xml", text)
}

pub fn roster(group: &str, users: impl Iterator<Item = User>, edition: Edition) -> Body {
    let entry = |user: User| match edition {
        Edition::Draft => format!("<user entity=\"{}\"/>", user.mcptt_id()),
        Edition::Published => format!(
            "<user entity=\"{}\"><endpoint entity=\"{}\"><status>connected</status></endpoint></user>",
            user.mcptt_id(),
            user.public_identity()
        ),
    };
    let users: String = users.map(entry).collect();
    let text = format!(
        "{XML}<conference-info xmlns=\"urn:ietf:params:xml:ns:conference-info\" entity=\"{group}\" \
         state=\"full\" version=\"1\">\r\n<users>{users}</users>\r\n</conference-info>\r\n"
    );
    Body::new("application/conference-info+xml", text)
}

/// `uri` with escaped headers and a body, as a REFER carries them.
pub fn uri_with_headers(uri: &str, headers: &[(&str, &str)], body: &Body) -> String {
    let content = [("Content-Type", body.media_type), ("body", &body.text)];
    let mut text = uri.to_owned();
    for (index, (name, value)) in headers.iter().chain(&content).enumerate() {
        text.extend([if index == 0 { "?" } else { "&" }, name, "="]);
        for byte in value.bytes() {
            if byte.is_ascii_alphanumeric() || b"-_.".contains(&byte) {
                text.push(byte.into());
            } else {
                let digit = |nibble: u8| char::from(b"0123456789ABCDEF"[usize::from(nibble)]);
                text.extend(['%', digit(byte >> 4), digit(byte & 15)]);
            }
        }
    }
    text
}
