//! Loading whole tables into a running router: the time, and the memory afterwards.

use anyhow::{Result, ensure};
use hopline_fib::NextHopId;
use ipnet::Ipv4Net;

use super::HOPLINE;
use super::changes::Change;
use super::star::Star;
use crate::table::{NEXT_HOPS, Table, is_reserved};
use crate::{Bench, rounds};

const GROWTH_MILLIONS: [usize; 4] = [1, 2, 5, 10];

/// The table, by `hopline route load` and by `ip -batch`.
pub(super) fn full_table(bench: &mut Bench, routes: &[Change]) -> Result<()> {
    if bench.wants_subject("ip-batch") {
        let time = Star::build(&bench.options.hopline)?.time_ip_batch(routes)?;
        bench.add("load/time", "ip-batch", time.as_secs_f64(), "s");
    }
    if bench.wants_subject(HOPLINE) {
        let loads = (0..bench.rounds()).map(|_| load(bench, routes));
        let (mut seconds, mut memory): (Vec<_>, Vec<_>) = loads.collect::<Result<_>>()?;
        bench.add("load/time", HOPLINE, rounds::median(&mut seconds), "s");
        bench.add("load/router-memory", HOPLINE, rounds::median(&mut memory), "MiB");
    }
    Ok(())
}

/// Tables of up to ten million /24s. Linear growth shows as an even cost for each million.
pub(super) fn growth(bench: &mut Bench) -> Result<()> {
    let mut all: Vec<Ipv4Net> = Ipv4Net::default().subnets(24)?.collect();
    all.retain(|&prefix| !is_reserved(prefix));
    fastrand::Rng::with_seed(8).shuffle(&mut all);
    for millions in GROWTH_MILLIONS {
        let mut prefixes = all[..millions * 1_000_000].to_vec();
        prefixes.sort_unstable();
        let routes = Table { prefixes, label: String::new() }.routes(NEXT_HOPS);
        let (seconds, memory) = load(bench, &routes)?;
        bench.add(&format!("growth/time-{millions}M"), HOPLINE, seconds, "s");
        bench.add(&format!("growth/router-memory-{millions}M"), HOPLINE, memory, "MiB");
    }
    Ok(())
}

/// Returns the seconds that a new router takes, and the mebibytes that it then uses.
fn load(bench: &Bench, routes: &[(Ipv4Net, NextHopId)]) -> Result<(f64, f64)> {
    let star = Star::build(&bench.options.hopline)?;
    let mut running = star.start()?;
    let time = star.time_route_load(routes)?;
    let loaded = running.client.status()?.routes;
    ensure!(loaded >= routes.len() as u64, "the router has {loaded} of {} routes", routes.len());
    Ok((time.as_secs_f64(), star.router()?.memory_mib()?))
}
