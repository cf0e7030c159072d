//! Loading and attaching the XDP programs of `bpf/`.
//!
//! Each has one global for its `settings` and one for its `state`, so these are the whole of its
//! `.rodata` and `.bss` sections.

use std::os::fd::{AsFd, OwnedFd};
use std::time::Duration;

use anyhow::{Context, Result};
use libbpf_rs::{Link, MapCore, MapFlags, MapHandle, ObjectBuilder};
use nix::time::{ClockId, clock_gettime};

use crate::Interface;

/// The object file of `bpf/<name>.c`.
macro_rules! object {
    ($name:literal) => {
        include_bytes!(concat!(env!("OUT_DIR"), "/", $name, ".o"))
    };
}
pub(crate) use object;

/// A program that stays attached until this value is dropped or the process ends.
pub(crate) struct Program {
    state: Option<MapHandle>,
    _ports: Option<MapHandle>,
    links: Vec<OwnedFd>,
}

impl Program {
    /// Attaches to interfaces of one namespace, with `ports` as the keys and interface indices of
    /// the program's device map.
    pub(crate) fn attach(
        object: &[u8],
        settings: &[u8],
        ports: &[(u32, u32)],
        interfaces: &[&Interface],
    ) -> Result<Self> {
        let first = interfaces.first().context("no interface to attach an XDP program to")?;
        let attached = first.namespace.run(|| -> Result<Self> {
            let mut open = ObjectBuilder::default().open_memory(object)?;
            for mut map in open.maps_mut() {
                if is_section(map.name(), ".rodata") {
                    map.set_initial_value(settings)?;
                } else if let Some(&(key, _)) = ports.iter().max().filter(|_| map.name() == "ports")
                {
                    map.set_max_entries(key + 1)?;
                }
            }
            let loaded = open.load()?;
            let handle = |name| {
                let map = loaded.maps().find(|map| is_section(map.name(), name));
                map.map(|map| MapHandle::try_from(&map)).transpose()
            };
            let (state, devices) = (handle(".bss")?, handle("ports")?);
            for (key, index) in ports {
                let devices = devices.as_ref().context("the program has no device map")?;
                devices.update(&key.to_ne_bytes(), &index.to_ne_bytes(), MapFlags::ANY)?;
            }
            let program = loaded.progs_mut().next().context("the object has no program")?;
            let links = interfaces.iter().map(|interface| {
                let link: Link = program.attach_xdp(interface.index.cast_signed())?;
                Ok(link.as_fd().try_clone_to_owned()?)
            });
            Ok(Self { state, _ports: devices, links: links.collect::<Result<_>>()? })
        });
        attached.with_context(|| format!("cannot attach an XDP program to {first}"))
    }

    pub(crate) fn detach(&mut self) {
        self.links.clear();
    }

    /// A copy of the program's `state`.
    pub(crate) fn state(&self) -> Result<Vec<u8>> {
        let map = self.state.as_ref().context("the program has no state")?;
        map.lookup(&0_u32.to_ne_bytes(), MapFlags::ANY)?.context("the program's state is empty")
    }
}

/// libbpf puts the object's name before that of a section.
fn is_section(map: &std::ffi::OsStr, name: &str) -> bool {
    map.as_encoded_bytes().ends_with(name.as_bytes())
}

/// The 64-bit counters that `bytes` of a program's state hold.
pub(crate) fn words(bytes: &[u8]) -> impl Iterator<Item = u64> {
    bytes.as_chunks().0.iter().map(|word| u64::from_ne_bytes(*word))
}

/// The time `after` now, as `bpf_ktime_get_ns` will tell it.
pub(crate) fn clock_ns(after: Duration) -> u64 {
    let now = clock_gettime(ClockId::CLOCK_MONOTONIC).expect("Linux has a monotonic clock");
    (Duration::from(now) + after).as_nanos() as u64
}
