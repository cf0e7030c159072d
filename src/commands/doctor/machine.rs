//! The checks of the kernel and of this process's rights.

use std::fs;
use std::io;
use std::os::fd::{FromRawFd, OwnedFd};

use caps::{CapSet, Capability};

use super::finding::{Check, Finding};

/// A kernel's major and minor version.
pub(super) type Version = (u32, u32);

/// The first with XDP programs that accept multi-buffer frames.
const OLDEST: Version = (5, 18);
/// The first with multi-buffer AF_XDP.
pub(super) const COMPLETE: Version = (6, 6);

const NEEDED: [Capability; 5] = [
    Capability::CAP_NET_ADMIN,
    Capability::CAP_NET_RAW,
    Capability::CAP_BPF,
    Capability::CAP_PERFMON,
    Capability::CAP_IPC_LOCK,
];

pub(super) fn kernel_version() -> io::Result<Version> {
    let release = fs::read_to_string("/proc/sys/kernel/osrelease")?;
    let mut numbers = release.split(|c: char| !c.is_ascii_digit()).map_while(|n| n.parse().ok());
    let version = numbers.next().zip(numbers.next());
    version
        .ok_or_else(|| io::Error::other(format!("cannot read the kernel's version in {release}")))
}

pub(super) fn examine(version: Version) -> Vec<Finding> {
    [kernel(version), privileges()].into_iter().chain(af_xdp()).chain(forwarding()).collect()
}

fn kernel(version @ (major, minor): Version) -> Finding {
    let (check, cure) = (Check("kernel"), "use Linux 6.6 or later");
    if version < OLDEST {
        check.error(format!("Linux {major}.{minor} is older than 5.18"), cure)
    } else if version < COMPLETE {
        check.note(format!("Linux {major}.{minor} has no jumbo frames on AF_XDP"), cure)
    } else {
        check.ok(format!("Linux {major}.{minor}"))
    }
}

fn privileges() -> Finding {
    let check = Check("privileges");
    let held = caps::read(None, CapSet::Effective).unwrap_or_default();
    let holds = |needed: &Capability| {
        let is_part_of_admin = matches!(needed, Capability::CAP_BPF | Capability::CAP_PERFMON);
        held.contains(needed) || is_part_of_admin && held.contains(&Capability::CAP_SYS_ADMIN)
    };
    let missing: Vec<_> = NEEDED.iter().filter(|c| !holds(c)).map(Capability::to_string).collect();
    if !missing.is_empty() {
        let cure = "run hopline with sudo; start a container with --privileged";
        return check.error(format!("missing {}", missing.join(", ")), cure);
    }
    // Outside the first user namespace, capabilities do not count for BPF.
    let users = fs::read_to_string("/proc/self/uid_map").unwrap_or_default();
    if users.split_whitespace().nth(2).is_some_and(|count| count != u32::MAX.to_string()) {
        let cure = "run hopline as the machine's own root, not in a rootless container";
        return check.error("root of a user namespace cannot load XDP programs", cure);
    }
    check.ok("enough to run a router")
}

/// `None` when this process lacks the right to find out.
fn af_xdp() -> Option<Finding> {
    let check = Check("af_xdp");
    // SAFETY: the call takes no pointer.
    let socket = unsafe { libc::socket(libc::AF_XDP, libc::SOCK_RAW | libc::SOCK_CLOEXEC, 0) };
    if socket >= 0 {
        // SAFETY: the descriptor is new, and nothing else owns it.
        drop(unsafe { OwnedFd::from_raw_fd(socket) });
        return Some(check.ok("sockets can be opened"));
    }
    let error = io::Error::last_os_error();
    let cure = "use a kernel built with CONFIG_XDP_SOCKETS, and allow AF_XDP in any sandbox";
    (error.kind() != io::ErrorKind::PermissionDenied)
        .then(|| check.error(format!("cannot open a socket: {error}"), cure))
}

fn forwarding() -> Option<Finding> {
    let check = Check("forwarding");
    Some(match fs::read_to_string("/proc/sys/net/ipv4/ip_forward").ok()?.trim() {
        "0" => check.ok("Linux's own is off"),
        _ => check.note(
            "Linux's own is on, so traffic that gets through need not have passed hopline",
            "sysctl -w net.ipv4.ip_forward=0, unless other interfaces need it",
        ),
    })
}

#[cfg(test)]
mod tests {
    use super::super::finding::Status;
    use super::*;

    #[test]
    fn old_kernels_are_told_apart() {
        let statuses = [(5, 15), (6, 1), (6, 10)].map(|version| kernel(version).status);
        assert_eq!(statuses, [Status::Error, Status::Note, Status::Ok]);
    }
}
