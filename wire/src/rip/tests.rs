use proptest::prelude::*;

use super::*;

const HEADER: [u8; 4] = [2, 2, 0, 0];
const ROUTE: [u8; 20] = [0, 2, 0, 7, 10, 1, 0, 0, 255, 255, 0, 0, 0, 0, 0, 0, 0, 0, 0, 3];

fn response(authentication: Option<Authentication>) -> Packet {
    let entries = vec![Entry::route("10.1.0.0/16".parse().unwrap(), 3, 7)];
    Packet { command: Command::Response, version: 2, authentication, entries }
}

fn digest(length: usize) -> Option<Authentication> {
    Some(Authentication::Digest { key_id: 9, sequence: 0x0102_0304, digest: vec![0xdd; length] })
}

#[test]
fn each_kind_of_packet_has_the_bytes_of_its_rfc() {
    let password = *b"sixteen letters!";
    let digest_entry = [0xff, 0xff, 0, 3, 0, 44, 9, 16, 1, 2, 3, 4, 0, 0, 0, 0, 0, 0, 0, 0];
    let cases: [(_, &[&[u8]]); 3] = [
        (None, &[&HEADER, &ROUTE]),
        (
            Some(Authentication::Password(password)),
            &[&HEADER, &[255, 255, 0, 2], &password, &ROUTE],
        ),
        (digest(16), &[&HEADER, &digest_entry, &ROUTE, &[255, 255, 0, 1], &[0xdd; 16]]),
    ];
    for (authentication, parts) in cases {
        let packet = response(authentication);
        assert_eq!(packet.emit(), parts.concat());
        assert_eq!(Packet::parse(&parts.concat()), Ok(packet));
    }
}

#[test]
fn each_fault_has_its_own_error() {
    let parse = |at: usize, value| {
        let mut bytes = response(digest(16)).emit();
        bytes[at] = value;
        Packet::parse(&bytes)
    };
    assert_eq!(parse(0, 9), Err(Error::Command(9)));
    assert_eq!(parse(1, 0), Err(Error::Version));
    // The type, an offset before the routes, one past the end, and the trailer's mark.
    for (at, value) in [(7, 4), (9, 0), (9, 200), (47, 2)] {
        assert_eq!(parse(at, value), Err(Error::Authentication));
    }
    assert_eq!(Packet::parse(&HEADER[..3]), Err(Error::Truncated));
    assert_eq!(Packet::parse(&response(None).emit()[..23]), Err(Error::Truncated));
}

#[test]
fn either_meaning_of_the_digest_length_is_read() {
    let mut bytes = response(digest(16)).emit();
    bytes[11] = 20;
    assert_eq!(Packet::parse(&bytes), Ok(response(digest(16))));
}

#[test]
fn authentication_takes_the_place_of_routes() {
    let password = Some(Authentication::Password([0; 16]));
    let kinds = [None, password, digest(16), digest(32), digest(64)];
    assert_eq!(kinds.map(|kind| Packet::capacity(kind.as_ref())), [25, 24, 23, 22, 21]);
}

proptest! {
    #[test]
    fn what_is_emitted_parses_back(
        fields in prop::collection::vec((0..FAMILY_AUTH, any::<(u16, [u32; 4])>()), 0..26),
        digest_len in prop::option::of(0..=64usize),
    ) {
        let entry = |(family, (tag, words)): (u16, (u16, [u32; 4]))| {
            let [address, mask, next_hop, metric] = words;
            let [address, mask, next_hop] = [address, mask, next_hop].map(Ipv4Addr::from_bits);
            Entry { family, tag, address, mask, next_hop, metric }
        };
        let entries = fields.into_iter().map(entry).collect();
        let packet = Packet { entries, ..response(digest_len.and_then(digest)) };
        prop_assert_eq!(Packet::parse(&packet.emit()), Ok(packet));
    }
}
