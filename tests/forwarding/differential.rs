//! The same generated frames through two routers.

use std::net::Ipv4Addr;

use hopline_harness::{Mode, in_both_modes, repository, require_root};
use hopline_wire::icmp;

use crate::craft::*;
use crate::crossing::{BLACKHOLED, Crossing, Host, Seen};
use crate::generate::crafts;

const FRAMES: u16 = 1000;
const TIMESTAMP_REPLY: u8 = 14;

/// A frame, without what two routers may rightly choose differently.
#[derive(Clone, Debug, PartialEq, Eq)]
enum Effect {
    Forwarded {
        host: Host,
        frame: Vec<u8>,
    },
    /// The router's own message. Its TTL, TOS and identification are its own business.
    Said {
        host: Host,
        source: Ipv4Addr,
        kind: u8,
        code: u8,
        argument: [u8; 4],
        data: Vec<u8>,
    },
}

fn effects(crossing: &Crossing, craft: &Craft) -> Vec<Effect> {
    let effect = |seen: Seen| {
        let (host, source) = (seen.host, seen.packet().source());
        if seen.packet().destination() == craft.header.destination {
            return Effect::Forwarded { host, frame: seen.frame };
        }
        let icmp::Message { kind, code, argument, data } = seen.icmp();
        // Linux answers a Timestamp request, with the time.
        let data = if kind == TIMESTAMP_REPLY { Vec::new() } else { data.to_vec() };
        Effect::Said { host, source, kind, code, argument, data }
    };
    crossing.send(craft).into_iter().map(effect).collect()
}

#[test]
fn both_paths_give_the_same_result() {
    require_root!("nft");
    let (slow, fast) = (Crossing::new(Mode::AfXdp), Crossing::new(Mode::Shortcut));
    for craft in crafts(1, FRAMES) {
        assert_eq!(effects(&slow, &craft), effects(&fast, &craft), "{craft:?}");
    }
    let [slow, fast] = [slow, fast].map(|crossing| crossing.router().show("counters"));
    assert_eq!(slow["forwarded"]["shortcut"], 0);
    assert!(fast["forwarded"]["shortcut"].as_u64() > Some((FRAMES / 5).into()), "{fast}");
    for (reason, count) in slow["dropped"].as_object().unwrap() {
        // How often a marker is policed depends on the machine's speed.
        assert!(
            reason == "policed" || fast["dropped"][reason] == *count,
            "{reason}: {slow} {fast}"
        );
    }
}

/// The row of docs/forwarding.md that explains why the two routers did not do the same.
fn explanation(craft: &Craft, ours: &[Effect], theirs: &[Effect]) -> Option<&'static str> {
    let (source, destination) = (craft.header.source, craft.header.destination);
    let is_reserved = |address: Ipv4Addr| matches!(address.octets()[0], 0 | 240);
    let records = matches!(craft.options[..], [RECORD_ROUTE | TIMESTAMP, ..]);
    let payloads = |effects: &[Effect]| -> Vec<u8> {
        let payload = |effect: &Effect| match effect.clone() {
            Effect::Forwarded { host, frame } => Seen { host, frame }.packet().payload().to_vec(),
            Effect::Said { kind, code, argument, .. } => [&[kind, code][..], &argument].concat(),
        };
        effects.iter().flat_map(payload).collect()
    };
    Some(match ours {
        [] if is_reserved(source) || is_reserved(destination) => "0/8 or 240/4",
        [] if source == Host::H2.link(255) => "From the broadcast address",
        [] if craft.mac.is_group() && destination.octets()[3] == 1 => "in a broadcast frame",
        [] if destination == BLACKHOLED && !craft.options.is_empty() => "to a blackhole",
        _ if payloads(ours) != payloads(theirs) => return None,
        [Effect::Said { .. }] if records => "ICMP message about a packet with Record Route",
        [Effect::Forwarded { .. }, _] if !craft.options.is_empty() => "Later fragments",
        [Effect::Forwarded { .. }, _] if craft.fragment == RESERVED_FLAG => "reserved flag",
        _ => return None,
    })
}

in_both_modes!(hopline_differs_from_linux_only_as_documented);
fn hopline_differs_from_linux_only_as_documented(mode: Mode) {
    let page = std::fs::read_to_string(repository().join("docs/forwarding.md")).unwrap();
    let (_, differences) = page.split_once("## Differences from Linux").unwrap();
    let (hopline, linux) = (Crossing::new(mode), Crossing::with_linux());
    for craft in crafts(2 + mode as u64, FRAMES) {
        let (ours, theirs) = (effects(&hopline, &craft), effects(&linux, &craft));
        let is_listed = |row| differences.contains(row);
        assert!(
            ours == theirs || explanation(&craft, &ours, &theirs).is_some_and(is_listed),
            "{craft:?}\nhopline: {ours:02x?}\nLinux: {theirs:02x?}"
        );
    }
}
