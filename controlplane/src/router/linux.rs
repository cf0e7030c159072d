//! Follows Linux's links and routes, and gives it ours.

use anyhow::{Context, Result};
use hopline_kernel::{Event, Link};
use ipnet::Ipv4Net;

use super::{Router, context, events};
use crate::ports::Port;
use crate::rib::Offer;

impl Router {
    pub(super) fn read_kernel(&mut self) -> Result<()> {
        let (mut events, mut links_changed) = (Vec::new(), false);
        self.monitor_has_more = self.monitor.poll(&mut events).context("cannot follow Linux")?;
        self.busy |= self.monitor_has_more;
        for event in events {
            let (index, link) = match event {
                Event::Link(link) => (link.index, Some(link)),
                Event::LinkGone(index) => (index, None),
                event => {
                    self.kernel.import(event, &mut self.rib);
                    continue;
                }
            };
            // A loss must be acted on even if the next event undoes it.
            let survives = |old: &Link, new: &Link| {
                new.up && old.addresses.iter().all(|kept| new.addresses.contains(kept))
            };
            let is_loss = |old: &Link| {
                old.index == index && old.up && !link.as_ref().is_some_and(|new| survives(old, new))
            };
            let is_lost = self.ports.iter().any(|port| is_loss(&port.link));
            self.ports.set_link(index, link);
            links_changed = !is_lost;
            if is_lost {
                self.refresh_ports();
            }
        }
        if links_changed {
            self.refresh_ports();
        }
        Ok(())
    }

    /// Chooses the ports anew, and tells everyone who depends on them.
    pub(super) fn refresh_ports(&mut self) {
        let before: Vec<Port> =
            self.ports.iter().filter(|port| port.is_usable()).cloned().collect();
        self.ports.select(&self.config.ports);
        let is_same = |a: &Port, b: &Port| (a.id, a.link.index) == (b.id, b.link.index);
        let usable: Vec<Port> =
            self.ports.iter().filter(|port| port.is_usable()).cloned().collect();

        let lost: Vec<_> =
            before.iter().filter(|old| !usable.iter().any(|new| is_same(old, new))).collect();
        for port in &lost {
            self.note(format!("{} is down", port.link.name));
        }
        let stays =
            |id| usable.iter().any(|port| port.id == id) && lost.iter().all(|port| port.id != id);
        self.slow_path.retain_ports(context!(self), stays);
        for port in &usable {
            let old = before.iter().find(|old| is_same(old, port));
            if old.is_none() && self.tables.has_forwarded() {
                self.note(format!("{} is up", port.link.name));
            }
            if old.is_none_or(|old| {
                (old.link.mac, &old.link.addresses) != (port.link.mac, &port.link.addresses)
            }) {
                self.slow_path.announce(port);
                // Linux deleted our routes through the port when it went down or lost an address.
                self.tables.recheck.extend(self.kernel.exported());
            }
        }

        self.rib.set_ports(self.ports.iter());
        self.kernel.import_addresses(&self.ports, &mut self.rib);
        self.routing.sync(self.now, &self.config, &self.ports, &mut self.rib);
        self.tables.setup_is_stale = true;
        self.saver.at_once();
    }

    /// Logs something that a user would want to know, and keeps it as an event.
    pub(super) fn note(&mut self, text: String) {
        tracing::info!("{text}");
        self.events.push(self.now, text);
    }

    /// Has every route that Linux should have, or should not, looked at again.
    pub(super) fn recheck_exports(&mut self) {
        let watched = self.rib.offers(Offer::is_watched).map(|(prefix, _)| prefix);
        self.tables.recheck.extend(watched.chain(self.kernel.exported()));
    }

    pub(super) fn export(&mut self) {
        if self.tables.is_held() {
            return;
        }
        let touched = self.rib.take_touched();
        for &prefix in touched.iter().take(events::KEPT) {
            // Until the ports are open, their networks are not there yet rather than gone.
            if !self.tables.has_forwarded() && self.rib.best(prefix).is_none() {
                continue;
            }
            let text = self.describe(prefix);
            tracing::debug!("{text}");
            self.events.push(self.now, text);
        }
        for &prefix in touched.union(&std::mem::take(&mut self.tables.recheck)) {
            let best = self.rib.best(prefix).filter(|_| self.config.kernel_export);
            self.kernel.export(prefix, best, &self.ports);
        }
        self.busy |= self.kernel.flush();
    }

    fn describe(&self, prefix: Ipv4Net) -> String {
        match self.rib.best(prefix).map(|best| self.route(best)) {
            Some(route) => format!("{prefix} {} ({})", route.way(), route.protocol.name()),
            None => format!("{prefix} is gone"),
        }
    }
}
