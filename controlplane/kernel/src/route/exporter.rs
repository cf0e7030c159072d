//! Gives Linux hopline's routes, so that the replies of local programs find their way.

use std::collections::BTreeMap;
use std::io;

use ipnet::Ipv4Net;

use super::ROUTE_PROTOCOL;
use super::message::{self, RouteMessage};
use crate::Target;
use crate::netlink::{Message, Received, Socket};

/// So few that an error for each request still fits in the socket's queue.
const ROUTES_PER_FLUSH: usize = 64;

/// A queue of changes to hopline's routes in the main table. It touches no other route.
pub struct Exporter {
    socket: Socket,
    /// The last word on each prefix; `None` removes it.
    pending: BTreeMap<Ipv4Net, Option<Target>>,
}

impl Exporter {
    pub fn open() -> io::Result<Exporter> {
        Ok(Exporter { socket: Socket::route()?, pending: BTreeMap::new() })
    }

    /// Queues a new route, or a new target for one.
    pub fn set(&mut self, prefix: Ipv4Net, target: &Target) {
        self.pending.insert(prefix.trunc(), Some(target.clone()));
    }

    /// Queues the removal of a route, which need not exist.
    pub fn remove(&mut self, prefix: Ipv4Net) {
        self.pending.insert(prefix.trunc(), None);
    }

    /// Writes about a millisecond's worth of the queue, and returns whether more is left.
    ///
    /// A route that the kernel refuses is logged and dropped.
    pub fn flush(&mut self) -> io::Result<bool> {
        let changes: Vec<_> =
            std::iter::from_fn(|| self.pending.pop_first()).take(ROUTES_PER_FLUSH).collect();
        if changes.is_empty() {
            return Ok(false);
        }
        let mut batch = Vec::new();
        for ((prefix, target), position) in changes.iter().zip(0..) {
            // NLM_F_REPLACE would take any owner's route; a deletion can name the protocol.
            batch.extend(message::delete(*prefix).into_bytes(position));
            if let Some(target) = target {
                batch.extend(message::add(*prefix, target).into_bytes(position));
            }
        }
        self.socket.send(&batch)?;
        let refusals = self.refusals()?;
        if let Some((position, error)) = refusals.first() {
            let (prefix, _) = changes[*position];
            tracing::warn!(%prefix, %error, routes = refusals.len(), "Linux refused a route");
        }
        Ok(!self.pending.is_empty())
    }

    /// The prefixes of hopline's routes that the kernel has now, those of an earlier process too.
    pub fn installed(&mut self) -> io::Result<Vec<Ipv4Net>> {
        let listed = self.socket.collect(message::list(ROUTE_PROTOCOL), |message| {
            let route = RouteMessage::parse(message)?;
            (route.protocol == ROUTE_PROTOCOL).then_some(route.prefix)
        });
        match listed {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(Vec::new()),
            listed => listed,
        }
    }

    /// The errors of the last batch, by position in it. Successes are not answered.
    fn refusals(&mut self) -> io::Result<Vec<(usize, io::Error)>> {
        let mut refusals = Vec::new();
        loop {
            let datagram = match self.socket.receive()? {
                Received::Datagram(datagram) => datagram,
                Received::Overrun => continue,
                Received::Nothing => return Ok(refusals),
            };
            refusals.extend(Message::all_in(datagram).filter_map(|message| {
                let error = message.outcome()?.err()?;
                let was_absent = error.raw_os_error() == Some(libc::ESRCH);
                (!was_absent).then_some((message.sequence as usize, error))
            }));
        }
    }
}

/// Removes all of hopline's routes from the calling thread's namespace, and counts them.
pub fn purge() -> io::Result<usize> {
    let mut exporter = Exporter::open()?;
    let installed = exporter.installed()?;
    installed.iter().for_each(|&prefix| exporter.remove(prefix));
    while exporter.flush()? {}
    Ok(installed.len())
}
