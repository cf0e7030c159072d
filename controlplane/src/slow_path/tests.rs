//! The ARP and reassembly tables, in virtual time. tests/forwarding has the rest, on real links.

use std::net::Ipv4Addr;
use std::time::Duration;

use super::arp::{Action, Outgoing};
use super::*;

const MAC: Mac = Mac([2, 0, 0, 0, 0, 7]);

fn neighbor(host: u8) -> Gateway {
    Gateway { port: PortId(0), address: Ipv4Addr::new(10, 0, 0, host) }
}

fn outgoing(mark: u8) -> Outgoing {
    Outgoing { packet: vec![mark], ingress: None, urgent: false }
}

fn table(limit: usize) -> Arp {
    let mut arp = Arp::default();
    arp.limit = limit;
    arp
}

/// Jumps from deadline to deadline, and returns each action with its time in milliseconds.
fn run_until(arp: &mut Arp, end: Time, is_gateway: bool) -> Vec<(u128, Action)> {
    let mut actions = Vec::new();
    arp.actions.clear();
    while let Some(now) = arp.deadline().filter(|&now| now <= end) {
        arp.handle_timeout(now, |_| is_gateway);
        actions.extend(arp.actions.drain(..).map(|action| (now.as_millis(), action)));
    }
    actions
}

#[test]
fn packets_wait_in_order_for_an_answer_up_to_a_bound() {
    let mut arp = table(8);
    (0..=256).for_each(|mark| arp.send(Time::ZERO, neighbor(2), outgoing(mark as u8)));
    let overflow = Action::Abandon(outgoing(0), DropReason::ArpQueueFull);
    assert_eq!(Vec::from_iter(arp.actions.drain(..)), [Action::Ask(neighbor(2), None), overflow]);
    arp.learn(Time::ZERO, neighbor(2), MAC);
    assert_eq!(arp.actions.pop_front(), Some(Action::Changed(neighbor(2), Reach::At(MAC))));
    assert!(arp.actions.drain(..).eq((0..=255).map(|mark| Action::Release(
        neighbor(2),
        MAC,
        outgoing(mark)
    ))));
}

#[test]
fn a_silent_host_is_asked_four_times_and_forgotten() {
    let mut arp = table(8);
    arp.send(Time::ZERO, neighbor(2), outgoing(1));
    let ask = |time| (time, Action::Ask(neighbor(2), None));
    let given_up = (3000, Action::Abandon(outgoing(1), DropReason::ArpTimeout));
    assert_eq!(
        run_until(&mut arp, Duration::from_secs(60), false),
        [ask(200), ask(1000), ask(2000), given_up]
    );
    assert_eq!(arp.entries().count(), 0);
}

#[test]
fn an_entry_stays_in_use_while_it_is_refreshed() {
    let mut arp = table(8);
    arp.learn(Time::ZERO, neighbor(2), MAC);
    let now = Duration::from_secs(30);
    assert_eq!(run_until(&mut arp, now, true), [(30_000, Action::Ask(neighbor(2), Some(MAC)))]);
    arp.send(now, neighbor(2), outgoing(1));
    arp.learn(now, neighbor(2), MAC);
    assert_eq!(arp.actions, [Action::Release(neighbor(2), MAC, outgoing(1))]);

    // A gateway that falls silent is marked once, and asked for as long as routes need it.
    let actions = run_until(&mut arp, now * 4, true);
    let changes = actions.iter().filter(|(_, action)| matches!(action, Action::Changed(..)));
    assert!(changes.eq([&(63_000, Action::Changed(neighbor(2), Reach::Failed))]));
    assert_eq!(actions.last(), Some(&(120_000, Action::Ask(neighbor(2), None))));
}

#[test]
fn a_scan_of_absent_hosts_leaves_room_for_gateways_and_real_hosts() {
    let mut arp = table(16);
    (100..200).for_each(|host| arp.send(Time::ZERO, neighbor(host), outgoing(host)));
    arp.resolve(Time::ZERO, neighbor(1));
    assert!(arp.contains(neighbor(1)));
    (2..8).for_each(|host| arp.learn(Time::ZERO, neighbor(host), MAC));
    assert!((2..8).all(|host| arp.contains(neighbor(host))));
    assert_eq!(arp.entries().count(), 16);
}

fn fragments(identification: u16, payload: &[u8], mtu: usize) -> (Vec<u8>, Vec<Vec<u8>>) {
    let header = ipv4::Header::new(neighbor(2).address, neighbor(1).address, ipv4::ICMP);
    let whole = ipv4::Header { identification, dont_fragment: false, ..header }.emit(payload);
    let pieces = ipv4::fragment(&ipv4::Packet::parse(&whole).unwrap(), mtu);
    (whole, pieces)
}

fn reassembly(limit: usize) -> Reassembly {
    let mut reassembly = Reassembly::default();
    reassembly.limit = limit;
    reassembly
}

fn add(reassembly: &mut Reassembly, piece: &[u8]) -> Result<Option<Vec<u8>>, DropReason> {
    reassembly.add(Time::ZERO, PortId(0), &ipv4::Packet::parse(piece).unwrap())
}

#[test]
fn fragments_in_any_order_make_the_datagram() {
    let (mut random, mut reassembly) = (fastrand::Rng::with_seed(1), reassembly(1));
    for identification in 0..200 {
        let payload: Vec<_> = (0..random.usize(1500..9000)).map(|_| random.u8(..)).collect();
        let (whole, mut pieces) = fragments(identification, &payload, random.usize(200..1500));
        random.shuffle(&mut pieces);
        let last = pieces.pop().unwrap();
        for piece in pieces.iter().chain(pieces.first()) {
            assert_eq!(add(&mut reassembly, piece), Ok(None));
        }
        assert_eq!(add(&mut reassembly, &last), Ok(Some(whole)));
    }
}

#[test]
fn reassembly_refuses_overlaps_and_stays_within_its_limit() {
    let mut reassembly = reassembly(4);
    assert_eq!(add(&mut reassembly, &fragments(0, &[1; 3000], 1500).1[0]), Ok(None));
    assert_eq!(
        add(&mut reassembly, &fragments(0, &[2; 3000], 1000).1[1]),
        Err(DropReason::BadFragment)
    );

    let results = (1..=10).map(|identification| {
        add(&mut reassembly, &fragments(identification, &[0; 3000], 1500).1[0])
    });
    assert_eq!(results.filter(|result| *result == Err(DropReason::ReassemblyFull)).count(), 6);
    assert_eq!(reassembly.take_expired(Duration::from_secs(29)).len(), 0);
    assert_eq!(reassembly.take_expired(Duration::from_secs(30)).len(), 4);
}
