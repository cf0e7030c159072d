//! The router's end of the control socket.

pub(crate) mod pool;

use std::io;
use std::os::unix::net::{UnixListener, UnixStream};

use hopline_formats::config::Limits;
use hopline_protocols::Time;
use nix::poll::{PollFd, PollFlags};
use nix::sys::socket::{getsockopt, sockopt};

pub(crate) use self::pool::ConnectionId;
use self::pool::{Connection, Pool};
use crate::api::{self, MAX_REQUEST, Request, Response};
use crate::statics::Changes;

/// A client that has left this much unread gets no more frames, and its requests wait.
const MAX_UNREAD: usize = 4 << 20;

pub(crate) struct Server {
    /// Each connection's state is the list of changes that it has staged.
    pool: Pool<UnixListener, Changes>,
    owner: u32,
}

impl Server {
    /// Only root and the user `owner` are served.
    pub(crate) fn new(listener: UnixListener, owner: u32) -> io::Result<Server> {
        listener.set_nonblocking(true)?;
        Ok(Server { pool: Pool::new(listener, 4 + MAX_REQUEST), owner })
    }

    pub(crate) fn interests(&self) -> impl Iterator<Item = PollFd<'_>> {
        self.pool.interests()
    }

    pub(crate) fn receive(&mut self, now: Time, ready: &[PollFlags]) {
        let is_owner = |stream: &UnixStream| {
            getsockopt(stream, sockopt::PeerCredentials)
                .is_ok_and(|peer| [0, self.owner].contains(&peer.uid()))
        };
        self.pool.receive(now, ready, is_owner);
    }

    /// The next request of each client. A client is not heard again until it has been answered.
    pub(crate) fn take_requests(&mut self) -> Vec<(ConnectionId, Request)> {
        let request = |(id, connection): (_, &mut Connection<_, _>)| match next_request(connection)
        {
            Ok(request) => Some((id, request?)),
            Err(reason) => {
                api::frame(&Response::refused(reason), &mut connection.outbox);
                (connection.closing, connection.inbox, connection.state) =
                    (true, Vec::new(), Vec::new());
                None
            }
        };
        self.pool.iter_mut().filter_map(request).collect()
    }

    /// Whether [`take_requests`](Self::take_requests) would find one without reading.
    pub(crate) fn has_requests(&mut self) -> bool {
        self.pool.iter_mut().any(|(_, connection)| !matches!(whole_request(connection), Ok(None)))
    }

    pub(crate) fn take_staged(&mut self, id: ConnectionId) -> Changes {
        self.pool
            .get_mut(id)
            .map(|connection| std::mem::take(&mut connection.state))
            .unwrap_or_default()
    }

    /// Sends the last response to a request.
    pub(crate) fn answer(&mut self, id: ConnectionId, response: &Response) {
        if let Some(connection) = self.pool.get_mut(id) {
            api::frame(response, &mut connection.outbox);
            connection.waiting = false;
        }
    }

    /// Sends one of many responses, or returns false if the client is too far behind.
    pub(crate) fn stream(&mut self, id: ConnectionId, response: impl FnOnce() -> Response) -> bool {
        let connection =
            self.pool.get_mut(id).filter(|connection| connection.outbox.len() < MAX_UNREAD);
        connection.map(|connection| api::frame(&response(), &mut connection.outbox)).is_some()
    }

    pub(crate) fn is_connected(&mut self, id: ConnectionId) -> bool {
        self.pool.get_mut(id).is_some()
    }

    pub(crate) fn flush(&mut self) {
        self.pool.flush();
    }
}

/// Where the first request in the inbox ends, if all of it is there and its turn has come.
fn whole_request(connection: &Connection<UnixStream, Changes>) -> Result<Option<usize>, String> {
    let is_due = !connection.waiting && connection.outbox.len() < MAX_UNREAD;
    let Some(length) = connection.inbox.first_chunk().filter(|_| is_due) else { return Ok(None) };
    match u32::from_le_bytes(*length) as usize {
        length if length > MAX_REQUEST => {
            Err(format!("a request of {length} bytes is above the limit of {MAX_REQUEST}"))
        }
        length => Ok(Some(4 + length).filter(|&end| end <= connection.inbox.len())),
    }
}

fn next_request(
    connection: &mut Connection<UnixStream, Changes>,
) -> Result<Option<Request>, String> {
    while let Some(end) = whole_request(connection)? {
        let request = api::decode_request(&connection.inbox[4..end])?;
        connection.inbox.drain(..end);
        let Request::Stage(changes) = request else {
            connection.waiting = true;
            return Ok(Some(request));
        };
        if connection.state.len() + changes.len() > Limits::MAX_ROUTES as usize {
            return Err(format!("more than the limit of {} changes at once", Limits::MAX_ROUTES));
        }
        connection.state.extend(changes);
    }
    Ok(None)
}
