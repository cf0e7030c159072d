//! `hopline bench forward` runs. Its figures are no concern of a test.

use hopline_harness::{hopline, require_root, stdout_of};
use serde_json::Value;

#[test]
fn the_benchmark_reports_rows_and_draws_a_chart() {
    require_root!("ethtool");
    let chart = tempfile::NamedTempFile::new().unwrap();
    let mut command = hopline();
    command.args(["bench", "forward", "--case", "open-64", "--only", "linux,hopline", "--json"]);
    let output = stdout_of(command.arg("--svg").arg(chart.path())).unwrap();
    let rows: Vec<Value> = serde_json::from_str(&output).unwrap();
    assert_eq!(rows.len(), 2);
    for (row, subject) in rows.iter().zip(["linux", "hopline"]) {
        assert_eq!([&row["case"], &row["subject"], &row["unit"]], ["open-64", subject, "Mpps"]);
        assert!(row["value"].as_f64() > Some(0.0));
    }
    assert!(std::fs::read_to_string(chart.path()).unwrap().contains("open-64 (Mpps)"));
}

#[test]
fn a_misspelt_subject_is_refused_with_the_choices() {
    let error = stdout_of(hopline().args(["bench", "forward", "--only", "linx"])).unwrap_err();
    assert!(error.to_string().contains("no subject `linx`; choose from linux, "), "{error}");
}
