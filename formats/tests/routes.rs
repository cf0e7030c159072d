//! Route lists in every shape, and the faults that they can have.

use std::io::Write;
use std::path::{Path, PathBuf};

use bgpkit_parser::BgpkitParser;
use flate2::Compression;
use hopline_formats::config::StaticTarget;
use hopline_formats::routes::{self, RouteList, Update};
use proptest::prelude::*;

fn parse(bytes: impl AsRef<[u8]>) -> Result<RouteList, String> {
    routes::parse(Path::new("f"), bytes.as_ref()).map_err(|error| error.to_string())
}

fn lines(list: &RouteList) -> Vec<String> {
    let line = |(prefix, target): &(_, u32)| match &list.targets[*target as usize] {
        None => format!("{prefix}"),
        Some(StaticTarget::Via(gateways)) => format!("{prefix} via {gateways:?}"),
        Some(other) => format!("{prefix} {other:?}"),
    };
    list.routes.iter().map(line).collect()
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), Compression::default());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn bzip2(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn shared_table(name: &str) -> Option<PathBuf> {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../shared/data/tables").join(name);
    if !path.exists() {
        // Past the test harness, which hides what passing tests print.
        let _ = writeln!(std::io::stderr(), "SKIPPED: {} is absent", path.display());
    }
    path.exists().then_some(path)
}

const SHAPES: [&str; 16] = [
    "default via \x1b[35m10.0.1.2 \x1b[0m\n\x1b[1;35m10.4.0.0/16 \x1b[0mvia 10.0.2.2\n\
     10.5.0.9 dev \x1b[36me1 \x1b[m",
    "prefix,remark,via,dev\r\ndefault,\"up\nlink\",10.0.1.2,\r\n\
     10.4.0.0/16,\"a \"\"b\"\"\n\n# c\nd\",10.0.2.2,\r\n10.5.0.9,,,e1",
    "0.0.0.0/0 via 10.0.1.2\n10.4.0.0/16 via 10.0.2.2\n10.5.0.9/32 dev e1",
    "DEFAULT\tVIA 10.0.1.2 # uplink\r\n\r\n  10.4.0.0/255.255.0.0 10.0.2.2\r\n10.5.0.9 Dev e1\r\n",
    "default via 10.0.1.2 dev e0 proto dhcp src 10.0.1.1 metric 100 \n\
     default via 10.0.9.9 dev e9 metric 600 \n10.4.0.0/16 via 10.0.2.2 dev e1 onlink mtu lock 900\n\
     10.5.0.9 dev e1 proto kernel scope link src 10.5.0.1 linkdown\n\
     local 10.5.0.1 dev e1 table local\n10.8.0.0/16 via 10.0.2.2 table 7",
    "ip route add default via 10.0.1.2\nroute add -net 10.4.0.0 netmask 255.255.0.0 gw 10.0.2.2\n\
     route replace 10.5.0.9/32 dev e1",
    "0.0.0.0/0,10.0.1.2,\n10.4.0.0/16,10.0.2.2,e1\n10.5.0.9/32,,e1\n,,\n",
    "\u{feff}Routes of r1, 21.12.2026\n\n\"Next hop\";\"Prefix\";Device;Remark\n\
     10.0.1.2;default;;\"a; b\"\n\"10.0.2.2\";\"10.4.0.0/16\";;\n;10.5.0.9;e1;x, y",
    "sep=,\nnetwork,length,gateway,port\n0.0.0.0,0,10.0.1.2\n10.4.0.0,16,10.0.2.2\n10.5.0.9,32,,e1",
    "Routing Table:\ndest\tmask\tgateway\tif_name\n------------\n0.0.0.0\t0.0.0.0\t10.0.1.2\te0\n\
     10.4.0.0\t255.255.0.0\t\t10.0.2.2\te1\n10.5.0.9\t255.255.255.255\t0.0.0.0\te1\n------------",
    "default 0.0.0.0 10.0.1.2 e0\n10.4.0.0 255.255.0.0 10.0.2.2 e1\n\
     10.5.0.9 255.255.255.255 0.0.0.0 e1",
    "Kernel IP routing table\nDestination Gateway Genmask Flags Metric Ref Use Iface\n\
     0.0.0.0 10.0.1.2 0.0.0.0 UG 100 0 0 e0\n10.4.0.0 10.0.2.2 255.255.0.0 UG 0 0 0 e1\n\
     10.5.0.9 0.0.0.0 255.255.255.255 UH 0 0 0 e1",
    "Prefix  Next Hop  Interface\ndefault via 10.0.1.2\n10.4.0.0/16 10.0.2.2\n10.5.0.9 - e1",
    "prefix\tgateway\tdev\ndefault\t10.0.1.2\t\n10.4.0.0/16\t10.0.2.2\t\n10.5.0.9\t\te1",
    "| prefix | via | dev |\n|---|---|---|\n| default | 10.0.1.2 | |\n\
     | 10.4.0.0/16 | 10.0.2.2 | |\n| 10.5.0.9 | | e1 |",
    "default via 10.0.1.2\r10.4.0.0/16 via 10.0.2.2\r10.5.0.9 dev e1\r\u{1a}",
];

#[test]
fn every_shape_encoding_and_compression_gives_the_same_routes() {
    let expected =
        ["0.0.0.0/0 via [10.0.1.2]", "10.4.0.0/16 via [10.0.2.2]", "10.5.0.9/32 Interface(\"e1\")"];
    for shape in SHAPES {
        let little: Vec<u8> = shape.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let big: Vec<u8> = shape.encode_utf16().flat_map(u16::to_be_bytes).collect();
        let legacy = [b"# Z\xfcrich\n", shape.as_bytes()].concat();
        for bytes in [shape.into(), gzip(&little), little, big, bzip2(&legacy), legacy] {
            let list = parse(&bytes).unwrap_or_else(|error| panic!("{error} in:\n{shape}"));
            assert_eq!(lines(&list), expected, "{shape}");
            assert_eq!(list.targets.len(), 3, "{shape}");
        }
    }
}

#[test]
fn a_stray_quote_swallows_no_routes() {
    let open = "prefix,via,remark\n10.1.0.0/16,10.0.1.2,\"a\n";
    assert_eq!(parse(open).unwrap_err(), "f:2: the quote that opens here is not closed");
    let error = parse(format!("{open}10.2.0.0/16,10.0.1.2,b\"\n")).unwrap_err();
    assert_eq!(error, "f:3: the quote that opens on line 2 is not closed");
}

#[test]
fn multipath_refusals_and_ipv6_are_read_as_ip_route_prints_them() {
    let list = parse(
        "10.1.0.0/16\n10.2.0.0/16\n10.3.0.0/16\n\tnexthop via 10.0.1.2 dev e0 weight 1\n\
         \tnexthop via 10.0.2.2 dev e1 weight 3\n10.4.0.0/16\nblackhole 10.5.0.0/16 proto bird\n\
         10.6.0.0/16 unreachable\n2001:db8::/32 metric 1\n\tnexthop via fe80::1 dev e0 weight 1\n\
         default via fe80::1 dev e0 pref medium",
    )
    .unwrap();
    let expected = [
        "10.1.0.0/16",
        "10.2.0.0/16",
        "10.3.0.0/16 via [10.0.1.2, 10.0.2.2]",
        "10.4.0.0/16",
        "10.5.0.0/16 Blackhole",
        "10.6.0.0/16 Unreachable",
    ];
    assert_eq!((lines(&list), list.skipped_ipv6), (expected.map(String::from).to_vec(), 2));
    assert_eq!(list.notes, ["weights are ignored, as on line 3; paths share evenly"]);
    assert_eq!(list.error_at_target(list.routes[2].1, "why").to_string(), "f:3: why");
}

#[test]
fn the_last_entry_for_a_prefix_counts_and_the_user_is_told() {
    let list = parse("10.1.0.0/16 10.0.1.2\n10.2.0.0/16 10.0.1.3\n10.1.0.0/16 10.0.1.4").unwrap();
    assert_eq!(lines(&list), ["10.2.0.0/16 via [10.0.1.3]", "10.1.0.0/16 via [10.0.1.4]"]);
    assert_eq!(list.notes, ["10.1.0.0/16 has several different entries; the last counts"]);
    assert_eq!(list.error_at_target(1, "why").line(), Some(3));
}

#[test]
fn a_bad_line_is_named_even_where_a_title_could_stand() {
    for (line, cause) in [
        ("10.0.0.1/8 via 10.0.1.2", "write 10.0.0.0/8"),
        ("10.0.0.0/33", "from 0 to 32"),
        ("10.0.0/8", "`10.0.0` is not an IPv4 address"),
        ("10.0.0.256/32", "`10.0.0.256` is not an IPv4 address"),
        ("010.0.0.0/8", "leading zeros"),
        ("defualt via 10.0.1.2", "`defualt` is not"),
        ("0.0.0.0 via 10.0.1.2", "write 0.0.0.0/0"),
        ("10.0.0.0/8 vai 10.0.1.2", "did you mean `via`"),
        ("10.0.0.0/8 via", "needs a value"),
        ("10.0.0.0/8 via 10.0.1", "`10.0.1` is not"),
        ("10.0.0.0/8 via fe80::1", "IPv4 only"),
        ("10.0.0.0/8 via 224.0.0.5", "cannot be a gateway"),
        ("10.0.0.0/8 via 10.0.1.2 junk", "unexpected `junk`"),
        ("10.0.0.0 255.0.255.0 10.0.1.2 e0", "not a mask"),
        ("10.0.0.0 10.0.1.2 255.0.0.0 e0", "not a mask"),
        ("10.0.0.0/8 \u{1b}[2J", "\\u{1b}"),
    ] {
        for (before, number) in [("", 1), ("10.9.0.0/16\r\n\r\n", 3)] {
            let error = parse(format!("{before}{line}\n10.8.0.0/16\n")).unwrap_err();
            assert!(
                error.starts_with(&format!("f:{number}: ")) && error.contains(cause),
                "{error}"
            );
        }
    }
    assert!(parse("Dear reader\n").unwrap_err().starts_with("f:1: not a route"));
    assert!(parse("10.9.0.0/16\nDear reader\n").unwrap_err().starts_with("f:2: "));
    assert!(parse("prefix,peer\n10.0.0.0/8,10.0.1.2").unwrap_err().contains("head it `gateway`"));
    let masks = "10.0.0.0/8 255.0.0.0\n11.0.0.0/8 255.0.0.0\n12.0.0.0/16 255.0.0.0";
    assert!(parse(masks).unwrap_err().starts_with("f:3: "));
}

#[test]
fn bombs_and_damage_are_refused() {
    let bomb = gzip(format!("#{}\n", " ".repeat(8191)).repeat(128).as_bytes()).repeat(10_000);
    assert!(parse(bomb).unwrap_err().contains("250 times its size"));
    assert!(parse(gzip(&[b'1'; 1 << 20])).unwrap_err().contains("limit of 16 KiB"));
    assert!(parse([0; 1 << 20]).unwrap_err().contains("not a text file"));
    for packed in [gzip(SHAPES[0].as_bytes()), bzip2(SHAPES[0].as_bytes())] {
        assert!(parse(&packed[..packed.len() - 5]).unwrap_err().contains("cut short"));
    }
    let huge = tempfile::NamedTempFile::new().unwrap();
    huge.as_file().set_len(3 << 30).unwrap();
    let error = routes::read(huge.path(), |_, _| {}).unwrap_err();
    assert!(error.cause().contains("limit of 2 GiB"), "{error}");
}

fn mrt_record(subtype: u8, body: &[u8]) -> Vec<u8> {
    [&[0x53, 0, 0, 0, 0, 13, 0, subtype, 0, 0, 0, body.len() as u8], body].concat()
}

fn mrt_sample() -> Vec<u8> {
    let origin_and_next_hop = [0x40, 1, 1, 0, 0x50, 3, 0, 4, 10, 0, 1, 2];
    let two_entries =
        [0, 0, 0, 0, 9, 10, 0x80, 0, 2, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 0, 0, 0, 0, 0, 12];
    let default_with_path_id = [0, 0, 0, 1, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 7, 0, 12];
    [
        mrt_record(1, &[1, 1, 1, 1, 0, 0, 0, 0]),
        mrt_record(2, &[&two_entries[..], &origin_and_next_hop].concat()),
        mrt_record(8, &[&default_with_path_id[..], &origin_and_next_hop].concat()),
        mrt_record(4, &[0, 0, 0, 2, 16, 0x20, 0x01, 0, 0]),
    ]
    .concat()
}

#[test]
fn an_mrt_dump_gives_the_first_next_hop_of_each_prefix() {
    let sample = mrt_sample();
    for bytes in [gzip(&sample), bzip2(&sample), sample.clone()] {
        let list = parse(bytes).unwrap();
        assert_eq!(lines(&list), ["10.128.0.0/9 via [10.0.1.2]", "0.0.0.0/0 via [10.0.1.2]"]);
        assert_eq!(list.skipped_ipv6, 1);
    }
    let error = parse(&sample[..sample.len() - 1]).unwrap_err();
    assert_eq!(error, "f: record 4: the file is cut short here");
}

#[test]
fn a_real_dump_reads_as_another_parser_reads_it() {
    let Some(path) = shared_table("rib-sample.mrt.gz") else { return };
    let unpacked = flate2::read::GzDecoder::new(std::fs::File::open(&path).unwrap());
    let mut entries: Vec<_> = BgpkitParser::from_reader(unpacked).into_iter().collect();
    entries.dedup_by_key(|entry| entry.prefix.prefix);
    let expected = entries.iter().map(|e| format!("{} via [{}]", e.prefix, e.next_hop.unwrap()));
    let mut last_progress = (0, 1);
    let list = routes::read(&path, |done, total| last_progress = (done, total)).unwrap();
    assert_eq!(lines(&list), expected.collect::<Vec<_>>());
    assert_eq!((list.routes.len(), last_progress.0), (1000, last_progress.1));
}

#[test]
fn real_updates_are_read_but_are_not_a_table() {
    let Some(path) = shared_table("updates-sample.mrt.gz") else { return };
    let updates = routes::read_updates(&path).unwrap();
    let withdrawn =
        updates.iter().filter(|update| matches!(update, Update::Withdraw { .. })).count();
    assert_eq!((updates.len() - withdrawn, withdrawn), (8149, 440));
    assert!(routes::read(&path, |_, _| {}).unwrap_err().cause().contains("not a table"));
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 1000,
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_damaged_file_gives_an_error_or_a_sound_list(
        shape in 0..=SHAPES.len(),
        damage in prop::collection::vec((any::<prop::sample::Index>(), any::<u8>()), 1..4),
    ) {
        let mut bytes = SHAPES.get(shape).map_or_else(mrt_sample, |shape| shape.as_bytes().to_vec());
        for (position, byte) in damage {
            *position.get_mut(&mut bytes) = if byte > 200 { b"\t\n \",;#-"[byte as usize % 8] } else { byte };
        }
        if let Ok(list) = parse(bytes) {
            for (prefix, target) in list.routes {
                prop_assert!(prefix == prefix.trunc() && (target as usize) < list.targets.len());
            }
        }
    }
}

#[test]
fn a_typed_route_is_read_as_ip_route_reads_it_or_refused() {
    let typed = |line: &str| routes::parse_route(&line.split(' ').collect::<Vec<_>>());
    let (prefix, gateway) = ("10.8.0.0/16".parse().unwrap(), "10.0.2.2".parse().unwrap());
    let via = StaticTarget::Via(vec![gateway]);
    assert_eq!(typed("10.8.0.0/16 via 10.0.2.2 dev e1"), Ok((prefix, via)));
    assert_eq!(typed("blackhole 10.8.0.0/16"), Ok((prefix, StaticTarget::Blackhole)));
    for (line, cause) in [
        ("10.8.0.0/16", "expected `via IP`"),
        ("10.8.0.0/16 vai 10.0.2.2", "did you mean `via`?"),
        ("10.8.0.0/16 via 10.0.2.2 metric 5", "has no `metric`"),
        ("2001:db8::/32 via fe80::1", "IPv4 only"),
    ] {
        assert!(typed(line).unwrap_err().contains(cause), "{line}");
    }
}
