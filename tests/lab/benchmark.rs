//! `hopline bench converge` runs. Its figures depend on the machine, and are not judged here.

use hopline_harness::*;
use serde_json::Value;

#[test]
fn it_measures_the_cases_asked_for() {
    require_root!();
    let cases = ["cold-start", "cut", "restart", "idle-memory"];
    let mut bench = hopline();
    bench.args(["bench", "converge", "--json", "--only", "hopline", "--case", &cases.join(",")]);
    let rows: Vec<Value> = serde_json::from_str(&stdout_of(&mut bench).unwrap()).unwrap();
    assert_eq!(rows.iter().map(|row| row["case"].as_str().unwrap()).collect::<Vec<_>>(), cases);
    // A cut may lose nothing at all.
    let measured = |row: &Value| row["case"] == "cut" || row["value"].as_f64() > Some(1.0);
    assert!(rows.iter().all(measured), "{rows:?}");
}
