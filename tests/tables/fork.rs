//! One router with two ways to the same addresses.
//!
//! ```text
//! h1 ── r1 ─┬─ h2 (LEFT)
//!           └─ h3 (RIGHT)
//! ```
//!
//! Both h2 and h3 hold 198.18.0.0/15, the only block beyond the links that packets are sent to.

use std::fs;
use std::process::Command;

use hopline_harness::{Bed, Mode, Router, Topology, ping};

pub(crate) const LEFT: &str = "10.0.2.2";
pub(crate) const RIGHT: &str = "10.0.3.2";
/// The router's routes before any is added.
pub(crate) const CONNECTED: u64 = 3;

const TOPOLOGY: &str = "routers = ['r1']
    hosts = ['h1', 'h2', 'h3']
    link = [
        { nodes = ['r1', 'h1'], addresses = ['10.0.1.1/24', '10.0.1.2/24'] },
        { nodes = ['r1', 'h2'], addresses = ['10.0.2.1/24', '10.0.2.2/24'] },
        { nodes = ['r1', 'h3'], addresses = ['10.0.3.1/24', '10.0.3.2/24'] },
    ]";

pub(crate) struct Fork(pub(crate) Bed);

impl Fork {
    pub(crate) fn new(mode: Mode) -> Fork {
        Fork::with_config(mode, "")
    }

    pub(crate) fn with_config(mode: Mode, config: &str) -> Fork {
        let mut bed = Bed::wired(&Topology::parse(TOPOLOGY).unwrap(), mode);
        // A reply's TTL tells which of the two sent it.
        for (host, ttl) in [("h2", "20"), ("h3", "30")] {
            bed.node(host).ip("route add local 198.18.0.0/15 dev lo").unwrap();
            bed.node(host).sysctl("net.ipv4.ip_default_ttl", ttl).unwrap();
        }
        bed.start_with_config("r1", config);
        Fork(bed)
    }

    pub(crate) fn router(&self) -> &Router {
        self.0.router("r1")
    }

    /// The gateway by which one ping from h1 reaches an address.
    pub(crate) fn way_to(&self, address: &str) -> Option<&'static str> {
        ping(self.0.node("h1"), address).map(|ttl| match ttl {
            19 => LEFT,
            29 => RIGHT,
            _ => panic!("a reply from {address} has TTL {ttl}"),
        })
    }

    /// `hopline route load` on a file `routes` with this content.
    pub(crate) fn load(&self, content: impl AsRef<[u8]>, flags: &str) -> Command {
        fs::write(self.router().folder().join("routes"), content).unwrap();
        let mut command = self.router().command(&format!("route load routes {flags}"));
        command.current_dir(self.router().folder());
        command
    }

    pub(crate) fn route_count(&self) -> u64 {
        self.router().show("status")["routes"].as_u64().unwrap()
    }
}

/// Runs a command that must end with this code, and returns all that it printed.
#[track_caller]
pub(crate) fn said(code: i32, mut command: Command) -> String {
    let output = command.output().unwrap();
    let text = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    assert_eq!(output.status.code(), Some(code), "{command:?} said: {text}");
    text
}

#[track_caller]
pub(crate) fn assert_mentions(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(text.contains(part), "`{part}` is not in: {text}");
    }
}
