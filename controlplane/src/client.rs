//! The other end of the control socket.

use std::io::{self, BufReader, Read, Write};
use std::net::Ipv4Addr;
use std::os::unix::fs::MetadataExt;
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::time::Duration;

use hopline_formats::config::Config;
use ipnet::Ipv4Net;

use crate::api::{self, Request, Response, RouteQuery, StaticTarget, TapFilter};

/// Where every router keeps its socket.
pub const RUN_DIRECTORY: &str = "/run/hopline";
/// Long enough for a hung control plane to be replaced.
const PATIENCE: Duration = Duration::from_secs(60);
const CHANGES_PER_REQUEST: usize = 32_768;

/// The number that names the calling thread's network namespace.
pub fn namespace_inode() -> io::Result<u64> {
    Ok(std::fs::metadata("/proc/thread-self/ns/net")?.ino())
}

/// The socket of the router in the namespace with this inode.
pub fn socket_path(inode: u64) -> PathBuf {
    Path::new(RUN_DIRECTORY).join(format!("{inode}.sock"))
}

#[derive(Debug, thiserror::Error)]
pub enum ClientError {
    #[error(
        "no router is running in this network namespace; start one with `hopline run`, or run this command \
         where it is (`hopline lab exec NODE ...`, `ip netns exec NAME ...`)"
    )]
    NotRunning,
    #[error("permission denied: only the user who started the router may talk to it; try sudo")]
    Denied,
    /// Nothing was changed. `target` is the index of the route target at fault, if one is.
    #[error("{reason}")]
    Refused { reason: String, target: Option<u32> },
    #[error("the router stopped or restarted before it answered; try again")]
    Interrupted,
    #[error("the router did not answer within {} s", PATIENCE.as_secs())]
    Timeout,
    #[error("cannot talk to the router: {0}")]
    Broken(String),
}

impl From<io::Error> for ClientError {
    fn from(error: io::Error) -> ClientError {
        use io::ErrorKind::*;
        match error.kind() {
            NotFound | ConnectionRefused => ClientError::NotRunning,
            PermissionDenied => ClientError::Denied,
            UnexpectedEof | ConnectionReset | BrokenPipe => ClientError::Interrupted,
            WouldBlock | TimedOut => ClientError::Timeout,
            _ => ClientError::Broken(error.to_string()),
        }
    }
}

type Result<T> = std::result::Result<T, ClientError>;

/// A connection to a running router.
pub struct Client {
    stream: BufReader<UnixStream>,
    buffer: Vec<u8>,
}

/// Sends a request and takes apart the response that belongs to it.
macro_rules! ask {
    ($client:expr, $request:expr, $response:pat => $value:expr) => {{
        $client.send(&[$request])?;
        match $client.receive()? {
            $response => Ok($value),
            _ => Err(unexpected()),
        }
    }};
}

impl Client {
    /// Connects to the router of the calling thread's network namespace.
    pub fn connect() -> Result<Client> {
        let stream = UnixStream::connect(socket_path(namespace_inode()?))?;
        stream.set_read_timeout(Some(PATIENCE))?;
        stream.set_write_timeout(Some(PATIENCE))?;
        Ok(Client { stream: BufReader::with_capacity(1 << 16, stream), buffer: Vec::new() })
    }

    pub fn status(&mut self) -> Result<api::Status> {
        ask!(self, Request::Status, Response::Status(status) => status)
    }

    pub fn interfaces(&mut self) -> Result<Vec<api::Interface>> {
        ask!(self, Request::Interfaces, Response::Interfaces(interfaces) => interfaces)
    }

    pub fn neighbors(&mut self) -> Result<Vec<api::Neighbor>> {
        ask!(self, Request::Neighbors, Response::Neighbors(neighbors) => neighbors)
    }

    pub fn database(&mut self) -> Result<Vec<api::DatabaseEntry>> {
        ask!(self, Request::Database, Response::Database(entries) => entries)
    }

    pub fn arp(&mut self) -> Result<Vec<api::ArpEntry>> {
        ask!(self, Request::Arp, Response::Arp(entries) => entries)
    }

    pub fn counters(&mut self) -> Result<api::Counters> {
        ask!(self, Request::Counters, Response::Counters(counters) => *counters)
    }

    /// The recent events whose number is above `after`, oldest first.
    pub fn events(&mut self, after: u64) -> Result<Vec<api::Event>> {
        ask!(self, Request::Events { after }, Response::Events(events) => events)
    }

    /// The route that a packet to `address` takes.
    pub fn lookup(&mut self, address: Ipv4Addr) -> Result<Option<api::Route>> {
        ask!(self, Request::Lookup(address), Response::Lookup(route) => route)
    }

    /// The routes in use, in order of prefix, fetched a page at a time.
    pub fn routes(&mut self, query: RouteQuery) -> impl Iterator<Item = Result<api::Route>> {
        let mut from = Some(None);
        let pages = std::iter::from_fn(move || {
            let page = self.page(query, from.take()?);
            Some(page.map(|(routes, next)| {
                from = next.map(Some);
                routes
            }))
        });
        pages.flat_map(|page| {
            page.map_or_else(
                |error| vec![Err(error)],
                |routes| routes.into_iter().map(Ok).collect(),
            )
        })
    }

    fn page(
        &mut self,
        query: RouteQuery,
        from: Option<Ipv4Net>,
    ) -> Result<(Vec<api::Route>, Option<Ipv4Net>)> {
        ask!(self, Request::Routes { query, from }, Response::Routes { routes, next } => (routes, next))
    }

    /// Adds or replaces a static route, and returns when it is forwarding.
    pub fn add_route(&mut self, prefix: Ipv4Net, target: StaticTarget) -> Result<()> {
        self.change_routes(&[target], &[(prefix, Some(0))], false, |_| {}).map(drop)
    }

    /// Deletes a static route. Returns false if there was none.
    pub fn delete_route(&mut self, prefix: Ipv4Net) -> Result<bool> {
        Ok(self.change_routes(&[], &[(prefix, None)], false, |_| {})? == 0)
    }

    /// Applies all of `changes` or none, and returns when they are forwarding.
    ///
    /// A change gives a prefix an index into `targets`, or with `None` deletes its static route.
    /// `bulk` routes are neither given to the kernel nor redistributed. `progress` hears how many
    /// changes are done. The result is the number of deletions that found no static route.
    pub fn change_routes(
        &mut self,
        targets: &[StaticTarget],
        changes: &[(Ipv4Net, Option<u32>)],
        bulk: bool,
        progress: impl FnMut(u64),
    ) -> Result<u64> {
        let mut chunks =
            changes.chunks(CHANGES_PER_REQUEST).map(|chunk| Request::Stage(chunk.to_vec()));
        let last = chunks.next_back().unwrap_or(Request::Stage(Vec::new()));
        chunks.try_for_each(|request| self.send(&[request]))?;
        self.send(&[last, Request::Apply { targets: targets.to_vec(), bulk }])?;
        self.finish(progress)
    }

    /// Deletes every static route that is not from the configuration file.
    pub fn flush_routes(&mut self) -> Result<()> {
        self.send(&[Request::Flush])?;
        self.finish(|_| {}).map(drop)
    }

    /// Waits for a change of routes to be forwarding.
    fn finish(&mut self, mut progress: impl FnMut(u64)) -> Result<u64> {
        loop {
            match self.receive()? {
                Response::Progress(done) => progress(done),
                Response::Done { missing } => return Ok(missing),
                _ => return Err(unexpected()),
            }
        }
    }

    pub fn launch(&mut self) -> Result<api::Launch> {
        ask!(self, Request::Launch, Response::Launch(launch) => launch)
    }

    /// Applies all of `config` or none of it, and returns when it is in force.
    pub fn reload(&mut self, config: Config) -> Result<()> {
        self.send(&[Request::Reload(Box::new(config))])?;
        self.finish(|_| {}).map(drop)
    }

    /// Turns a tap on, and returns when it is. It goes off when the [`Tap`] is dropped.
    pub fn tap(mut self, filter: TapFilter) -> Result<Tap> {
        ask!(self, Request::Tap(filter), Response::Done { .. } => ())?;
        self.stream.get_ref().set_read_timeout(None)?;
        Ok(Tap(self))
    }

    fn send(&mut self, requests: &[Request]) -> Result<()> {
        self.buffer.clear();
        requests.iter().for_each(|request| api::frame(request, &mut self.buffer));
        let written = self.stream.get_mut().write_all(&self.buffer);
        // A router that hangs up says why first.
        written.map_err(|error| match error.kind() {
            io::ErrorKind::BrokenPipe => self.receive().err().unwrap_or(error.into()),
            _ => error.into(),
        })
    }

    fn receive(&mut self) -> Result<Response> {
        let mut length = [0; 4];
        self.stream.read_exact(&mut length)?;
        self.buffer.resize(u32::from_le_bytes(length) as usize, 0);
        self.stream.read_exact(&mut self.buffer)?;
        match Response::decode(&self.buffer)
            .map_err(|reason| ClientError::Broken(reason.to_owned()))?
        {
            Response::Refused { reason, target } => Err(ClientError::Refused { reason, target }),
            response => Ok(response),
        }
    }
}

fn unexpected() -> ClientError {
    ClientError::Broken("it answered another question".to_owned())
}

/// The frames that match a filter.
pub struct Tap(Client);

impl Tap {
    /// Waits for the next frame.
    pub fn frame(&mut self) -> Result<api::Frame> {
        match self.0.receive()? {
            Response::Frame(frame) => Ok(frame),
            _ => Err(unexpected()),
        }
    }

    /// A function for another thread, after which [`frame`](Self::frame) soon fails.
    pub fn interrupter(&self) -> io::Result<impl FnOnce() + Send + use<>> {
        let stream = self.0.stream.get_ref().try_clone()?;
        Ok(move || drop(stream.shutdown(std::net::Shutdown::Both)))
    }

    /// Whether [`frame`](Self::frame) may have to wait: the moment to flush output.
    pub fn is_drained(&self) -> bool {
        self.0.stream.buffer().is_empty()
    }
}
