//! What an SDP body says about speech and floor control.

use std::net::SocketAddr;

use crate::sip::sdp::{self, Media, Sdp};
use crate::sip::syntax::{self, same_word};
use crate::sip::{Span, scan};
use crate::spec::{Service, tables};

#[derive(Clone, Copy, Debug)]
pub struct Stream {
    /// `None` when `c=` is missing or holds a name.
    pub address: Option<SocketAddr>,
    pub has_connection: bool,
    /// False for port zero, which refuses or removes a stream.
    pub is_active: bool,
    pub line: Span,
    pub section: Span,
}

/// The parameters in `a=fmtp:MCPTT`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct FloorParams {
    pub queueing: bool,
    pub priority: Option<u16>,
    pub granted: bool,
    pub implicit_request: bool,
    pub no_floor_control: bool,
    /// The attribute's value; empty when there is none.
    pub text: Span,
}

#[derive(Clone, Debug, Default)]
pub struct MediaPlan {
    pub text: Span,
    /// The audio section titled `speech`, or else the first audio section.
    pub speech: Option<Stream>,
    /// The `a=rtpmap` value of its first format, such as `97 AMR-WB/16000`. Empty if there is none.
    pub first_codec: Span,
    /// The number of audio sections titled `speech`.
    pub titled_speech: usize,
    pub floor: Option<Stream>,
    pub floor_params: FloorParams,
    /// The number of `m=` lines.
    pub lines: usize,
    /// The service whose control channel it has.
    pub service: Option<Service>,
}

impl MediaPlan {
    /// Reads `body`, a slice of `message`.
    pub(super) fn parse(message: &str, body: &str) -> Self {
        let sdp = Sdp::parse(body);
        let stream = |media: &Media, address| Stream {
            address,
            has_connection: media.host.is_some(),
            is_active: media.port != Some(0),
            line: Span::within(message, media.line),
            section: Span::within(message, media.section),
        };
        let of_kind = |kind| {
            sdp.media
                .iter()
                .filter(move |media| same_word(media.kind, kind))
        };
        let control =
            |format| of_kind("application").find(move |media| same_word(media.formats, format));
        let titled = of_kind("audio")
            .filter(|media| media.title.is_some_and(|title| same_word(title, "speech")));
        let mut controls = tables().services.iter().filter_map(|service| {
            let mut formats = service.control_formats.iter();
            Some((service.name, formats.find_map(|format| control(format))?))
        });
        let first = controls.next();
        let floor =
            first.and_then(|(service, media)| (service != Service::Mcdata).then_some(media));
        // An MCVideo session may have MCPTT's floor control beside its own.
        let service = controls.next().or(first).map(|(service, _)| service);
        let speech = titled.clone().chain(of_kind("audio")).next();
        let first_codec = speech.and_then(|media| media.first_map);
        let speech_address = speech.and_then(Media::address);
        // Both are at one host as a rule, and an address is slow to parse.
        let floor_address = |floor: &Media| match speech.zip(speech_address) {
            Some((speech, at)) if speech.host == floor.host => Some((at.ip(), floor.port?).into()),
            _ => floor.address(),
        };
        Self {
            text: Span::within(message, body),
            speech: speech.map(|media| stream(media, speech_address)),
            first_codec: Span::within(message, first_codec.unwrap_or_default()),
            titled_speech: titled.count(),
            floor: floor.map(|media| stream(media, floor_address(media))),
            floor_params: floor
                .map(|media| FloorParams::parse(message, media))
                .unwrap_or_default(),
            lines: sdp.media.len(),
            service,
        }
    }

    pub fn has_floor_control(&self) -> bool {
        self.floor.is_some_and(|floor| floor.is_active)
    }

    pub fn has_speech(&self) -> bool {
        self.speech.is_some_and(|speech| speech.is_active)
    }
}

impl FloorParams {
    fn parse(message: &str, media: &Media) -> Self {
        let mut params = Self::default();
        for (name, value) in sdp::attributes(media.section) {
            if name == "fmtp" {
                params.text = Span::within(message, value);
                // The grammar separates with colons and products with semicolons. Splitting at
                // spaces too passes over the format name, which some send twice.
                let mut rest = value;
                while let Some(end) = scan::find(rest.as_bytes(), *b";: ") {
                    params.read(&rest[..end]);
                    rest = &rest[end + 1..];
                }
                params.read(rest);
            } else {
                // The drafts make the implicit request an attribute of its own.
                params.implicit_request |= name == "mc_implicit_request";
            }
        }
        params
    }

    fn read(&mut self, param: &str) {
        let Some(param) = syntax::strip_prefix_ignoring_case(param, "mc_") else {
            return;
        };
        let (name, value) = syntax::cut(param, b'=').unwrap_or((param, ""));
        let is = |known: &str| same_word(name, known);
        self.queueing |= is("queueing");
        self.granted |= is("granted");
        self.implicit_request |= is("implicit_request");
        self.no_floor_control |= is("no_floor_ctrl");
        if is("priority") {
            self.priority = syntax::number(value);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn floor_control_is_found_in_each_form_seen_in_the_field() {
        for (line, fmtp) in [
            ("udp MCPTT", "MCPTT MCPTT mc_priority=7;mc_granted;x"),
            ("UDP PTT", "PTT mc_granted:mc_priority=7"),
        ] {
            let body = format!("c=IN IP4 192.0.2.1\r\nm=application 9 {line}\r\na=fmtp:{fmtp}");
            let plan = MediaPlan::parse(&body, &body);
            assert!(
                plan.has_floor_control()
                    && plan.floor_params.granted
                    && !plan.floor_params.queueing
            );
            assert_eq!(plan.floor_params.priority, Some(7));
        }
    }
}
