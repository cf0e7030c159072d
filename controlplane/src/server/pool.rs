//! A listener and its connections, none of which ever blocks.

use std::collections::BTreeMap;
use std::io::{self, ErrorKind, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::os::fd::AsFd;
use std::os::unix::net::{UnixListener, UnixStream};

use hopline_protocols::Time;
use nix::poll::{PollFd, PollFlags};

const MAX_CONNECTIONS: usize = 64;
/// How much is read from one connection in one turn of the event loop.
const READ_SLICE: u64 = 1 << 20;
/// A buffer that has grown beyond this is given back once it is empty.
const KEPT_BYTES: usize = 64 << 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct ConnectionId(u64);

pub(crate) trait Listener: AsFd {
    type Stream: Read + Write + AsFd;
    fn next_stream(&self) -> io::Result<Self::Stream>;
}

impl Listener for UnixListener {
    type Stream = UnixStream;

    fn next_stream(&self) -> io::Result<UnixStream> {
        self.accept().and_then(|(stream, _)| stream.set_nonblocking(true).map(|()| stream))
    }
}

impl Listener for TcpListener {
    type Stream = TcpStream;

    fn next_stream(&self) -> io::Result<TcpStream> {
        self.accept().and_then(|(stream, _)| stream.set_nonblocking(true).map(|()| stream))
    }
}

pub(crate) struct Connection<S, T> {
    stream: S,
    pub(crate) inbox: Vec<u8>,
    pub(crate) outbox: Vec<u8>,
    /// The peer waits for the router, so it is not to blame for its silence.
    pub(crate) waiting: bool,
    /// Nothing more is read, and the connection ends once its outbox is empty.
    pub(crate) closing: bool,
    pub(crate) state: T,
    ended: bool,
    active: Time,
}

pub(crate) struct Pool<L: Listener, T> {
    listener: L,
    connections: BTreeMap<ConnectionId, Connection<L::Stream, T>>,
    next: u64,
    max_inbox: usize,
}

impl<L: Listener, T: Default> Pool<L, T> {
    /// The listener must be non-blocking. A connection with `max_inbox` bytes unread is not read.
    pub(crate) fn new(listener: L, max_inbox: usize) -> Self {
        Pool { listener, connections: BTreeMap::new(), next: 0, max_inbox }
    }

    pub(crate) fn interests(&self) -> impl Iterator<Item = PollFd<'_>> {
        let connections = self.connections.values().map(|connection| {
            let mut flags = PollFlags::empty();
            flags.set(PollFlags::POLLIN, connection.wants_input(self.max_inbox));
            flags.set(PollFlags::POLLOUT, !connection.outbox.is_empty());
            PollFd::new(connection.stream.as_fd(), flags)
        });
        [PollFd::new(self.listener.as_fd(), PollFlags::POLLIN)].into_iter().chain(connections)
    }

    /// Reads and accepts. `ready` has what `poll` said of each of the [interests](Self::interests).
    pub(crate) fn receive(
        &mut self,
        now: Time,
        ready: &[PollFlags],
        admit: impl Fn(&L::Stream) -> bool,
    ) {
        let Some((listener, ready)) = ready.split_first() else { return };
        for (connection, flags) in self.connections.values_mut().zip(ready) {
            if flags.contains(PollFlags::POLLIN) {
                connection.read(now);
            } else if flags.intersects(PollFlags::POLLHUP | PollFlags::POLLERR) {
                connection.ended = true;
            }
        }
        if listener.is_empty() {
            return;
        }
        for _ in 0..MAX_CONNECTIONS / 4 {
            let Ok(stream) = self.listener.next_stream() else { break };
            if admit(&stream) && self.make_room() {
                let (inbox, outbox, state) = Default::default();
                let mut connection = Connection {
                    stream,
                    inbox,
                    outbox,
                    state,
                    waiting: false,
                    closing: false,
                    ended: false,
                    active: now,
                };
                connection.read(now);
                self.connections.insert(ConnectionId(self.next), connection);
                self.next += 1;
            }
        }
    }

    /// Hangs up on the longest silent peer if need be, so that idle peers keep nobody out.
    fn make_room(&mut self) -> bool {
        if self.connections.len() < MAX_CONNECTIONS {
            return true;
        }
        let idle = self.connections.iter().filter(|(_, connection)| !connection.waiting);
        let silent = idle.min_by_key(|(_, connection)| connection.active).map(|(&id, _)| id);
        silent.and_then(|id| self.connections.remove(&id)).is_some()
    }

    /// Writes what the sockets take, and forgets the connections that have ended.
    pub(crate) fn flush(&mut self) {
        self.connections.retain(|_, connection| connection.write());
    }

    pub(crate) fn get_mut(&mut self, id: ConnectionId) -> Option<&mut Connection<L::Stream, T>> {
        self.connections.get_mut(&id)
    }

    pub(crate) fn iter_mut(
        &mut self,
    ) -> impl Iterator<Item = (ConnectionId, &mut Connection<L::Stream, T>)> {
        self.connections.iter_mut().map(|(&id, connection)| (id, connection))
    }
}

impl<S: Read + Write, T> Connection<S, T> {
    fn wants_input(&self, max_inbox: usize) -> bool {
        !self.closing && self.inbox.len() < max_inbox
    }

    fn read(&mut self, now: Time) {
        self.active = now;
        match (&mut self.stream).take(READ_SLICE).read_to_end(&mut self.inbox) {
            Ok(length) => self.ended |= (length as u64) < READ_SLICE,
            Err(error) => self.ended |= error.kind() != ErrorKind::WouldBlock,
        }
    }

    /// Returns whether the connection goes on.
    fn write(&mut self) -> bool {
        if !self.outbox.is_empty() {
            match self.stream.write(&self.outbox) {
                Ok(length) => drop(self.outbox.drain(..length)),
                Err(error) => self.ended |= error.kind() != ErrorKind::WouldBlock,
            }
        }
        for buffer in [&mut self.inbox, &mut self.outbox] {
            if buffer.is_empty() {
                buffer.shrink_to(KEPT_BYTES);
            }
        }
        !(self.ended || (self.closing && self.outbox.is_empty()))
    }
}
