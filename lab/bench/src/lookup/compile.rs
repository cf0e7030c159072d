//! Builds the peers when they are wanted, so that the installed binary depends on none of them.

use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::{env, fs};

use anyhow::{Context, ensure};

use super::peer::Library;

const RTE_FIB: &str = include_str!("../../peers/rte_fib.c");
const CRATES_MANIFEST: &str = include_str!("../../peers/crates/Cargo.toml");
const CRATES_SOURCE: &str = include_str!("../../peers/crates/src/lib.rs");

pub(super) fn dpdk() -> anyhow::Result<Library> {
    let flags = output_of(Command::new("pkg-config").args(["--cflags", "--libs", "libdpdk"]))
        .ok()
        .context("DPDK is not installed; add it with `apt install libdpdk-dev`")?;
    let folder = tempfile::tempdir()?;
    fs::write(folder.path().join("rte_fib.c"), RTE_FIB)?;
    output_of(
        Command::new("cc")
            .current_dir(&folder)
            .args(["-O2", "-shared", "-fPIC", "-o", "rte_fib.so", "rte_fib.c"])
            .args(flags.split_whitespace()),
    )?;
    // SAFETY: it was just built from our source, in a private folder.
    unsafe { Library::open(&folder.path().join("rte_fib.so")) }
}

/// Fetches and builds the crates the first time, for this very processor.
pub(super) fn crates() -> anyhow::Result<Library> {
    let folder = cache()?.join("hopline/peers");
    fs::create_dir_all(folder.join("src"))
        .with_context(|| format!("cannot make {}", folder.display()))?;
    for (name, text) in [("Cargo.toml", CRATES_MANIFEST), ("src/lib.rs", CRATES_SOURCE)] {
        if !fs::read_to_string(folder.join(name)).is_ok_and(|old| old == text) {
            fs::write(folder.join(name), text)?;
        }
    }
    output_of(
        Command::new("cargo")
            .current_dir(&folder)
            .args(["build", "--quiet", "--release", "--target-dir", "target"])
            .env("RUSTFLAGS", "-C target-cpu=native")
            .envs([("CARGO_NET_RETRY", "0"), ("CARGO_HTTP_TIMEOUT", "10")]),
    )?;
    // SAFETY: it was built from our source, in the user's own cache.
    unsafe { Library::open(&folder.join("target/release/libhopline_peers.so")) }
}

fn cache() -> anyhow::Result<PathBuf> {
    let named = env::var_os("XDG_CACHE_HOME").map(PathBuf::from).filter(|path| path.is_absolute());
    named.or_else(|| Some(env::home_dir()?.join(".cache"))).context("HOME is not set")
}

fn output_of(command: &mut Command) -> anyhow::Result<String> {
    let program = command.get_program().display().to_string();
    let output =
        command.stdin(Stdio::null()).output().with_context(|| format!("cannot run {program}"))?;
    let errors = String::from_utf8_lossy(&output.stderr);
    let cause = errors.lines().find(|line| line.contains("error")).unwrap_or(errors.trim());
    ensure!(output.status.success(), "{program} failed: {cause}");
    Ok(String::from_utf8_lossy(&output.stdout).into_owned())
}
