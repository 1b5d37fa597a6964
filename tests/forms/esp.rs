//! Encrypted ESP, with the keys from a file or from the capture's own 401.

use aes::cipher::{Array, BlockCipherEncrypt, KeyInit};
use aes::{Aes128, Aes256};
use aes_gcm::Aes128Gcm;
use aes_gcm::aead::{Aead, Payload};
use hmac::{Hmac, Mac};
use sha2::Sha256;

use crate::capture::Capture;
use crate::tunnels::outer;
use crate::verdict::{Folder, assert_same, check, check_with, confirm, each, notices};
use crate::wire::*;

const CK: [u8; 16] = *b"a cipher key 123";
const IK: [u8; 16] = *b"an integrity key";

#[derive(Clone, Copy)]
enum Cipher {
    /// With the length of its check value.
    Cbc128(usize),
    Cbc256,
    /// With what `aes-gcm-us` adds to the salt.
    Gcm(u8),
}

fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

impl Cipher {
    fn key(self) -> Vec<u8> {
        match self {
            Self::Cbc128(_) => CK.to_vec(),
            Self::Cbc256 => [CK, IK].concat(),
            Self::Gcm(unique) => {
                let mut kdf = Hmac::<Sha256>::new_from_slice(&[CK, IK].concat()).expect("a key");
                kdf.update(&[&[0x59][..], b"AES_GCM_SALT", &be16(12)].concat());
                let mut key = [&CK, &kdf.finalize().into_bytes()[28..]].concat();
                key[19] ^= unique;
                key
            }
        }
    }

    /// A line of Wireshark's `esp_sa`.
    fn association(self, index: &str) -> String {
        let (encryption, check) = match self {
            Self::Cbc128(12) => (
                "AES-CBC [RFC3602]",
                "ANY 96 bit authentication [no checking]",
            ),
            Self::Gcm(_) => ("AES-GCM with 16 octet ICV [RFC4106]", "NULL"),
            _ => (
                "AES-CBC [RFC3602]",
                "ANY 128 bit authentication [no checking]",
            ),
        };
        format!(
            r#""IPv4","*","*","{index}","{encryption}","0x{}","{check}","""#,
            hex(&self.key())
        )
    }

    fn seal(self, sequence: u32, protocol: u8, payload: &[u8]) -> Vec<u8> {
        let header = [0x1001, sequence].map(u32::to_be_bytes).concat();
        let block = if matches!(self, Self::Gcm(_)) { 4 } else { 16 };
        let padding = ((payload.len() + 2).wrapping_neg() % block) as u8;
        let plain = [payload, &Vec::from_iter(1..=padding), &[padding, protocol]].concat();
        let vector = sequence.wrapping_mul(0x9e37_79b9).to_be_bytes();
        let chained = |encrypt: &dyn Fn(&mut aes::Block), check: usize| {
            let mut sealed = vector.repeat(4);
            for block in plain.chunks(16) {
                let last = &sealed[sealed.len() - 16..];
                let mut block = Array::from_fn(|at| block[at] ^ last[at]);
                encrypt(&mut block);
                sealed.extend(block);
            }
            [sealed, vec![0xa7; check]].concat()
        };
        let key = self.key();
        let sealed = match self {
            Self::Cbc128(check) => chained(&|it| Aes128::new(&CK.into()).encrypt_block(it), check),
            Self::Cbc256 => chained(
                &|it| {
                    Aes256::new_from_slice(&key)
                        .expect("a key")
                        .encrypt_block(it)
                },
                16,
            ),
            Self::Gcm(_) => {
                let nonce = [&key[16..], &vector, &vector].concat();
                let payload = Payload {
                    msg: &plain,
                    aad: &header,
                };
                let sealed =
                    Aes128Gcm::new(&CK.into()).encrypt(&Array::from_fn(|at| nonce[at]), payload);
                [vector.repeat(2), sealed.expect("a short text")].concat()
            }
        };
        [header, sealed].concat()
    }

    fn transport(self, packets: Vec<Unit>) -> Vec<Unit> {
        let mut sequence = 0;
        wrap(packets, |unit| {
            sequence += 1;
            ip(
                unit.path,
                50,
                &self.seal(sequence, unit.bytes[9], &unit.bytes[20..]),
            )
        })
    }
}

/// The call in each cipher, in transport mode around UDP and TCP, and in a tunnel through a NAT.
fn protected_calls() -> Vec<(Cipher, Vec<Unit>)> {
    let ciphers = [
        Cipher::Cbc128(12),
        Cipher::Cbc128(16),
        Cipher::Gcm(0),
        Cipher::Gcm(3),
        Cipher::Cbc256,
    ];
    let forms = |cipher: Cipher| {
        let in_tcp = Tcp::default().carry(messages(&call().over_tcp()));
        let tunnelled = wrap(packets(), |unit| {
            udp(outer(4500), &cipher.seal(1, 4, &unit.bytes))
        });
        [
            cipher.transport(packets()),
            cipher.transport(in_tcp),
            tunnelled,
        ]
        .map(|it| (cipher, it))
    };
    ciphers.into_iter().flat_map(forms).collect()
}

/// The S-CSCF challenges this user, then three others.
fn after_challenges(packets: Vec<Unit>) -> Capture {
    let challenge = |user: u8| {
        let (ck, ik) = (hex(&CK.map(|byte| byte ^ user)), hex(&IK));
        let text = format!(
            "SIP/2.0 401 Unauthorized\r\nVia: SIP/2.0/UDP 198.51.100.2;branch=z9hG4bK{user}\r\n\
             From: <sip:u{user}@example.net>;tag=1\r\nTo: <sip:u{user}@example.net>;tag=2\r\n\
             Call-ID: registration-{user}\r\nCSeq: 1 REGISTER\r\n\
             WWW-Authenticate: Digest realm=\"example.net\", nonce=\"bm9uY2U=\",\r\n \
             algorithm=AKAv1-MD5,IK=\"{ik}\", ck = \"{ck}\"\r\nContent-Length: 0\r\n\r\n"
        );
        packets[0].aside(udp(outer(5060), text.as_bytes()))
    };
    Capture::raw((0..4).map(challenge).chain(packets.clone()).collect())
}

#[test]
fn keys_from_a_file_give_the_same_verdicts() {
    for (index, (cipher, packets)) in protected_calls().into_iter().enumerate() {
        let folder = Folder::new();
        let own = cipher.association(["0x00001001", "4097", "*"][index % 3]);
        let text = format!(
            "# A comment\n{}\n{own}\n",
            Cipher::Gcm(0x55).association("*")
        );
        assert_same(
            &Capture::raw(packets),
            &["--esp-sa", &folder.save("esp_sa", text.as_bytes())],
        );
    }
}

#[test]
#[ignore = "needs tshark"]
fn tshark_confirms_each_with_the_same_line() {
    for (cipher, packets) in protected_calls() {
        let line = format!("-ouat:esp_sa:{}", cipher.association("0x00001001"));
        confirm(
            &Capture::raw(packets),
            &["-oesp.enable_encryption_decode:TRUE", &line],
        );
    }
}

#[test]
fn keys_in_a_401_need_no_option() {
    for (cipher, packets) in protected_calls() {
        if matches!(cipher, Cipher::Cbc256) {
            continue;
        }
        let capture = after_challenges(packets);
        capture.seed_the_fuzzer();
        let report = check(&capture.bytes, &[]);
        assert_eq!(report["summary"]["sip_messages"], call().sip_messages() + 4);
        assert_eq!(each(&report, "findings", "frame"), [capture.faulty_frame]);
        assert!(notices(&report).is_empty());
    }
}

#[test]
fn an_extract_keeps_the_401_that_opens_it() {
    let folder = Folder::new();
    let capture = after_challenges(Cipher::Cbc128(12).transport(packets()));
    let (input, output) = (
        folder.save("in.pcap", &capture.bytes),
        folder.path("out.pcapng"),
    );
    let mut command = assert_cmd::Command::new(env!("CARGO_BIN_EXE_mcxlint"));
    command
        .args(["extract", "--failing", &input, "-o"])
        .arg(&output)
        .assert()
        .success();
    let report = check_with(&[&output.to_string_lossy()], &[]);
    assert_eq!(report["summary"]["sip_messages"], call().sip_messages() + 1);
}

#[test]
fn without_the_right_key_nothing_is_read_and_that_is_said() {
    let report = check(
        &after_challenges(Cipher::Cbc256.transport(packets())).bytes,
        &[],
    );
    assert_eq!(report["summary"]["sip_messages"], 4);
    assert!(notices(&report).contains(&&"encrypted".into()));
}

#[test]
fn a_wrong_key_file_is_refused_with_its_line() {
    let good = Cipher::Cbc128(12).association("0x1001");
    for (text, words) in [
        (
            format!("{good}\n{}", good.replace("0x61", "0x")),
            "esp_sa:2: is not a valid ESP security association: the encryption key must have 16",
        ),
        (good.replace("0x1001", "one"), "the SPI is not a number"),
        ("some notes".to_owned(), "is not an esp_sa file"),
    ] {
        let folder = Folder::new();
        let mut command = assert_cmd::Command::new(env!("CARGO_BIN_EXE_mcxlint"));
        command.args([
            "check",
            "-",
            "--esp-sa",
            &folder.save("esp_sa", text.as_bytes()),
        ]);
        let output = command.write_stdin(call().pcap()).assert().code(2);
        let said = String::from_utf8_lossy(&output.get_output().stderr).into_owned();
        assert!(said.contains(words), "{said}");
    }
}

#[test]
fn a_first_packet_that_proves_no_key_does_not_lose_the_rest() {
    let (cipher, mut packets) = (Cipher::Gcm(0), packets());
    // A dummy packet, of a length that needs no padding.
    packets.insert(0, packets[0].aside(ip(packets[0].path, 59, &[7; 30])));
    let report = check(&after_challenges(cipher.transport(packets)).bytes, &[]);
    assert_eq!(report["summary"]["sip_messages"], call().sip_messages() + 4);
}
