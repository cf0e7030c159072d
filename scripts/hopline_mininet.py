"""A Mininet node that routes with hopline.

    r1 = net.addHost("r1", cls=HoplineRouter, protocols=["rip"])
    net.addLink(r1, r2, params1={"ip": "10.0.2.1/24"}, params2={"ip": "10.0.2.2/24"})

Method names follow Mininet's own style.
"""

from __future__ import annotations

import json
import os
import shlex
import shutil
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable, Sequence
from ipaddress import IPv4Network
from pathlib import Path
from typing import Any

from mininet.node import Node

__all__ = ["HoplineError", "HoplineRouter"]

_START_SECONDS = 30.0
_STOP_SECONDS = 5.0


class HoplineError(RuntimeError):
    """A hopline command failed, or a wait ran out."""


class HoplineRouter(Node):
    """Runs `hopline run` from when the network is built until it is stopped.

    Options, given to `addHost` or `addNode`:

    protocols -- a list of "mospf" and "rip"; empty for none (default: mOSPF)
    shortcut  -- forward in XDP where possible, and set the neighbouring hosts' offloads to suit
    config    -- the path of a configuration file
    args      -- further arguments for `hopline run`
    log       -- the path of the log (default: a temporary file, removed with the node)
    autostart -- False leaves the start to `startRouter`
    program   -- the binary (default: $HOPLINE, then the PATH, then this checkout's build)
    """

    def __init__(
        self,
        name: str,
        *,
        protocols: Sequence[str] | None = None,
        shortcut: bool = False,
        config: str | Path | None = None,
        args: Sequence[str] = (),
        log: str | Path | None = None,
        autostart: bool = True,
        program: str | Path | None = None,
        **params: Any,
    ) -> None:
        self._program = str(program or _find_program())
        self._arguments = [*args]
        if protocols is not None:
            names = protocols if isinstance(protocols, str) else ",".join(protocols)
            self._arguments += ["--protocols", names or "none"]
        if shortcut:
            self._arguments.append("--shortcut")
        if config is not None:
            self._arguments += ["--config", os.path.abspath(config)]
        self._autostart = autostart
        self._process: subprocess.Popen[bytes] | None = None
        self._scratch = tempfile.TemporaryDirectory(prefix="hopline-")
        self.log = Path(log or Path(self._scratch.name, "log"))
        super().__init__(name, **params)

    def config(self, **params: Any) -> Any:
        """Called by Mininet once the links exist."""
        # Mininet would overwrite the first link's address with one of 10.0.0.0/8.
        if self.intfs and self.defaultIntf().IP():
            params["ip"] = None
        result = super().config(**params)
        self.cmd("echo 0 > /proc/sys/net/ipv4/ip_forward")
        if os.path.isabs(self._program) and shutil.which("hopline") != self._program:
            # So that `r1 hopline show routes` works at the prompt, installed or not.
            self.cmd(f"PATH={shlex.quote(os.path.dirname(self._program))}:$PATH")
        if self._autostart and not self.isRouting():
            self.startRouter()
        return result

    def terminate(self) -> None:
        """Called by Mininet when the network stops."""
        self.stopRouter()
        self._scratch.cleanup()
        super().terminate()

    def isRouting(self) -> bool:
        """Whether the router is running."""
        return self._process is not None and self._process.poll() is None

    def startRouter(self) -> None:
        """Starts the router and waits until its ports are open."""
        if self.isRouting():
            raise HoplineError(f"the router of {self.name} is already running")
        if "--shortcut" in self._arguments:
            self._prepareNeighbors()
        command = [self._program, "run", *self._arguments]
        # Ends the router even if this script crashes. The signal comes when the calling thread
        # ends, so it suits the main thread alone.
        if threading.current_thread() is threading.main_thread():
            command = ["setpriv", "--pdeathsig", "TERM", *command]
        with self.log.open("ab") as log:
            self._process = self.popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log)
        self._wait("its ports are open", _START_SECONDS, lambda: bool(self.show("status")))

    def stopRouter(self) -> None:
        """Stops the router, if it runs. The node and its links stay."""
        if self._process is not None:
            self._process.terminate()
            try:
                self._process.wait(_STOP_SECONDS)
            except subprocess.TimeoutExpired:
                self._process.kill()
                self._process.wait()
            self._process = None

    def hopline(self, *arguments: str) -> str:
        """Runs a hopline command on this node and returns its output."""
        output, errors, code = self.pexec([self._program, *arguments])
        if code != 0:
            raise HoplineError(f"{self.name}: {errors.strip()}")
        return str(output)

    def show(self, what: str) -> Any:
        """The JSON of `hopline show WHAT`."""
        return json.loads(self.hopline("show", what, "--json"))

    def waitForRoute(self, destination: str, timeout: float = 60.0) -> None:
        """Waits until a route covers this address or prefix."""
        wanted = IPv4Network(destination, strict=False)

        def covered() -> bool:
            return any(wanted.subnet_of(IPv4Network(r["prefix"])) for r in self.show("routes"))

        self._wait(f"it has a route to {destination}", timeout, covered)

    def _wait(self, what: str, seconds: float, condition: Callable[[], bool]) -> None:
        deadline = time.monotonic() + seconds
        while self.isRouting():
            try:
                if condition():
                    return
            except HoplineError:
                pass  # It does not answer yet.
            if time.monotonic() > deadline:
                raise HoplineError(f"{self.name}: waited {seconds:g} s in vain until {what}")
            time.sleep(0.02)
        log = self.log.read_text(errors="replace") if self.log.exists() else ""
        last = "\n".join(log.splitlines()[-5:])
        raise HoplineError(f"the router of {self.name} is not running; its log ends:\n{last}")

    def _prepareNeighbors(self) -> None:
        """A veth takes frames from XDP only with GRO on, and XDP cannot finish checksums."""
        for link in (intf.link for intf in self.intfList() if intf.link):
            for end in (link.intf1, link.intf2):
                if not isinstance(end.node, HoplineRouter):
                    end.node.pexec(["ethtool", "-K", end.name, "gro", "on", "tx", "off"])


def _find_program() -> str:
    found = os.environ.get("HOPLINE") or shutil.which("hopline")
    if found:
        return os.path.abspath(found)
    builds = Path(__file__).resolve().parent.parent.glob("target/*/hopline")
    newest = max(builds, key=lambda path: path.stat().st_mtime, default=None)
    if newest is None:
        raise HoplineError("hopline is not on the PATH; install it, or set HOPLINE to its path")
    return str(newest)
