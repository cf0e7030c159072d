//! The records of the rings in shared memory, and a data plane that forwards by them.
//!
//! The rings' own positions and lengths are the subject of a property test in `shm`.

use std::net::Ipv4Addr;

use hopline_dataplane::Replay;
use hopline_shm::{
    Change, Filter, Inject, NextHop, NextHopId, Path, Port, Punt, Report, Setup, Sighting, decode,
};
use hopline_wire::{Mac, PortId, ethernet, ipv4};
use ipnet::Ipv4Net;

use crate::pieces;

const MAC: Mac = Mac([2, 0, 0, 0, 0, 1]);

pub(crate) fn run(input: &[u8]) -> bool {
    let (mut replay, mut destinations, mut forwarded) = (Replay::default(), Vec::new(), 0);
    for record in pieces::split(input) {
        let _ = (decode::<Inject>(record), decode::<Punt>(record), decode::<Report>(record));
        if let Ok((sighting, frame)) = decode::<Sighting>(record) {
            let filter = Filter { service: Some(53), ..Filter::default() };
            filter.matches(&sighting, frame);
        }
        let change = decode::<Change>(record).map(|(change, _)| change);
        if let Ok(Change::Routes(routes)) = &change {
            destinations.extend(routes.iter().flat_map(|(p, _)| [p.network(), p.broadcast()]));
        }
        if replay.push(change) {
            let frames = destinations.drain(..).map(frame_to);
            forwarded += frames.map(|mut frame| replay.forward(&mut frame)).filter(|&f| f).count();
        }
    }
    forwarded > 0
}

fn frame_to(destination: Ipv4Addr) -> Vec<u8> {
    let packet = ipv4::Header::new([10, 0, 1, 2].into(), destination, ipv4::UDP).emit(&[0; 8]);
    ethernet::Header { destination: MAC, source: MAC, ether_type: ethernet::IPV4 }.emit(&packet)
}

pub(crate) fn seeds() -> Vec<Vec<u8>> {
    let net = |length| Ipv4Net::new_assert([10, 9, 8, 7].into(), length).trunc();
    let port = Port {
        id: PortId(0),
        ifindex: 2,
        name: "eth0".to_owned(),
        mac: MAC,
        mtu: 1500,
        queues: 1,
        up: true,
        veth: true,
        shaped: false,
        takes_redirect: false,
        span: net(8),
    };
    let path = Path { port: port.id, mac: Some(MAC) };
    let (one, many) = (NextHopId(1), NextHopId(300));
    let changes = [
        Change::Begin { number: 1, fresh: true },
        Change::Setup(Setup {
            ports: vec![port],
            taps: vec![Filter::default()],
            ..Setup::default()
        }),
        Change::NextHop(one, NextHop::One(path)),
        Change::NextHop(many, NextHop::Many([path, path].into())),
        Change::Routes(vec![(net(0), one), (net(9), many), (net(20), one), (net(30), many)]),
        Change::Commit,
        Change::Begin { number: 2, fresh: false },
        Change::Routes(vec![(net(20), NextHopId::NONE), (net(16), one)]),
        Change::Count,
        Change::Commit,
    ];
    let records = changes.map(|change| postcard::to_stdvec(&change).expect("a vector takes it"));
    vec![pieces::join(&records)]
}
