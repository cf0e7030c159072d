//! The diamond under traffic and faults for a long time. scripts/soak runs these.

use std::collections::BTreeMap;
use std::net::Ipv4Addr;
use std::thread::sleep;
use std::time::{Duration, Instant};
use std::{env, fs};

use fastrand::Rng;
use hopline_harness::{Bed, Mode, Signal, Topology, require_root, wait_for_ping, wait_until};
use hopline_traffic::{Sender, Sink};

use crate::streams::{GENTLE, dropped, eth0, let_flow, stream};

const ROUTERS: [&str; 4] = ["r1", "r2", "r3", "r4"];
/// r1 is never killed, so that no restart hides a leak.
const VICTIMS: [&str; 3] = ["r2", "r3", "r4"];
const LINKS: [(&str, &str); 4] = [("r1", "r2"), ("r1", "r3"), ("r2", "r4"), ("r3", "r4")];
const CHURNED_ROUTES: u32 = 2000;
const LONGEST_OUTAGE: Duration = Duration::from_secs(5);
const MEMORY_SLACK_KIB: u64 = 1024;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Episode {
    Churn,
    ControlPlaneKill,
    LinkFlap,
    DataPlaneKill,
}

/// Where the frames of some episodes went.
#[derive(Default)]
struct Account {
    episodes: u64,
    sent: u64,
    arrived: u64,
    /// Counted by a router, with a reason.
    dropped: u64,
    /// Sent into a link that was down or a router that was dead, where nobody can count them.
    in_outage: u64,
}

fn seconds_from(variable: &str, default: u64) -> Duration {
    Duration::from_secs(env::var(variable).map_or(default, |text| text.parse().unwrap()))
}

/// r1 and r3 forward through AF_XDP, r2 and r4 by the shortcut.
fn diamond(config: &str) -> Bed {
    let mut bed = Bed::wired(&Topology::diamond(), Mode::AfXdp);
    for (name, shortcut) in ROUTERS.into_iter().zip([false, true, false, true]) {
        bed.start_with_config(name, &format!("shortcut = {shortcut}\n{config}"));
    }
    bed.node("h2").exec("ethtool -K h2-eth0 gro on").unwrap();
    settle(&bed);
    bed
}

fn settle(bed: &Bed) {
    let has_both = |name| {
        let neighbours = bed.router(name).try_show("neighbors");
        neighbours.is_some_and(|list| list.as_array().unwrap().len() == 2)
    };
    wait_until("every router has its two neighbours", || ROUTERS.into_iter().all(has_both));
    wait_for_ping(bed.node("h1"), bed.address("h2"));
}

#[test]
#[ignore = "takes ten minutes; run scripts/soak"]
fn faults_leave_memory_flat_and_every_frame_accounted_for() {
    require_root!();
    let (bed, mut random) = (diamond(""), Rng::with_seed(1));
    let (started, limit) = (Instant::now(), seconds_from("SOAK_SECONDS", 600));
    let (mut accounts, mut memory) = (BTreeMap::<Episode, Account>::new(), Vec::new());
    while started.elapsed() < limit || memory.len() < 4 {
        use Episode::*;
        // Churn comes last, so that each kind of fault is followed by an episode that may lose nothing.
        for episode in [LinkFlap, ControlPlaneKill, DataPlaneKill, Churn] {
            play(&bed, episode, &mut random, accounts.entry(episode).or_default());
        }
        memory.push(ROUTERS.map(|name| memory_kib(&bed, name)));
    }

    println!(
        "\n{:<18}{:>9}{:>10}{:>10}{:>9}{:>11}",
        "", "episodes", "sent", "arrived", "dropped", "in outage"
    );
    for (episode, Account { episodes, sent, arrived, dropped, in_outage }) in accounts {
        let name = format!("{episode:?}");
        println!("{name:<18}{episodes:>9}{sent:>10}{arrived:>10}{dropped:>9}{in_outage:>11}");
    }
    let quarter = memory.len() / 4;
    for (index, name) in ROUTERS.iter().enumerate() {
        let most = |samples: &[[u64; 4]]| samples.iter().map(|sample| sample[index]).max().unwrap();
        let (early, late) = (most(&memory[..2 * quarter]), most(&memory[3 * quarter..]));
        println!("{name}: at most {early} KiB in the first half, {late} KiB in the last quarter");
        assert!(late <= early + MEMORY_SLACK_KIB, "the memory of {name} grows");
    }
}

fn play(bed: &Bed, episode: Episode, random: &mut Rng, account: &mut Account) {
    let victim = VICTIMS[random.usize(..VICTIMS.len())];
    // A new plane counts from zero.
    let counting =
        ROUTERS.iter().filter(|&&name| episode != Episode::DataPlaneKill || name != victim);
    let drops = || counting.clone().map(|name| dropped(bed.router(name))).sum::<u64>();
    let (sink, drops_before) = (Sink::attach(&eth0(bed, "h2")).unwrap(), drops());
    let sender = stream(bed, bed.address("h2")).flows(16).rate(GENTLE).start().unwrap();
    let_flow(&sender, GENTLE / 2);
    match episode {
        Episode::Churn => churn(bed, random),
        Episode::ControlPlaneKill => kill(bed, victim, "controlplane"),
        Episode::DataPlaneKill => kill(bed, victim, "dataplane"),
        Episode::LinkFlap => flap(bed, LINKS[random.usize(..LINKS.len())], &sender),
    }
    settle(bed);
    let_flow(&sender, GENTLE);

    let sent = sender.stop().unwrap().frames;
    let arrived = sink.wait_for(sent).unwrap().frames;
    assert!(arrived <= sent, "{episode:?}: {arrived} frames arrived of {sent}");
    // Routers also count the pings and errors that an outage costs.
    let dropped = drops().saturating_sub(drops_before).min(sent - arrived);
    let in_outage = sent - arrived - dropped;
    match episode {
        Episode::Churn | Episode::ControlPlaneKill => assert_eq!(arrived, sent, "{episode:?}"),
        Episode::LinkFlap | Episode::DataPlaneKill => {
            assert!(
                sent - arrived <= GENTLE * LONGEST_OUTAGE.as_secs(),
                "{episode:?}: {arrived} of {sent}"
            );
        }
    }
    account.episodes += 1;
    account.sent += sent;
    account.arrived += arrived;
    account.dropped += dropped;
    account.in_outage += in_outage;
}

/// Loads routes that get no traffic into r1 and takes them out again, through Linux's table, while
/// the route that has the traffic moves between the two paths.
fn churn(bed: &Bed, random: &mut Rng) {
    let (r1, h2) = (bed.router("r1"), bed.address("h2"));
    let routes = || r1.show("status")["routes"].as_u64().unwrap();
    let first = u32::from(Ipv4Addr::new(10, random.u8(64..248), 0, 0));
    let prefixes = (0..CHURNED_ROUTES).map(|number| Ipv4Addr::from(first + (number << 8)));
    let before = routes();
    for (verb, via, count) in [("add", "10.0.2.2", CHURNED_ROUTES), ("del", "10.0.3.3", 0)] {
        let lines = prefixes.clone().map(|prefix| format!("route {verb} {prefix}/24 via 10.0.2.2"));
        bed.node("r1").ip_batch(lines).unwrap();
        r1.cli(&format!("route add {h2}/32 via {via}"));
        wait_until("r1 follows Linux's table", || routes() == before + 1 + u64::from(count));
    }
    r1.cli(&format!("route del {h2}/32"));
}

fn kill(bed: &Bed, name: &str, plane: &str) {
    let router = bed.router(name);
    let killed = router.signal_plane(plane, Signal::SIGKILL);
    wait_until("the plane is replaced", || {
        let pid = router.try_show("status").and_then(|status| status[plane]["pid"].as_u64());
        pid.is_some_and(|pid| pid != u64::from(killed))
    });
}

fn flap(bed: &Bed, (a, b): (&str, &str), sender: &Sender) {
    bed.cut(a, b);
    let_flow(sender, GENTLE);
    bed.restore(a, b);
}

/// The memory that a router's processes have to themselves.
fn memory_kib(bed: &Bed, name: &str) -> u64 {
    let of = |pid| {
        let status = fs::read_to_string(format!("/proc/{pid}/status")).unwrap_or_default();
        let lines = status.lines().filter(|line| line.starts_with("RssAnon:"));
        lines.filter_map(|line| line.split_whitespace().nth(1)?.parse::<u64>().ok()).sum::<u64>()
    };
    bed.node(name).pids().into_iter().map(of).sum()
}

#[test]
#[ignore = "takes a minute and two CPUs; run scripts/soak"]
fn adjacencies_survive_twice_the_capacity() {
    require_root!();
    // On a worker's CPU, the flood would run inside each of its sends and leave it no capacity.
    let bed = diamond("cpus = [1]\n[mospf]\nfast-hello = \"100ms\"\n");
    let sink = Sink::attach(&eth0(&bed, "h2")).unwrap();
    let offer = |rate: u64, time: Duration| {
        let before = sink.tally().unwrap().frames;
        let frames = stream(&bed, bed.address("h2")).on_cpu(0).rate(rate).lasting(time);
        let flood = frames.flood().unwrap();
        sleep(time);
        [flood.sent().unwrap(), sink.tally().unwrap().frames - before]
            .map(|frames| frames / time.as_secs())
    };
    let [_, capacity] = offer(u64::MAX, Duration::from_secs(2));
    // The flood falls a little short of its rate whenever its CPU is taken from it.
    let [offered, carried] = offer(capacity * 3, seconds_from("SOAK_OVERLOAD_SECONDS", 60));
    println!("\ncapacity {capacity}, offered {offered}, carried {carried} frames a second");

    assert!(offered >= 2 * carried, "this machine cannot offer twice what the routers carry");
    for name in ROUTERS {
        assert!(!bed.router(name).log().contains("neighbour is down"), "{name} lost a neighbour");
    }
    wait_for_ping(bed.node("h1"), bed.address("h2"));
}
