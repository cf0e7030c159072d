//! Follows links and routes.

use std::io;
use std::os::fd::{AsFd, BorrowedFd};

use nix::sys::epoll::{Epoll, EpollCreateFlags, EpollEvent, EpollFlags};

use crate::Event;
use crate::link::LinkWatcher;
use crate::route::RouteWatcher;

/// A stream of [`Event`]s: every link, then a listing of all routes, then changes.
///
/// Links and routes arrive on separate sockets, so a lost carrier never waits behind a full table.
pub struct Monitor {
    readiness: Epoll,
    links: LinkWatcher,
    routes: Option<RouteWatcher>,
}

impl Monitor {
    /// Starts to follow the calling thread's namespace. Call [`Monitor::poll`] once before waiting.
    pub fn open(follow_routes: bool) -> io::Result<Monitor> {
        let links = LinkWatcher::open()?;
        let routes = follow_routes.then(RouteWatcher::open).transpose()?;
        let readiness = Epoll::new(EpollCreateFlags::EPOLL_CLOEXEC)?;
        for descriptor in links.descriptors().into_iter().chain(routes.iter().map(AsFd::as_fd)) {
            readiness.add(descriptor, EpollEvent::new(EpollFlags::EPOLLIN, 0))?;
        }
        Ok(Monitor { readiness, links, routes })
    }

    /// Appends a few milliseconds' worth of events. Returns true if it should be called again
    /// without waiting for the descriptor.
    ///
    /// A link that went down, or lost an address, is always reported so, even if it has recovered
    /// since: Linux has deleted the routes through it, those of an [`Exporter`](crate::Exporter)
    /// too.
    pub fn poll(&mut self, events: &mut Vec<Event>) -> io::Result<bool> {
        if self.links.poll(events)? {
            return Ok(true);
        }
        let Some(routes) = &mut self.routes else { return Ok(false) };
        if self.links.take_routes_disturbed() {
            routes.list_again();
        }
        routes.poll(events)
    }
}

impl AsFd for Monitor {
    /// Readable while there is something to poll.
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.readiness.0.as_fd()
    }
}
