//! Deals queues out to workers, and binds a socket to each.

use std::io;

use anyhow::{Result, anyhow};
use hopline_shm::Port;

use super::busy::{is_busy, patiently};
use crate::xsk::{self, Binding, Pool, SocketInfo};

#[derive(Clone, Copy)]
pub(super) struct Wanted<'a> {
    pub(super) port: &'a Port,
    pub(super) queue: u32,
}

/// The queues of one worker. Each worker gets a queue of every port that has enough, so that it
/// can transmit there through AF_XDP; the ports that have too few are spread over the workers.
pub(super) fn share<'a>(ports: &[&'a Port], worker: usize, workers: usize) -> Vec<Wanted<'a>> {
    let queues =
        ports.iter().flat_map(|&port| (0..port.queues).map(move |queue| Wanted { port, queue }));
    let first = |port: &Port| {
        if port.queues as usize >= workers { 0 } else { port.id.index() * port.queues as usize }
    };
    queues
        .filter(|wanted| (first(wanted.port) + wanted.queue as usize) % workers == worker)
        .collect()
}

/// Binds one worker's new queues. The veths share one UMEM, and the other ports another, unless
/// their drivers cannot.
pub(super) fn bind_all<'a>(
    queues: &[Wanted<'a>],
) -> (Vec<Pool>, Vec<(Wanted<'a>, Result<SocketInfo>)>) {
    // A deep ring rides out a worker's time off the CPU; with many queues, memory counts for more.
    let ring_size = match queues.len() {
        0..=4 => 2048,
        5..=16 => 1024,
        _ => 256,
    };
    let (mut pools, mut sockets) = (Vec::<Pool>::new(), Vec::new());
    for veth in [true, false] {
        let alike: Vec<_> = queues.iter().filter(|wanted| wanted.port.veth == veth).collect();
        let earlier_pools = pools.len();
        for (index, &&wanted) in alike.iter().enumerate() {
            let joined =
                pools[earlier_pools..].last_mut().filter(|pool| suits(pool.binding(), wanted.port));
            let socket = match joined.map(|pool| patiently(|| pool.bind(wanted.port, wanted.queue)))
            {
                Some(Ok(socket)) => Ok(socket),
                _ => found_pool(wanted, alike.len() - index, ring_size).map(|(pool, socket)| {
                    pools.push(pool);
                    socket
                }),
            };
            sockets.push((wanted, socket));
        }
    }
    (pools, sockets)
}

fn suits(binding: Binding, port: &Port) -> bool {
    (binding.multi_buffer || port.mtu <= xsk::SINGLE_BUFFER_MTU)
        && !(binding.zero_copy && port.veth)
}

/// A new pool for `queues` queues with `wanted` bound to it, in the best mode that its driver has.
fn found_pool(
    Wanted { port, queue }: Wanted,
    queues: usize,
    ring_size: u32,
) -> Result<(Pool, SocketInfo)> {
    let name = &port.name;
    let mut failure = io::Error::from(io::ErrorKind::Unsupported);
    for (zero_copy, multi_buffer) in [(true, true), (true, false), (false, true), (false, false)] {
        let binding = Binding { zero_copy, multi_buffer };
        if suits(binding, port) {
            let mut pool = Pool::new(queues, ring_size, binding).map_err(|error| {
                anyhow!("cannot lock memory for AF_XDP: {error}; run as root, or raise `ulimit -l`")
            })?;
            match patiently(|| pool.bind(port, queue)) {
                Ok(socket) => return Ok((pool, socket)),
                Err(error) if is_busy(&error) => {
                    return Err(anyhow!(
                        "queue {queue} belongs to another AF_XDP socket; stop its program"
                    ));
                }
                Err(error) => failure = error,
            }
        }
    }
    Err(match port.mtu {
        mtu @ xsk::SINGLE_BUFFER_MTU.. if failure.raw_os_error() == Some(libc::EINVAL) => anyhow!(
            "MTU {mtu} needs multi-buffer AF_XDP (Linux 6.6); lower it with `ip link set dev {name} mtu 1500`"
        ),
        _ => anyhow!(
            "cannot bind an AF_XDP socket to queue {queue}: {failure}; `hopline doctor {name}` may tell why"
        ),
    })
}
