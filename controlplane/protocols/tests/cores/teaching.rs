//! The ten stages of the teaching profile, in order. Port 3 leads to a host.

use hopline_protocols::{Interface, SplitHorizon, Teaching, TeachingConfig};
use hopline_wire::rip::{Command, Entry, PORT, Packet};

use crate::probe::*;

const A: &str = "10.0.1.2";
const B: &str = "10.0.2.2";
const HOST: &str = "10.0.3.0/24";
const TARGET: &str = "10.0.9.0/24";
const PLAIN: TeachingConfig = TeachingConfig::PLAIN;

type Router = Probe<Teaching>;

/// Just after its first timer. The link to A costs 2, that to B 1 and that to the host 7.
fn router(config: TeachingConfig) -> Router {
    let ports = [Interface { cost: 2, ..port(1) }, port(2), Interface { cost: 7, ..port(3) }];
    let mut router = Probe::new(Teaching::new(config), ports);
    router.wait(5 * SECOND + 10 * MS);
    router.take_sent();
    router
}

impl Router {
    fn advertise(&mut self, from: &str, prefix: &str, metric: u32) {
        let entries = vec![Entry::route(net(prefix), metric, 0)];
        let packet =
            Packet { command: Command::Response, version: 2, authentication: None, entries };
        self.receive(&datagram(from, PORT, packet.emit())).unwrap();
        self.wait(2 * MS);
    }

    /// The port and the metric of all that was said about a prefix since the last call.
    fn said(&mut self, prefix: &str) -> Vec<(u16, u32)> {
        let mut said = Vec::new();
        for (_, sent) in self.take_sent() {
            let entries = Packet::parse(&sent.payload).unwrap().entries.into_iter();
            let about = entries.filter(|entry| entry.address == net(prefix).addr());
            said.extend(about.map(|entry| (sent.port.0, entry.metric)));
        }
        said
    }

    /// The same for the next five seconds, which hold one timer.
    fn says_on_the_timer(&mut self, prefix: &str) -> Vec<(u16, u32)> {
        self.take_sent();
        self.wait(5 * SECOND);
        self.said(prefix)
    }
}

#[test]
fn stage_01_an_attached_host_is_a_permanent_route_at_its_links_cost() {
    let mut router = router(PLAIN);
    router.advertise(B, HOST, 1);
    assert_eq!(router.route(HOST), "none", "no offer displaces it");
    router.wait(100 * SECOND);
    assert_eq!(router.says_on_the_timer(HOST), [(1, 7), (2, 7), (3, 7)]);
}

#[test]
fn stage_02_there_is_nothing_to_forward_by_without_a_route_or_at_infinity() {
    let mut router = router(PLAIN);
    assert_eq!(router.route(TARGET), "none");
    router.advertise(A, TARGET, 97);
    assert_eq!(router.route(TARGET), "99 via 10.0.1.2");
    router.advertise(A, TARGET, 98);
    assert_eq!(router.route(TARGET), "none");
}

#[test]
fn stage_03_the_timer_advertises_every_route_on_every_port() {
    let mut router = router(PLAIN);
    router.advertise(A, TARGET, 1);
    router.take_sent();
    router.wait(4900 * MS);
    assert_eq!(router.said(TARGET), []);
    for _ in 0..2 {
        assert_eq!(router.says_on_the_timer(TARGET), [(1, 3), (2, 3), (3, 3)]);
    }
}

#[test]
fn stage_04_it_accepts_what_is_new_strictly_better_or_from_the_current_port() {
    let mut router = router(PLAIN);
    for (from, metric, route) in [
        (A, 8, "10 via 10.0.1.2"),
        (B, 9, "10 via 10.0.1.2"),
        (B, 8, "9 via 10.0.2.2"),
        (B, 50, "51 via 10.0.2.2"),
    ] {
        router.advertise(from, TARGET, metric);
        assert_eq!(router.route(TARGET), route);
    }
}

#[test]
fn stage_04_only_an_accepted_offer_renews_the_lifetime() {
    let mut router = router(PLAIN);
    for (from, route) in [(B, "2 via 10.0.2.2"), (B, "2 via 10.0.2.2"), (A, "none")] {
        router.advertise(from, TARGET, 1);
        router.wait(10 * SECOND);
        assert_eq!(router.route(TARGET), route);
    }
}

#[test]
fn stage_05_a_route_is_removed_after_fifteen_seconds() {
    let mut router = router(PLAIN);
    router.advertise(A, TARGET, 1);
    router.wait(14_900 * MS);
    assert_eq!(router.route(TARGET), "3 via 10.0.1.2");
    router.wait(200 * MS);
    assert_eq!(router.route(TARGET), "none");
    assert_eq!(router.says_on_the_timer(TARGET), []);
}

#[test]
fn stage_06_split_horizon_leaves_a_route_out_on_its_own_port() {
    let mut router = router(TeachingConfig { split_horizon: SplitHorizon::Simple, ..PLAIN });
    router.advertise(A, TARGET, 1);
    assert_eq!(router.said(TARGET), [(2, 3), (3, 3)]);
    assert_eq!(router.says_on_the_timer(TARGET), [(2, 3), (3, 3)]);
}

#[test]
fn stage_07_poison_reverse_advertises_it_there_at_infinity() {
    let mut router =
        router(TeachingConfig { split_horizon: SplitHorizon::PoisonedReverse, ..PLAIN });
    router.advertise(A, TARGET, 1);
    assert_eq!(router.said(TARGET), [(1, 100), (2, 3), (3, 3)]);
    assert_eq!(router.says_on_the_timer(TARGET), [(1, 100), (2, 3), (3, 3)]);
}

#[test]
fn stage_08_costs_are_capped_at_infinity_and_a_finite_offer_revives_a_route() {
    let mut router = router(PLAIN);
    router.advertise(A, TARGET, 1);
    router.advertise(A, TARGET, 99);
    assert_eq!(router.says_on_the_timer(TARGET), [(1, 100), (2, 100), (3, 100)]);
    router.advertise(B, TARGET, 40);
    assert_eq!(router.route(TARGET), "41 via 10.0.2.2");
}

#[test]
fn stage_09_an_expired_route_is_poisoned_for_another_lifetime() {
    let mut router = router(TeachingConfig { poison_expired: true, ..PLAIN });
    router.advertise(A, TARGET, 1);
    router.wait(15_100 * MS);
    assert_eq!(router.route(TARGET), "none");
    for _ in 0..3 {
        assert_eq!(router.says_on_the_timer(TARGET), [(1, 100), (2, 100), (3, 100)]);
    }
    assert_eq!(router.says_on_the_timer(TARGET), []);
}

#[test]
fn stage_10_a_port_is_told_at_once_what_differs_from_the_last_time() {
    let mut router = router(TeachingConfig::default());
    router.advertise(A, TARGET, 1);
    assert_eq!(router.said(HOST), []);
    router.advertise(A, TARGET, 1);
    assert_eq!(router.take_sent(), []);
    router.advertise(A, TARGET, 5);
    assert_eq!(router.said(TARGET), [(2, 7), (3, 7)], "port 1 was told infinity already");
}

#[test]
fn stage_10_a_new_link_gets_the_whole_table_if_the_switch_is_on() {
    for (send_on_link_up, said) in [(true, &[(4, 7)][..]), (false, &[])] {
        let mut router = router(TeachingConfig { send_on_link_up, ..PLAIN });
        router.up(port(4));
        router.wait(SECOND);
        assert_eq!(router.said(HOST), said);
    }
}

#[test]
fn stage_10_a_lost_links_routes_are_poisoned_or_silently_removed() {
    for (poison_on_link_down, said) in [(true, &[(2, 100), (3, 100)][..]), (false, &[])] {
        let mut router = router(TeachingConfig { poison_on_link_down, ..PLAIN });
        router.advertise(A, TARGET, 1);
        router.take_sent();
        router.down(1);
        assert_eq!((&*router.route(TARGET), &router.said(TARGET)[..]), ("none", said));
        assert_eq!(router.says_on_the_timer(TARGET), said);
    }
}
