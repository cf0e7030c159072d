//! The privileges that a router needs, and the one that its control plane keeps.

use anyhow::{Result, ensure};
use caps::{CapSet, Capability, CapsHashSet};
use nix::sys::prctl;
use nix::sys::resource::{RLIM_INFINITY, Resource, getrlimit, setrlimit};
use nix::unistd::{Gid, Uid, geteuid, setgroups, setresgid, setresuid};

/// The user and group `nobody`, which own no file.
const NOBODY: u32 = 65534;

pub(super) fn check() -> Result<()> {
    let held = caps::read(None, CapSet::Effective)?;
    let mut needed = vec![Capability::CAP_NET_ADMIN, Capability::CAP_NET_RAW];
    if !held.contains(&Capability::CAP_SYS_ADMIN) {
        needed.extend([Capability::CAP_BPF, Capability::CAP_PERFMON]);
    }
    let missing: Vec<_> =
        needed.iter().filter(|&one| !held.contains(one)).map(Capability::to_string).collect();
    ensure!(
        missing.is_empty(),
        "a router needs {}, which this process lacks; run it with sudo",
        missing.join(", ")
    );
    Ok(())
}

/// Makes room for UMEMs and for a socket on every queue, as far as this process may.
pub(super) fn raise_limits() {
    let _ = setrlimit(Resource::RLIMIT_MEMLOCK, RLIM_INFINITY, RLIM_INFINITY);
    for resource in [Resource::RLIMIT_MEMLOCK, Resource::RLIMIT_NOFILE] {
        let _ = getrlimit(resource).and_then(|(_, hard)| setrlimit(resource, hard, hard));
    }
}

/// Leaves only `CAP_NET_ADMIN`, with which the control plane gives Linux its routes.
pub(super) fn confine() -> Result<()> {
    let held = caps::read(None, CapSet::Effective)?;
    let holds = |wanted: &[Capability]| wanted.iter().all(|one| held.contains(one));
    if holds(&[Capability::CAP_SETPCAP]) {
        caps::clear(None, CapSet::Bounding)?;
    }
    // Without `CAP_KILL`, the supervisor could not signal another user's process.
    if geteuid().is_root()
        && holds(&[Capability::CAP_SETUID, Capability::CAP_SETGID, Capability::CAP_KILL])
    {
        let (user, group) = (Uid::from_raw(NOBODY), Gid::from_raw(NOBODY));
        prctl::set_keepcaps(true)?;
        setgroups(&[])?;
        setresgid(group, group, group)?;
        setresuid(user, user, user)?;
    }
    let kept = CapsHashSet::from([Capability::CAP_NET_ADMIN]);
    caps::clear(None, CapSet::Inheritable)?;
    caps::set(None, CapSet::Effective, &kept)?;
    caps::set(None, CapSet::Permitted, &kept)?;
    Ok(prctl::set_no_new_privs()?)
}
