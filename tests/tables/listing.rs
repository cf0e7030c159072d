//! `hopline show routes`.

use std::io::{BufRead, BufReader, Read};
use std::process::Stdio;

use hopline_harness::{Mode, require_root};

use crate::files;
use crate::fork::{Fork, LEFT, RIGHT, assert_mentions, said};

fn listed(fork: &Fork, filter: &str) -> Vec<String> {
    let routes = fork.router().show(&format!("routes {filter}"));
    routes.as_array().unwrap().iter().map(|r| r["prefix"].as_str().unwrap().to_owned()).collect()
}

#[test]
fn routes_are_filtered_by_prefix_and_by_protocol() {
    require_root!();
    let fork = Fork::new(Mode::AfXdp);
    let statics = ["10.0.0.0/8", "10.0.2.128/25", "10.1.0.0/16", "198.18.0.0/15"];
    said(0, fork.load(statics.join("\n"), &format!("--via {RIGHT}")));

    assert_eq!(listed(&fork, "static"), statics);
    assert_eq!(listed(&fork, "connected"), ["10.0.1.0/24", "10.0.2.0/24", "10.0.3.0/24"]);
    assert_eq!(listed(&fork, "10.0.2.0/23"), ["10.0.2.0/24", "10.0.2.128/25", "10.0.3.0/24"]);
    assert_eq!(listed(&fork, "10.0.0.0/16 static"), ["10.0.2.128/25"]);
    assert_eq!(listed(&fork, "rip"), [""; 0]);
    assert_eq!(listed(&fork, "192.0.2.0/24"), [""; 0]);

    let table = fork.router().cli("show routes 198.18.0.0/15");
    assert_eq!(table.lines().count(), 2, "{table}");
    assert_mentions(&table, &["198.18.0.0/15", "static", RIGHT, "r1-eth2"]);
    assert_mentions(&said(2, fork.router().command("show routes statik")), &["statik", "static"]);
}

#[test]
fn a_long_listing_streams_and_holds_nobody_up() {
    require_root!();
    const ROUTES: u32 = 60_000;
    let fork = Fork::new(Mode::AfXdp);
    said(0, fork.load(files::table(ROUTES, LEFT), ""));
    let expected: Vec<_> = files::prefixes(ROUTES).map(|prefix| prefix.to_string()).collect();
    assert!(listed(&fork, "static") == expected);

    let start = |flags: &str| {
        let mut command = fork.router().command(&format!("show routes {flags}"));
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let mut output = BufReader::new(child.stdout.take().unwrap());
        output.read_line(&mut String::new()).unwrap();
        (child, output)
    };
    for flags in ["", "--json"] {
        // A route added while the reader rests is in the listing only if that was not yet made.
        let (child, mut output) = start(flags);
        fork.router().cli(&format!("route add 198.18.0.0/15 via {RIGHT}"));
        let mut rest = String::new();
        output.read_to_string(&mut rest).unwrap();
        assert!(
            rest.contains("198.18.0.0/15") && child.wait_with_output().unwrap().status.success()
        );
        fork.router().cli("route del 198.18.0.0/15");

        let (child, output) = start(flags);
        drop(output);
        let closed_pipe = child.wait_with_output().unwrap();
        assert!(closed_pipe.status.success() && closed_pipe.stderr.is_empty(), "{closed_pipe:?}");
    }
}
