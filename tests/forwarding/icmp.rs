//! What a router says, and when it must keep quiet (RFC 1812).

use std::time::Instant;

use hopline_harness::{Mode, in_both_modes};
use hopline_wire::icmp::{ECHO_REPLY, REDIRECT, TIME_EXCEEDED, UNREACHABLE};
use hopline_wire::{Mac, ipv4};

use crate::craft::{Content, Craft, MORE_FRAGMENTS};
use crate::crossing::Host::{H1, H2, H3};
use crate::crossing::{self, Crossing, PROHIBITED, Seen, UNROUTABLE};

in_both_modes!(
    the_ttl_expires_in_transit_only,
    an_echo_returns_all_data_from_the_address_that_was_pinged,
    an_error_quotes_up_to_576_bytes_from_the_incoming_port,
    a_route_that_leads_nowhere_says_why,
    some_packets_never_earn_an_error,
    errors_are_limited_in_rate,
    a_redirect_goes_only_to_a_source_on_the_same_network,
);

/// 4.2.2.9 and 5.3.1.
fn the_ttl_expires_in_transit_only(mode: Mode) {
    let crossing = Crossing::new(mode);
    for ttl in [0, 1] {
        crossing.assert_refused(&Craft::to(H2).ttl(ttl), TIME_EXCEEDED, 0);
        for own in [H1.link(1), H2.link(1)] {
            assert_eq!(crossing.sole_result(&Craft::ping(own).ttl(ttl)).icmp().kind, ECHO_REPLY);
        }
    }
    assert_eq!(crossing.router().counter("dropped", "ttl_expired"), 2);
}

/// 4.3.3.6.
fn an_echo_returns_all_data_from_the_address_that_was_pinged(mode: Mode) {
    let crossing = Crossing::new(mode);
    for (own, size) in [(H1.link(1), 0), (H2.link(1), 33), (H3.link(1), 1472)] {
        let request = Craft { size, ..Craft::ping(own) };
        let reply = crossing.sole_result(&request);
        assert_eq!((reply.packet().source(), reply.icmp().kind), (own, ECHO_REPLY));
        // All but the type, the code and the checksum.
        assert_eq!(reply.packet().payload()[4..], request.packet()[ipv4::HEADER_LEN + 4..]);
    }
}

/// 4.3.2.3 and 4.3.2.4.
fn an_error_quotes_up_to_576_bytes_from_the_incoming_port(mode: Mode) {
    let crossing = Crossing::new(mode);
    let small = Craft { padding: 9, ..Craft::to(H2).ttl(1) };
    assert_eq!(crossing.sole_result(&small).icmp().data, small.packet());

    let large = Craft { size: 1400, ..Craft::to(H2).ttl(1) };
    let error = crossing.sole_result(&large);
    assert_eq!(error.packet().bytes().len(), 576);
    assert!(large.packet().starts_with(error.icmp().data));

    // The way back to this source is not the way it came.
    let error = crossing.sole_result(&Craft::to(H2).from(H3.held(5)).ttl(1));
    assert_eq!((error.host, error.packet().source()), (H3, H1.link(1)));
}

/// 4.3.3.1 and 5.2.7.1.
fn a_route_that_leads_nowhere_says_why(mode: Mode) {
    let crossing = Crossing::new(mode);
    crossing.assert_refused(&Craft::to(UNROUTABLE), UNREACHABLE, 0);
    crossing.assert_refused(&Craft::to(crossing::UNREACHABLE), UNREACHABLE, 1);
    crossing.assert_refused(&Craft::to(PROHIBITED), UNREACHABLE, 13);
}

/// 4.3.2.7.
fn some_packets_never_earn_an_error(mode: Mode) {
    let crossing = Crossing::new(mode);
    for doomed in [Craft::to(H2).ttl(1), Craft::to(UNROUTABLE)] {
        let exempt = [
            Craft { content: Content::Icmp { kind: UNREACHABLE }, ..doomed.clone() },
            Craft { content: Content::Icmp { kind: TIME_EXCEEDED }, ..doomed.clone() },
            Craft { fragment: 1, ..doomed.clone() },
            Craft { mac: Mac::BROADCAST, ..doomed.clone() },
            Craft { mac: Mac([1, 0, 0x5e, 0, 0, 99]), ..doomed.clone() },
            doomed.clone().from([0; 4]),
            doomed.clone().from([224, 0, 0, 1]),
            doomed.clone().from(H1.link(255)),
        ];
        for craft in exempt {
            assert_eq!(crossing.send(&craft), [], "{craft:?}");
        }
        crossing.sole_result(&Craft { fragment: MORE_FRAGMENTS, ..doomed.clone() });
        crossing.sole_result(&Craft { content: Craft::ping(H2).content, ..doomed });
    }
    for destination in [H2.link(255), [255; 4].into(), [239, 1, 2, 3].into()] {
        assert_eq!(crossing.send(&Craft::to(destination).ttl(1)), [], "{destination}");
    }
}

/// 4.3.2.8. The default is 1000 a second, and a burst may use as many again.
fn errors_are_limited_in_rate(mode: Mode) {
    let crossing = Crossing::new(mode);
    let (started, burst) = (Instant::now(), vec![Craft::to(H2).ttl(1).frame(); 100]);
    let errors: usize = (0..100).map(|_| crossing.exchange(&burst).len()).sum();
    let allowed = 1000.0 * (started.elapsed().as_secs_f64() + 1.0);
    assert!(errors > 0 && errors as f64 <= allowed, "{errors} errors, {allowed} allowed");
}

/// 5.2.7.2.
fn a_redirect_goes_only_to_a_source_on_the_same_network(mode: Mode) {
    let crossing = Crossing::new(mode);
    let from_afar = Craft::to(H1.held(9)).from(H1.held(8));
    crossing.assert_forwarded(&from_afar, H1);
    crossing.assert_forwarded(&Craft::to(H2.held(9)).from(H2.link(2)), H2);

    crossing.bed.node("h1").ip("address add 10.0.1.60/24 dev h1-eth0").unwrap();
    let from_the_link = Craft::to(H1.held(9)).from(H1.link(60));
    // The redirect must not wait for ARP, or the markers would overtake it.
    crossing.tap(H1).send(&Craft::ping(H1.link(1)).from(H1.link(60)).frame()).unwrap();
    crossing.await_frame(H1, |seen| seen.icmp().kind == ECHO_REPLY);
    let (errors, packets): (Vec<Seen>, _) = (crossing.send(&from_the_link).into_iter())
        .partition(|seen| seen.packet().protocol() == ipv4::ICMP);
    assert_eq!(packets, [Seen { host: H1, frame: from_the_link.forwarded_to(H1) }]);
    let messages: Vec<_> =
        errors.iter().map(Seen::icmp).map(|m| (m.kind, m.code, m.argument)).collect();
    assert_eq!(messages, [(REDIRECT, 1, H1.link(2).octets())]);
}
