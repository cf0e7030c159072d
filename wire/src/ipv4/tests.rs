use proptest::prelude::*;

use super::*;

const HERE: Ipv4Addr = Ipv4Addr::new(10, 0, 2, 1);

fn header() -> Header {
    Header::new(Ipv4Addr::new(10, 0, 1, 11), Ipv4Addr::new(10, 0, 6, 22), UDP)
}

fn recorded(bytes: &[u8]) -> Vec<u8> {
    let mut bytes = bytes.to_vec();
    options::record(
        &mut bytes,
        &options::Stamp { address: HERE, time: 9, is_own: &|address| address == HERE },
    );
    bytes
}

#[test]
fn each_bad_header_is_named() {
    let good = header().emit(b"data");
    let with = |at: usize, byte| {
        let mut bytes = good.clone();
        bytes[at] = byte;
        Packet::parse(&bytes).err()
    };
    assert_eq!(with(0, 0x65), Some(Error::Header));
    assert_eq!(with(0, 0x44), Some(Error::Header));
    assert_eq!(with(3, 19), Some(Error::Header));
    assert_eq!(with(3, 25), Some(Error::Truncated));
    assert_eq!(with(8, 1), Some(Error::Checksum));
}

#[test]
fn link_padding_is_not_payload() {
    let mut bytes = header().emit(b"data");
    bytes.resize(46, 0xee);
    assert_eq!(Packet::parse(&bytes).unwrap().payload(), b"data");
}

#[test]
fn record_route_takes_an_address_while_it_has_room() {
    let once = recorded(&[7, 7, 4, 0, 0, 0, 0, 0]);
    assert_eq!(once, [7, 7, 8, 10, 0, 2, 1, 0]);
    assert_eq!(recorded(&once), once);
}

#[test]
fn timestamp_follows_its_flags_and_counts_overflow() {
    assert_eq!(recorded(&[68, 8, 5, 0, 0, 0, 0, 0]), [68, 8, 9, 0, 0, 0, 0, 9]);
    assert_eq!(recorded(&[68, 8, 9, 0, 0, 0, 0, 1]), [68, 8, 9, 0x10, 0, 0, 0, 1]);
    assert_eq!(
        recorded(&[68, 12, 5, 1, 0, 0, 0, 0, 0, 0, 0, 0]),
        [68, 12, 13, 1, 10, 0, 2, 1, 0, 0, 0, 9]
    );
    assert_eq!(
        recorded(&[68, 12, 5, 3, 10, 0, 2, 1, 0, 0, 0, 0]),
        [68, 12, 13, 3, 10, 0, 2, 1, 0, 0, 0, 9]
    );
    let for_another = [68, 12, 5, 3, 10, 0, 2, 2, 0, 0, 0, 0];
    assert_eq!(recorded(&for_another), for_another);
}

#[test]
fn a_malformed_option_is_pointed_at() {
    assert_eq!(options::check(&[1, 99, 9, 0]), Err(options::Error::Malformed { pointer: 21 }));
    assert_eq!(
        options::check(&[7, 7, 2, 0, 0, 0, 0, 0]),
        Err(options::Error::Malformed { pointer: 22 })
    );
    assert_eq!(options::check(&[131, 7, 4, 10, 0, 0, 1, 0]), Err(options::Error::SourceRoute));
    assert_eq!(options::check(&[99, 4, 1, 2]), Ok(()));
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn decrementing_the_ttl_equals_building_the_packet_anew(ttl in 1u8.., identification: u16) {
        let mut bytes = Header { ttl, identification, ..header() }.emit(&[]);
        decrement_ttl(&mut bytes);
        prop_assert_eq!(bytes, Header { ttl: ttl - 1, identification, ..header() }.emit(&[]));
    }

    #[test]
    fn fragments_fit_and_add_up(len in 1usize..5000, mtu in 68usize..1600) {
        let payload: Vec<u8> = (0..len).map(|i| i as u8).collect();
        let whole = header().emit_with_options(&[7, 7, 4, 0, 0, 0, 0, 148, 4, 0, 0], &payload);
        let pieces = fragment(&Packet::parse(&whole).unwrap(), mtu);
        let mut joined = Vec::new();
        for (i, piece) in pieces.iter().enumerate() {
            let packet = Packet::parse(piece).unwrap();
            prop_assert!(piece.len() <= mtu);
            prop_assert_eq!(packet.fragment_offset(), joined.len());
            prop_assert_eq!(packet.more_fragments(), i + 1 < pieces.len());
            prop_assert!(i == 0 || packet.options() == [148, 4, 0, 0]);
            joined.extend(packet.payload());
        }
        prop_assert_eq!(reassembled(&Packet::parse(&pieces[0]).unwrap(), &joined), Some(whole));
    }

    #[test]
    fn recording_changes_no_unknown_option(body in prop::collection::vec(any::<u8>(), 0..30)) {
        let option = [&[99, body.len() as u8 + 2], &body[..]].concat();
        prop_assert_eq!(recorded(&option), option);
    }
}
