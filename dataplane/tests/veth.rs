//! The data plane on real sockets, with the test as its control plane.

use std::net::Ipv4Addr;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, mpsc};

use hopline_harness::{Mode, Namespace, PATIENCE, Veth, in_both_modes, wait_for};
use hopline_shm::*;
use hopline_traffic::{Interface, Sink, Stream, Tap};
use hopline_wire::{PortId, ethernet, ipv4};
use nix::sched::sched_getcpu;

in_both_modes!(
    it_forwards_punts_and_injects,
    it_outlives_garbage_in_shared_memory,
    a_port_closes_and_opens_again
);

/// Hosts 10.0.0.2 and 10.0.1.2, on ports 0 and 1.
struct Stage {
    hosts: [Namespace; 2],
    region: Arc<Region>,
    control: ControlEnd,
    setup: Setup,
    number: u64,
}

impl Stage {
    fn new(mode: Mode) -> Stage {
        let [router, hosts @ ..] = ["r1", "h1", "h2"].map(|name| Namespace::new(name).unwrap());
        let ports = (0..).zip(&hosts).map(|(id, host)| {
            let name = format!("port{id}");
            Veth::default().connect((&router, &name), (host, "eth0")).unwrap();
            host.ip(&format!("address add 10.0.{id}.2/24 dev eth0")).unwrap();
            let Interface { index: ifindex, mac, .. } = Interface::find(&router, &name).unwrap();
            let span = format!("10.0.{id}.0/24").parse().unwrap();
            let (id, up, veth, shaped, takes_redirect) = (PortId(id), true, true, false, true);
            Port {
                id,
                ifindex,
                name,
                mac,
                mtu: 1500,
                queues: 1,
                up,
                veth,
                shaped,
                takes_redirect,
                span,
            }
        });
        let setup =
            Setup { ports: ports.collect(), shortcut: mode == Mode::Shortcut, ..Setup::default() };

        let region = Arc::new(Region::create(1).unwrap());
        let (its_region, (failed, failure)) = (region.clone(), mpsc::channel());
        // The data plane ends with the process.
        std::thread::spawn(move || {
            failed.send(router.run(|| hopline_dataplane::run(&its_region, &[sched_getcpu()?])))
        });
        let mut stage = Stage { hosts, control: region.control_end(), region, setup, number: 0 };
        wait_for("the data plane asks for tables", || {
            failure.try_iter().collect::<Result<Vec<_>, _>>().unwrap();
            (stage.control.reports.receive()?.unwrap().0 == Report::NeedTables).then_some(())
        });
        stage.push_tables();
        stage
    }

    fn host(&self, number: usize) -> Interface<'_> {
        Interface::find(&self.hosts[number], "eth0").unwrap()
    }

    /// Sends a batch, and returns the reports up to its acknowledgement.
    fn apply(&mut self, fresh: bool, changes: Vec<Change>) -> Vec<Report> {
        self.number += 1;
        let begin = Change::Begin { number: self.number, fresh };
        for change in [begin].into_iter().chain(changes).chain([Change::Commit]) {
            assert!(self.control.changes.send(&change, &[]));
        }
        self.control.changes.flush();
        let mut reports = Vec::new();
        wait_for("the batch is applied", || {
            while let Some(report) = self.control.reports.receive() {
                reports.extend(report.ok().map(|(report, _)| report));
            }
            reports.contains(&Report::Applied(self.number)).then_some(())
        });
        reports
    }

    fn push_tables(&mut self) {
        let mut changes = vec![Change::Setup(self.setup.clone())];
        for port in &self.setup.ports {
            let (id, mac) = (NextHopId(port.id.0 + 1), Some(self.host(port.id.index()).mac));
            changes.push(Change::NextHop(id, NextHop::One(Path { port: port.id, mac })));
            changes.push(Change::Routes(vec![(port.span, id)]));
        }
        let reports = self.apply(true, changes);
        for Port { ifindex, .. } in &self.setup.ports {
            let state = PortState::Open { mode: XdpMode::Native, zero_copy: false };
            assert!(reports.contains(&Report::Port { ifindex: *ifindex, state }), "{reports:?}");
        }
    }

    fn counters(&mut self) -> Counters {
        let counters = |report| if let Report::Counters(all) = report { Some(all) } else { None };
        self.apply(false, vec![Change::Count]).into_iter().find_map(counters).unwrap()
    }

    #[track_caller]
    fn assert_forwards(&self, frames: u64) {
        for (from, to) in [(0, 1), (1, 0)] {
            let (sink, gateway) =
                (Sink::attach(&self.host(to)).unwrap(), self.setup.ports[from].mac);
            let stream = Stream::new(&self.host(from), gateway, self.host(to).address);
            stream.rate(20_000).frames(frames).start().unwrap().wait().unwrap();
            let tally = sink.wait_for(frames).unwrap();
            assert_eq!(tally.frames, frames);
            hopline_traffic::Probe::verify(&tally.samples[0], 64, self.host(to).mac, 1).unwrap();
        }
    }

    fn await_punt(&mut self, lane: usize, expected: &[u8]) -> Punt {
        wait_for("the frame is punted", || {
            let (punt, frame) = self.control.punts[lane].receive()?.unwrap();
            (frame == expected).then_some(punt)
        })
    }
}

fn it_forwards_punts_and_injects(mode: Mode) {
    let mut stage = Stage::new(mode);
    stage.assert_forwards(1000);
    let counters = stage.counters();
    let expected = if mode == Mode::AfXdp { [2000, 0] } else { [0, 2000] };
    assert_eq!([counters.forwarded_af_xdp, counters.forwarded_shortcut], expected);

    let (tap, destination, source) =
        (Tap::open(&stage.host(0)).unwrap(), stage.setup.ports[0].mac, stage.host(0).mac);
    let frame = |ether_type, payload: &[u8]| {
        ethernet::Header { destination, source, ether_type }.emit(payload)
    };
    let header = ipv4::Header::new(Ipv4Addr::new(10, 0, 0, 2), Ipv4Addr::new(10, 0, 1, 2), 253);
    let expiring = frame(ethernet::IPV4, &ipv4::Header { ttl: 1, ..header }.emit(b"last"));
    for (frame, lane, reason) in [
        (frame(ethernet::ARP, &[1; 28]), 0, PuntReason::Arp),
        (expiring, 1, PuntReason::TtlExpired),
    ] {
        tap.send(&frame).unwrap();
        assert_eq!(stage.await_punt(lane, &frame), Punt { port: PortId(0), reason, flow: 0 });
    }

    for urgent in [false, true] {
        let injected = frame(0x88b5, &[urgent.into(); 50]);
        assert!(stage.control.injected.send(&Inject { port: PortId(0), urgent }, &injected));
        stage.control.injected.flush();
        assert!(tap.find(PATIENCE, |frame| frame == injected).unwrap().is_some());
    }
}

fn a_port_closes_and_opens_again(mode: Mode) {
    let mut stage = Stage::new(mode);
    for id in [0, 1, 1, 0] {
        let port = stage.setup.ports.remove(id);
        stage.push_tables();
        assert_eq!(stage.counters().ports.len(), 1);
        stage.setup.ports.insert(id, port);
        stage.push_tables();
        stage.assert_forwards(200);
    }
}

fn it_outlives_garbage_in_shared_memory(mode: Mode) {
    let (mut stage, mut random) = (Stage::new(mode), fastrand::Rng::with_seed(1));
    let memory = std::fs::File::from(stage.region.handles()[0].try_clone_to_owned().unwrap());
    let mapping = Mapping::new(&memory, memory.metadata().unwrap().len() as usize).unwrap();
    // Small words pass for positions, lengths and records; large ones do not.
    for mask in [u64::MAX, 0xff, 0x0707_0707_0707_0707, 0x1f, 0x3] {
        mapping.words().iter().for_each(|word| word.store(random.u64(..) & mask, Relaxed));
        for bell in &stage.region.handles()[1..] {
            Bell::from(bell.try_clone_to_owned().unwrap()).ring();
        }
        stage.assert_forwards(200);
    }
    // The first batch may be swept away with the garbage.
    wait_for("the data plane takes tables again", || {
        for change in [Change::Begin { number: 0, fresh: true }, Change::Commit] {
            let _ = stage.control.changes.send(&change, &[]);
        }
        stage.control.changes.flush();
        let mut reports =
            std::iter::from_fn(|| Some(stage.control.reports.receive()?.map(|r| r.0)));
        reports.find(|report| *report == Ok(Report::Applied(0)))
    })
    .unwrap();
    stage.push_tables();
    stage.assert_forwards(200);
}
