//! Drives one core. Its port N is 10.0.N.1/24, and an address tells which port it is on.

use std::collections::BTreeMap;
use std::net::Ipv4Addr;
use std::time::Duration;

use hopline_protocols::{Datagram, Export, Interface, Protocol, Rejection, Route, Time};
use hopline_wire::PortId;
use ipnet::Ipv4Net;
use serde::Serialize;
use serde::de::DeserializeOwned;

pub(crate) const MS: Duration = Duration::from_millis(1);
pub(crate) const SECOND: Duration = Duration::from_secs(1);

pub(crate) fn ip(text: &str) -> Ipv4Addr {
    text.parse().unwrap()
}

pub(crate) fn net(text: &str) -> Ipv4Net {
    text.parse().unwrap()
}

/// As many different /24s, none of them on a port.
pub(crate) fn networks(count: u32) -> impl Iterator<Item = Ipv4Net> {
    (0..count).map(|index| Ipv4Net::new_assert((20 << 24 | index << 8).into(), 24))
}

pub(crate) fn port(number: u16) -> Interface {
    Interface {
        id: PortId(number),
        name: format!("eth{number}"),
        addresses: vec![net(&format!("10.0.{number}.1/24"))],
        mtu: 1500,
        cost: 1,
        passive: false,
    }
}

pub(crate) fn datagram(from: &str, remote_port: u16, payload: Vec<u8>) -> Datagram {
    let [a, b, c, _] = ip(from).octets();
    let (port, destination) = (PortId(c.into()), Ipv4Addr::new(a, b, c, 1));
    Datagram { port, source: ip(from), destination, remote_port, payload }
}

pub(crate) struct Probe<P> {
    pub core: P,
    pub now: Time,
    pub routes: BTreeMap<Ipv4Net, Route>,
    sent: Vec<(Time, Datagram)>,
}

impl<P: Protocol> Probe<P> {
    pub(crate) fn new(core: P, ports: impl IntoIterator<Item = Interface>) -> Probe<P> {
        crate::log::take();
        let mut probe = Probe { core, now: Time::ZERO, routes: BTreeMap::new(), sent: Vec::new() };
        probe.tell(|core, now| ports.into_iter().for_each(|up| core.handle_interface_up(now, up)));
        probe
    }

    /// Gives the core an event, and takes what comes of it at once.
    pub(crate) fn tell<T>(&mut self, event: impl FnOnce(&mut P, Time) -> T) -> T {
        let result = event(&mut self.core, self.now);
        if self.core.poll_deadline().is_some_and(|deadline| deadline <= self.now) {
            self.core.handle_timeout(self.now);
        }
        while let Some(change) = self.core.poll_route() {
            match change.route {
                Some(route) => self.routes.insert(change.prefix, route),
                None => self.routes.remove(&change.prefix),
            };
        }
        while let Some(datagram) = self.core.poll_transmit() {
            self.sent.push((self.now, datagram));
        }
        result
    }

    pub(crate) fn up(&mut self, interface: Interface) {
        self.tell(|core, now| core.handle_interface_up(now, interface));
    }

    pub(crate) fn down(&mut self, port: u16) {
        self.tell(|core, now| core.handle_interface_down(now, PortId(port)));
    }

    pub(crate) fn export(&mut self, prefixes: impl IntoIterator<Item = Ipv4Net>) {
        let exports = prefixes.into_iter().map(|prefix| Export { prefix, metric: 1 }).collect();
        self.tell(|core, now| core.handle_exports(now, exports));
    }

    pub(crate) fn receive(&mut self, datagram: &Datagram) -> Result<(), &'static str> {
        self.tell(|core, now| core.handle_datagram(now, datagram)).map_err(|Rejection(why)| why)
    }

    /// Jumps from one deadline to the next until the time has passed.
    pub(crate) fn wait(&mut self, time: Duration) {
        let end = self.now + time;
        while let Some(next) = self.core.poll_deadline().filter(|next| *next <= end) {
            self.now = self.now.max(next);
            self.tell(|_, _| ());
            let is_stuck = self.core.poll_deadline().is_some_and(|next| next <= self.now);
            assert!(!is_stuck, "the deadline stays at {next:?}, so the driver would spin");
        }
        self.now = end;
    }

    /// What was sent since the last call, and when.
    pub(crate) fn take_sent(&mut self) -> Vec<(Time, Datagram)> {
        std::mem::take(&mut self.sent)
    }

    /// Such as `2 via 10.0.1.2`, or `none`.
    pub(crate) fn route(&self, prefix: &str) -> String {
        self.routes.get(&net(prefix)).map_or("none".into(), |route| {
            let gateways: Vec<_> =
                route.gateways.iter().map(|via| via.address.to_string()).collect();
            format!("{} via {}", route.metric, gateways.join(" "))
        })
    }
}

impl<P: Protocol + Serialize + DeserializeOwned> Probe<P> {
    /// Replaces the core with its checkpoint, as after a crash that lasted `outage`.
    pub(crate) fn crash(&mut self, outage: Duration) {
        self.core = postcard::from_bytes(&postcard::to_stdvec(&self.core).unwrap()).unwrap();
        self.now += outage;
        self.routes.clear();
        self.tell(|core, now| core.handle_restore(now));
    }
}
