//! What SDP shows of a failure to agree on speech.

use super::quoted;
use crate::audit::records::Diagnosis;
use crate::sip::sdp::{self, Media, Sdp};
use crate::sip::syntax;
use crate::track::HopMessage;

const MAX_FORMATS: usize = 16;

/// The speech codecs of one SDP body.
#[derive(Default)]
pub struct Codecs {
    pub named: Vec<String>,
    /// Dynamic payload types that no `a=rtpmap` explains.
    unmapped: Vec<String>,
}

/// The static payload types of RFC 3551 that are met in telephony.
fn static_codec(format: &str) -> Option<&'static str> {
    match format {
        "0" => Some("PCMU"),
        "3" => Some("GSM"),
        "8" => Some("PCMA"),
        "9" => Some("G722"),
        "18" => Some("G729"),
        _ => None,
    }
}

impl Codecs {
    pub fn of(hop: &HopMessage) -> Option<Self> {
        let sdp = Sdp::parse(hop.mcx.media.as_ref()?.text.of(hop.sip().text()));
        let is_speech = |media: &&Media| syntax::same_word(media.kind, "audio");
        let speech = sdp.media.iter().find(is_speech)?;
        let mut codecs = Self::default();
        for format in speech.formats.split_ascii_whitespace().take(MAX_FORMATS) {
            let mapped = sdp::rtpmap(speech.section, format).map(|map| syntax::word(map).1);
            let name = mapped.and_then(|name| name.split('/').next());
            let name = name
                .or(static_codec(format))
                .map(|name| quoted(name.trim()).to_uppercase());
            match name {
                None => codecs.unmapped.push(quoted(format).to_owned()),
                Some(name) if name == "TELEPHONE-EVENT" || codecs.named.contains(&name) => {}
                Some(name) => codecs.named.push(name),
            }
        }
        Some(codecs)
    }

    /// Whether both name all their codecs, and none is in both.
    pub fn excludes(&self, other: &Self) -> bool {
        [self, other]
            .iter()
            .all(|it| it.unmapped.is_empty() && !it.named.is_empty())
            && !self.named.iter().any(|name| other.named.contains(name))
    }

    pub fn contrast(&self, other: &Self) -> String {
        format!(
            "{} against {}",
            self.named.join(", "),
            other.named.join(", ")
        )
    }
}

/// A refusal may carry the SDP that its sender would have accepted.
pub fn explain_refusal(diagnosis: &mut Diagnosis, request: &HopMessage, response: &HopMessage) {
    let Some(offered) = Codecs::of(request) else {
        return;
    };
    let frame = Some(super::frame(request));
    match Codecs::of(response) {
        Some(accepted) if offered.excludes(&accepted) => {
            diagnosis.stress(
                &format!("No common codec: {}", offered.contrast(&accepted)),
                None,
            );
        }
        _ if !offered.unmapped.is_empty() => {
            let types = offered.unmapped.join(", ");
            diagnosis.stress(
                &format!("The offer has no a=rtpmap for payload types {types}"),
                frame,
            );
        }
        _ => diagnosis.add(&format!(
            "The offer's codecs were {}",
            offered.named.join(", ")
        )),
    }
}
