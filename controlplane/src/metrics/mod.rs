//! The OpenMetrics endpoint: just enough HTTP for a scraper.

mod text;

use std::net::{SocketAddr, TcpListener};

use anyhow::{Context, Result};
use hopline_protocols::Time;
use nix::poll::{PollFd, PollFlags};

pub(crate) use self::text::Scrape;
use crate::server::ConnectionId;
use crate::server::pool::Pool;

const MAX_HEAD: usize = 16 << 10;
const OPENMETRICS: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";
const PLAIN: &str = "text/plain; version=0.0.4; charset=utf-8";

/// Each connection's state says whether it asked for OpenMetrics, not Prometheus's older format.
pub(crate) struct Endpoint(Pool<TcpListener, bool>);

impl Endpoint {
    pub(crate) fn open(address: SocketAddr) -> Result<Endpoint> {
        let listener = TcpListener::bind(address).with_context(|| {
            format!(
                "cannot serve metrics on {address} (is the port free, and the address's link up?)"
            )
        })?;
        listener.set_nonblocking(true)?;
        Ok(Endpoint(Pool::new(listener, MAX_HEAD)))
    }

    pub(crate) fn interests(&self) -> impl Iterator<Item = PollFd<'_>> {
        self.0.interests()
    }

    /// Returns the connections that now wait for the metrics.
    pub(crate) fn receive(&mut self, now: Time, ready: &[PollFlags]) -> Vec<ConnectionId> {
        self.0.receive(now, ready, |_| true);
        let mut scrapers = Vec::new();
        for (id, connection) in
            self.0.iter_mut().filter(|(_, connection)| !connection.closing && !connection.waiting)
        {
            let head = String::from_utf8_lossy(&connection.inbox);
            let mut words = head.split([' ', '?']);
            let refusal = match (words.next(), words.next()) {
                _ if connection.inbox.len() >= MAX_HEAD => "431 Request Header Fields Too Large",
                _ if !head.contains("\r\n\r\n") && !head.contains("\n\n") => continue,
                (Some("GET"), Some("/metrics")) => {
                    (connection.state, connection.waiting) =
                        (head.contains("application/openmetrics-text"), true);
                    scrapers.push(id);
                    continue;
                }
                (Some("GET"), _) => "404 Not Found",
                _ => "405 Method Not Allowed",
            };
            (connection.outbox, connection.closing) =
                (response(refusal, PLAIN, "try GET /metrics\n"), true);
        }
        scrapers
    }

    pub(crate) fn answer(&mut self, id: ConnectionId, scrape: &Scrape) {
        if let Some(connection) = self.0.get_mut(id) {
            let kind = if connection.state { OPENMETRICS } else { PLAIN };
            connection.outbox = response("200 OK", kind, &scrape.render(connection.state));
            (connection.waiting, connection.closing) = (false, true);
        }
    }

    pub(crate) fn flush(&mut self) {
        self.0.flush();
    }
}

fn response(status: &str, kind: &str, body: &str) -> Vec<u8> {
    let length = body.len();
    format!("HTTP/1.1 {status}\r\nContent-Type: {kind}\r\nContent-Length: {length}\r\nConnection: close\r\n\r\n{body}").into()
}
