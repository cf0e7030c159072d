//! `hopline top`, and the progress bar of `route load`, in a real terminal: a pane of tmux.

use std::net::Ipv4Addr;
use std::process::Command;

use hopline_harness::{
    Bed, Mode, Namespace, Process, Signal, Topology, hopline_path, require_root, stdout_of,
    wait_for, wait_until,
};
use hopline_traffic::{Interface, Stream};
use tempfile::TempDir;

use crate::files;
use crate::fork::{Fork, LEFT, assert_mentions, said};

/// A shell in a terminal of 100 by 30, with `hopline` in `$HOPLINE`.
struct Terminal {
    _server: Process,
    folder: TempDir,
}

impl Terminal {
    fn open(namespace: &Namespace) -> Terminal {
        let folder = tempfile::tempdir().unwrap();
        let mut server = namespace.command("tmux");
        server.args(["-D", "-u", "-f", "/dev/null", "-S"]).arg(folder.path().join("socket"));
        server.env("HOPLINE", hopline_path()).env("SHELL", "/bin/sh");
        let terminal = Terminal { _server: Process::spawn(&mut server).unwrap(), folder };
        wait_until("tmux listens", || terminal.folder.path().join("socket").exists());
        terminal.tmux(&["new-session", "-d", "-x", "100", "-y", "30", "/bin/sh"]);
        terminal
    }

    fn tmux(&self, arguments: &[&str]) -> String {
        let mut client = Command::new("tmux");
        // With -N, a client never starts a server of its own.
        client.args(["-N", "-u", "-S"]).arg(self.folder.path().join("socket"));
        stdout_of(client.args(arguments)).unwrap()
    }

    fn enter(&self, line: &str) {
        self.tmux(&["send-keys", line, "Enter"]);
    }

    fn screen(&self) -> String {
        self.tmux(&["capture-pane", "-p"])
    }

    /// Waits for a line that has all of these parts, and returns it.
    #[track_caller]
    fn line_with(&self, parts: &[&str]) -> String {
        wait_for(&format!("a line has {parts:?}"), || {
            let has_all = |line: &&str| parts.iter().all(|part| line.contains(part));
            self.screen().lines().find(has_all).map(str::to_owned)
        })
    }

    /// Waits until `top` has ended well, and left the terminal as it found it.
    #[track_caller]
    fn assert_given_back(&self) {
        self.line_with(&["ended with 0"]);
        assert_eq!(self.tmux(&["display", "-p", "#{alternate_on}#{cursor_flag}"]).trim(), "01");
        self.enter("stty -a");
        self.line_with(&[" icanon ", " echo "]);
    }

    fn top(namespace: &Namespace) -> Terminal {
        let terminal = Terminal::open(namespace);
        terminal.enter("\"$HOPLINE\" top --interval 0.3; echo ended with $?");
        terminal.line_with(&["q quits"]);
        terminal
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("{}", self.screen());
        }
    }
}

/// The words of a line, without the panels' borders.
fn words(line: &str) -> Vec<&str> {
    line.split([' ', '│']).filter(|word| !word.is_empty()).collect()
}

#[test]
fn top_shows_rates_drops_neighbors_and_events() {
    require_root!("tmux");
    let bed = Bed::converged(&Topology::chain(2), Mode::AfXdp);
    let (terminal, router) = (Terminal::top(bed.node("r1")), bed.router("r1"));
    let neighbor = router.show("neighbors")[0]["address"].as_str().unwrap().to_owned();
    terminal.line_with(&[&neighbor, "r1-eth1", "mospf"]);

    let from = Interface::find(bed.node("h1"), "h1-eth0").unwrap();
    let gateway = Interface::find(bed.node("r1"), "r1-eth0").unwrap();
    bed.node("h2").ip("route add local 198.18.0.0/15 dev lo").unwrap();
    bed.node("h2").sysctl("net.ipv4.icmp_ratemask", "8").unwrap();
    let stream = |to: Ipv4Addr| Stream::new(&from, gateway.mac, to).rate(500).start().unwrap();
    let is_near =
        |word: &str, rate: f64| word.parse().is_ok_and(|x: f64| (x / rate - 1.0).abs() < 0.1);
    let sender = stream(bed.address("h2"));
    wait_until("the ports and the worker show the stream's rate", || {
        let screen = terminal.screen();
        let row = |port| screen.lines().map(words).find(|row| row.starts_with(&[port, "up"]));
        let (Some(first), Some(second)) = (row("r1-eth0"), row("r1-eth1")) else { return false };
        is_near(first[2], 500.0)
            && first[3].strip_suffix('k').is_some_and(|kilobits| is_near(kilobits, 256.0))
            && is_near(second[4], 500.0)
            && is_near(first[7], 500.0)
    });
    drop(sender);

    router.cli("route add 198.18.0.0/15 blackhole");
    terminal.line_with(&["198.18.0.0/15", "blackhole"]);
    let _sender = stream(Ipv4Addr::new(198, 18, 0, 1));
    wait_until("the drops show their rate", || {
        is_near(words(&terminal.line_with(&["drop blackhole"]))[2], 500.0)
    });
    bed.cut("r1", "r2");
    terminal.line_with(&["│r1-eth1", " down "]);

    terminal.tmux(&["send-keys", "q"]);
    terminal.assert_given_back();
}

#[test]
fn top_outlasts_a_pause_a_tiny_window_and_the_router() {
    require_root!("tmux");
    let mut bed = Bed::one_router(Mode::AfXdp);
    let terminal = Terminal::top(bed.node("r1"));
    terminal.line_with(&["2 routes"]);
    terminal.tmux(&["send-keys", "Space"]);
    terminal.line_with(&["paused"]);
    bed.router("r1").cli("route add 198.18.0.0/15 via 10.0.2.2");
    for (columns, lines) in [("1", "1"), ("20", "5"), ("80", "24")] {
        terminal.tmux(&["resize-window", "-x", columns, "-y", lines]);
        wait_until("the window is drawn again", || match lines {
            "1" => terminal.screen().lines().count() == 1,
            _ => terminal.screen().lines().last().is_some_and(|line| line.starts_with("paused")),
        });
    }
    terminal.line_with(&["2 routes"]);
    terminal.tmux(&["send-keys", "Space"]);
    terminal.line_with(&["3 routes"]);

    bed.router("r1").signal_plane("controlplane", Signal::SIGKILL);
    bed.stop("r1");
    terminal.line_with(&["the router has stopped"]);
    bed.start("r1", &[]);
    terminal.line_with(&["2 routes"]);
    terminal.line_with(&["q quits"]);
    terminal.tmux(&["send-keys", "C-c"]);
    terminal.assert_given_back();
}

#[test]
fn top_says_when_it_lacks_a_router_or_a_terminal() {
    require_root!();
    let bed = Bed::one_router(Mode::AfXdp);
    assert_mentions(&said(1, bed.router("r1").command("top")), &["needs a terminal"]);
    assert_mentions(&said(2, bed.router("r1").command("top --interval 0")), &["from 0.1"]);
    let mut elsewhere = bed.node("h1").command(hopline_path());
    elsewhere.arg("top");
    assert_mentions(&said(1, elsewhere), &["no router is running"]);
}

#[test]
fn a_load_draws_a_progress_bar() {
    require_root!("tmux");
    let fork = Fork::new(Mode::AfXdp);
    let [table, drawn] = ["table", "drawn"].map(|name| fork.router().folder().join(name));
    std::fs::write(&table, files::table(100_000, LEFT)).unwrap();
    let terminal = Terminal::open(fork.0.node("r1"));
    terminal.tmux(&["pipe-pane", &format!("cat >'{}'", drawn.display())]);
    terminal.enter(&format!("\"$HOPLINE\" route load '{}'; echo ended with $?", table.display()));
    terminal.line_with(&["ended with 0"]);
    wait_until("a bar was drawn", || std::fs::read_to_string(&drawn).unwrap().contains(['█', '░']));
}
