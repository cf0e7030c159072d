//! ICMP echoes from inside a namespace: a ping and a traceroute that need no other program.

use std::net::{Ipv4Addr, UdpSocket};
use std::os::fd::AsFd;
use std::sync::atomic::{AtomicU16, Ordering};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use hopline_wire::checksum;
use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags, ppoll};
use nix::sys::socket::{AddressFamily, SockFlag, SockProtocol, SockType, socket};
use nix::sys::time::TimeSpec;

use crate::{Namespace, interrupt};

const ECHO_REPLY: u8 = 0;
const ECHO_REQUEST: u8 = 8;
const TIME_EXCEEDED: u8 = 11;
const DEFAULT_TTL: u8 = 64;
/// A trace gives up after this many hops in a row that do not answer.
const SILENT_HOPS: usize = 2;

static PROBES_OPENED: AtomicU16 = AtomicU16::new(0);

/// Sends echo requests to one address.
#[derive(Debug)]
pub struct Probe {
    /// A raw ICMP socket; the standard library's calls on a UDP socket all apply to it.
    socket: UdpSocket,
    target: Ipv4Addr,
    identifier: u16,
    sequence: u16,
}

/// An echo reply from the target, or a router's word that the request's TTL ran out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Answer {
    pub from: Ipv4Addr,
    pub ttl: u8,
    pub sequence: u16,
    /// Whether the request reached the target.
    pub arrived: bool,
}

impl Probe {
    pub fn new(from: &Namespace, target: Ipv4Addr) -> Result<Probe> {
        let open = || {
            socket(AddressFamily::Inet, SockType::Raw, SockFlag::SOCK_CLOEXEC, SockProtocol::Icmp)
        };
        let socket = from.run(open).context("cannot open an ICMP socket")?.into();
        let serial = PROBES_OPENED.fetch_add(1, Ordering::Relaxed);
        let identifier = (std::process::id() as u16).wrapping_mul(257).wrapping_add(serial);
        Ok(Probe { socket, target, identifier, sequence: 0 })
    }

    /// Sends a request and returns its sequence number. One that has no route is simply lost.
    pub fn send(&mut self) -> u16 {
        self.sequence = self.sequence.wrapping_add(1);
        let mut request = [0; 24];
        request[0] = ECHO_REQUEST;
        request[4..6].copy_from_slice(&self.identifier.to_be_bytes());
        request[6..8].copy_from_slice(&self.sequence.to_be_bytes());
        let sum = checksum::of(&request);
        request[2..4].copy_from_slice(&sum.to_be_bytes());
        let _ = self.socket.send_to(&request, (self.target, 0));
        self.sequence
    }

    /// The next answer to any of the requests, if one comes before the deadline.
    pub fn receive(&self, deadline: Instant) -> Result<Option<Answer>> {
        let mut packet = [0; 256];
        loop {
            interrupt::check()?;
            let left = TimeSpec::from(deadline.saturating_duration_since(Instant::now()));
            let mut readable = [PollFd::new(self.socket.as_fd(), PollFlags::POLLIN)];
            match ppoll(&mut readable, Some(left), None) {
                Ok(0) => return Ok(None),
                Err(Errno::EINTR) => continue,
                ready => ready?,
            };
            let length = self.socket.recv(&mut packet)?;
            if let Some(answer) = self.parse(&packet[..length]) {
                return Ok(Some(answer));
            }
        }
    }

    /// Sends a request and waits for the target's reply.
    pub fn ping(&mut self, limit: Duration) -> Result<Option<Answer>> {
        Ok(self.ask(limit)?.filter(|answer| answer.arrived))
    }

    /// Who answers at each distance, up to the target or to where the answers end.
    pub fn trace(&mut self, limit_for_each: Duration) -> Result<Vec<Option<Answer>>> {
        let mut hops = Vec::new();
        for ttl in 1..DEFAULT_TTL {
            self.socket.set_ttl(ttl.into())?;
            let answer = self.ask(limit_for_each)?;
            hops.push(answer);
            if answer.is_some_and(|a| a.arrived) || hops.ends_with(&[None; SILENT_HOPS]) {
                break;
            }
        }
        self.socket.set_ttl(DEFAULT_TTL.into())?;
        Ok(hops)
    }

    fn ask(&mut self, limit: Duration) -> Result<Option<Answer>> {
        let (sequence, deadline) = (self.send(), Instant::now() + limit);
        loop {
            match self.receive(deadline)? {
                Some(answer) if answer.sequence != sequence => {}
                answer => return Ok(answer),
            }
        }
    }

    fn parse(&self, packet: &[u8]) -> Option<Answer> {
        fn payload(packet: &[u8]) -> Option<&[u8]> {
            packet.get(usize::from(packet.first()? & 0xf) * 4..)
        }
        let icmp = payload(packet)?;
        let (echo, arrived) = match *icmp.first()? {
            ECHO_REPLY => (icmp, true),
            TIME_EXCEEDED => (payload(icmp.get(8..)?)?, false),
            _ => return None,
        };
        let word = |at: usize| Some(u16::from_be_bytes(*echo.get(at..)?.first_chunk()?));
        let from = Ipv4Addr::from(*packet.get(12..)?.first_chunk::<4>()?);
        let answer = Answer { from, ttl: packet[8], sequence: word(6)?, arrived };
        (word(4)? == self.identifier).then_some(answer)
    }
}
