//! `hopline show`: the JSON that scripts rely on, and the tables.

use hopline_harness::*;
use serde_json::{Value, json};

const VIEWS: [&str; 8] =
    ["status", "interfaces", "routes", "neighbors", "database", "arp", "counters", "events"];

/// Whether `value` has all that `shape` has. `null` in a shape stands for any number.
fn has(value: &Value, shape: &Value) -> bool {
    match shape {
        Value::Object(fields) => fields.iter().all(|(name, shape)| has(&value[name], shape)),
        Value::Array(shapes) => shapes.iter().all(|shape| {
            value.as_array().is_some_and(|values| values.iter().any(|value| has(value, shape)))
        }),
        Value::Null => value.is_u64(),
        _ => value == shape,
    }
}

#[test]
fn the_json_has_the_promised_fields() {
    require_root!();
    let bed = Bed::diamond(Mode::AfXdp);
    wait_for_ping(bed.node("h1"), "10.0.6.22");
    let shapes = json!({
        "status": {"dataplane": {"pid": null}, "controlplane": {"pid": null}, "router_id": "10.0.1.1", "routes": 6},
        "interfaces": [{
            "name": "r1-eth0", "addresses": ["10.0.1.1/24"], "up": true, "mtu": 1500,
            "xdp_mode": "native", "zero_copy": false
        }],
        "routes": [{
            "prefix": "10.0.6.0/24", "protocol": "mospf", "metric": 3,
            "next_hops": [{"via": "10.0.2.2", "interface": "r1-eth1"}]
        }],
        "neighbors": [{"protocol": "mospf", "router_id": "10.0.3.3", "address": "10.0.3.3", "interface": "r1-eth2"}],
        "database": [{
            "router_id": "10.0.2.2", "sequence": null, "age": null,
            "links": [{"network": "10.0.4.0/24", "neighbor": "10.0.4.4"}]
        }],
        "arp": [{"address": "10.0.1.11", "interface": "r1-eth0", "state": "reachable"}],
        "counters": {"forwarded": {"af_xdp": null, "shortcut": 0}, "punted": {"arp": null}, "dropped": {"no_route": null}},
        "events": [{"number": null, "age_ms": null, "text": "10.0.6.0/24 via 10.0.2.2 on r1-eth1 (mospf)"}]
    });
    for view in VIEWS {
        let value = bed.router("r1").show(view);
        assert!(has(&value, &shapes[view]), "{view}: {value}");
    }
}

#[test]
fn tables_are_aligned_and_a_closed_pipe_is_no_error() {
    require_root!();
    let bed = Bed::diamond(Mode::AfXdp);
    let router = bed.router("r1");
    for view in VIEWS {
        let text = router.cli(&format!("show {view}"));
        let lines: Vec<_> = text.lines().take_while(|line| !line.is_empty()).collect();
        let columns = lines[0]
            .match_indices("  ")
            .map(|(at, _)| at + 2)
            .filter(|&at| !lines[0][at..].starts_with(' '));
        for (at, line) in columns.flat_map(|at| lines.iter().map(move |line| (at, line))) {
            assert!(
                line.len() <= at || (line[..at].ends_with("  ") && !line[at..].starts_with(' ')),
                "{text}"
            );
        }
        assert!(lines.len() > 1, "{text}");

        for flag in ["", "--json"] {
            let (reader, writer) = std::io::pipe().unwrap();
            drop(reader);
            let output =
                router.command(&format!("show {view} {flag}")).stdout(writer).output().unwrap();
            assert!(
                output.status.success() && output.stderr.is_empty(),
                "{view} {flag}: {output:?}"
            );
        }
    }
}

#[test]
fn wrong_usage_exits_with_2_and_a_missing_router_with_1() {
    require_root!();
    let empty = Namespace::new("empty").unwrap();
    let code = |arguments: &str| {
        empty.command(hopline_path()).args(arguments.split(' ')).output().unwrap().status.code()
    };
    for wrong in [
        "show nothing",
        "show routes 10.0.0.0/33",
        "route add 10.0.0.0/8 by 10.0.0.1",
        "run --cpus x",
    ] {
        assert_eq!(code(wrong), Some(2), "{wrong}");
    }
    for alone in ["show status", "route get 10.0.0.1", "reload", "trace", "capture eth0"] {
        assert_eq!(code(alone), Some(1), "{alone}");
    }
}
