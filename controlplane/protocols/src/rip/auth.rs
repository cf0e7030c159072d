//! Passwords (RFC 2453), keyed MD5 (RFC 2082) and HMAC-SHA (RFC 4822).

use hmac::digest::KeyInit;
use hmac::{Hmac, Mac};
use hopline_wire::rip::{Authentication, Packet};
use md5::{Digest, Md5};
use sha1::Sha1;
use sha2::{Sha256, Sha384, Sha512};

use crate::{AuthAlgorithm, Rejection, RipAuth};

/// What stands in the digest's place while an HMAC is computed (RFC 4822, 2.5).
const APAD: [u8; 4] = [0x87, 0x8f, 0xe1, 0xf3];

impl RipAuth {
    /// The fields for an outgoing packet, with a blank digest for [`sign`](Self::sign) to fill.
    pub(super) fn fields(&self, sequence: u32) -> Authentication {
        match self.digest_len() {
            0 => Authentication::Password(self.short_key()),
            length => {
                Authentication::Digest { key_id: self.key_id, sequence, digest: vec![0; length] }
            }
        }
    }

    pub(super) fn sign(&self, packet: &mut [u8]) {
        let (signed, digest) = packet.split_at_mut(packet.len() - self.digest_len());
        digest.copy_from_slice(&self.digest(signed));
    }

    fn digest_len(&self) -> usize {
        match self.algorithm {
            AuthAlgorithm::Password => 0,
            AuthAlgorithm::Md5 => 16,
            AuthAlgorithm::HmacSha1 => 20,
            AuthAlgorithm::HmacSha256 => 32,
            AuthAlgorithm::HmacSha384 => 48,
            AuthAlgorithm::HmacSha512 => 64,
        }
    }

    fn digest(&self, signed: &[u8]) -> Vec<u8> {
        match self.algorithm {
            AuthAlgorithm::Password => Vec::new(),
            AuthAlgorithm::Md5 => {
                Md5::new().chain_update(signed).chain_update(self.short_key()).finalize().to_vec()
            }
            AuthAlgorithm::HmacSha1 => self.hmac::<Hmac<Sha1>>(signed),
            AuthAlgorithm::HmacSha256 => self.hmac::<Hmac<Sha256>>(signed),
            AuthAlgorithm::HmacSha384 => self.hmac::<Hmac<Sha384>>(signed),
            AuthAlgorithm::HmacSha512 => self.hmac::<Hmac<Sha512>>(signed),
        }
    }

    fn hmac<M: Mac + KeyInit>(&self, signed: &[u8]) -> Vec<u8> {
        let mac = <M as Mac>::new_from_slice(&self.key.0).expect("HMAC takes a key of any length");
        let padding = APAD.repeat(self.digest_len() / APAD.len());
        mac.chain_update(signed).chain_update(padding).finalize().into_bytes().to_vec()
    }

    /// The key cut or padded to sixteen bytes.
    fn short_key(&self) -> [u8; 16] {
        std::array::from_fn(|index| self.key.0.get(index).copied().unwrap_or(0))
    }
}

/// Checks a packet against our setting. Returns its sequence number, if it has one.
pub(super) fn verify(
    auth: Option<&RipAuth>,
    packet: &Packet,
    bytes: &[u8],
) -> Result<Option<u32>, Rejection> {
    let (auth, theirs) = match (auth, &packet.authentication) {
        (None, None) => return Ok(None),
        (None, Some(_)) => return Err(Rejection("unexpected_authentication")),
        (Some(_), None) => return Err(Rejection("missing_authentication")),
        (Some(auth), Some(theirs)) => (auth, theirs),
    };
    let (matches, sequence) = match (theirs, auth.digest_len()) {
        (Authentication::Password(password), 0) => (same(password, &auth.short_key()), None),
        (Authentication::Digest { key_id, sequence, digest }, length @ 1..)
            if digest.len() == length =>
        {
            if *key_id != auth.key_id {
                return Err(Rejection("wrong_key_id"));
            }
            (same(digest, &auth.digest(&bytes[..bytes.len() - length])), Some(*sequence))
        }
        _ => return Err(Rejection("wrong_authentication_type")),
    };
    if matches { Ok(sequence) } else { Err(Rejection("wrong_key")) }
}

/// Compares slices of one length in a time that does not tell where they differ.
fn same(a: &[u8], b: &[u8]) -> bool {
    a.iter().zip(b).fold(0, |difference, (a, b)| std::hint::black_box(difference | (a ^ b))) == 0
}
