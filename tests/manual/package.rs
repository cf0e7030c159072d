//! The Debian package, made of the binary under test and unpacked in a scratch folder.

use std::fs;
use std::process::Command;

use hopline_harness::*;

#[test]
fn the_package_holds_what_it_promises_and_its_demo_runs() {
    require_root!("dpkg-shlibdeps");
    let folder = tempfile::tempdir().unwrap();
    let mut script = Command::new(repository().join("scripts/package"));
    let package = stdout_of(script.arg(hopline_path()).arg(folder.path()).env_remove("SUDO_USER"));
    let package = package.unwrap().trim().to_owned();
    stdout_of(Command::new("dpkg-deb").args(["-x", &package]).arg(folder.path())).unwrap();

    let depends = stdout_of(Command::new("dpkg-deb").args(["-f", &package, "Depends"])).unwrap();
    assert!(depends.contains("libc6") && depends.contains("iproute2"), "{depends}");
    let usr = folder.path().join("usr");
    for (file, content) in [
        ("lib/systemd/system/hopline.service", "ExecStart=/usr/bin/hopline run"),
        ("lib/python3/dist-packages/hopline_mininet.py", "class HoplineRouter"),
        ("share/bash-completion/completions/hopline", "--shortcut"),
        ("share/zsh/vendor-completions/_hopline", "#compdef hopline"),
        ("share/fish/vendor_completions.d/hopline.fish", "complete -c hopline"),
        ("share/hopline/mospf.lua", "Proto"),
        ("share/doc/hopline/copyright", "Permission is hereby granted"),
    ] {
        assert!(fs::read_to_string(usr.join(file)).expect(file).contains(content), "{file}");
    }
    for page in ["hopline", "hopline-run", "hopline-lab-up"] {
        let file = usr.join(format!("share/man/man1/{page}.1.gz"));
        assert!(stdout_of(Command::new("zcat").arg(file)).unwrap().contains(".SH OPTIONS"));
    }

    let demo = stdout_of(Command::new(usr.join("bin/hopline")).arg("demo").current_dir("/"));
    assert!(demo.unwrap().contains("10.0.5.4"));
}
