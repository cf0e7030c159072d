//! What a source proposes for a prefix.

use std::net::Ipv4Addr;

use hopline_formats::config::StaticTarget;
use hopline_protocols::Source;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Offer {
    pub(crate) key: OfferKey,
    pub(crate) metric: u32,
    pub(crate) origin: Origin,
    pub(crate) target: Target,
}

/// A prefix has one offer for each key, and the lowest key that works is used.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct OfferKey {
    pub(crate) source: Source,
    /// Tells apart the offers of a source that can have several.
    pub(crate) rank: u32,
}

impl From<Source> for OfferKey {
    fn from(source: Source) -> OfferKey {
        OfferKey { source, rank: 0 }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum Origin {
    /// A protocol, an address, or `route add`.
    Live,
    /// The configuration file.
    File,
    /// `route load`.
    Bulk,
    /// The kernel's listing with this number, or a change since.
    Listing(u32),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Target {
    /// Equal-cost paths; one that is listed twice has twice the weight.
    Paths(Vec<Via>),
    Blackhole,
    Unreachable,
    Prohibit,
    Local,
    Broadcast,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Via {
    /// A gateway on whichever port has its network.
    Gateway(Ipv4Addr),
    /// A link by its ifindex, and a gateway on it unless the destination is on the link.
    Link(u32, Option<Ipv4Addr>),
    /// The link of the port with this name.
    Named(String),
}

impl From<&StaticTarget> for Target {
    fn from(target: &StaticTarget) -> Target {
        match target {
            StaticTarget::Via(gateways) => {
                Target::Paths(gateways.iter().copied().map(Via::Gateway).collect())
            }
            StaticTarget::Interface(name) => Target::Paths(vec![Via::Named(name.clone())]),
            StaticTarget::Blackhole => Target::Blackhole,
            StaticTarget::Unreachable => Target::Unreachable,
            StaticTarget::Prohibit => Target::Prohibit,
        }
    }
}

impl Target {
    /// The static target that this was made from, if it was.
    pub(crate) fn to_static(&self) -> Option<StaticTarget> {
        let gateway =
            |via: &Via| if let Via::Gateway(address) = via { Some(*address) } else { None };
        match self {
            Target::Paths(paths) => match paths.as_slice() {
                [Via::Named(name)] => Some(StaticTarget::Interface(name.clone())),
                _ => paths.iter().map(gateway).collect::<Option<_>>().map(StaticTarget::Via),
            },
            Target::Blackhole => Some(StaticTarget::Blackhole),
            Target::Unreachable => Some(StaticTarget::Unreachable),
            Target::Prohibit => Some(StaticTarget::Prohibit),
            Target::Local | Target::Broadcast => None,
        }
    }
}

impl Offer {
    /// The router's own addresses are in the RIB, but users do not think of them as routes.
    pub(crate) fn is_hidden(&self) -> bool {
        matches!(self.target, Target::Local | Target::Broadcast)
    }

    /// Whether changes are followed one by one, for the kernel's table and the list of events.
    pub(crate) fn is_watched(&self) -> bool {
        matches!(self.origin, Origin::Live | Origin::File) && !self.is_hidden()
    }
}
