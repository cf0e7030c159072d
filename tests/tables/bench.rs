//! `hopline bench lookup` and `churn` run. Their figures are no concern of a test.

use std::collections::BTreeMap;

use hopline_harness::{hopline, require_root, stdout_of};
use serde_json::Value;

use crate::files;

/// hopline's value for each case, on a small table.
fn measure(arguments: &str) -> BTreeMap<String, f64> {
    let table = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&table, files::table(2000, "10.0.2.2")).unwrap();
    let mut command = hopline();
    command.arg("bench").args(arguments.split(' ')).args(["--only", "hopline", "--json"]);
    let output = stdout_of(command.arg("--table").arg(table.path())).unwrap();
    let rows: Vec<Value> = serde_json::from_str(&output).unwrap();
    assert!(rows.iter().all(|row| row["subject"] == "hopline" && row["unit"].is_string()));
    let pair = |row: &Value| Some((row["case"].as_str()?.to_owned(), row["value"].as_f64()?));
    rows.iter().map(|row| pair(row).unwrap()).collect()
}

#[test]
fn the_lookup_benchmark_reports_a_rate_and_a_size() {
    let values = measure("lookup --case random,memory");
    assert!(values.keys().eq(["memory", "random"]) && values.values().all(|&value| value > 0.0));
}

#[test]
fn the_churn_benchmark_loads_and_changes_a_running_router() {
    require_root!();
    let values = measure("churn --case load,stream");
    for case in ["load/time", "load/router-memory", "stream/changes", "stream/sent"] {
        assert!(values[case] > 0.0, "{values:?}");
    }
}
