//! Turns notifications about links into events.
//!
//! A link's state has five sources, so a notification mostly just causes all of it to be read
//! again. Losses are the exception. They are reported from the notification itself, which is
//! sooner, and which shows a flap that is over by the time of the reading.

use std::collections::BTreeMap;
use std::io;
use std::os::fd::{AsFd, BorrowedFd};

use super::message::{self, LinkState};
use super::reader::LinkReader;
use crate::Event;
use crate::netlink::{Message, Received, Socket};

const DATAGRAMS_PER_POLL: usize = 1024;

pub(crate) struct LinkWatcher {
    reader: LinkReader,
    route_news: Socket,
    generic_news: Socket,
    known: Known,
}

#[derive(Default)]
struct Known {
    links: BTreeMap<u32, LinkState>,
    is_current: bool,
    routes_disturbed: bool,
}

impl LinkWatcher {
    pub(crate) fn open() -> io::Result<LinkWatcher> {
        let mut reader = LinkReader::open()?;
        let (route_news, generic_news) = (Socket::route()?, Socket::generic()?);
        for group in [libc::RTNLGRP_LINK, libc::RTNLGRP_IPV4_IFADDR, libc::RTNLGRP_TC] {
            route_news.join(group)?;
        }
        for group in reader.generic_groups()? {
            generic_news.join(group)?;
        }
        route_news.set_queue_size(1 << 20)?;
        Ok(LinkWatcher { reader, route_news, generic_news, known: Known::default() })
    }

    pub(crate) fn descriptors(&self) -> [BorrowedFd<'_>; 2] {
        [self.route_news.as_fd(), self.generic_news.as_fd()]
    }

    /// Returns whether there is more to report at once.
    pub(crate) fn poll(&mut self, events: &mut Vec<Event>) -> io::Result<bool> {
        let before = events.len();
        self.read_news(events)?;
        if self.known.is_current {
            return Ok(false);
        }
        // Reading waits for a lock that the kernel may hold for milliseconds; a loss must not.
        if events.len() > before {
            return Ok(true);
        }
        match self.reader.read() {
            Ok(states) => self.known.replace(states, events),
            Err(error) if error.kind() == io::ErrorKind::Interrupted => return Ok(true),
            Err(error) => return Err(error),
        }
        Ok(false)
    }

    /// Whether, since the last call, something happened on which Linux changes routes silently.
    pub(crate) fn take_routes_disturbed(&mut self) -> bool {
        std::mem::take(&mut self.known.routes_disturbed)
    }

    fn read_news(&mut self, events: &mut Vec<Event>) -> io::Result<()> {
        for _ in 0..DATAGRAMS_PER_POLL {
            match self.route_news.receive()? {
                Received::Nothing => break,
                Received::Overrun => self.known.routes_disturbed = true,
                Received::Datagram(datagram) => Message::all_in(datagram)
                    .for_each(|message| events.extend(self.known.apply_loss(message))),
            }
            self.known.is_current = false;
        }
        for _ in 0..DATAGRAMS_PER_POLL {
            if let Received::Nothing = self.generic_news.receive()? {
                break;
            }
            self.known.is_current = false;
        }
        Ok(())
    }
}

impl Known {
    fn apply_loss(&mut self, message: Message<'_>) -> Option<Event> {
        match message.kind {
            libc::RTM_DELLINK => {
                let index = message::link(message)?.link.index;
                self.routes_disturbed = true;
                self.links.remove(&index).map(|_| Event::LinkGone(index))
            }
            libc::RTM_NEWLINK => {
                let new = message::link(message).filter(|new| !new.link.up)?;
                self.routes_disturbed |= !new.enabled;
                let known = self.links.get_mut(&new.link.index).filter(|known| known.link.up)?;
                self.routes_disturbed = true;
                known.link.up = false;
                Some(Event::Link(known.link.clone()))
            }
            libc::RTM_DELADDR => {
                let (index, address) = message::address(message)?;
                self.routes_disturbed = true;
                let link = &mut self.links.get_mut(&index)?.link;
                link.addresses.remove(link.addresses.iter().position(|&known| known == address)?);
                Some(Event::Link(link.clone()))
            }
            _ => None,
        }
    }

    fn replace(&mut self, states: Vec<LinkState>, events: &mut Vec<Event>) {
        let states = states.into_iter().map(|state| (state.link.index, state)).collect();
        let old = std::mem::replace(&mut self.links, states);
        // Removals come first, since a new link may have taken the name of an old one.
        for &index in old.keys().filter(|index| !self.links.contains_key(index)) {
            self.routes_disturbed = true;
            events.push(Event::LinkGone(index));
        }
        for (index, new) in &self.links {
            let old = old.get(index);
            // A path of a multipath route revives, unannounced, with its link or address.
            self.routes_disturbed |= old.is_some_and(|old| {
                (old.enabled, old.link.up, &old.link.addresses)
                    != (new.enabled, new.link.up, &new.link.addresses)
            });
            if old.is_none_or(|old| old.link != new.link) {
                events.push(Event::Link(new.link.clone()));
            }
        }
        self.is_current = true;
    }
}
