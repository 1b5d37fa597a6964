//! The fields that have parts of their own: lists, locations and Track Info.

use std::borrow::Cow;

use super::field::{FieldId, text};
use super::value::Value;

/// Each type of location, with the length of its value.
const LOCATIONS: [(&str, usize); 8] = [
    ("not provided", 0),
    ("ECGI", 7),
    ("tracking area", 5),
    ("PLMN", 3),
    ("MBMS service area", 2),
    ("MBSFN area", 1),
    ("coordinates", 6),
    ("altitude", 2),
];

pub fn location_name(kind: u8) -> &'static str {
    let known = LOCATIONS.get(usize::from(kind));
    known.map_or("unknown type", |(name, _)| name)
}

pub fn value(id: FieldId, bytes: &[u8]) -> Option<Value<'_>> {
    use FieldId::*;
    Some(match id {
        GrantedUsers | FunctionalAliases | QueuedUsers => Value::Texts(texts(bytes)?),
        Ssrcs => Value::Ssrcs(ssrcs(bytes)?),
        Location => Value::Locations(vec![location(bytes)?.0]),
        Locations => Value::Locations(locations(bytes)?),
        TrackInfo => {
            let (&[can_queue, length], rest) = bytes.split_first_chunk()?;
            let length = usize::from(length);
            Value::Track {
                can_queue: can_queue == 1,
                participant_type: text(rest.get(..length)?),
                references: words(rest.get(length.next_multiple_of(4)..)?),
            }
        }
        _ => return None,
    })
}

fn words(bytes: &[u8]) -> Vec<u32> {
    let words = bytes.chunks_exact(4).flat_map(<[u8; 4]>::try_from);
    words.map(u32::from_be_bytes).collect()
}

pub fn texts(bytes: &[u8]) -> Option<Vec<Cow<'_, str>>> {
    let (&count, mut rest) = bytes.split_first()?;
    let next = |_| {
        let (&length, after) = rest.split_first()?;
        let item;
        (item, rest) = after.split_at_checked(length.into())?;
        Some(text(item))
    };
    (0..count).map(next).collect()
}

/// Until V17.7.0 the text disagreed with itself on the spare bytes, so the SSRCs are counted from
/// the end.
pub fn ssrcs(bytes: &[u8]) -> Option<Vec<u32>> {
    let (&count, rest) = bytes.split_first()?;
    let spare = rest.len().checked_sub(4 * usize::from(count))?;
    (spare < 4).then(|| words(&rest[spare..]))
}

/// A location's type and its value.
type Place<'a> = (u8, &'a [u8]);

/// The first location, and what follows. An unknown type takes all.
pub fn location(bytes: &[u8]) -> Option<(Place<'_>, &[u8])> {
    let (&kind, rest) = bytes.split_first()?;
    let length = LOCATIONS.get(usize::from(kind));
    let (value, rest) = rest.split_at_checked(length.map_or(rest.len(), |(_, length)| *length))?;
    Some(((kind, value), rest))
}

pub fn locations(bytes: &[u8]) -> Option<Vec<(u8, &[u8])>> {
    let (&count, mut rest) = bytes.split_first()?;
    let mut all = Vec::new();
    for _ in 0..count {
        let (one, after) = location(rest)?;
        all.push(one);
        if usize::from(one.0) >= LOCATIONS.len() {
            break;
        }
        rest = after;
    }
    Some(all)
}
