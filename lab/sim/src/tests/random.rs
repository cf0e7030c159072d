//! On any graph and after any faults, every table must come to what the oracle says.

use hopline_protocols::{Mospf, SplitHorizon};
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::RngSeed;

use super::*;
use crate::engine::Engine;
use crate::run::router_id;

/// Up to twelve routers, with parallel links, LANs and islands.
fn graph() -> impl Strategy<Value = Topology> {
    let links = |routers: usize| {
        let ends = prop_oneof![6 => Just(2), 1 => 1..=routers.min(4)];
        let nodes = ends.prop_flat_map(move |ends| prop::collection::btree_set(0..routers, ends));
        prop::collection::vec((nodes, prop_oneof![3 => Just(1), 1 => 1..8u16]), 1..2 * routers)
    };
    (3..=12usize).prop_flat_map(links).prop_map(|links| {
        let names = |nodes: &std::collections::BTreeSet<_>| {
            nodes.iter().map(|node| format!("r{node}")).collect::<Vec<_>>().join(" ")
        };
        let links: Vec<_> = links.iter().map(|(nodes, cost)| (names(nodes), *cost)).collect();
        topology(links.iter().map(|(nodes, cost)| (nodes.as_str(), *cost)))
    })
}

fn case(profile: impl Strategy<Value = Profile>) -> impl Strategy<Value = (Topology, Scenario)> {
    let faults = prop::collection::vec((0..8u8, any::<Index>()), 0..8);
    let loss = prop_oneof![Just(0.0), Just(0.05)];
    (graph(), profile, faults, loss, 1..40u32, any::<u64>()).prop_map(
        |(topology, profile, faults, loss, latency, seed)| {
            let fault = |(kind, link): (u8, Index)| {
                let ends = &link.get(&topology.links).ends;
                let (a, b) = (ends[0].node, ends[ends.len() - 1].node);
                match kind {
                    0 | 1 if a != b => Fault::Cut(a, b),
                    2 if a != b => Fault::Silence(a, b),
                    3 | 4 if a != b => Fault::Restore(a, b),
                    5 => Fault::Stop(a),
                    6 => Fault::Kill(b),
                    _ => Fault::Restart(a),
                }
            };
            // The teaching profile would take a latency as every link's cost.
            let latency = (!matches!(profile, Profile::Teaching(_))).then_some(latency * MS);
            let faults = faults.into_iter().map(fault).collect();
            let scenario = Scenario { faults, loss, latency, seed, ..Scenario::new(profile) };
            (topology, scenario)
        },
    )
}

fn converges((topology, scenario): &(Topology, Scenario)) {
    assert_within(scenario.patience, &simulate(topology, scenario).unwrap().phases);
}

fn horizon() -> impl Strategy<Value = SplitHorizon> {
    use SplitHorizon::*;
    prop::sample::select(&[Off, Simple, PoisonedReverse][..])
}

fn any_mospf() -> impl Strategy<Value = Profile> {
    (1..4u8, any::<bool>()).prop_map(|(max_paths, little_endian)| {
        Profile::Mospf(MospfConfig { max_paths, little_endian, ..Default::default() })
    })
}

fn any_rip() -> impl Strategy<Value = Profile> {
    (horizon(), prop::option::of(Just(10 * SECOND)), 1..4u8).prop_map(
        |(split_horizon, hold_down, max_paths)| {
            Profile::Rip(RipConfig { split_horizon, hold_down, max_paths, ..Default::default() })
        },
    )
}

fn any_teaching() -> impl Strategy<Value = Profile> {
    (horizon(), any::<[bool; 3]>()).prop_map(|(split_horizon, switches)| {
        let [poison_expired, send_on_link_up, poison_on_link_down] = switches;
        let config =
            TeachingConfig { split_horizon, poison_expired, send_on_link_up, poison_on_link_down };
        Profile::Teaching(config)
    })
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        max_shrink_iters: 500,
        max_local_rejects: u32::MAX,
        ..ProptestConfig::default()
    })]

    /// Sooner than a refresh could mend it, even after a silent failure, and for longer than an
    /// entry lasts without one.
    #[test]
    fn mospf_finds_the_shortest_paths((topology, scenario) in case(any_mospf())) {
        let Profile::Mospf(config) = &scenario.profile else { unreachable!() };
        let new = |node, seed, _| Mospf::new(config.clone(), router_id(&topology, node), seed);
        let mut area = Engine::new(&topology, &scenario, Box::new(new));
        area.converge(5 * SECOND, Engine::start_all);
        for fault in &scenario.faults {
            area.converge(20 * SECOND, |area| area.strike(*fault));
        }
        area.stay_right(45 * SECOND);
    }

    #[test]
    fn rip_finds_the_shortest_paths(case in case(any_rip())) {
        converges(&case);
    }

    #[test]
    fn the_teaching_profile_finds_the_shortest_paths(case in case(any_teaching())) {
        converges(&case);
    }

    /// Against a breadth-first search that shares nothing with the oracle.
    #[test]
    fn packets_take_the_fewest_hops(routers in 2..12usize, extra in 0..8usize, seed: u64) {
        let topology = Topology::generate(routers, extra, seed);
        for profile in [mospf(), rip(), teaching()] {
            let paths = run(&topology, profile, &[]).paths.unwrap();
            for (node, from) in topology.nodes.iter().enumerate() {
                for (to, hops) in topology.nodes.iter().zip(topology.hops_from(node)) {
                    prop_assert_eq!(paths[&from.name].get(&to.name).copied(), hops.filter(|n| *n > 0));
                }
            }
        }
    }
}
