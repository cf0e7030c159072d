"""Mininet networks with hopline in them. Run as root: scenarios.py NAME [--shortcut]."""

import json
import os
import shlex
import sys
import time
from contextlib import contextmanager

from mininet.link import TCLink
from mininet.net import Mininet
from mininet.topo import Topo

from hopline_mininet import HoplineError, HoplineRouter
from mininet_diamond import Diamond


class Row(Topo):
    """h1 - r1 - h2, with options for r1 and for its link to h2."""

    def build(self, router, link):
        self.addHost("h1", ip="10.0.1.2/24", defaultRoute="via 10.0.1.1")
        self.addHost("h2", ip="10.0.2.2/24", defaultRoute="via 10.0.2.1")
        self.addHost("r1", ip="10.0.1.1/24", **router)
        self.addLink("r1", "h1")
        self.addLink("r1", "h2", params1={"ip": "10.0.2.1/24"}, **link)


@contextmanager
def running(topo):
    net = Mininet(topo=topo, controller=None)
    try:
        net.start()
        yield net
    finally:
        net.stop()


def wait_until(what, condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline, f"timed out waiting until {what}"
        time.sleep(0.05)


def is_alive(pid):
    return os.path.exists(f"/proc/{pid}/ns/net")


def interrupt(node):
    """Types Ctrl-C, and returns whether the prompt is back."""
    node.sendInt()
    while node.waiting and node.monitor(timeoutms=500):
        pass
    return not node.waiting


def megabits(net, options):
    """The rate of TCP between h1 and h2."""
    server = net["h2"].popen(["iperf3", "-s", "-1"])
    try:
        wait_until("iperf3 listens", lambda: "5201" in net["h2"].cmd("ss -Hltn"))
        output, _, _ = net["h1"].pexec(f"timeout 40 iperf3 -J -c {net['h2'].IP()} {options}")
    finally:
        server.kill()
    return json.loads(output)["end"]["sum_received"]["bits_per_second"] / 1e6


def node_class(shortcut):
    with running(Diamond(shortcut=shortcut)) as net:

        def wait_for_second_hop(address):
            trace = "traceroute -n -q 1 -w 1 -m 4 10.0.6.22 | awk 'NR > 1 { print $2 }'"
            wait_until(
                f"the path goes through {address}",
                lambda: net["h1"].cmd(trace).split()[1::2] == [address, "10.0.6.22"],
            )

        r1, r2 = net["r1"], net["r2"]
        assert r2.show("status")["router_id"] == "10.0.2.2"
        wait_for_second_hop("10.0.2.2")
        assert megabits(net, "-n 2M") > 0
        assert r1.show("counters")["forwarded"]["shortcut" if shortcut else "af_xdp"] > 100

        net.configLinkStatus("r2", "r4", "down")
        wait_for_second_hop("10.0.3.3")
        net.configLinkStatus("r2", "r4", "up")
        wait_for_second_hop("10.0.2.2")

        r2.stopRouter()
        try:
            r2.show("status")
            raise AssertionError("a stopped router answered")
        except HoplineError:
            wait_for_second_hop("10.0.3.3")
        r2.startRouter()
        wait_for_second_hop("10.0.2.2")
        pid = r1.show("status")["dataplane"]["pid"]
    assert not is_alive(pid) and not r1.log.exists()


def plain_node(shortcut):
    """Nobody prepares anything, and Mininet ends the router with SIGHUP."""
    with running(Row(router={}, link={})) as net:
        h1, r1 = net["h1"], net["r1"]
        hopline = shlex.quote(os.environ["HOPLINE"])
        assert "ttl=" not in h1.cmd("ping -c 1 -W 0.2 10.0.2.2"), "Linux forwards"
        r1.cmd(f"{hopline} run {'--shortcut' if shortcut else ''} &")
        wait_until("h1 reaches h2", lambda: "ttl=63" in h1.cmd("ping -c 1 -W 1 10.0.2.2"))
        assert megabits(net, "-n 2M") > 0
        status = json.loads(r1.cmd(f"{hopline} show status --json"))  # No log line comes between.

        r1.sendCmd("sleep 20")
        wait_until("Ctrl-C ends the command", lambda: interrupt(r1))
        assert "ttl=63" in h1.cmd("ping -c 1 -W 5 10.0.2.2"), "Ctrl-C ended the router too"
        # A repeated Ctrl-C leaves a spare prompt, which Mininet takes for the next command's end.
        output, _, _ = r1.pexec([os.environ["HOPLINE"], "show", "status", "--json"])
        assert json.loads(output)["routes"] == 2
    pids = [status[plane]["pid"] for plane in ("dataplane", "controlplane")]
    wait_until("the router is gone", lambda: not any(map(is_alive, pids)))


def tclink(shortcut):
    router = {"cls": HoplineRouter, "shortcut": shortcut}
    with running(Row(router=router, link={"cls": TCLink, "bw": 20})) as net:
        # Only r1's qdisc stands in the way of h1's data. A busy machine can only lower the rate,
        # so a low one gets another try and a high one does not.
        rates = []
        while len(rates) < 4 and max(rates, default=0) < 15:
            rates.append(megabits(net, "-t 3"))
        assert 15 <= max(rates) <= 21, rates


if __name__ == "__main__":
    scenarios = {scenario.__name__: scenario for scenario in (node_class, plain_node, tclink)}
    scenarios[sys.argv[1]]("--shortcut" in sys.argv)
