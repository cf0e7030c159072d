//! A router to compare with: XDP on Linux's own tables.

use anyhow::Result;

use crate::Interface;
use crate::program::{Program, object};

/// Forwards between ports with `bpf_fib_lookup`. Linux's forwarding must be on.
pub struct FibForwarder {
    _program: Program,
}

impl FibForwarder {
    pub fn attach(ports: &[&Interface]) -> Result<Self> {
        let indices: Vec<_> = ports.iter().map(|port| (port.index, port.index)).collect();
        Ok(Self { _program: Program::attach(object!("fib_forwarder"), &[], &indices, ports)? })
    }
}
