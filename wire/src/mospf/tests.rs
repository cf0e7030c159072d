use proptest::prelude::*;

use super::*;

const HELLO_BYTES: &str = "020100180a00010100000000f3df0000ffffff0000050000";
const LSU_BYTES: &str = "020400300a00020200000000cfc200000001ff0000000002\
                         0a000200ffffff000a0001010a000400ffffff0000000000";

fn hex(text: &str) -> Vec<u8> {
    (0..text.len())
        .step_by(2)
        .map(|at| u8::from_str_radix(&text[at..at + 2], 16).unwrap())
        .collect()
}

fn id(text: &str) -> RouterId {
    RouterId(text.parse().unwrap())
}

fn link(network: &str, neighbor: Option<&str>) -> Advertisement {
    let (network, neighbor) = (network.parse().unwrap(), neighbor.map(id));
    Advertisement { neighbor, network, cost: 1, redistributed: false }
}

fn stock_lsu() -> Lsu {
    let advertisements = vec![link("10.0.2.0/24", Some("10.0.1.1")), link("10.0.4.0/24", None)];
    Lsu { sequence: 1, ttl: 255, advertisements, little_endian: false, extension: None }
}

fn packet(lsu: Lsu) -> Packet {
    Packet { router_id: id("10.0.2.2"), body: Body::Lsu(lsu) }
}

/// A packet after a change, with its length and checksum made right again.
fn edited(text: &str, edit: impl FnOnce(&mut Vec<u8>)) -> Vec<u8> {
    let mut bytes = hex(text);
    edit(&mut bytes);
    let length = bytes.len() as u16;
    bytes[2..4].copy_from_slice(&length.to_be_bytes());
    seal(&mut bytes);
    bytes
}

#[test]
fn a_plain_hello_and_lsu_have_the_standard_bytes() {
    let hello = Hello { mask: [255, 255, 255, 0].into(), interval_seconds: 5, extension: None };
    let hello = Packet { router_id: id("10.0.1.1"), body: Body::Hello(hello) };
    for (packet, bytes) in [(hello, HELLO_BYTES), (packet(stock_lsu()), LSU_BYTES)] {
        assert_eq!(packet.emit(), hex(bytes));
        assert_eq!(Packet::parse(&hex(bytes)), Ok(packet));
    }
}

#[test]
fn the_trailer_follows_the_standard_fields_and_changes_none() {
    let mut lsu = Lsu { extension: Some(LsuExtension::default()), ..stock_lsu() };
    (lsu.advertisements[0].cost, lsu.advertisements[1].redistributed) = (10, true);
    let trailer = hex("484f504c00020004000a00010003000240000005000400000000");
    assert_eq!(packet(lsu).emit(), edited(LSU_BYTES, |bytes| bytes.extend(trailer)));
}

#[test]
fn each_fault_has_its_own_error() {
    let parse = |edit: fn(&mut Vec<u8>)| Packet::parse(&edited(LSU_BYTES, edit));
    assert_eq!(parse(|bytes| bytes[0] = 3), Err(Error::Version(3)));
    assert_eq!(parse(|bytes| bytes[1] = 2), Err(Error::Type(2)));
    assert_eq!(parse(|bytes| bytes[11] = 7), Err(Error::Area(7)));
    assert_eq!(parse(|bytes| bytes[23] = 3), Err(Error::Truncated));
    assert_eq!(parse(|bytes| bytes[20..24].fill(0xff)), Err(Error::Truncated));
    let mut bytes = hex(LSU_BYTES);
    for length in 0..bytes.len() {
        assert_eq!(Packet::parse(&bytes[..length]), Err(Error::Truncated));
    }
    bytes[30] ^= 1;
    assert_eq!(Packet::parse(&bytes), Err(Error::Checksum));
}

#[test]
fn padding_foreign_trailers_and_host_bits_are_ignored() {
    let padded = [hex(LSU_BYTES), vec![0xaa; 7]].concat();
    let foreign = edited(LSU_BYTES, |bytes| bytes.extend(b"whatever"));
    let host_bits = edited(LSU_BYTES, |bytes| bytes[27] = 2);
    for bytes in [padded, foreign, host_bits] {
        assert_eq!(Packet::parse(&bytes), Ok(packet(stock_lsu())));
    }
}

#[test]
fn unknown_and_cut_off_trailer_fields_are_skipped() {
    let trailer = hex("484f504c00630002ffff00020004000a0001000400040a");
    let mut lsu = Lsu { extension: Some(LsuExtension::default()), ..stock_lsu() };
    lsu.advertisements[0].cost = 10;
    assert_eq!(Packet::parse(&edited(LSU_BYTES, |bytes| bytes.extend(trailer))), Ok(packet(lsu)));
}

#[test]
fn a_mask_with_gaps_spoils_only_its_advertisement() {
    let mut lsu = stock_lsu();
    lsu.advertisements.remove(0);
    assert_eq!(Packet::parse(&edited(LSU_BYTES, |bytes| bytes[29] = 0)), Ok(packet(lsu)));
}

#[test]
fn little_endian_advertisements_are_read_and_written() {
    let bytes = edited(LSU_BYTES, |bytes| bytes[24..].chunks_mut(4).for_each(<[u8]>::reverse));
    let swapped = packet(Lsu { little_endian: true, ..stock_lsu() });
    assert_eq!(swapped.emit(), bytes);
    assert_eq!(Packet::parse(&bytes), Ok(swapped));
}

#[test]
fn relaying_changes_only_the_ttl_and_the_checksum() {
    let with_ttl = |ttl| {
        edited(LSU_BYTES, |bytes| {
            bytes[18] = ttl;
            bytes.extend(b"whatever");
        })
    };
    assert_eq!(Lsu::relayed(&with_ttl(255)), Ok(with_ttl(254)));
    assert_eq!(Lsu::relayed(&with_ttl(0)), Ok(with_ttl(0)));
}

#[test]
fn an_lsu_at_capacity_fits_its_room() {
    assert_eq!(Lsu::capacity(1480, true), 120);
    let rich = Advertisement { cost: 2, redistributed: true, ..link("10.0.0.0/8", None) };
    for room in 556..=1480 {
        let advertisements = vec![rich; Lsu::capacity(room, false)];
        let extension = Some(LsuExtension { part_of: Some(id("10.0.0.1")), life: 1 });
        assert!(packet(Lsu { advertisements, extension, ..stock_lsu() }).emit().len() <= room);
    }
}

fn any_id() -> impl Strategy<Value = RouterId> {
    (1..=u32::MAX).prop_map(|bits| RouterId(bits.into()))
}

fn any_body() -> impl Strategy<Value = Body> {
    let hello = any::<(u32, u16, u32, u16, bool)>().prop_map(|(mask, gap, session, ms, answer)| {
        let extension = HelloExtension { session, hold: Duration::from_millis(ms.into()), answer };
        Body::Hello(Hello { mask: mask.into(), interval_seconds: gap, extension: Some(extension) })
    });
    let advertisement = (prop::option::of(any_id()), any::<(u32, u16, bool)>(), 0..=32u8).prop_map(
        |(neighbor, (address, cost, redistributed), length)| {
            let network = ipnet::Ipv4Net::new_assert(address.into(), length).trunc();
            Advertisement { neighbor, network, cost, redistributed }
        },
    );
    let advertisements = prop::collection::vec(advertisement, 0..40);
    let lsu = (any::<(u16, u8, u32)>(), advertisements, prop::option::of(any_id())).prop_map(
        |((sequence, ttl, life), advertisements, part_of)| {
            let extension = Some(LsuExtension { part_of, life });
            Body::Lsu(Lsu { sequence, ttl, advertisements, little_endian: false, extension })
        },
    );
    let acks = prop::collection::vec((any_id(), any::<u16>()), 0..64).prop_map(Body::Ack);
    prop_oneof![hello, lsu, acks]
}

proptest! {
    #[test]
    fn what_is_emitted_has_an_even_length_and_parses_back(router_id in any_id(), body in any_body()) {
        let packet = Packet { router_id, body };
        let bytes = packet.emit();
        prop_assert_eq!(bytes.len() % 2, 0);
        prop_assert_eq!(Packet::parse(&bytes), Ok(packet));
    }
}
