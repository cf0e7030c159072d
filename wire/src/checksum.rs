//! The Internet checksum (RFC 1071).

use std::net::Ipv4Addr;

/// The one's-complement sum of `bytes` as big-endian words, an odd last byte padded with zero.
#[inline]
pub fn sum(bytes: &[u8]) -> u16 {
    // The sum does not depend on byte order, so add native words and swap once at the end.
    let (words, rest) = bytes.as_chunks::<4>();
    let mut last = [0; 4];
    last[..rest.len()].copy_from_slice(rest);
    let total = words.iter().map(|word| u64::from(u32::from_ne_bytes(*word))).sum::<u64>();
    u16::from_be(fold(total + u64::from(u32::from_ne_bytes(last))))
}

/// The checksum of `bytes`. It is zero when they already hold a right checksum.
#[inline]
pub fn of(bytes: &[u8]) -> u16 {
    !sum(bytes)
}

/// One's-complement addition.
#[inline]
pub fn add(a: u16, b: u16) -> u16 {
    let (total, carry) = a.overflowing_add(b);
    total + u16::from(carry)
}

/// The sum of the pseudo-header that TCP and UDP checksums cover.
#[inline]
pub fn pseudo_header(source: Ipv4Addr, destination: Ipv4Addr, protocol: u8, length: u16) -> u16 {
    fold(
        u64::from(source.to_bits())
            + u64::from(destination.to_bits())
            + u64::from(protocol)
            + u64::from(length),
    )
}

/// Folds a wide sum into sixteen bits.
#[inline]
pub fn fold(total: u64) -> u16 {
    let (half, carry) = (total as u32).overflowing_add((total >> 32) as u32);
    let half = half + u32::from(carry);
    add(half as u16, (half >> 16) as u16)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(1), ..Default::default() })]
        #[test]
        fn sum_equals_adding_word_by_word(bytes in prop::collection::vec(any::<u8>(), 0..200)) {
            let mut total: u32 = bytes.chunks(2).map(|w| u32::from(w[0]) << 8 | u32::from(*w.get(1).unwrap_or(&0))).sum();
            while total > 0xffff {
                total = (total & 0xffff) + (total >> 16);
            }
            prop_assert_eq!(u32::from(super::sum(&bytes)), total);
        }
    }
}
