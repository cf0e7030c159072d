//! mOSPF under loss, and at the edges of its formats.

use std::collections::BTreeSet;

use hopline_lab::topology::End;
use hopline_protocols::{Datagram, Mospf, Protocol};
use hopline_wire::mospf::{Body, Lsu, LsuExtension, Packet};
use hopline_wire::{PortId, RouterId};

use super::*;
use crate::engine::Engine;
use crate::run::router_id;

/// Not started yet. `id` gives each node's router id.
fn area<'a>(topology: &'a Topology, id: impl Fn(usize) -> RouterId + 'a) -> Engine<'a, Mospf> {
    let new = move |node, seed, _| Mospf::new(MospfConfig::default(), id(node), seed);
    Engine::new(topology, &Scenario::new(mospf()), Box::new(new))
}

impl Engine<'_, Mospf> {
    #[track_caller]
    pub(super) fn converge(&mut self, limit: Duration, action: impl FnOnce(&mut Self)) {
        assert_within(limit, &[self.phase(String::new(), 300 * SECOND, action)]);
    }

    #[track_caller]
    pub(super) fn stay_right(&mut self, time: Duration) {
        let end = self.now + time;
        while self.step(end) {
            assert!(self.monitor.is_right(), "a table is wrong at {:?}", self.now);
        }
    }

    /// The number of one router's LSU in each database.
    fn sequences(&self, id: RouterId) -> BTreeSet<u16> {
        let entries = self.cores.iter().flatten().flat_map(|core| core.database(self.now));
        entries.filter(|entry| entry.router_id == id).map(|entry| entry.sequence).collect()
    }
}

#[test]
fn with_a_fifth_of_the_packets_lost_routers_agree_within_five_seconds() {
    for seed in 0..40 {
        let topology =
            if seed % 2 == 0 { Topology::diamond() } else { Topology::generate(20, 10, seed) };
        let [a, b] = [0, 1].map(|end| topology.links[3].ends[end].node);
        let faults = vec![Fault::Cut(a, b), Fault::Restore(a, b), Fault::Restart(a)];
        let scenario = Scenario { seed, loss: 0.2, faults, ..Scenario::new(mospf()) };
        assert_within(5 * SECOND, &simulate(&topology, &scenario).unwrap().phases);
    }
}

#[test]
fn an_hour_of_such_loss_drops_no_neighbour() {
    let diamond = Topology::diamond();
    let mut area = area(&diamond, |node| router_id(&diamond, node));
    area.loss = 0.2;
    area.converge(5 * SECOND, Engine::start_all);
    area.stay_right(3600 * SECOND);
}

#[test]
fn sequence_numbers_wrap_with_no_route_lost() {
    let diamond = Topology::diamond();
    let mut area = area(&diamond, |node| router_id(&diamond, node));
    area.converge(SECOND, Engine::start_all);
    let r1 = router_id(&diamond, 0);
    for sequence in [0x7ff5, 0xfff5] {
        let (advertisements, extension) = (Vec::new(), Some(LsuExtension::default()));
        let lsu = Lsu { sequence, ttl: 9, advertisements, little_endian: false, extension };
        let older_life = Datagram {
            port: PortId(0),
            source: area.wiring.address(End { node: 0, interface: 1 }),
            destination: area.wiring.address(End { node: 1, interface: 0 }),
            remote_port: 0,
            payload: Packet { router_id: r1, body: Body::Lsu(lsu) }.emit(),
        };
        area.converge(SECOND, |area| {
            area.tell(1, |r2, now| r2.handle_datagram(now, &older_life).unwrap());
        });
        area.stay_right(120 * SECOND);
        let now: Vec<_> = area.sequences(r1).into_iter().collect();
        assert!(
            matches!(now[..], [only] if (11..20).contains(&only.wrapping_sub(sequence))),
            "{now:?}"
        );
    }
    area.converge(20 * MS, |area| area.strike(Fault::Cut(0, 1)));
    area.converge(SECOND, |area| area.strike(Fault::Restart(0)));
}

#[test]
fn of_two_routers_with_one_id_the_borrower_takes_another() {
    let diamond = Topology::diamond();
    let own = |node| router_id(&diamond, node);
    // A neighbour of r1, and a router that is none.
    for borrower in [1, 3] {
        let mut area = area(&diamond, move |node| own(if node == borrower { 0 } else { node }));
        area.converge(5 * SECOND, Engine::start_all);
        area.stay_right(100 * SECOND);
        let ids: Vec<_> = area.cores.iter().flatten().map(Mospf::router_id).collect();
        assert_eq!(ids, [0, 1, 2, 3].map(own));
    }
}

#[test]
fn a_router_that_restarts_again_and_again_keeps_its_id() {
    let diamond = Topology::diamond();
    // As with an id from the configuration, which is none of the router's addresses.
    let id = |node| RouterId([1, 1, 1, 1 + node as u8].into());
    let mut area = area(&diamond, id);
    area.loss = 0.2;
    area.converge(5 * SECOND, Engine::start_all);
    for _ in 0..200 {
        area.converge(5 * SECOND, |area| area.strike(Fault::Restart(1)));
        assert_eq!(area.cores[1].as_ref().unwrap().router_id(), id(1));
    }
}

#[test]
fn a_restarted_routers_lsu_does_not_expire_with_its_older_lifes() {
    let diamond = Topology::diamond();
    for router in 0..4 {
        let mut area = area(&diamond, |node| router_id(&diamond, node));
        area.converge(SECOND, Engine::start_all);
        area.stay_right(20 * SECOND);
        area.converge(SECOND, |area| area.strike(Fault::Restart(router)));
        area.stay_right(60 * SECOND);
    }
}

#[test]
fn a_router_with_more_than_121_links_is_routed_through() {
    let spokes: Vec<_> = (1..=130).map(|spoke| format!("core r{spoke}")).collect();
    let star = topology(spokes.iter().map(|nodes| (nodes.as_str(), 2)));
    let report = run(&star, mospf(), &["cut core r1", "cut core r130", "restart core"]);
    assert_within(2 * SECOND, &report.phases);
    assert_eq!(report.paths.unwrap()["r2"]["r129"], 2);
}

#[test]
fn a_crash_with_an_old_checkpoint_disturbs_no_other_router() {
    let diamond = Topology::diamond();
    let mut area = area(&diamond, |node| router_id(&diamond, node));
    area.converge(SECOND, Engine::start_all);
    let checkpoint = postcard::to_stdvec(area.cores[1].as_ref().unwrap()).unwrap();
    area.converge(SECOND, |area| area.strike(Fault::Cut(2, 3)));
    area.converge(SECOND, |area| area.strike(Fault::Restore(2, 3)));
    area.tell(1, |r2, now| {
        *r2 = postcard::from_bytes(&checkpoint).unwrap();
        r2.handle_restore(now);
    });
    area.stay_right(SECOND);
    assert!((0..4).all(|node| area.sequences(router_id(&diamond, node)).len() == 1));
    area.stay_right(100 * SECOND);
}
