//! Compiles the XDP programs in `bpf/` with clang.

use std::env;
use std::path::PathBuf;
use std::process::Command;

fn main() {
    println!("cargo::rerun-if-changed=bpf");
    println!("cargo::rerun-if-env-changed=CLANG");
    let clang = env::var("CLANG").unwrap_or_else(|_| "clang".into());
    let arch = env::var("CARGO_CFG_TARGET_ARCH").expect("cargo names the target");
    let out = PathBuf::from(env::var_os("OUT_DIR").expect("cargo names the output folder"));
    for name in ["fib_forwarder", "flood", "reflector", "sink"] {
        let status = Command::new(&clang)
            .args(["-target", "bpf", "-mcpu=v3", "-O2", "-g", "-Wall", "-Werror"])
            .arg(format!("-I/usr/include/{arch}-linux-gnu"))
            .args(["-c", &format!("bpf/{name}.c"), "-o"])
            .arg(out.join(format!("{name}.o")))
            .status()
            .unwrap_or_else(|error| panic!("cannot run {clang}: {error}; install clang"));
        assert!(status.success(), "cannot compile bpf/{name}.c; is libbpf-dev installed?");
    }
}
