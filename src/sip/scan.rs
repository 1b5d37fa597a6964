//! Byte searches that are compiled into their callers. SIP is cut into pieces of a few dozen
//! bytes, for which a call into `memchr` costs several times the search.

use std::ops::RangeInclusive;

use wide::u8x16;

/// One bit for each byte of the block that is wanted.
#[inline(always)]
fn matches<const N: usize>(block: [u8; 16], wanted: [u8; N]) -> u32 {
    let block = u8x16::from_array(block);
    let mut found = u8x16::splat(0);
    for byte in wanted {
        found |= block.simd_eq(u8x16::splat(byte));
    }
    found.to_bitmask()
}

/// As `matches`, for fewer than 16 bytes. It reads them as two words that overlap.
#[inline(always)]
fn matches_in_short<const N: usize>(bytes: &[u8], wanted: [u8; N]) -> u32 {
    let mut block = [0; 16];
    if let (Some(head), Some(tail)) = (bytes.first_chunk::<8>(), bytes.last_chunk::<8>()) {
        block[..8].copy_from_slice(head);
        block[8..].copy_from_slice(tail);
        let found = matches(block, wanted);
        (found & 0xff) | (found >> 8) << (bytes.len() - 8)
    } else if let (Some(head), Some(tail)) = (bytes.first_chunk::<4>(), bytes.last_chunk::<4>()) {
        block[..4].copy_from_slice(head);
        block[4..8].copy_from_slice(tail);
        let found = matches(block, wanted);
        (found & 0xf) | (found >> 4 & 0xf) << (bytes.len() - 4)
    } else {
        let Some((&first, &last)) = bytes.first().zip(bytes.last()) else {
            return 0;
        };
        block[..3].copy_from_slice(&[first, bytes[bytes.len() / 2], last]);
        matches(block, wanted) & ((1 << bytes.len()) - 1)
    }
}

/// As `matches`, for fewer than 64 bytes.
fn matches_in_tail(bytes: &[u8], wanted: u8) -> u64 {
    let Some(last) = bytes.last_chunk() else {
        return matches_in_short(bytes, [wanted]).into();
    };
    let mut found = u64::from(matches(*last, [wanted])) << (bytes.len() - 16);
    for (index, block) in bytes.as_chunks().0.iter().take(3).enumerate() {
        found |= u64::from(matches(*block, [wanted])) << (index * 16);
    }
    found
}

/// The position of the first byte that is one of `wanted`.
#[inline(always)]
pub fn find<const N: usize>(bytes: &[u8], wanted: [u8; N]) -> Option<usize> {
    let first =
        |start: usize, found: u32| (found != 0).then(|| start + found.trailing_zeros() as usize);
    let Some(last) = bytes.last_chunk() else {
        return first(0, matches_in_short(bytes, wanted));
    };
    for (index, block) in bytes.as_chunks().0.iter().enumerate() {
        if let Some(position) = first(index * 16, matches(*block, wanted)) {
            return Some(position);
        }
    }
    first(bytes.len() - 16, matches(*last, wanted))
}

/// Whether any byte lies in the range.
#[inline(always)]
pub fn has_any(bytes: &[u8], range: RangeInclusive<u8>) -> bool {
    let Some(last) = bytes.last_chunk::<16>() else {
        return bytes.iter().any(|byte| range.contains(byte));
    };
    let blocks = bytes.as_chunks().0.iter().chain([last]);
    let (start, width) = (u8x16::splat(*range.start()), range.end() - range.start());
    let least = blocks.fold(u8x16::splat(u8::MAX), |least, block| {
        least.min(u8x16::from_array(*block) - start)
    });
    least.min(u8x16::splat(width)).simd_eq(least).to_bitmask() != 0
}

/// Every position of one byte, in order.
#[derive(Clone)]
pub struct Positions<'a> {
    bytes: &'a [u8],
    wanted: u8,
    /// The end of the 64 bytes that `found` stands for.
    end: usize,
    found: u64,
}

pub fn positions(bytes: &[u8], wanted: u8) -> Positions<'_> {
    Positions {
        bytes,
        wanted,
        end: 0,
        found: 0,
    }
}

impl Iterator for Positions<'_> {
    type Item = usize;

    #[inline(always)]
    fn next(&mut self) -> Option<usize> {
        while self.found == 0 {
            let rest = self.bytes.get(self.end..)?;
            self.found = match rest.as_chunks().0 {
                [a, b, c, d, ..] => {
                    let found = |block: &[u8; 16]| u64::from(matches(*block, [self.wanted]));
                    found(a) | found(b) << 16 | found(c) << 32 | found(d) << 48
                }
                _ => matches_in_tail(rest, self.wanted),
            };
            self.end += 64;
        }
        let position = self.end - 64 + self.found.trailing_zeros() as usize;
        self.found &= self.found - 1;
        Some(position)
    }
}

/// `==`, without the call to `memcmp` for the lengths that names and tags have.
#[inline(always)]
pub fn equal(one: &[u8], other: &[u8]) -> bool {
    #[inline(always)]
    fn ends_agree<const N: usize>(one: &[u8], other: &[u8]) -> bool {
        one.first_chunk::<N>() == other.first_chunk() && one.last_chunk::<N>() == other.last_chunk()
    }
    one.len() == other.len()
        && match one.len() {
            0 => true,
            2..4 => ends_agree::<2>(one, other),
            4..8 => ends_agree::<4>(one, other),
            8..16 => ends_agree::<8>(one, other),
            16..=32 => ends_agree::<16>(one, other),
            _ => one == other,
        }
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig {
            cases: 4000,
            rng_seed: prop::test_runner::RngSeed::Fixed(1),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn searches_agree_with_plain_loops(bytes in prop_oneof![vec(0..12u8, 0..20), vec(0..60u8, 0..200)]) {
            prop_assert_eq!(find(&bytes, [0, 7]), bytes.iter().position(|byte| matches!(byte, 0 | 7)));
            prop_assert_eq!(has_any(&bytes, 3..=4), bytes.contains(&3) || bytes.contains(&4));
            let zeros: Vec<_> = (0..bytes.len()).filter(|at| bytes[*at] == 0).collect();
            prop_assert_eq!(positions(&bytes, 0).collect::<Vec<_>>(), zeros);
        }
    }

    #[test]
    fn a_difference_in_any_place_is_seen() {
        for length in 0..40 {
            let one = vec![b'a'; length];
            assert!(equal(&one, &one.clone()) && !equal(&one, &vec![b'a'; length + 1]));
            for place in 0..length {
                let mut other = one.clone();
                other[place] = b'b';
                assert!(!equal(&one, &other), "{place} of {length}");
            }
        }
    }
}
