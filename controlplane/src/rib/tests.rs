//! The RIB against a plain oracle, seen through the tables that it has the data plane build.

use std::collections::HashMap;

use hopline_formats::config::PortConfig;
use hopline_kernel::{Link, LinkKind};
use hopline_protocols::Source;
use hopline_shm::{Path, PortState, XdpMode};
use hopline_wire::Mac;

use super::*;

const PORTS: u8 = 3;

fn port(number: u8) -> Port {
    let name = format!("eth{number}");
    let link = Link {
        index: 10 + u32::from(number),
        name: name.clone(),
        kind: LinkKind::Veth,
        mac: Mac([2, 0, 0, 0, 0, number]),
        mtu: 1500,
        up: true,
        addresses: vec![Ipv4Net::new_assert(Ipv4Addr::new(10, 0, number, 1), 24)],
        queues: 1,
        shaped: false,
        takes_redirect: true,
        xdp_program: None,
    };
    let state = Some(PortState::Open { mode: XdpMode::Native, zero_copy: false });
    Port { id: PortId(number.into()), link, config: PortConfig::named(&name), state }
}

fn gateway(port: u8) -> Gateway {
    Gateway { port: PortId(port.into()), address: Ipv4Addr::new(10, 0, port, 2) }
}

fn offer(source: Source, port: u8) -> Offer {
    let target = Target::Paths(vec![Via::Gateway(gateway(port).address)]);
    Offer { key: source.into(), metric: 0, origin: Origin::Live, target }
}

fn rib_with_ports(limit: usize, up: impl Fn(u8) -> bool) -> Rib {
    let mut rib = Rib::new(limit);
    set_ports(&mut rib, up);
    rib
}

fn set_ports(rib: &mut Rib, up: impl Fn(u8) -> bool) {
    let ports: Vec<_> = (0..PORTS).filter(|&number| up(number)).map(port).collect();
    rib.set_ports(ports.iter());
}

/// What a data plane holds after the changes that it was sent.
#[derive(Default)]
struct Fib {
    routes: BTreeMap<Ipv4Net, NextHopId>,
    next_hops: BTreeMap<NextHopId, NextHop>,
}

impl Fib {
    fn apply(&mut self, changes: FibChanges) {
        self.next_hops.extend(changes.next_hops);
        self.routes.extend(changes.routes);
        self.routes.retain(|_, id| *id != NextHopId::NONE);
    }

    fn path(&self, address: Ipv4Addr) -> Option<Path> {
        let id = (0..=32)
            .rev()
            .find_map(|length| self.routes.get(&Ipv4Net::new_assert(address, length).trunc()))?;
        if let NextHop::One(path) = self.next_hops[id] { Some(path) } else { None }
    }
}

#[test]
fn the_data_plane_ends_up_with_the_best_working_offer_of_the_longest_prefix() {
    for seed in 0..50 {
        let mut random = fastrand::Rng::with_seed(seed);
        let (mut rib, mut fib, mut up) =
            (rib_with_ports(1000, |_| true), Fib::default(), [true; PORTS as usize]);
        let mut offers: HashMap<(Ipv4Net, Source), u8> = HashMap::new();
        let address = |random: &mut fastrand::Rng| {
            Ipv4Addr::new(172, 16, random.u8(..4), random.u8(..4) << 6)
        };
        for _ in 0..300 {
            let length = random.choice([0, 16, 23, 24, 26, 32]).unwrap();
            let prefix = Ipv4Net::new_assert(address(&mut random), length).trunc();
            let (source, via) =
                (random.choice(&Source::ALL[1..]).copied().unwrap(), random.u8(..PORTS));
            match random.u8(..10) {
                0 => {
                    up[usize::from(via)] ^= true;
                    set_ports(&mut rib, |port| up[usize::from(port)]);
                }
                1..6 => assert_eq!(
                    rib.withdraw(prefix, source.into()),
                    offers.remove(&(prefix, source)).is_some()
                ),
                _ => {
                    rib.offer(prefix, &offer(source, via)).unwrap();
                    offers.insert((prefix, source), via);
                }
            }
            match random.u8(..20) {
                0 => fib = Fib::default(),
                1..10 => continue,
                _ => {}
            }
            fib.apply(rib.take_changes(fib.next_hops.is_empty()));
            for probe in (0..8).map(|_| address(&mut random)) {
                let working = offers
                    .iter()
                    .filter(|&((prefix, _), &via)| prefix.contains(&probe) && up[usize::from(via)]);
                let best = working.min_by_key(|((prefix, source), _)| (prefix.hostmask(), *source));
                let expected = best.map(|(_, &via)| PortId(via.into()));
                assert_eq!(fib.path(probe).map(|path| path.port), expected, "seed {seed}, {probe}");
                assert_eq!(
                    rib.lookup(probe).map(|best| best.hops[0].port),
                    expected,
                    "seed {seed}, {probe}"
                );
            }
        }
    }
}

#[test]
fn a_dead_gateway_is_repaired_by_one_next_hop_and_no_route() {
    let (mut rib, mut fib) = (rib_with_ports(10_000, |_| true), Fib::default());
    let host = |index: u32| Ipv4Addr::from_bits(0xac10_0000 + index);
    for prefix in (0..1000).map(host).map(Ipv4Net::from) {
        rib.offer(prefix, &offer(Source::Static, 0)).unwrap();
        rib.offer(prefix, &offer(Source::Rip, 1)).unwrap();
    }
    let mac = Mac([2, 0, 0, 0, 1, 2]);
    rib.set_neighbor(gateway(1), Reach::At(mac));
    fib.apply(rib.take_changes(true));
    assert_eq!(fib.path(host(7)).unwrap().port, PortId(0));

    rib.set_neighbor(gateway(0), Reach::Failed);
    let changes = rib.take_changes(false);
    assert_eq!((changes.next_hops.len(), changes.routes.len()), (1, 0));
    fib.apply(changes);
    assert_eq!(fib.path(host(7)), Some(Path { port: PortId(1), mac: Some(mac) }));
}

#[test]
fn a_neighbours_host_route_never_hides_a_more_specific_route() {
    let (mut rib, mut fib) = (rib_with_ports(10, |_| true), Fib::default());
    let on_link =
        Offer { target: Target::Paths(vec![Via::Link(10, None)]), ..offer(Source::Connected, 0) };
    let (neighbor, mac, half) =
        (gateway(0), Mac([2, 0, 0, 0, 0, 9]), "10.0.0.0/25".parse().unwrap());
    rib.offer("10.0.0.0/24".parse().unwrap(), &on_link).unwrap();
    rib.set_neighbor(neighbor, Reach::At(mac));
    let mut path = |rib: &mut Rib| {
        fib.apply(rib.take_changes(false));
        fib.path(neighbor.address).map(|path| (path.port.0, path.mac))
    };
    assert_eq!(path(&mut rib), Some((0, Some(mac))));
    rib.offer(half, &offer(Source::Static, 1)).unwrap();
    assert_eq!(path(&mut rib), Some((1, None)));
    rib.withdraw(half, Source::Static.into());
    assert_eq!(path(&mut rib), Some((0, Some(mac))));
    rib.set_neighbor(neighbor, Reach::Unknown);
    assert_eq!(path(&mut rib), Some((0, None)));
}

#[test]
fn a_full_rib_refuses_new_prefixes_but_changes_those_it_has() {
    let mut rib = rib_with_ports(1, |_| true);
    let [first, second] = ["172.16.0.0/24", "172.16.1.0/24"].map(|text| text.parse().unwrap());
    rib.offer(first, &offer(Source::Rip, 0)).unwrap();
    assert_eq!(rib.offer(second, &offer(Source::Rip, 0)), Err(Full::Routes(1)));
    assert_eq!(
        rib.check_room(&[offer(Source::Static, 1)], &[(second, Some(0))]),
        Err(Full::Routes(1))
    );
    assert_eq!(rib.offer(first, &offer(Source::Static, 1)), Ok(()));
    assert_eq!(rib.count(), 1);
}
