//! The program in the kernel, on crafted frames. `BPF_PROG_TEST_RUN` sends none of them.

mod mirror;
mod shortcut;
mod sorting;

use std::net::Ipv4Addr;
use std::os::fd::AsFd;

use aya::maps::{Map, MapData, RingBuf};
use hopline_fib::{NextHopId, NextHops, TrieWriter};
use hopline_shm::{Mapping, NextHop, Path, Port, PuntReason, Setup};
use hopline_wire::{Mac, PortId, ethernet, ipv4, udp};
use libbpf_rs::{MapCore, MapFlags, MapHandle, MapType, Object, ObjectBuilder, ProgramInput};

use crate::layout::*;
use crate::program::{BPF_F_MMAPABLE, OBJECT, locals};
use crate::state::State;
use crate::{Events, Mirror};

const XDP_DROP: u32 = 1;
const XDP_PASS: u32 = 2;
const XDP_REDIRECT: u32 = 4;

const SOURCE: Ipv4Addr = Ipv4Addr::new(10, 0, 0, 2);
const OWN: Ipv4Addr = Ipv4Addr::new(10, 0, 0, 1);
const BROADCAST: Ipv4Addr = Ipv4Addr::new(10, 0, 0, 255);

/// Who got a frame.
#[derive(Clone, Debug, PartialEq, Eq)]
enum Taker {
    Worker,
    Linux,
    Express(PuntReason),
    ExpressAndLinux(PuntReason),
    Nobody,
    /// With the frame as it leaves.
    Shortcut(Vec<u8>),
}

/// A router with ports 0 and 1. Frames arrive on port 0.
struct Fixture {
    object: Object,
    state: State,
    mirror: Mirror,
    events: Events,
    setup: Setup,
}

impl Fixture {
    fn new() -> Fixture {
        let object = ObjectBuilder::default().open_memory(OBJECT).unwrap().load().unwrap();
        let state = State::map(map(&object, "shared")).unwrap();
        let segments = map(&object, "segments");
        let mirror = Mirror::new(state.clone(), Box::new(move |n| add_segment(&segments, n)));
        let ring = |name| {
            let fd = map(&object, name).as_fd().try_clone_to_owned().unwrap();
            RingBuf::try_from(Map::RingBuf(MapData::from_fd(fd).unwrap())).unwrap()
        };
        let events = Events { express: ring("express"), tap: ring("tap") };
        let setup = Setup {
            addresses: vec![OWN],
            broadcasts: vec![BROADCAST],
            shortcut: true,
            mospf: true,
            rip: true,
            ..Setup::default()
        };
        for (address, kind) in locals(&setup) {
            let (key, value) = (address.to_ne_bytes(), kind.to_ne_bytes());
            map(&object, "locals").update(&key, &value, MapFlags::ANY).unwrap();
        }
        state.configure(&setup);
        assert!(state.set_port(&port(0), true) && state.set_port(&port(1), true));
        Fixture { object, state, mirror, events, setup }
    }

    fn with_routes(routes: &[(&str, NextHop)]) -> Fixture {
        let (mut writer, mut next_hops) = (TrieWriter::new(), NextHops::default());
        for (id, (prefix, next_hop)) in (1..).map(NextHopId).zip(routes) {
            writer.insert(prefix.parse().unwrap(), id);
            next_hops.set(id, next_hop.clone());
        }
        let mut fixture = Fixture::new();
        fixture.mirror.replace(&writer.commit(), &next_hops);
        fixture
    }

    fn configure(&mut self, change: impl FnOnce(&mut Setup)) {
        change(&mut self.setup);
        self.state.configure(&self.setup);
    }

    /// Runs the program, and returns its action and the frame as it left it.
    fn run(&self, frame: &[u8]) -> (u32, Vec<u8>) {
        let mut out = vec![0; frame.len()];
        let input =
            ProgramInput { data_in: Some(frame), data_out: Some(&mut out), ..Default::default() };
        let output = self.object.progs_mut().next().unwrap().test_run(input).unwrap();
        (output.return_value, output.data.unwrap().to_vec())
    }

    /// Also requires that a frame which does not take the shortcut is unchanged.
    #[track_caller]
    fn taker(&mut self, frame: &[u8]) -> Taker {
        let unbound = self.counters()[NO_SOCKET];
        let (action, out) = self.run(frame);
        assert!(action == XDP_REDIRECT || out == frame, "the frame became {out:02x?}");
        let mut express = None;
        self.events.next_express(|port, reason, copy| {
            assert_eq!((port, copy), (PortId(0), frame));
            express = Some(reason);
        });
        match (action, express) {
            (XDP_REDIRECT, None) => Taker::Shortcut(out),
            (XDP_PASS, None) => Taker::Linux,
            (XDP_PASS, Some(reason)) => Taker::ExpressAndLinux(reason),
            (XDP_DROP, Some(reason)) => Taker::Express(reason),
            // No socket is bound here, so what is meant for a worker ends at this counter.
            (XDP_DROP, None) if self.counters()[NO_SOCKET] > unbound => Taker::Worker,
            (XDP_DROP, None) => Taker::Nobody,
            other => panic!("{other:?}"),
        }
    }

    fn counters(&self) -> RawCounters {
        let cpus = map(&self.object, "counters").lookup_percpu(&[0; 4], MapFlags::ANY);
        let mut totals = [0; _];
        for cpu in cpus.unwrap().unwrap() {
            for (total, word) in totals.iter_mut().zip(cpu.as_chunks().0) {
                *total += u64::from_ne_bytes(*word);
            }
        }
        totals
    }
}

fn map(object: &Object, name: &str) -> MapHandle {
    MapHandle::try_from(&object.maps().find(|map| map.name() == name).unwrap()).unwrap()
}

fn add_segment(segments: &MapHandle, number: u32) -> anyhow::Result<Mapping> {
    let options = libbpf_rs::libbpf_sys::bpf_map_create_opts {
        sz: size_of::<libbpf_rs::libbpf_sys::bpf_map_create_opts>() as _,
        map_flags: BPF_F_MMAPABLE,
        ..Default::default()
    };
    let (block, blocks) = (4 * BLOCK_ENTRIES as u32, SEGMENT_BLOCKS as u32);
    let segment = MapHandle::create(MapType::Array, None::<&str>, 4, block, blocks, &options)?;
    let fd = std::os::fd::AsRawFd::as_raw_fd(&segment.as_fd());
    segments.update(&number.to_ne_bytes(), &fd.to_ne_bytes(), MapFlags::ANY)?;
    Ok(Mapping::new(&segment, (block * blocks) as usize)?)
}

/// A test run claims that its frame came in by interface 1. Port 1 competes for the same slot.
fn port(id: u8) -> Port {
    Port {
        id: PortId(id.into()),
        ifindex: 1 + u32::from(id) * IFINDEX_SLOTS as u32,
        name: format!("port{id}"),
        mac: Mac([2, 1, 2, 3, 4, id]),
        mtu: 1500,
        queues: 1,
        up: true,
        veth: true,
        shaped: false,
        takes_redirect: true,
        span: format!("10.0.{id}.0/24").parse().unwrap(),
    }
}

fn neighbor(number: u16) -> Mac {
    let [high, low] = number.to_be_bytes();
    Mac([2, 9, 8, 7, high, low])
}

fn path(port: u16, number: u16) -> Path {
    Path { port: PortId(port), mac: Some(neighbor(number)) }
}

fn frame_to(destination: Mac, ether_type: u16, payload: &[u8]) -> Vec<u8> {
    ethernet::Header { destination, source: Mac([2; 6]), ether_type }.emit(payload)
}

fn frame(packet: &[u8]) -> Vec<u8> {
    frame_to(port(0).mac, ethernet::IPV4, packet)
}

fn header(destination: impl Into<Ipv4Addr>) -> ipv4::Header {
    ipv4::Header::new(SOURCE, destination.into(), ipv4::UDP)
}

fn datagram(header: ipv4::Header, port: u16, size: usize) -> Vec<u8> {
    let payload = &vec![7; size];
    header.emit(&udp::Datagram { source_port: 99, destination_port: port, payload }.emit(&header))
}

/// Changes a packet's header and keeps its checksum right.
fn patched(mut packet: Vec<u8>, at: usize, bytes: &[u8]) -> Vec<u8> {
    packet[at..][..bytes.len()].copy_from_slice(bytes);
    ipv4::set_checksum(&mut packet);
    packet
}

#[test]
fn aya_loads_it_too() {
    hopline_harness::require_root!();
    crate::Program::load().unwrap();
}
