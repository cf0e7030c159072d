//! Compiles a BPF program from a build script.

use std::env;
use std::path::Path;
use std::process::Command;

/// Compiles `source` to `$OUT_DIR/<its stem>.o`, and again whenever its folder changes.
pub(crate) fn compile(source: &str) {
    let source = Path::new(source);
    println!(
        "cargo::rerun-if-changed={}",
        source.parent().expect("the source is in a folder").display()
    );
    println!("cargo::rerun-if-env-changed=CLANG");
    let variable = |name| env::var(name).expect("cargo sets it");
    let object = Path::new(&variable("OUT_DIR"))
        .join(source.file_name().expect("a file"))
        .with_extension("o");
    let clang = env::var("CLANG").unwrap_or_else(|_| "clang".to_owned());
    let status = Command::new(&clang)
        .args([
            "-target",
            "bpf",
            "-mcpu=v3",
            "-O2",
            "-g",
            "-Wall",
            "-fdebug-compilation-dir=.",
            "-c",
        ])
        // Debian and Ubuntu keep <asm/types.h> in a folder that clang omits for this target.
        .arg(format!("-I/usr/include/{}-linux-gnu", variable("CARGO_CFG_TARGET_ARCH")))
        .arg(source)
        .arg("-o")
        .arg(object)
        .status()
        .unwrap_or_else(|error| {
            panic!("cannot run {clang}: {error}; install it with `apt install clang libbpf-dev`")
        });
    assert!(
        status.success(),
        "{clang} failed on {}; its headers come from libbpf-dev",
        source.display()
    );
}
