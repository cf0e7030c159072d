//! The configuration file: every setting, and the faults that it can have.

use std::path::Path;
use std::time::Duration;

use hopline_formats::config::{self, Config, LogFormat, LogLevel, PortConfig, StaticTarget};
use hopline_protocols::{AuthAlgorithm, Source, SplitHorizon};

const EXAMPLE: &str = include_str!("../../examples/hopline.toml");

fn parse(text: &str) -> Result<Config, String> {
    config::parse(Path::new("f"), text.as_bytes()).map_err(|error| error.to_string())
}

#[test]
fn an_empty_file_and_the_example_give_the_defaults() {
    assert_eq!(parse("").unwrap(), Config::default());
    let example = parse(EXAMPLE).unwrap();
    let eth0 = PortConfig { passive: true, ..PortConfig::named("eth0") };
    assert_eq!(example.ports, [eth0, PortConfig { cost: 10, ..PortConfig::named("eth1") }]);
    let routes: Vec<_> = example.routes.iter().map(|route| route.target.clone()).collect();
    let (two, three) = ([10, 0, 2, 2].into(), [10, 0, 2, 3].into());
    let expected = [
        StaticTarget::Via(vec![two]),
        StaticTarget::Via(vec![two, three]),
        StaticTarget::Interface("eth0".into()),
        StaticTarget::Blackhole,
    ];
    assert_eq!(routes, expected);
    assert_eq!(Config { ports: Vec::new(), routes: Vec::new(), ..example }, Config::default());
}

#[test]
fn the_lines_that_the_example_comments_out_work() {
    let uncommented = EXAMPLE
        .lines()
        .map(|line| line.strip_prefix('#').filter(|rest| !rest.starts_with(' ')).unwrap_or(line));
    let config = parse(&uncommented.collect::<Vec<_>>().join("\n")).unwrap();
    assert_eq!(config.router_id.unwrap().to_string(), "10.0.1.1");
    assert_eq!(config.cpus, [0, 1]);
    assert_eq!(config.mospf.fast_hello, Some(Duration::from_millis(50)));
    assert_eq!(config.rip.hold_down, Some(Duration::from_secs(60)));
    assert_eq!(config.metrics.unwrap().to_string(), "127.0.0.1:9100");
    let auth = config.rip.auth.unwrap();
    assert_eq!(
        (auth.algorithm, &auth.key.0[..]),
        (AuthAlgorithm::HmacSha256, &b"choose your own"[..])
    );
}

#[test]
fn the_other_settings_reach_their_fields() {
    let config = parse(
        "Protocols = 'RIP'\nshortcut = True\nMAX_PATHS = 4\ncpus = 3\n\
         mospf = { little-endian = true, redistribute = ['rip', 'Static'], max-neighbors = 5, max-routers = 6 }\n\
         kernel = { import = false, export = false }\nmetrics.listen = '10.0.1.1:80'\n\
         limits = { routes = 1, arp-entries = 2, reassemblies = 3, icmp-errors-per-second = 4 }\n\
         log = { format = 'JSON', level = 'debug' }\n\
         [RIP]\nupdate = 2\ntimeout = '0.5 min'\ngarbage = '1500ms'\nsplit-horizon = 'simple'\n\
         default-route = true\nredistribute = 'mospf'\nmax-neighbors = 7\nmax-routes = 8\n\
         [rip.auth]\nalgorithm = 'HMAC-SHA-1'\nkey-id = 9\nkey = 'k'",
    )
    .unwrap();
    let Config { mospf, rip, limits, .. } = &config;
    assert_eq!((config.run_mospf, config.run_rip, config.shortcut), (false, true, true));
    assert_eq!((&config.cpus[..], mospf.max_paths, rip.max_paths), (&[3][..], 4, 4));
    assert_eq!((mospf.little_endian, mospf.max_neighbors, mospf.max_routers), (true, 5, 6));
    assert_eq!(mospf.redistribute, [Source::Static, Source::Rip]);
    assert_eq!([rip.update, rip.timeout, rip.garbage].map(|t| t.as_millis()), [2000, 30_000, 1500]);
    assert_eq!((rip.split_horizon, rip.default_route), (SplitHorizon::Simple, true));
    assert_eq!(
        (&rip.redistribute[..], rip.max_neighbors, rip.max_routes),
        (&[Source::Mospf][..], 7, 8)
    );
    assert_eq!(
        rip.auth.as_ref().map(|a| (a.algorithm, a.key_id)),
        Some((AuthAlgorithm::HmacSha1, 9))
    );
    assert_eq!((config.kernel_import, config.kernel_export), (false, false));
    let limits =
        [limits.routes, limits.arp_entries, limits.reassemblies, limits.icmp_errors_per_second];
    assert_eq!(limits, [1, 2, 3, 4]);
    assert_eq!(config.metrics.unwrap().to_string(), "10.0.1.1:80");
    assert_eq!((config.log_format, config.log_level), (LogFormat::Json, LogLevel::Debug));
}

#[test]
fn a_fault_is_on_its_line_with_the_way_out() {
    for (text, line, cause) in [
        ("version = 2\nfuture = 1", 1, "reads only `version = 1`"),
        ("shortcutt = true", 1, "did you mean `shortcut`?"),
        ("[[ports]]\nname = 'a'", 1, "did you mean `port`?"),
        ("[log]\nshortcut = true", 2, "`shortcut` belongs at the top of the file"),
        ("fast-hello = '1s'", 1, "`fast-hello` belongs under [mospf]"),
        ("[port]\nname = 'a'", 1, "[[key]]"),
        ("router-id = 10.0.1.1", 1, "in quotes"),
        ("router-id = '0.0.0.0'", 1, "cannot be a router id"),
        ("protocols = ['ospf']", 1, "did you mean `mospf`?"),
        ("protocols = 'none,rip'", 1, "`none` cannot"),
        ("max-paths = 17", 1, "from 1 to 16"),
        ("cpus = [\n0,\n-1]", 3, "from 0 to 1023"),
        ("cpus = [1, 1]", 1, "CPU 1 is there twice"),
        ("[[port]]\nname = 'a'\ncost = 0", 3, "from 1 to 65535"),
        ("[[port]]\nname = 'a b'", 2, "cannot name an interface"),
        ("[[port]]\nname = 'a'\n[[port]]\nname = 'a'", 4, "twice"),
        ("[[route]]\nprefix = '10.0.0.1/8'", 2, "write 10.0.0.0/8"),
        ("[[route]]\nprefix = 'default'", 2, "exactly one of"),
        ("[[route]]\nprefix = 'default'\nvia = []", 2, "1 to 16 gateways"),
        ("[[route]]\nprefix = 'default'\nvia = '127.0.0.1'", 3, "cannot be a gateway"),
        ("[mospf]\nfast-hello = 100", 2, "from \"50ms\" to \"5s\", with its unit"),
        ("[mospf]\nredistribute = ['mospf']", 2, "expected one of: connected, static, kernel, rip"),
        ("[rip]\nupdate = '5m'", 2, "make `timeout` several times `update`"),
        ("[metrics]\nlisten = 70000", 2, "a port such as 9100"),
    ] {
        let error = parse(text).unwrap_err();
        assert!(error.starts_with(&format!("f:{line}: ")) && error.contains(cause), "{error}");
    }
}

#[test]
fn no_error_shows_a_key() {
    for auth in [
        "algorithm = 'md5'\nkey = '73571 is far too long'",
        "algorithm = 'md5'\nkey = 73571",
        "algorithm = 'md5'\nkey = x73571",
        "algorithm = 'md5'\nkey = \"73571",
        "algorithm = 'md5'\nkey = 'a'\nKEY = '73571'",
        "algorithm = 'md5'\npassword = '73571'",
        "algorithm = 'md5'\nkey = 'a'\nkey-id = '73571'",
        "algorithm = '73571'\nkey = 'md5'",
    ] {
        let error = parse(&format!("[rip.auth]\n{auth}")).unwrap_err();
        assert!(!error.contains("73571"), "{error}");
    }
}
