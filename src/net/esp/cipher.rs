//! The ciphers of ESP. Check values are not verified, just as checksums are not.

use std::borrow::Cow;

use aes::cipher::consts::U16;
use aes::cipher::{
    Array, BlockCipherDecrypt, BlockCipherEncrypt, BlockModeDecrypt, BlockSizeUser, KeyInit,
    KeyIvInit, StreamCipher,
};
use aes::{Aes128, Aes192, Aes256};

const BLOCK: usize = 16;
pub const SALT: usize = 4;

#[derive(Clone, Copy, PartialEq)]
pub enum Mode {
    Cbc,
    /// RFC 3686.
    Ctr,
    /// RFC 4106.
    Gcm,
}

#[derive(Clone, Copy)]
pub enum Cipher {
    /// AES-GMAC has an initialisation vector, though it encrypts nothing.
    Null {
        vector: usize,
    },
    Aes(Aes),
}

#[derive(Clone, Copy)]
pub struct Aes {
    mode: Mode,
    key: [u8; 32],
    key_length: usize,
    salt: [u8; SALT],
}

impl Cipher {
    /// With a counter mode, the salt follows the key. `None` if the length is wrong.
    pub fn aes(mode: Mode, material: &[u8]) -> Option<Self> {
        let (given, &salt) = match mode {
            Mode::Cbc => (material, &[0; SALT]),
            Mode::Ctr | Mode::Gcm => material.split_last_chunk()?,
        };
        let (mut key, key_length) = ([0; 32], given.len());
        matches!(key_length, 16 | 24 | 32).then(|| key[..key_length].copy_from_slice(given))?;
        Some(Self::Aes(Aes {
            mode,
            key,
            key_length,
            salt,
        }))
    }

    /// Takes what lies between the header and the check value.
    pub fn decrypt(self, sealed: &[u8]) -> Option<Cow<'_, [u8]>> {
        match self {
            Self::Null { vector } => sealed.get(vector..).map(Cow::Borrowed),
            Self::Aes(aes) => aes.decrypt(sealed, false).map(Cow::Owned),
        }
    }

    /// The last byte of what [`Self::decrypt`] would give.
    pub fn last_byte(self, sealed: &[u8]) -> Option<u8> {
        match self {
            Self::Null { .. } => sealed.last().copied(),
            Self::Aes(aes) => aes.decrypt(sealed, true)?.pop(),
        }
    }
}

impl Aes {
    fn decrypt(&self, sealed: &[u8], is_last_block: bool) -> Option<Vec<u8>> {
        let is_chained = self.mode == Mode::Cbc;
        let (vector, text) = sealed.split_at_checked(if is_chained { BLOCK } else { 8 })?;
        // ESP aligns the text to the block, and to four bytes at least.
        (text.len() % if is_chained { BLOCK } else { 4 } == 0).then_some(())?;
        let skipped = if is_last_block {
            text.len().checked_sub(1)? / BLOCK
        } else {
            0
        };
        let start = match self.mode {
            Mode::Cbc => sealed[skipped * BLOCK..][..BLOCK].to_vec(),
            Mode::Ctr | Mode::Gcm => {
                // GCM keeps its first counter for the check value.
                let counter = skipped as u32 + if self.mode == Mode::Gcm { 2 } else { 1 };
                [&self.salt, vector, &counter.to_be_bytes()].concat()
            }
        };
        let mut text = text[skipped * BLOCK..].to_vec();
        match self.key_length {
            16 => self.apply::<Aes128>(&start, &mut text),
            24 => self.apply::<Aes192>(&start, &mut text),
            _ => self.apply::<Aes256>(&start, &mut text),
        }?;
        Some(text)
    }

    fn apply<C>(&self, start: &[u8], text: &mut [u8]) -> Option<()>
    where
        C: BlockCipherDecrypt + BlockCipherEncrypt + BlockSizeUser<BlockSize = U16> + KeyInit,
    {
        let key = &self.key[..self.key_length];
        if self.mode == Mode::Cbc {
            let mut chain = cbc::Decryptor::<C>::new_from_slices(key, start).ok()?;
            chain.decrypt_blocks(Array::slice_as_chunks_mut(text).0);
        } else {
            ctr::Ctr32BE::<C>::new_from_slices(key, start)
                .ok()?
                .apply_keystream(text);
        }
        Some(())
    }
}
