//! The packets of the media plane in a script, and the edits of a case to them.

use std::time::Duration;

use super::hex;
use super::source::{duration, first_word};
use crate::floor::Message;

/// Three AMR-WB frames to a packet, as MCPTT clients often send.
pub const PACKET_TIME: Duration = Duration::from_millis(60);
const TICKS_PER_PACKET: u32 = 960;

/// Makes one change to an RTCP APP packet: `field ID BYTES`, `-field ID` or `subtype NUMBER`.
pub fn edit(packet: &[u8], edit: &str) -> Result<Vec<u8>, String> {
    let (word, rest) = first_word(edit);
    let (number, value) = first_word(rest);
    let mistake = || format!("expected `field ID BYTES`, `-field ID` or `subtype N`, not `{edit}`");
    let number: u8 = number.parse().map_err(|_| mistake())?;
    let message = Message::from_bytes(packet);
    Ok(match word {
        "field" => message.without(number).field(number, hex::parse(value)?),
        "-field" => message.without(number),
        "subtype" => message.with_subtype(number),
        _ => return Err(mistake()),
    }
    .bytes())
}

/// The RTP packets of `RTP SSRC`, whose line is `for TIME`. Their numbers follow from the time,
/// so speech that goes on in a later statement has no gap.
pub fn speech(ssrc: &str, line: &str, start: Duration) -> Result<Vec<Vec<u8>>, String> {
    let ssrc = u32::from_str_radix(ssrc, 16).map_err(|_| "expected an SSRC in hex")?;
    let ("for", length) = first_word(line) else {
        return Err("speech takes one line, such as `for 600ms`".into());
    };
    let packets = |time: Duration| (time.as_millis() / PACKET_TIME.as_millis()) as u32;
    let numbers = packets(start)..packets(start) + packets(duration(length)?);
    let packet = |number: u32| {
        let sequence = (number as u16).to_be_bytes();
        let tick = (number * TICKS_PER_PACKET).to_be_bytes();
        [
            &[0x80, 97],
            &sequence[..],
            &tick,
            &ssrc.to_be_bytes(),
            &[0; 20],
        ]
        .concat()
    };
    Ok(numbers.map(packet).collect())
}
