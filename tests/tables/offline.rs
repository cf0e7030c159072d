//! `hopline lookup`, which needs neither a router nor root.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::net::Ipv4Addr;
use std::process::{Command, Stdio};

use hopline_harness::hopline;
use ipnet::Ipv4Net;
use tempfile::TempDir;

use crate::files::{self, in_each_compression};
use crate::fork::{assert_mentions, said};

/// The command for a file `table` with this content, and the folder that holds it.
fn lookup(table: impl AsRef<[u8]>) -> (Command, TempDir) {
    let (mut command, folder) = (hopline(), tempfile::tempdir().unwrap());
    fs::write(folder.path().join("table"), table).unwrap();
    command.args(["lookup", "table"]).current_dir(&folder);
    (command, folder)
}

/// The answers, the messages, and the exit code.
fn answers(table: impl AsRef<[u8]>, input: impl AsRef<[u8]>) -> (String, String, i32) {
    let (mut command, folder) = lookup(table);
    fs::write(folder.path().join("input"), input).unwrap();
    let output = command.stdin(fs::File::open(folder.path().join("input")).unwrap());
    let output = output.output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    (text(output.stdout), text(output.stderr), output.status.code().unwrap())
}

#[test]
fn answers_equal_those_of_a_linear_search() {
    let mut random = fastrand::Rng::with_seed(1);
    let address = |random: &mut fastrand::Rng| {
        Ipv4Addr::from(0xc612_0000 ^ random.u32(..) >> random.u32(..32))
    };
    let mut routes = Vec::new();
    for index in 0..1000 {
        let prefix = Ipv4Net::new_assert(address(&mut random), random.u8(6..=32)).trunc();
        routes.push((prefix, Ipv4Addr::from(0x0a00_0001 + index).to_string()));
    }
    let addresses: Vec<_> = (0..2000).map(|_| address(&mut random)).collect();
    let expected = addresses.iter().map(|address| {
        let matching = routes.iter().filter(|route| route.0.contains(address));
        let best = matching.max_by_key(|route| route.0.prefix_len());
        format!("{address} {}\n", best.map_or("-", |route| &route.1))
    });
    let expected: String = expected.collect();
    assert!(expected.contains(" -\n"));

    let table: String =
        routes.iter().map(|(prefix, via)| format!("{prefix} via {via}\n")).collect();
    let input: String = addresses.iter().map(|address| format!("{address}\n")).collect();
    assert_eq!(answers(table, input).0, expected);
}

#[test]
fn a_table_may_have_more_next_hops_than_a_router() {
    let line = |(prefix, n): (_, u32)| format!("{prefix} via {}\n", Ipv4Addr::from(10 << 24 | n));
    let table: String = files::prefixes(70_000).zip(1..).map(line).collect();
    assert_eq!(answers(table, "17.17.111.9").0, "17.17.111.9 10.1.17.112\n");
}

#[test]
fn mrt_dumps_and_bare_prefixes_are_read() {
    for table in in_each_compression(&files::mrt(&[("198.18.0.0/15", "10.0.2.2")])) {
        let (output, messages, code) = answers(table, "198.19.0.1\n198.20.0.0\n");
        assert_eq!((output.as_str(), code), ("198.19.0.1 10.0.2.2\n198.20.0.0 -\n", 0));
        assert_mentions(&messages, &["1 IPv6"]);
    }
    for (flags, next_hop) in [(&[][..], "198.18.0.0/15"), (&["--via", "10.0.2.2"], "10.0.2.2")] {
        let (mut command, _folder) = lookup("198.18.0.0/15");
        command.arg("198.19.0.1").args(flags);
        assert_eq!(said(0, command), format!("198.19.0.1 {next_hop}\n"));
    }
}

#[test]
fn a_bad_address_costs_only_its_own_answer_and_a_bad_table_all() {
    let input = "\u{feff}1.2.3.4\r\n\r\n1.2.3\r\n\"1.2.3.5\" # quoted\r\n";
    let utf16: Vec<u8> = input.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for input in [input.into(), utf16] {
        let (output, messages, code) = answers("default via 10.0.2.2", input);
        assert_eq!((output.as_str(), code), ("1.2.3.4 10.0.2.2\n1.2.3.5 10.0.2.2\n", 1));
        assert_mentions(&messages, &["standard input:3: \"1.2.3\""]);
    }
    let (output, messages, code) = answers("default via 10.0.2.2\n1.0.0.0/40", "1.2.3.4");
    assert_eq!((output.as_str(), code), ("", 1));
    assert_mentions(&messages, &["table:2: "]);
}

#[test]
fn each_answer_comes_before_the_next_question() {
    let (mut command, _folder) = lookup("default via 10.0.2.2");
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
    for address in ["1.2.3.4", "5.6.7.8"] {
        writeln!(child.stdin.as_ref().unwrap(), "{address}").unwrap();
        assert_eq!(lines.next().unwrap().unwrap(), format!("{address} 10.0.2.2"));
    }
    assert!(child.wait().unwrap().success());
}
