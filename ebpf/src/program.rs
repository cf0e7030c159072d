//! Loading the program, attaching it, and keeping its maps.

use std::collections::HashMap;
use std::os::fd::{AsRawFd, BorrowedFd};

use anyhow::{Context, Result, ensure};
use aya::maps::{
    self, Array, ArrayOfMaps, IterableMap, Map, MapData, MapError, PerCpuArray, XskMap,
};
use aya::programs::xdp::XdpLink;
use aya::programs::{ProgramError, Xdp};
use aya::{Ebpf, EbpfLoader};
use hopline_shm::{Counters, Mapping, Port, Setup, XdpMode};
use hopline_wire::PortId;

use crate::events::DROPS;
use crate::layout::*;
use crate::state::State;
use crate::{Events, Mirror};

pub(crate) static OBJECT: &[u8] =
    aya::include_bytes_aligned!(concat!(env!("OUT_DIR"), "/hopline.o"));
pub(crate) const BPF_F_MMAPABLE: u32 = 1 << 10;

type Segment = Array<MapData, [u32; BLOCK_ENTRIES]>;

pub struct Program {
    object: Ebpf,
    state: State,
    sockets: XskMap<MapData>,
    locals: maps::HashMap<MapData, u32, u32>,
    known_locals: HashMap<u32, u32>,
    counters: PerCpuArray<MapData, RawCounters>,
}

/// The program on one port. Linux detaches it when this is dropped or the process dies.
pub struct Attachment {
    _link: XdpLink,
}

impl Program {
    pub fn load() -> Result<(Program, Mirror, Events)> {
        let mut object = EbpfLoader::new().btf(None).load(OBJECT)?;
        xdp(&mut object).load()?;
        let Some(Map::Array(shared)) = object.map("shared") else {
            unreachable!("bpf/maps.h defines it")
        };
        let state = State::map(shared.fd())?;

        let mut segments: ArrayOfMaps<MapData, Segment> = take(&mut object, "segments")?;
        let add_segment = move |number| {
            let segment = Segment::create(SEGMENT_BLOCKS as u32, BPF_F_MMAPABLE)?;
            segments.set(number, &segment, 0)?;
            Ok(Mapping::new(segment.map().fd(), SEGMENT_BLOCKS * BLOCK_ENTRIES * 4)?)
        };
        let mirror = Mirror::new(state.clone(), Box::new(add_segment));
        let events =
            Events { express: take(&mut object, "express")?, tap: take(&mut object, "tap")? };
        let program = Program {
            state,
            sockets: take(&mut object, "sockets")?,
            locals: take(&mut object, "locals")?,
            known_locals: HashMap::new(),
            counters: take(&mut object, "counters")?,
            object,
        };
        Ok((program, mirror, events))
    }

    /// Applies all of `setup` but its ports.
    pub fn configure(&mut self, setup: &Setup) -> Result<()> {
        self.state.configure(setup);
        let wanted: HashMap<_, _> = locals(setup).collect();
        for (address, _) in self.known_locals.extract_if(|address, _| !wanted.contains_key(address))
        {
            self.locals.remove(&address)?;
        }
        for (address, kind) in wanted {
            if self.known_locals.get(&address) != Some(&kind) {
                self.locals.insert(address, kind, 0).context("cannot add a local address")?;
                self.known_locals.insert(address, kind);
            }
        }
        Ok(())
    }

    /// Describes a port to the program. The shortcut leaves by it only if `egress` is set.
    pub fn set_port(&mut self, port: &Port, egress: bool) -> Result<()> {
        ensure!(
            self.state.set_port(port, egress),
            "too many ports have an ifindex like {}",
            port.ifindex
        );
        Ok(())
    }

    pub fn clear_port(&mut self, id: PortId) {
        self.state.clear_port(id);
    }

    /// Sends a queue's frames to a socket, until the socket is closed.
    pub fn set_socket(&mut self, port: PortId, queue: u32, socket: BorrowedFd) -> Result<()> {
        Ok(self.sockets.set(u32::from(port.0) * MAX_QUEUES + queue, socket.as_raw_fd(), 0)?)
    }

    pub fn attach(&mut self, ifindex: u32, mode: XdpMode) -> std::io::Result<Attachment> {
        let mode = match mode {
            XdpMode::Native => aya::programs::XdpMode::Driver,
            XdpMode::Generic => aya::programs::XdpMode::Skb,
        };
        let program = xdp(&mut self.object);
        match program.attach_to_if_index(ifindex, mode).and_then(|id| program.take_link(id)) {
            Ok(link) => Ok(Attachment { _link: link }),
            Err(ProgramError::SyscallError(error)) => Err(error.io_error),
            Err(error) => Err(std::io::Error::other(error)),
        }
    }

    /// Adds the frames whose way ended in the program to `totals`, which lists the ports to count.
    pub fn count(&self, totals: &mut Counters) -> Result<()> {
        for cpu in self.counters.get(&0, 0)?.iter() {
            totals.received += cpu[..TAP_MISSED].iter().sum::<u64>();
            totals.to_linux += cpu[TO_LINUX];
            totals.forwarded_shortcut += cpu[SHORTCUT];
            totals.tap_missed += cpu[TAP_MISSED];
            for (outcome, reason) in DROPS {
                totals.dropped[reason as usize] += cpu[outcome];
            }
            for port in &mut totals.ports {
                let (rx, tx) = port_traffic(cpu, port.id);
                port.rx += rx;
                port.tx += tx;
            }
        }
        Ok(())
    }
}

/// The entries of the `locals` map.
pub(crate) fn locals(setup: &Setup) -> impl Iterator<Item = (u32, u32)> {
    let broadcasts = setup.broadcasts.iter().map(|address| (address, LOCAL_BROADCAST));
    let addresses = setup.addresses.iter().map(|address| (address, LOCAL_ADDRESS));
    broadcasts.chain(addresses).map(|(address, kind)| (u32::from_ne_bytes(address.octets()), kind))
}

fn xdp(object: &mut Ebpf) -> &mut Xdp {
    object
        .program_mut("hopline")
        .and_then(|program| program.try_into().ok())
        .expect("bpf/hopline.c defines it")
}

fn take<M: TryFrom<Map, Error = MapError>>(object: &mut Ebpf, name: &str) -> Result<M> {
    Ok(object.take_map(name).context("the program lacks a map")?.try_into()?)
}
