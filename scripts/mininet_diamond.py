#!/usr/bin/python3
"""The diamond in Mininet: h1 and h2, joined by r1 and r4 through both r2 and r3.

Opens Mininet's prompt once the routers have converged. Try `h1 traceroute -n h2`.
"""

from __future__ import annotations

import argparse
import os
import sys
from typing import Any

from mininet.cli import CLI
from mininet.link import TCLink
from mininet.net import Mininet
from mininet.topo import Topo

from hopline_mininet import HoplineError, HoplineRouter

HOSTS = {"h1": ("10.0.1.11/24", "10.0.1.1"), "h2": ("10.0.6.22/24", "10.0.6.4")}
ROUTERS = ["r1", "r2", "r3", "r4"]
LINKS = [
    ("h1", "10.0.1.11/24", "r1", "10.0.1.1/24"),
    ("r1", "10.0.2.1/24", "r2", "10.0.2.2/24"),
    ("r1", "10.0.3.1/24", "r3", "10.0.3.3/24"),
    ("r2", "10.0.4.2/24", "r4", "10.0.4.4/24"),
    ("r3", "10.0.5.3/24", "r4", "10.0.5.4/24"),
    ("r4", "10.0.6.4/24", "h2", "10.0.6.22/24"),
]


class Diamond(Topo):
    """`bandwidth` limits each link, in Mbit/s. Other options go to each HoplineRouter."""

    def build(self, bandwidth: float | None = None, **options: Any) -> None:
        for name, (address, gateway) in HOSTS.items():
            self.addHost(name, ip=address, defaultRoute=f"via {gateway}")
        for name in ROUTERS:
            self.addHost(name, cls=HoplineRouter, **options)
        shaping = {"cls": TCLink, "bw": bandwidth} if bandwidth else {}
        for a, a_address, b, b_address in LINKS:
            self.addLink(a, b, params1={"ip": a_address}, params2={"ip": b_address}, **shaping)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--protocols", default="mospf", choices=["mospf", "rip", "mospf,rip"])
    parser.add_argument("--shortcut", action="store_true", help="forward in XDP where possible")
    parser.add_argument("--bandwidth", type=float, metavar="MBIT", help="limit every link")
    options = parser.parse_args()
    if os.geteuid() != 0:
        sys.exit("Mininet needs root; run this with sudo")

    net = Mininet(topo=Diamond(**vars(options)), controller=None, build=False)
    try:
        net.build()
        net.start()
        for name in HOSTS:
            # Linux's limit of one ICMP error a second fills a repeated traceroute with stars.
            net[name].cmd("echo 0 > /proc/sys/net/ipv4/icmp_ratelimit")
        for name in ROUTERS:
            for _, address, _, _ in LINKS:
                net[name].waitForRoute(address)
        CLI(net)
    except HoplineError as error:
        sys.exit(str(error))
    finally:
        net.stop()


if __name__ == "__main__":
    main()
