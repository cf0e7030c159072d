//! Waiting for routes.

use hopline_harness::*;

/// The networks of the diamond's hosts.
pub(crate) const NEAR: &str = "10.0.1.0/24";
pub(crate) const FAR: &str = "10.0.6.0/24";

/// With no gateways, waits until there is no such route.
#[track_caller]
pub(crate) fn wait_for_route(router: &Router, prefix: &str, gateways: &[&str]) {
    let name = router.namespace().name();
    wait_until(&format!("{name} routes {prefix} via {gateways:?}"), || {
        router.gateways(prefix) == gateways
    });
}

/// The addresses of a router's neighbours.
pub(crate) fn neighbors(router: &Router) -> Vec<String> {
    let all = router.show("neighbors");
    all.as_array().unwrap().iter().map(|one| one["address"].as_str().unwrap().into()).collect()
}
