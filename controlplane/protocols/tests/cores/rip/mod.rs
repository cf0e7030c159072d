//! The numbers in the tests' comments are sections of RFC 2453.

mod auth;
mod input;
mod output;
mod timers;

use hopline_protocols::{Datagram, Rip, RipConfig, Time};
use hopline_wire::rip::{Command, Entry, PORT, Packet};

use crate::probe::*;

const A: &str = "10.0.1.2";
const B: &str = "10.0.2.2";
const TARGET: &str = "10.0.9.0/24";

type Router = Probe<Rip>;

/// With ports 1 and 2, and done with its greetings.
fn router(config: RipConfig) -> Router {
    let mut router = Probe::new(Rip::new(config, 1, 1000), [port(1), port(2)]);
    router.wait(3 * SECOND);
    router.take_sent();
    router
}

fn entry(prefix: &str, metric: u32) -> Entry {
    Entry::route(net(prefix), metric, 0)
}

fn packet(command: Command, entries: &[Entry]) -> Packet {
    Packet { command, version: 2, authentication: None, entries: entries.to_vec() }
}

fn response(from: &str, entries: &[Entry]) -> Datagram {
    datagram(from, PORT, packet(Command::Response, entries).emit())
}

impl Router {
    fn offer(&mut self, from: &str, metric: u32) {
        self.receive(&response(from, &[entry(TARGET, metric)])).unwrap();
    }

    fn take_packets(&mut self, port: u16, command: Command) -> Vec<(Time, Vec<Entry>)> {
        let sent = self.take_sent().into_iter().filter(|(_, sent)| sent.port.0 == port);
        let packets = sent.map(|(time, sent)| (time, Packet::parse(&sent.payload).unwrap()));
        let wanted = packets.filter(|(_, packet)| packet.command == command);
        wanted.map(|(time, packet)| (time, packet.entries)).collect()
    }

    fn ask(&mut self, from: &str, entries: &[Entry]) -> Vec<Entry> {
        self.take_sent();
        let request = datagram(from, 4000, packet(Command::Request, entries).emit());
        self.receive(&request).unwrap();
        let answers = self.take_sent().into_iter().map(|(_, sent)| sent);
        let answers =
            answers.filter(|sent| (sent.destination, sent.remote_port) == (ip(from), 4000));
        answers.flat_map(|sent| Packet::parse(&sent.payload).unwrap().entries).collect()
    }

    /// The metric for `TARGET` in the whole table that a neighbour is given.
    fn tells(&mut self, neighbor: &str) -> Option<u32> {
        let table = self.ask(neighbor, &[Entry::WHOLE_TABLE]);
        table.iter().find(|said| said.address == net(TARGET).addr()).map(|said| said.metric)
    }
}
