//! Puts the XDP program on a port, or says why that cannot be done.

use std::net::Ipv4Addr;

use anyhow::{Result, bail, ensure};
use hopline_ebpf::{Attachment, MAX_QUEUES, Program};
use hopline_shm::{Port, XdpMode};

use hopline_wire::Mac;

use super::busy::patiently;
use crate::packet_socket::PacketSocket;

const ROUTING_GROUPS: [Ipv4Addr; 2] = [Ipv4Addr::new(224, 0, 0, 5), Ipv4Addr::new(224, 0, 0, 9)];

pub(super) fn attach(program: &mut Program, port: &Port) -> Result<(Attachment, XdpMode)> {
    let Port { name, queues, mtu, .. } = port;
    ensure!(
        (1..=MAX_QUEUES).contains(queues),
        "{queues} receive queues are above the limit of {MAX_QUEUES}; lower them with `ethtool -L {name} combined N`"
    );
    program.set_port(port, port.shortcut_obstacle().is_none())?;
    let attached = match patiently(|| program.attach(port.ifindex, XdpMode::Native)) {
        Err(error) if error.raw_os_error() == Some(libc::EOPNOTSUPP) => {
            tracing::warn!(
                "{name}: the driver has no native XDP at MTU {mtu}, so the slower generic mode is used; if TCP \
                 crawls, run `ethtool -K {name} gro off lro off`, and `ethtool -K PEER tso off gso off` on a virtual peer"
            );
            program
                .attach(port.ifindex, XdpMode::Generic)
                .map(|attachment| (attachment, XdpMode::Generic))
        }
        native => native.map(|attachment| (attachment, XdpMode::Native)),
    };
    attached.or_else(|error| match error.raw_os_error() {
        Some(libc::EBUSY | libc::EEXIST) => bail!(
            "another XDP program is attached; stop its owner, or remove it with `ip link set dev {name} xdp off` \
             (`xdpgeneric off` for a generic one)"
        ),
        Some(libc::ERANGE) => bail!(
            "its MTU, or its peer's, is too large for XDP; lower both with `ip link set dev {name} mtu 1500`"
        ),
        Some(libc::ENOSPC) if port.veth => bail!(
            "it has fewer receive queues than its peer has transmit queues; make them equal with `ethtool -L {name} rx N`"
        ),
        _ => bail!("cannot attach the XDP program: {error}; `hopline doctor {name}` may tell why"),
    })
}

/// Opens a card's multicast filter to mOSPF and RIP; a veth has none. Joining at the IP level
/// would send IGMP to 224.0.0.5, which aborts other mOSPF daemons.
pub(super) fn join_groups(port: &Port) -> Option<PacketSocket> {
    if port.veth {
        return None;
    }
    let joined = PacketSocket::through_qdisc().and_then(|socket| {
        ROUTING_GROUPS
            .iter()
            .try_for_each(|&group| socket.join(port.ifindex, Mac::for_group(group)))?;
        Ok(socket)
    });
    joined
        .inspect_err(|error| {
            tracing::warn!("{}: cannot listen to routing multicast: {error:#}", port.name)
        })
        .ok()
}
