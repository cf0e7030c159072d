//! The ways in which AF_XDP's rings stall, leak or miss frames.

use hopline_harness::{
    Bed, Mode, Namespace, Router, Signal, Topology, Veth, in_both_modes, ping, require_root,
    wait_for_ping, wait_until,
};
use hopline_traffic::{Interface, Sink, Stream};

use crate::crossing::hold_the_unreachable;
use crate::streams::{dropped, eth0, one_router, stream};

in_both_modes!(a_port_binds_again_at_once, every_queue_is_served_and_no_flow_is_reordered);

/// One system call sends 32 frames, so the rest of a burst needs more with nothing to prompt them.
#[test]
fn the_end_of_a_burst_does_not_wait_for_more_traffic() {
    require_root!();
    let bed = one_router(Mode::AfXdp);
    let router = bed.router("r1");
    // A saturated worker keeps its rings shallow, and must deepen them again afterwards.
    let flooded = Sink::attach(&eth0(&bed, "h2")).unwrap();
    let flood = stream(&bed, bed.address("h2")).flood().unwrap();
    wait_until("the flood gets through", || flooded.tally().unwrap().frames > 50_000);
    drop((flood, flooded));
    wait_for_ping(bed.node("h1"), bed.address("h2"));

    for frames in [33, 1000] {
        let (sink, before) = (Sink::attach(&eth0(&bed, "h2")).unwrap(), dropped(router));
        // While the worker is held, the burst piles up in its ring.
        router.signal_plane("dataplane", Signal::SIGSTOP);
        stream(&bed, bed.address("h2")).frames(frames).start().unwrap().wait().unwrap();
        router.signal_plane("dataplane", Signal::SIGCONT);
        let arrived = sink.wait_for(frames).unwrap().frames;
        assert_eq!((arrived, dropped(router) - before), (frames, 0));
    }
}

#[test]
fn dropped_and_punted_frames_return_to_the_pool() {
    require_root!();
    let bed = one_router(Mode::AfXdp);
    let router = bed.router("r1");
    hold_the_unreachable(bed.node("h2"));
    bed.node("r1").ip("route add blackhole 10.66.0.0/16").unwrap();
    wait_until("the route is imported", || router.route("10.66.0.0/16").is_some());
    let handled = |counters: &[(&str, &str)]| -> u64 {
        counters.iter().map(|(group, name)| router.counter(group, name)).sum()
    };
    for (destination, counters) in [
        ([10, 66, 0, 1], &[("dropped", "blackhole")][..]),
        ([10, 99, 0, 1], &[("punted", "no_route"), ("dropped", "policed")]),
    ] {
        let destination = std::net::Ipv4Addr::from(destination);
        let sender = stream(&bed, destination).rate(100_000).start().unwrap();
        wait_until("ten pools' worth are gone", || handled(counters) > 100_000);
        sender.stop().unwrap();
        assert_eq!(wait_for_ping(bed.node("h1"), bed.address("h2")), 63);
    }
}

/// Linux holds a queue for a moment after its socket is closed.
fn a_port_binds_again_at_once(mode: Mode) {
    let mut bed = Bed::wired(&Topology::chain(1), mode);
    for _ in 0..5 {
        bed.start("r1", &["--protocols", "none"]);
        assert_eq!(ping(bed.node("h1"), bed.address("h2")), Some(63));
    }
}

fn every_queue_is_served_and_no_flow_is_reordered(mode: Mode) {
    let [h1, r1, h2] = ["h1", "r1", "h2"].map(|name| Namespace::new(name).unwrap());
    for (host, port, link) in [(&h1, "west", 1), (&h2, "east", 2)] {
        Veth { queues: 4, ..Veth::default() }.connect((host, "eth0"), (&r1, port)).unwrap();
        r1.ip(&format!("address add 10.0.{link}.1/24 dev {port}")).unwrap();
        host.ip(&format!("address add 10.0.{link}.2/24 dev eth0")).unwrap();
        host.ip(&format!("route add default via 10.0.{link}.1")).unwrap();
        host.exec("ethtool -K eth0 gro on").unwrap();
    }
    let cpus = usable_cpus();
    let (first, last) = (cpus[0], cpus[cpus.len() - 1]);
    let workers = if first == last { first.to_string() } else { format!("{first},{last}") };
    let arguments = [&["--protocols", "none", "--cpus", &workers], mode.flags()].concat();
    let router = Router::start(&r1, &arguments);
    wait_for_ping(&h1, "10.0.2.2");

    let find = |node, name| Interface::find(node, name).unwrap();
    let (from, gateway, to) = (find(&h1, "eth0"), find(&r1, "west"), find(&h2, "eth0"));
    let sink = Sink::attach(&to).unwrap();
    let stream = Stream::new(&from, gateway.mac, to.address).queues(4).flows(8).on_cpu(first);
    let sent = stream.rate(50_000).frames(50_000).start().unwrap().wait().unwrap();
    let tally = sink.wait_for(sent.frames).unwrap();
    assert_eq!(tally.reordered, 0);
    // On a busy machine a worker may fall behind, but a queue that nobody reads loses a quarter.
    assert_eq!(tally.frames + router.counter("dropped", "rx_ring_full"), sent.frames);
    assert!(tally.frames > sent.frames / 10 * 8, "{} of {sent:?}", tally.frames);
    assert!(router.counter("forwarded", mode.counter()) >= tally.frames);
}

fn usable_cpus() -> Vec<usize> {
    let allowed = nix::sched::sched_getaffinity(nix::unistd::Pid::this()).unwrap();
    (0..nix::sched::CpuSet::count()).filter(|&cpu| allowed.is_set(cpu).unwrap()).collect()
}
