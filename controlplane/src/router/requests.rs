//! Answers clients: at once, or when the data plane has done its part.

use super::changes::Wish;
use super::{Ready, Router};
use crate::api::{Request, Response};
use crate::metrics::Scrape;
use crate::server::ConnectionId;

pub(super) enum Pending {
    Done { client: ConnectionId, missing: u64, is_large: bool },
    TapOn(ConnectionId),
    Counters(ConnectionId),
    Metrics(ConnectionId),
}

impl Router {
    pub(super) fn serve(&mut self, ready: &Ready) {
        self.server.receive(self.now, &ready.server);
        for (client, request) in self.server.take_requests() {
            if let Some(response) = self.handle(client, request) {
                self.server.answer(client, &response);
            }
        }
        for scraper in self
            .endpoint
            .iter_mut()
            .flat_map(|endpoint| endpoint.receive(self.now, &ready.endpoint))
        {
            self.pending.push((self.downlink.count(), Pending::Metrics(scraper)));
        }
    }

    /// The response, unless it has to wait.
    fn handle(&mut self, client: ConnectionId, request: Request) -> Option<Response> {
        match request {
            Request::Status => return Some(Response::Status(self.status())),
            Request::Interfaces => return Some(Response::Interfaces(self.interfaces())),
            Request::Neighbors => return Some(Response::Neighbors(self.neighbors())),
            Request::Database => return Some(Response::Database(self.database())),
            Request::Arp => return Some(Response::Arp(self.arp())),
            Request::Events { after } => {
                return Some(Response::Events(self.events.after(self.now, after)));
            }
            Request::Routes { query, from } => return Some(self.routes(query, from)),
            Request::Lookup(address) => {
                return Some(Response::Lookup(
                    self.rib.lookup(address).map(|best| self.route(best)),
                ));
            }
            Request::Launch => return Some(Response::Launch(self.launch.clone())),
            Request::Tap(filter) => {
                return self.open_tap(client, filter).err().map(Response::refused);
            }
            Request::Counters => {
                self.pending.push((self.downlink.count(), Pending::Counters(client)))
            }
            Request::Apply { targets, bulk } => {
                let changes = self.server.take_staged(client);
                self.changes.queue.push_back((client, Wish::Routes { targets, changes, bulk }));
            }
            Request::Reload(config) => self.changes.queue.push_back((client, Wish::Reload(config))),
            Request::Flush => self.changes.queue.push_back((client, Wish::Flush)),
            Request::Stage(_) => unreachable!("the server keeps staged changes itself"),
        }
        None
    }

    pub(super) fn answer_pending(&mut self) {
        let due: Vec<_> = self
            .pending
            .extract_if(.., |(barrier, _)| self.downlink.has_applied(*barrier))
            .collect();
        for (_, pending) in due {
            match pending {
                Pending::Done { client, missing, is_large } => {
                    self.server.answer(client, &Response::Done { missing });
                    if is_large {
                        self.server.flush();
                        hopline_shm::release_free_memory();
                    }
                }
                Pending::TapOn(client) => self.start_tap(client),
                Pending::Counters(client) => {
                    self.server.answer(client, &Response::Counters(Box::new(self.count())))
                }
                Pending::Metrics(scraper) => {
                    let (status, counters) = (self.status(), self.count());
                    let (interfaces, neighbors) = (self.interfaces(), self.neighbors());
                    let arp_entries = self.slow_path.neighbors().count() as u64;
                    let scrape = Scrape { status, counters, interfaces, neighbors, arp_entries };
                    self.endpoint.iter_mut().for_each(|endpoint| endpoint.answer(scraper, &scrape));
                }
            }
        }
    }
}
