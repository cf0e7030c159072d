//! The router under test is 10.0.1.1. A neighbour's id is its address.

mod flooding;
mod limits;
mod neighbors;
mod origin;
mod routes;

use std::time::Duration;

use hopline_protocols::{Datagram, Mospf, MospfConfig, Time};
use hopline_wire::RouterId;
use hopline_wire::mospf::{Advertisement, Body, Hello, HelloExtension, Lsu, LsuExtension, Packet};

use crate::probe::*;

const US: &str = "10.0.1.1";
const A: &str = "10.0.1.2";
const B: &str = "10.0.2.2";
/// A router behind A and B.
const FAR: &str = "10.0.9.9";
/// Outlasts every throttle that an isolated change meets.
const MOMENT: Duration = Duration::from_millis(200);

type Router = Probe<Mospf>;

fn id(text: &str) -> RouterId {
    RouterId(ip(text))
}

/// With ports 1 and 2.
fn router(config: MospfConfig) -> Router {
    Probe::new(Mospf::new(config, id(US), 1), [port(1), port(2)])
}

/// With the stock daemons A and B as neighbours, and nothing left to send.
fn beside_stock() -> Router {
    beside(MospfConfig::default(), stock_hello())
}

fn beside(config: MospfConfig, hello: Hello) -> Router {
    let mut router = router(config);
    for neighbor in [A, B] {
        router.hello(neighbor, hello).unwrap();
    }
    router.wait(MOMENT);
    for (_, lsu) in router.lsus_to(A).last().into_iter().filter(|_| hello.extension.is_some()) {
        router.ack(A, US, lsu.sequence);
        router.ack(B, US, lsu.sequence);
    }
    router
}

fn stock_hello() -> Hello {
    Hello { mask: ip("255.255.255.0"), interval_seconds: 5, extension: None }
}

fn hopline_hello(session: u32, hold: Duration) -> Hello {
    Hello { extension: Some(HelloExtension { session, hold, answer: false }), ..stock_hello() }
}

/// Each link is `NETWORK`, `NETWORK NEIGHBOR` or `NETWORK NEIGHBOR COST`.
fn stock_lsu(sequence: u16, links: &[&str]) -> Lsu {
    let link = |text: &&str| {
        let mut words = text.split(' ');
        let (network, neighbor) = (net(words.next().unwrap()), words.next().map(id));
        let cost = words.next().map_or(1, |cost| cost.parse().unwrap());
        Advertisement { neighbor, network, cost, redistributed: false }
    };
    let advertisements = links.iter().map(link).collect();
    Lsu { sequence, ttl: 255, advertisements, little_endian: false, extension: None }
}

fn hopline_lsu(sequence: u16, links: &[&str]) -> Lsu {
    Lsu { extension: Some(LsuExtension::default()), ..stock_lsu(sequence, links) }
}

fn packet(from: &str, router_id: &str, body: Body) -> Datagram {
    datagram(from, 0, Packet { router_id: id(router_id), body }.emit())
}

impl Router {
    fn hello(&mut self, from: &str, hello: Hello) -> Result<(), &'static str> {
        self.receive(&packet(from, from, Body::Hello(hello)))
    }

    fn lsu(&mut self, from: &str, originator: &str, lsu: Lsu) {
        self.receive(&packet(from, originator, Body::Lsu(lsu))).unwrap();
    }

    fn ack(&mut self, from: &str, originator: &str, sequence: u16) {
        self.receive(&packet(from, from, Body::Ack(vec![(id(originator), sequence)]))).unwrap();
    }

    /// Waits whole seconds, while A and B keep saying hello.
    fn live(&mut self, seconds: u32, hello: Hello) {
        for _ in 0..seconds {
            self.hello(A, hello).and(self.hello(B, hello)).unwrap();
            self.wait(SECOND);
        }
    }

    fn take_packets(&mut self) -> Vec<(Time, Datagram, Packet)> {
        let parse = |(time, datagram): (Time, Datagram)| {
            let packet = Packet::parse(&datagram.payload).unwrap();
            (time, datagram, packet)
        };
        self.take_sent().into_iter().map(parse).collect()
    }

    fn take_lsus(&mut self) -> Vec<(Time, Datagram, RouterId, Lsu)> {
        let lsu = |(time, datagram, packet): (_, _, Packet)| match packet.body {
            Body::Lsu(lsu) => Some((time, datagram, packet.router_id, lsu)),
            _ => None,
        };
        self.take_packets().into_iter().filter_map(lsu).collect()
    }

    fn lsus_to(&mut self, neighbor: &str) -> Vec<(RouterId, Lsu)> {
        let all = self.take_lsus().into_iter();
        all.filter(|sent| sent.1.destination == ip(neighbor)).map(|sent| (sent.2, sent.3)).collect()
    }

    /// Those of port 1.
    fn take_hellos(&mut self) -> Vec<(Time, Hello)> {
        let hello = |(time, datagram, packet): (_, Datagram, Packet)| match packet.body {
            Body::Hello(hello) if datagram.port.0 == 1 => Some((time, hello)),
            _ => None,
        };
        self.take_packets().into_iter().filter_map(hello).collect()
    }

    fn sequence(&self, originator: &str) -> Option<u16> {
        let database = self.core.database(self.now);
        database.iter().find(|entry| entry.router_id == id(originator)).map(|entry| entry.sequence)
    }
}
