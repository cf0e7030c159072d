//! The mOSPF and RIP cores, fed a script of packets, pauses and link events.
//!
//! An input is a byte of settings and then steps. A step is a byte that says what happens and
//! where, a byte for the pause before it, and the packet if there is one.

use std::net::Ipv4Addr;
use std::time::Duration;

use hopline_protocols::{
    AuthAlgorithm, Datagram, Export, Interface, Mospf, MospfConfig, Protocol, Rip, RipAuth,
    RipConfig, Secret, SplitHorizon, Time,
};
use hopline_wire::{PortId, RouterId, checksum, mospf, rip};
use ipnet::Ipv4Net;

use crate::pieces;

/// The first byte of a step. With any other, its low bits choose a packet's port and sender.
const PORT_DOWN: u8 = 0xf0;
const PORT_UP: u8 = 0xf2;
const EXPORT: u8 = 0xf4;
const RESTORE: u8 = 0xf6;

const OURSELVES: u8 = 1;
const MTU: u16 = 576;
const MAX_STEPS: usize = 64;
/// A core whose deadline comes this often within one pause is spinning.
const MAX_TIMEOUTS: usize = 20_000;

/// What differs between the protocols.
struct Wire {
    group: Ipv4Addr,
    port: u16,
    /// Makes a mutated packet pass the checks that it would seldom pass by chance.
    mend: fn(&mut [u8]),
    /// Whether the bytes are a packet.
    parses: fn(&[u8]) -> bool,
}

const MOSPF: Wire = Wire {
    group: mospf::ALL_ROUTERS,
    port: 0,
    mend: seal,
    parses: |bytes| mospf::Packet::parse(bytes).is_ok(),
};

const RIP: Wire = Wire {
    group: rip::ALL_ROUTERS,
    port: rip::PORT,
    mend: |_| {},
    parses: |bytes| rip::Packet::parse(bytes).is_ok(),
};

pub(crate) fn mospf(input: &[u8]) -> bool {
    let Some((&settings, script)) = input.split_first() else { return false };
    play(new_mospf(settings, OURSELVES), &MOSPF, script)
}

pub(crate) fn rip(input: &[u8]) -> bool {
    let Some((&settings, script)) = input.split_first() else { return false };
    play(new_rip(settings), &RIP, script)
}

/// The limits are low, so that a short script reaches them.
fn new_mospf(settings: u8, host: u8) -> Mospf {
    let config = MospfConfig {
        fast_hello: (settings & 1 != 0).then_some(Duration::from_millis(500)),
        little_endian: settings & 2 != 0,
        max_paths: 1 + (settings >> 2 & 1),
        max_neighbors: 5,
        max_routers: 8,
        ..MospfConfig::default()
    };
    Mospf::new(config, RouterId(address(0, host)), host.into())
}

fn new_rip(settings: u8) -> Rip {
    use AuthAlgorithm::*;
    use SplitHorizon::*;
    let algorithm = [None, Some(Password), Some(Md5), Some(HmacSha1)][usize::from(settings & 3)];
    let key = Secret(b"key".into());
    let config = RipConfig {
        auth: algorithm.map(|algorithm| RipAuth { algorithm, key_id: 1, key }),
        split_horizon: [PoisonedReverse, Simple, Off][usize::from(settings >> 2 & 3) % 3],
        hold_down: (settings & 16 != 0).then_some(Duration::from_secs(20)),
        default_route: settings & 32 != 0,
        max_paths: 1 + (settings >> 6 & 1),
        max_neighbors: 5,
        max_routes: 16,
        ..RipConfig::default()
    };
    Rip::new(config, 1, 0)
}

fn play(mut core: impl Protocol, wire: &Wire, script: &[u8]) -> bool {
    let (mut now, mut accepted) = (Time::ZERO, false);
    (0..2).for_each(|port| core.handle_interface_up(now, interface(port, OURSELVES)));
    for step in pieces::split(script).take(MAX_STEPS) {
        let &[what, pause, ref packet @ ..] = step else { continue };
        // From nothing to a minute.
        let end = now + Duration::from_millis(u64::from(pause).pow(2));
        advance(&mut core, &mut now, end, |sent| check(wire, &sent));
        let port = what & 1;
        match what - port {
            PORT_DOWN => core.handle_interface_down(now, PortId(port.into())),
            PORT_UP => core.handle_interface_up(now, interface(port, OURSELVES)),
            EXPORT => core.handle_exports(now, exports(packet)),
            RESTORE => core.handle_restore(now),
            _ => {
                let mut payload = packet.to_vec();
                (wire.mend)(&mut payload);
                let datagram = Datagram {
                    port: PortId(port.into()),
                    source: address(port, what >> 1 & 7),
                    destination: if what & 16 == 0 { wire.group } else { address(port, OURSELVES) },
                    remote_port: wire.port + u16::from(what & 32),
                    payload,
                };
                accepted |= core.handle_datagram(now, &datagram).is_ok();
            }
        }
    }
    let end = now + Duration::from_secs(2);
    advance(&mut core, &mut now, end, |sent| check(wire, &sent));
    core.handle_shutdown(now);
    std::iter::from_fn(|| core.poll_transmit()).for_each(|sent| check(wire, &sent));
    accepted
}

/// Drives the core as a router does, from deadline to deadline.
fn advance(core: &mut impl Protocol, now: &mut Time, end: Time, mut send: impl FnMut(Datagram)) {
    for _ in 0..MAX_TIMEOUTS {
        std::iter::from_fn(|| core.poll_transmit()).for_each(&mut send);
        while let Some(change) = core.poll_route() {
            assert_eq!(change.prefix, change.prefix.trunc());
            let Some(route) = change.route else { continue };
            assert!((1..=2).contains(&route.gateways.len()), "{route:?}");
            for gateway in route.gateways {
                let own = interface(gateway.port.0 as u8, OURSELVES).addresses[0];
                assert!(own.contains(&gateway.address) && gateway.address != own.addr());
            }
        }
        let Some(deadline) = core.poll_deadline().filter(|&deadline| deadline <= end) else {
            *now = end;
            return;
        };
        *now = deadline.max(*now);
        core.handle_timeout(*now);
    }
    panic!("the core spins at {now:?}");
}

fn check(wire: &Wire, sent: &Datagram) {
    assert!((wire.parses)(&sent.payload), "the core sent nonsense: {sent:?}");
}

fn seal(packet: &mut [u8]) {
    if packet.len() >= 16 {
        let length = packet.len() as u16;
        packet[2..4].copy_from_slice(&length.to_be_bytes());
        packet[12..14].fill(0);
        let sum = checksum::of(packet);
        packet[12..14].copy_from_slice(&sum.to_be_bytes());
    }
}

fn address(port: u8, host: u8) -> Ipv4Addr {
    Ipv4Addr::new(10, 0, port, host)
}

fn interface(port: u8, host: u8) -> Interface {
    Interface {
        id: PortId(port.into()),
        name: format!("eth{port}"),
        addresses: vec![Ipv4Net::new_assert(address(port, host), 24)],
        mtu: MTU,
        cost: 1 + u16::from(port),
        passive: false,
    }
}

/// A different prefix for each different byte.
fn exports(bytes: &[u8]) -> Vec<Export> {
    let export = |byte: u8| Export {
        prefix: Ipv4Net::new_assert(Ipv4Addr::new(172, 16, byte, 0), 24),
        metric: u32::from(byte % 8),
    };
    (0..=u8::MAX).filter(|byte| bytes.contains(byte)).map(export).collect()
}

pub(crate) fn mospf_seeds() -> Vec<Vec<u8>> {
    let seed = |s| record(s, new_mospf(s, OURSELVES), new_mospf(s, 2));
    [0, 1, 6].map(seed).into()
}

pub(crate) fn rip_seeds() -> Vec<Vec<u8>> {
    [0, 1, 2, 3, 0x74].map(|settings| record(settings, new_rip(settings), new_rip(settings))).into()
}

/// The script of what a real neighbour says in its first seconds, followed by each other event.
fn record<P: Protocol>(settings: u8, mut ours: P, mut neighbor: P) -> Vec<u8> {
    const NEIGHBOR: u8 = 2;
    const PAUSE: u8 = 25;
    let (mut now, mut steps) = (Time::ZERO, Vec::new());
    ours.handle_interface_up(now, interface(0, OURSELVES));
    [0, 9].into_iter().for_each(|p| neighbor.handle_interface_up(now, interface(p, NEIGHBOR)));
    neighbor.handle_exports(now, exports(&[1, 2]));
    for _ in 0..6 {
        let (start, end) = (now, now + Duration::from_millis(u64::from(PAUSE).pow(2)));
        let (mut heard, mut said) = (Vec::new(), Vec::new());
        advance(&mut neighbor, &mut start.clone(), end, |sent| heard.push(sent));
        advance(&mut ours, &mut now, end, |sent| said.push(sent));
        for datagram in heard.iter().filter(|datagram| datagram.port == PortId(0)) {
            let what = NEIGHBOR << 1 | if datagram.destination.is_multicast() { 0 } else { 16 };
            steps.push([&[what, PAUSE], datagram.payload.as_slice()].concat());
            let _ = ours.handle_datagram(now, datagram);
        }
        said.iter().for_each(|datagram| _ = neighbor.handle_datagram(now, datagram));
    }
    steps.extend([EXPORT, RESTORE, PORT_DOWN, PORT_UP].map(|what| vec![what, 100, 3, 4]));
    [vec![settings], pieces::join(&steps)].concat()
}
