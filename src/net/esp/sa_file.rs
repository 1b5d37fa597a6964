//! Keys in the form of Wireshark's `esp_sa` file. Each line has eight quoted fields: the IP version,
//! two addresses, the index, and the algorithm and key for encryption and for authentication.

use ahash::AHashMap;

use super::cipher::{Cipher, Mode};
use crate::net::key_log::from_hex;
use crate::net::limits;

const MODES: [(&str, Mode); 3] = [
    ("AES-CBC", Mode::Cbc),
    ("AES-CTR", Mode::Ctr),
    ("AES-GCM", Mode::Gcm),
];

/// The addresses are not kept: a key proves itself, and a NAT may have changed them.
#[derive(Clone, Default)]
pub struct SaTable {
    /// `None` stands for an index with a wildcard.
    ciphers: AHashMap<Option<u32>, Vec<Cipher>>,
    lines: usize,
}

impl SaTable {
    /// The number of associations.
    pub fn len(&self) -> usize {
        self.lines
    }

    /// A line of another kind is passed over. The error says what is wrong with one of this kind.
    pub fn add(&mut self, line: &str) -> Result<(), &'static str> {
        let unquoted = line.split(',').map(|field| field.trim().trim_matches('"'));
        let fields = Vec::from_iter(unquoted.take(6));
        let ["IPv4" | "IPv6" | "Any", rest @ ..] = &fields[..] else {
            return Ok(());
        };
        let [_, _, index, algorithm, key] = rest else {
            return Err("it has too few fields");
        };
        if self.lines == limits::ASSOCIATIONS {
            return Err("there are more than 65,536 associations");
        }
        self.lines += 1;
        // Null encryption needs no key, and any other cipher gets a notice where it is used.
        let Some(&(_, mode)) = MODES.iter().find(|(name, _)| algorithm.starts_with(name)) else {
            return Ok(());
        };
        let index = match (index.contains('*'), hexadecimal(index)) {
            (true, _) => Ok(None),
            (_, Some(digits)) => u32::from_str_radix(digits, 16).map(Some),
            (_, None) => index.parse().map(Some),
        };
        let index = index.map_err(|_| "the SPI is not a number")?;
        let key = hexadecimal(key).map_or(Some(key.as_bytes().to_vec()), from_hex);
        let key = key.ok_or("the encryption key is not whole bytes in hexadecimal")?;
        let cipher = Cipher::aes(mode, &key).ok_or(match mode {
            Mode::Cbc => "the encryption key must have 16, 24 or 32 bytes",
            _ => {
                "the encryption key must have 20, 28 or 36 bytes, of which the last 4 are the salt"
            }
        })?;
        self.ciphers.entry(index).or_default().push(cipher);
        Ok(())
    }

    pub(super) fn ciphers(&self, index: u32) -> impl Iterator<Item = Cipher> {
        let lists = [Some(index), None].map(|index| self.ciphers.get(&index));
        lists
            .into_iter()
            .flatten()
            .flatten()
            .copied()
            .take(limits::ESP_TRIALS)
    }
}

fn hexadecimal(text: &str) -> Option<&str> {
    text.strip_prefix("0x").or(text.strip_prefix("0X"))
}
