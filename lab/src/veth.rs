//! Virtual Ethernet cables between namespaces.

use std::sync::atomic::{AtomicU32, Ordering};

use anyhow::Result;

use crate::Namespace;

/// Linux delays a veth's carrier events by up to a second when its two ends have the same
/// interface index, as they often would in two new namespaces. So each end gets its own.
static NEXT_INDEX: AtomicU32 = AtomicU32::new(1000);

/// The settings of a veth pair, the same at both ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Veth {
    pub queues: u16,
    pub mtu: u32,
}

impl Default for Veth {
    fn default() -> Self {
        Veth { queues: 1, mtu: 1500 }
    }
}

impl Veth {
    /// Joins two namespaces, each given with the name of its end, and sets both ends up.
    pub fn connect(self, a: (&Namespace, &str), b: (&Namespace, &str)) -> Result<()> {
        a.0.ip_batch([self.add_line(a.1, b), format!("link set dev {} up", a.1)])?;
        b.0.ip(&format!("link set dev {} up", b.1))?;
        Ok(())
    }

    /// The `ip` arguments that make the pair, when run in the namespace of the end called `name`.
    pub(crate) fn add_line(self, name: &str, peer: (&Namespace, &str)) -> String {
        let end = |name: &str| {
            let Veth { queues, mtu } = self;
            let index = NEXT_INDEX.fetch_add(1, Ordering::Relaxed);
            format!("name {name} index {index} mtu {mtu} numtxqueues {queues} numrxqueues {queues}")
        };
        let path = peer.0.path();
        format!("link add {} type veth peer {} netns {}", end(name), end(peer.1), path.display())
    }
}
