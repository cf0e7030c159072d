use super::*;

fn far(sequence: u16) -> Lsu {
    stock_lsu(sequence, &["10.0.9.0/24"])
}

fn destinations(router: &mut Router) -> Vec<String> {
    router.take_lsus().iter().map(|sent| sent.1.destination.to_string()).collect()
}

#[test]
fn a_newer_lsu_goes_to_the_other_neighbours_with_one_less_in_its_ttl() {
    let mut router = beside_stock();
    router.lsu(A, FAR, far(0));
    let [(_, sent, originator, lsu)] = &router.take_lsus()[..] else { panic!("not one LSU") };
    assert_eq!((sent.destination, *originator), (ip(B), id(FAR)));
    assert_eq!(*lsu, Lsu { ttl: 254, ..far(0) });
}

#[test]
fn a_duplicate_or_older_lsu_goes_nowhere() {
    let mut router = beside_stock();
    router.lsu(A, FAR, far(5));
    router.take_sent();
    router.lsu(B, FAR, far(5));
    router.lsu(B, FAR, far(4));
    router.wait(MOMENT);
    assert_eq!((router.take_lsus().len(), router.sequence(FAR)), (0, Some(5)));
}

#[test]
fn an_lsu_whose_ttl_has_run_out_is_kept_but_not_passed_on() {
    let mut router = beside_stock();
    for ttl in [0, 1] {
        router.lsu(A, FAR, Lsu { ttl, ..far(ttl.into()) });
        assert_eq!((router.take_lsus().len(), router.sequence(FAR)), (0, Some(ttl.into())));
    }
}

#[test]
fn an_lsu_may_bear_the_address_of_its_distant_originator() {
    let mut router = beside_stock();
    let flooded = Datagram { source: ip(FAR), ..packet(A, FAR, Body::Lsu(far(1))) };
    router.receive(&flooded).unwrap();
    assert_eq!(destinations(&mut router), [B]);
}

#[test]
fn an_entry_expires_after_forty_seconds_whatever_duplicates_came() {
    let mut router = beside_stock();
    for _ in 0..39 {
        router.lsu(A, FAR, far(1));
        router.live(1, stock_hello());
    }
    assert_eq!(router.sequence(FAR), Some(1));
    router.live(2, stock_hello());
    assert_eq!(router.sequence(FAR), None);
    assert!(router.sequence(US).is_some());
}

#[test]
fn sequence_numbers_pass_the_middle_and_the_end_of_their_range() {
    let mut router = beside_stock();
    for sequence in [0x7fff, 0x8000, 0xffff, 0, 1] {
        router.lsu(A, FAR, far(sequence));
        assert_eq!(router.sequence(FAR), Some(sequence));
    }
    router.lsu(A, FAR, far(0xfffe));
    assert_eq!(router.sequence(FAR), Some(1));
}

#[test]
fn a_hopline_neighbour_is_sent_an_lsu_until_it_acknowledges() {
    let mut router = beside(MospfConfig::default(), hopline_hello(1, 15 * SECOND));
    router.lsu(A, FAR, far(3));
    router.wait(600 * MS);
    let sent = router.take_packets();
    let bodies_to = |to| sent.iter().filter(move |s| s.1.destination == ip(to)).map(|s| &s.2.body);
    assert!(bodies_to(A).eq([&Body::Ack(vec![(id(FAR), 3)])]));
    assert_eq!(bodies_to(B).count(), 3);
    router.ack(B, FAR, 2);
    router.wait(300 * MS);
    assert_eq!(destinations(&mut router), [B]);
    router.ack(B, FAR, 3);
    router.wait(5 * SECOND);
    assert_eq!(router.take_lsus(), []);
}

#[test]
fn a_neighbour_that_restarted_is_sent_the_database_again() {
    let mut router = beside(MospfConfig::default(), hopline_hello(1, 15 * SECOND));
    router.lsu(A, FAR, far(1));
    router.hello(A, hopline_hello(2, 15 * SECOND)).unwrap();
    router.wait(MOMENT);
    assert_eq!(router.lsus_to(A).len(), 2);

    // A stock daemon shows it only by starting its numbers over.
    let mut router = beside_stock();
    router.lsu(A, A, stock_lsu(9, &["10.0.1.0/24 10.0.1.1"]));
    router.live(6, stock_hello());
    router.take_sent();
    router.lsu(A, A, stock_lsu(1, &["10.0.1.0/24"]));
    router.wait(MOMENT);
    assert_eq!(router.lsus_to(A).len(), 2);
}
