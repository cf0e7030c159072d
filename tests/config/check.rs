//! `hopline check`, which needs no privileges.

use std::fs;

use hopline_harness::*;

/// The exit code, and all that it printed.
fn hopline_on(arguments: &[&str], content: &[u8]) -> (Option<i32>, String) {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("r.toml"), content).unwrap();
    let output = hopline().args(arguments).current_dir(&folder).output().unwrap();
    (output.status.code(), String::from_utf8([output.stdout, output.stderr].concat()).unwrap())
}

#[test]
fn the_example_is_valid_however_it_was_saved() {
    let example = fs::read_to_string(repository().join("examples/hopline.toml")).unwrap();
    let (code, summary) = hopline_on(&["check", "r.toml"], example.as_bytes());
    assert_eq!(code, Some(0), "{summary}");
    assert!(summary.contains("eth0, eth1") && summary.contains("static routes  4"), "{summary}");

    let shouted = example.replace("[[route]]", "[[ROUTE]]").replace("true", "True");
    let windows = format!("\u{feff}{}", shouted.replace('\n', "\r\n").replace(" = ", "\t=\t"));
    let utf16: Vec<u8> = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let legacy = [b"# Z\xfcrich\n", example.as_bytes()].concat();
    for saved in [windows.as_bytes(), &utf16, &legacy] {
        assert_eq!(hopline_on(&["check", "r.toml"], saved), (Some(0), summary.clone()));
    }
}

#[test]
fn a_typo_gets_its_line_and_the_key_that_was_meant() {
    let (code, said) = hopline_on(&["check", "r.toml"], b"[[port]]\nname = 'e0'\npasive = true\n");
    assert_eq!(code, Some(1));
    assert_eq!(said, "hopline: r.toml:3: `port`: unknown key `pasive`; did you mean `passive`?\n");
}

#[test]
fn a_missing_or_oversized_file_is_named() {
    let (code, said) = hopline_on(&["check", "absent.toml"], b"");
    assert!(code == Some(1) && said.contains("absent.toml: cannot read it"), "{said}");
    let (code, said) = hopline_on(&["check", "r.toml"], &vec![b'\n'; 5 << 20]);
    assert!(code == Some(1) && said.contains("limit of 4 MiB"), "{said}");
}
