//! Network namespaces that clean up after themselves.
//!
//! A [`Namespace`] is held by a file descriptor alone, so the kernel removes it, with its
//! interfaces, however its owner ends.

use std::collections::HashSet;
use std::ffi::OsStr;
use std::fs::{self, File};
use std::io::{self, Seek, Write};
use std::os::fd::AsRawFd;
use std::os::unix::fs::MetadataExt;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::Command;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::{panic, thread};

use anyhow::{Context, Result};
use nix::errno::Errno;
use nix::mount::{MntFlags, MsFlags, mount, umount2};
use nix::sched::{CloneFlags, setns, unshare};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use crate::process::stdout_of;

/// A network namespace with its loopback up and Linux's forwarding off.
///
/// A clone is another handle to the same namespace. Dropping the last one kills the processes that
/// are still inside.
#[derive(Clone, Debug)]
pub struct Namespace(Arc<Handle>);

#[derive(Debug)]
struct Handle {
    name: String,
    file: File,
    inode: u64,
    /// Cleared for a namespace that is meant to outlive this process.
    owned: AtomicBool,
}

impl Namespace {
    /// Makes a namespace. `name` is for messages; it cannot clash with any other namespace.
    pub fn new(name: &str) -> Result<Namespace> {
        let file = on_new_thread(|| -> Result<File> {
            unshare(CloneFlags::CLONE_NEWNET).map_err(explain_refusal)?;
            Ok(File::open("/proc/thread-self/ns/net")?)
        })?;
        let namespace = Namespace::from_file(name, file, true)?;
        // A new namespace copies these from the machine's own.
        for key in ["ip_forward", "conf/all/rp_filter", "conf/default/rp_filter"] {
            namespace.sysctl(&format!("net/ipv4/{key}"), "0")?;
        }
        namespace.ip("link set lo up")?;
        Ok(namespace)
    }

    pub(crate) fn from_file(name: &str, file: File, owned: bool) -> io::Result<Namespace> {
        let inode = file.metadata()?.ino();
        Ok(Namespace(Arc::new(Handle { name: name.to_owned(), file, inode, owned: owned.into() })))
    }

    /// Leaves the processes inside running when the last handle is dropped.
    pub(crate) fn disown(&self) {
        self.0.owned.store(false, Ordering::Relaxed);
    }

    pub fn name(&self) -> &str {
        &self.0.name
    }

    /// The number by which the kernel, and so a router's control socket, knows this namespace.
    pub fn inode(&self) -> u64 {
        self.0.inode
    }

    /// A path that `ip link set ... netns` and `nsenter --net=` accept while this value lives.
    pub fn path(&self) -> PathBuf {
        format!("/proc/{}/fd/{}", std::process::id(), self.0.file.as_raw_fd()).into()
    }

    /// A command that will run inside, with a `/sys` that shows this namespace's interfaces.
    pub fn command(&self, program: impl AsRef<OsStr>) -> Command {
        let mut command = Command::new(program);
        let handle = Arc::clone(&self.0);
        // SAFETY: between fork and exec the closure makes system calls only. It takes no lock and
        // does not allocate, because its paths are C strings already.
        unsafe { command.pre_exec(move || Ok(enter_with_sysfs(&handle.file)?)) };
        command
    }

    /// Runs a command line inside, split at white space with no shell, and returns its output.
    ///
    /// A failure is an error that quotes the line and what the command said.
    pub fn exec(&self, line: &str) -> Result<String> {
        let mut words = line.split_whitespace();
        let program = words.next().context("an empty command line")?;
        stdout_of(self.command(program).args(words)).with_context(|| format!("in {}", self.0.name))
    }

    /// Runs `ip` inside, as in `ip("addr add 10.0.0.1/24 dev eth0")`.
    pub fn ip(&self, arguments: &str) -> Result<String> {
        self.exec(&format!("ip {arguments}"))
    }

    /// Runs many lines of `ip` arguments in one process, and stops at the first that fails.
    pub fn ip_batch(&self, lines: impl IntoIterator<Item = impl AsRef<str>>) -> Result<()> {
        let text: String = lines.into_iter().map(|line| format!("{}\n", line.as_ref())).collect();
        let mut batch = tempfile::tempfile()?;
        batch.write_all(text.as_bytes())?;
        batch.rewind()?;
        stdout_of(self.command("ip").args(["-batch", "-"]).stdin(batch))
            .with_context(|| format!("in {}", self.0.name))?;
        Ok(())
    }

    /// Sets a key under `net`, written with dots or, when a name in it has a dot, with slashes.
    pub fn sysctl(&self, key: &str, value: &str) -> Result<()> {
        let path = if key.contains('/') { key.to_owned() } else { key.replace('.', "/") };
        anyhow::ensure!(path.starts_with("net/"), "{key} does not belong to a network namespace");
        self.run(|| fs::write(format!("/proc/sys/{path}"), value))
            .with_context(|| format!("in {}: cannot set {key} to {value}", self.0.name))
    }

    /// Lifts Linux's limit of one ICMP error a second, which fills a repeated traceroute with stars.
    pub fn answer_every_trace(&self) -> Result<()> {
        self.sysctl("net.ipv4.icmp_ratelimit", "0")
    }

    /// Runs a closure on a thread inside. Sockets that it opens stay in this namespace.
    ///
    /// That thread's `/sys` and `/proc/self` still show the caller's namespace; it should read
    /// `/proc/thread-self`.
    pub fn run<T: Send>(&self, work: impl FnOnce() -> T + Send) -> T {
        on_new_thread(|| {
            setns(&self.0.file, CloneFlags::CLONE_NEWNET)
                .expect("whoever could make a namespace can enter it");
            work()
        })
    }

    /// The other processes that are inside.
    pub fn pids(&self) -> Vec<u32> {
        pids_in(&HashSet::from([self.0.inode]))
    }

    /// The proportional set size of those processes together.
    pub fn memory_mib(&self) -> Result<f64> {
        let of = |pid: u32| {
            let totals = fs::read_to_string(format!("/proc/{pid}/smaps_rollup"))?;
            let size = totals.lines().find_map(|l| l.strip_prefix("Pss:")?.strip_suffix("kB"));
            Ok(size.context("Linux reports no PSS")?.trim().parse::<f64>()? / 1024.0)
        };
        self.pids().into_iter().map(of).sum()
    }
}

impl Drop for Handle {
    fn drop(&mut self) {
        if *self.owned.get_mut() {
            signal_all(&pids_in(&HashSet::from([self.inode])), Signal::SIGKILL);
        }
    }
}

pub(crate) fn signal_all(pids: &[u32], signal: Signal) {
    for pid in pids {
        let _ = kill(Pid::from_raw(pid.cast_signed()), signal);
    }
}

/// The processes, but for this one, that are in any of the namespaces with these inodes.
pub(crate) fn pids_in(inodes: &HashSet<u64>) -> Vec<u32> {
    let entries = fs::read_dir("/proc").into_iter().flatten().flatten();
    entries
        .filter_map(|entry| entry.file_name().to_str()?.parse().ok())
        .filter(|&pid| pid != std::process::id())
        .filter(|pid| {
            fs::metadata(format!("/proc/{pid}/ns/net")).is_ok_and(|ns| inodes.contains(&ns.ino()))
        })
        .collect()
}

fn on_new_thread<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    thread::scope(|scope| scope.spawn(work).join()).unwrap_or_else(|why| panic::resume_unwind(why))
}

/// Moves the calling process into the namespace and, in a mount namespace of its own, replaces
/// `/sys`, which shows the interfaces of whoever mounted it.
fn enter_with_sysfs(namespace: &File) -> nix::Result<()> {
    const NONE: Option<&std::ffi::CStr> = None;
    setns(namespace, CloneFlags::CLONE_NEWNET)?;
    unshare(CloneFlags::CLONE_NEWNS)?;
    mount(NONE, c"/", NONE, MsFlags::MS_SLAVE | MsFlags::MS_REC, NONE)?;
    // Where the old one is locked in place, the new one covers it.
    let _ = umount2(c"/sys", MntFlags::MNT_DETACH);
    let fresh = |flags| mount(Some(c"sysfs"), c"/sys", Some(c"sysfs"), flags, NONE);
    fresh(MsFlags::empty()).or_else(|_| fresh(MsFlags::MS_RDONLY))
}

/// Fails, with the cure, where this process may not make or enter namespaces.
pub(crate) fn check_privileges() -> Result<()> {
    // The cheapest kind of namespace needs the same capability as the others.
    on_new_thread(|| unshare(CloneFlags::CLONE_NEWUTS)).map_err(explain_refusal)
}

fn explain_refusal(errno: Errno) -> anyhow::Error {
    match errno {
        Errno::EPERM => anyhow::anyhow!(
            "network namespaces need root (CAP_SYS_ADMIN); run this with sudo, or in a \
             privileged container"
        ),
        _ => anyhow::Error::new(io::Error::from(errno)).context("cannot make a network namespace"),
    }
}
