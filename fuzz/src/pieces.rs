//! One input as a sequence of pieces.
//!
//! A marker stands between them rather than a length before each, so that a mutation which makes
//! one piece longer leaves the others whole.

const MARKER: &[u8] = b"\xc5|";

pub(crate) fn split(bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    let mut rest = Some(bytes);
    std::iter::from_fn(move || {
        let bytes = rest?;
        let end = bytes.windows(MARKER.len()).position(|window| window == MARKER);
        rest = end.map(|end| &bytes[end + MARKER.len()..]);
        Some(&bytes[..end.unwrap_or(bytes.len())])
    })
}

pub(crate) fn join(pieces: &[Vec<u8>]) -> Vec<u8> {
    pieces.join(MARKER)
}
