//! Turns the kernel's main table into events, without keeping a copy of it.
//!
//! Whatever notifications cannot explain is answered by listing the table again. A listing goes in
//! three steps: throw away the queued notifications, subscribe and dump the table, and only then
//! read the notifications that came meanwhile. They replay every change since before the dump, in
//! order, so the result is right however the dump and the changes interleaved.

use std::collections::HashSet;
use std::io;
use std::os::fd::{AsFd, BorrowedFd};

use ipnet::Ipv4Net;
use netlink_packet_core::{NLM_F_APPEND, NLM_F_EXCL, NLM_F_REPLACE};

use super::ROUTE_PROTOCOL;
use super::message::{self, RouteMessage};
use super::nexthop::{Nexthops, RTM_DELNEXTHOP, RTM_NEWNEXTHOP, RTNLGRP_NEXTHOP};
use crate::netlink::{Message, Received, Socket};
use crate::{Event, Route};

const GROUPS: [u32; 2] = [libc::RTNLGRP_IPV4_ROUTE, RTNLGRP_NEXTHOP];
/// Room for about 40,000 notifications. It costs memory only while they wait.
const QUEUE_BYTES: usize = 16 << 20;
const NOTIFICATIONS_PER_POLL: usize = 1024;
/// A part holds about 500 routes.
const DUMP_PARTS_PER_POLL: usize = 4;

type Key = (Ipv4Net, u32);

pub(crate) struct RouteWatcher {
    news: Socket,
    dump: Socket,
    step: Step,
    table: Table,
}

#[derive(Clone, Copy)]
enum Step {
    Discarding,
    Listing,
    Following,
}

/// What it takes to interpret the kernel's messages.
#[derive(Default)]
struct Table {
    nexthops: Nexthops,
    /// Keys under which `ip route append` or `prepend` has put several routes. Linux uses the
    /// first, and does not say which that is after a deletion.
    shared: HashSet<Key>,
    /// The same as of the listing before, for a deletion that races with this one.
    shared_before: HashSet<Key>,
    last_listed: Option<Key>,
    /// A route of this listing could not be read, so its absence proves nothing.
    listing_has_gaps: bool,
    needs_listing: bool,
}

impl RouteWatcher {
    pub(crate) fn open() -> io::Result<RouteWatcher> {
        let news = Socket::route()?;
        news.set_queue_size(QUEUE_BYTES)?;
        let dump = Socket::route()?;
        Ok(RouteWatcher { news, dump, step: Step::Discarding, table: Table::default() })
    }

    pub(crate) fn list_again(&mut self) {
        self.table.needs_listing = true;
    }

    /// Returns whether there is more to do at once.
    pub(crate) fn poll(&mut self, events: &mut Vec<Event>) -> io::Result<bool> {
        match self.step {
            Step::Discarding => self.discard(events)?,
            Step::Listing => self.list(events)?,
            Step::Following if self.table.needs_listing => {
                GROUPS.into_iter().try_for_each(|group| self.news.leave(group))?;
                self.step = Step::Discarding;
            }
            Step::Following => return self.follow(events),
        }
        Ok(true)
    }

    fn discard(&mut self, events: &mut Vec<Event>) -> io::Result<()> {
        for _ in 0..NOTIFICATIONS_PER_POLL {
            if let Received::Nothing = self.news.receive()? {
                return self.begin_listing(events);
            }
        }
        Ok(())
    }

    fn begin_listing(&mut self, events: &mut Vec<Event>) -> io::Result<()> {
        GROUPS.into_iter().try_for_each(|group| self.news.join(group))?;
        // Linux announces that a link or nexthop has gone before it has deleted their routes. This
        // dump waits for the lock that it holds meanwhile; the dump of routes would not.
        let nexthops = match Nexthops::read(&mut self.dump) {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => return Ok(()),
            nexthops => nexthops?,
        };
        let shared_before = std::mem::take(&mut self.table.shared);
        self.table = Table { nexthops, shared_before, ..Table::default() };
        self.dump.send(&message::list(libc::RTPROT_UNSPEC).into_bytes(0))?;
        self.step = Step::Listing;
        events.push(Event::RoutesBegin);
        Ok(())
    }

    fn list(&mut self, events: &mut Vec<Event>) -> io::Result<()> {
        for _ in 0..DUMP_PARTS_PER_POLL {
            let part = self.dump.answer_part(|message| events.extend(self.table.listed(message)));
            // A namespace has no main table until its first route.
            let has_no_table = matches!(&part, Err(e) if e.kind() == io::ErrorKind::NotFound);
            if has_no_table || part? {
                events.extend((!self.table.listing_has_gaps).then_some(Event::RoutesEnd));
                self.step = Step::Following;
                break;
            }
        }
        Ok(())
    }

    fn follow(&mut self, events: &mut Vec<Event>) -> io::Result<bool> {
        for _ in 0..NOTIFICATIONS_PER_POLL {
            match self.news.receive()? {
                Received::Nothing => return Ok(false),
                Received::Overrun => {
                    tracing::info!("the kernel's routes changed faster than read; listing again");
                    self.table.needs_listing = true;
                }
                Received::Datagram(datagram) => Message::all_in(datagram)
                    .for_each(|message| events.extend(self.table.notified(message))),
            }
            if self.table.needs_listing {
                break;
            }
        }
        Ok(true)
    }
}

impl AsFd for RouteWatcher {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.news.as_fd()
    }
}

impl Table {
    fn listed(&mut self, message: Message<'_>) -> Option<Event> {
        let route = followed_route(message)?;
        let key = (route.prefix, route.metric);
        if self.last_listed == Some(key) {
            self.shared.insert(key);
            return None;
        }
        let event = self.event_for(&route)?;
        self.last_listed = Some(key);
        Some(event)
    }

    fn notified(&mut self, message: Message<'_>) -> Option<Event> {
        match message.kind {
            libc::RTM_NEWROUTE => return self.added(&followed_route(message)?, message.flags),
            libc::RTM_DELROUTE => return self.deleted(&followed_route(message)?),
            RTM_NEWNEXTHOP => self.needs_listing |= self.nexthops.update(message),
            RTM_DELNEXTHOP => self.needs_listing = true,
            _ => {}
        }
        None
    }

    fn added(&mut self, route: &RouteMessage<'_>, flags: u16) -> Option<Event> {
        // The kernel sets NLM_F_EXCL when the key was free, whatever the request said.
        if flags & (NLM_F_EXCL | NLM_F_REPLACE) == 0 {
            self.shared.insert((route.prefix, route.metric));
            if flags & NLM_F_APPEND != 0 {
                return None;
            }
        }
        let event = self.event_for(route);
        // It may have replaced a route that did forward.
        self.needs_listing |= event.is_none() && flags & NLM_F_REPLACE != 0;
        event
    }

    fn deleted(&mut self, route: &RouteMessage<'_>) -> Option<Event> {
        let key @ (prefix, metric) = (route.prefix, route.metric);
        if self.shared.contains(&key) || self.shared_before.contains(&key) {
            self.needs_listing = true;
            return None;
        }
        Some(Event::RouteGone { prefix, metric })
    }

    fn event_for(&mut self, route: &RouteMessage<'_>) -> Option<Event> {
        let object = route.nexthop.filter(|_| route.is_unicast());
        let target = match object.map(|id| self.nexthops.target(id)) {
            Some(Some(target)) => target,
            Some(None) if !route.lists_paths() => {
                (self.listing_has_gaps, self.needs_listing) = (true, true);
                return None;
            }
            _ => route.target()?,
        };
        Some(Event::Route(Route { prefix: route.prefix, metric: route.metric, target }))
    }
}

/// Leaves out connected routes, which follow from addresses, and hopline's own.
fn followed_route(message: Message<'_>) -> Option<RouteMessage<'_>> {
    RouteMessage::parse(message)
        .filter(|route| !matches!(route.protocol, libc::RTPROT_KERNEL | ROUTE_PROTOCOL))
}
