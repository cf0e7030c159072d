//! `hopline demo`.

use std::io::{self, Write};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use hopline_lab::probe::{Answer, Probe};
use hopline_lab::{Launch, Network, Routers, Topology, interrupt, stdout_of};

const PICTURE: &str = r"
               r2
             /    \
    h1 --- r1      r4 --- h2
             \    /
               r3
";
const REPLY_LIMIT: Duration = Duration::from_secs(2);
const PATH_LIMIT: Duration = Duration::from_secs(30);

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Forward in XDP where possible
    #[arg(long)]
    shortcut: bool,
}

pub(crate) fn run(args: Args) -> Result<()> {
    interrupt::catch()?;
    let out = &mut io::stdout();
    let topology = Topology::diamond();
    let mut launch = Launch::new(std::env::current_exe()?);
    launch.shortcut = args.shortcut;
    let network = launch.build(&topology)?;
    writeln!(out, "Four routers and two hosts in network namespaces, Linux's forwarding off:")?;
    writeln!(out, "{PICTURE}")?;

    let h2 = topology.nodes[topology.find("h2")?].address().context("h2 has no address")?;
    let mut probe = Probe::new(network.node("h1")?, h2)?;
    let mut routers = Routers::spawn(&network, launch.clone())?;
    routers.wait_for_routes()?;
    writeln!(out, "The routers have found each other with mOSPF. r1's routes:")?;
    show(&network, &launch, "routes")?;

    writeln!(out, "\nh1 pings h2:")?;
    for _ in 0..3 {
        let sent = Instant::now();
        let reply = probe.ping(REPLY_LIMIT)?.context("h2 does not answer h1's ping")?;
        let ms = sent.elapsed().as_secs_f64() * 1e3;
        writeln!(out, "  reply from {}: ttl={} time={ms:.2} ms", reply.from, reply.ttl)?;
    }
    writeln!(out, "\nh1 traces the route to h2:")?;
    trace(&topology, &mut probe)?;

    network.set_link(topology.find("r2")?, topology.find("r4")?, false)?;
    let cut = Instant::now();
    while probe.ping(Duration::from_millis(10))?.is_none() {
        routers.check()?;
        ensure!(cut.elapsed() < PATH_LIMIT, "no new path came after the cut");
    }
    let ms = cut.elapsed().as_millis().max(1);
    writeln!(out, "\nThe link r2-r4 is cut. Within {ms} ms h2 answers again, by a new path:")?;
    trace(&topology, &mut probe)?;

    drop(routers);
    drop(network);
    writeln!(out, "\nAll of it is gone again. For one that stays: hopline lab up diamond")?;
    Ok(())
}

fn show(network: &Network, launch: &Launch, what: &str) -> Result<()> {
    let text = stdout_of(network.node("r1")?.command(&launch.program).args(["show", what]))?;
    Ok(text.lines().try_for_each(|line| writeln!(io::stdout(), "  {line}"))?)
}

fn trace(topology: &Topology, probe: &mut Probe) -> Result<()> {
    let hops = probe.trace(REPLY_LIMIT)?;
    let describe = |Answer { from, .. }: Answer| {
        let node = topology.holder(from).map_or("", |end| &topology.nodes[end.node].name);
        format!("{from:<10} {node}")
    };
    for (number, hop) in (1..).zip(&hops) {
        writeln!(io::stdout(), "  {number}  {}", hop.map_or("*".into(), describe))?;
    }
    ensure!(hops.iter().flatten().any(|hop| hop.arrived), "the trace did not reach h2");
    Ok(())
}
