//! The trailer that marks a packet as hopline's: a magic word, then typed fields.

use super::u16_at;

pub(super) const MAGIC: [u8; 4] = *b"HOPL";
pub(super) const FIELD_HEADER_LEN: usize = 4;

pub(super) const LIVENESS: u16 = 1;
pub(super) const COSTS: u16 = 2;
pub(super) const REDISTRIBUTED: u16 = 3;
pub(super) const PART_OF: u16 = 4;
pub(super) const LIFE: u16 = 5;

/// The type and value of each whole field, or `None` if `bytes` are not a trailer.
pub(super) fn fields(bytes: &[u8]) -> Option<impl Iterator<Item = (u16, &[u8])>> {
    let mut rest = bytes.strip_prefix(&MAGIC)?;
    Some(std::iter::from_fn(move || {
        let (header, tail) = rest.split_at_checked(FIELD_HEADER_LEN)?;
        let (value, tail) = tail.split_at_checked(u16_at(header, 2).into())?;
        rest = tail;
        Some((u16_at(header, 0), value))
    }))
}

/// Appends one field. Its value must have an even length.
pub(super) fn push(bytes: &mut Vec<u8>, kind: u16, value: impl IntoIterator<Item = u8>) {
    bytes.extend(kind.to_be_bytes());
    bytes.extend([0; 2]);
    let start = bytes.len();
    bytes.extend(value);
    let length = (bytes.len() - start) as u16;
    bytes[start - 2..start].copy_from_slice(&length.to_be_bytes());
}
