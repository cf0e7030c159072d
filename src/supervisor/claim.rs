//! A router's claim on its namespace and its CPUs, and its control socket.
//!
//! Claims are locks on single bytes of the run directory itself. They need no file, only the
//! directory's owner can take one, and they end with their process however it dies.

use std::fs::{self, DirBuilder, File};
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::fs::DirBuilderExt;
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use hopline_controlplane::{RUN_DIRECTORY, namespace_inode, socket_path};
use nix::fcntl::{FcntlArg, fcntl};
use nix::sched::{CpuSet, sched_getaffinity};
use nix::sys::socket::{getsockopt, sockopt};
use nix::sys::stat::{Mode, umask};
use nix::unistd::Pid;

/// A namespace's byte is its inode number. From here on, there is a byte for each seat on a CPU.
const FIRST_SEAT: u64 = 1 << 62;
/// A router that was just killed holds its claim until its control plane has cleaned up.
const PATIENCE: Duration = Duration::from_secs(1);

pub(super) struct Claim {
    directory: File,
    listener: UnixListener,
    socket: PathBuf,
}

impl Claim {
    /// Also returns the workers' CPUs: those `named`, or else the one with the fewest routers.
    pub(super) fn take(named: &[usize]) -> Result<(Claim, Vec<usize>)> {
        let allowed = allowed_cpus(named)?;
        let opened = DirBuilder::new()
            .recursive(true)
            .mode(0o711)
            .create(RUN_DIRECTORY)
            .and_then(|()| File::open(RUN_DIRECTORY));
        let directory = opened.with_context(|| {
            format!("cannot use {RUN_DIRECTORY}, which must belong to the router's user")
        })?;
        let (inode, deadline) = (namespace_inode()?, Instant::now() + PATIENCE);
        let socket = socket_path(inode);

        // Routers that start together take turns from here to `unlock`.
        directory.lock()?;
        while is_claimed(&directory, inode)? {
            directory.unlock()?;
            if Instant::now() > deadline {
                bail!(
                    "a router{} is already running in this network namespace; stop it first",
                    holder(&socket)
                );
            }
            std::thread::sleep(Duration::from_millis(10));
            directory.lock()?;
        }
        remove_stale_sockets(&directory)?;
        claim(&directory, inode)?;
        let cpus = match named {
            [] => vec![take_seat(&directory, &allowed)?],
            named => {
                named.iter().map(|&cpu| take_seat(&directory, &[cpu])).collect::<Result<_>>()?
            }
        };
        directory.unlock()?;

        let mask = umask(Mode::from_bits_truncate(0o177));
        let listener = UnixListener::bind(&socket)
            .with_context(|| format!("cannot listen on {}", socket.display()));
        umask(mask);
        Ok((Claim { directory, listener: listener?, socket }, cpus))
    }

    pub(super) fn listener(&self) -> BorrowedFd<'_> {
        self.listener.as_fd()
    }

    /// The claim lasts while any copy of this is open.
    pub(super) fn lock(&self) -> BorrowedFd<'_> {
        self.directory.as_fd()
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.socket);
    }
}

fn allowed_cpus(named: &[usize]) -> Result<Vec<usize>> {
    let set = sched_getaffinity(Pid::from_raw(0))?;
    let allowed: Vec<_> = (0..CpuSet::count()).filter(|&cpu| set.is_set(cpu) == Ok(true)).collect();
    for cpu in named {
        ensure!(
            allowed.contains(cpu),
            "CPU {cpu} is not one that this process may use; choose from {allowed:?}"
        );
    }
    Ok(allowed)
}

/// Takes the first free seat, filling each row across the CPUs before the next.
fn take_seat(directory: &File, cpus: &[usize]) -> Result<usize> {
    for (row, &cpu) in (0..).flat_map(|row| cpus.iter().map(move |cpu| (row, cpu))) {
        let seat = FIRST_SEAT + (row * CpuSet::count() + cpu) as u64;
        if !is_claimed(directory, seat)? {
            return claim(directory, seat).map(|()| cpu);
        }
    }
    unreachable!("the rows never end")
}

fn byte(kind: libc::c_int, at: u64) -> libc::flock {
    libc::flock {
        l_type: kind as _,
        l_whence: libc::SEEK_SET as _,
        l_start: at as _,
        l_len: 1,
        l_pid: 0,
    }
}

fn is_claimed(directory: &File, at: u64) -> Result<bool> {
    let mut probe = byte(libc::F_WRLCK, at);
    fcntl(directory, FcntlArg::F_OFD_GETLK(&mut probe))?;
    Ok(libc::c_int::from(probe.l_type) != libc::F_UNLCK)
}

/// A directory opens only for reading, so the lock is a shared one.
fn claim(directory: &File, at: u64) -> Result<()> {
    Ok(fcntl(directory, FcntlArg::F_OFD_SETLK(&byte(libc::F_RDLCK, at))).map(drop)?)
}

/// Removes the sockets of routers that were killed.
fn remove_stale_sockets(directory: &File) -> Result<()> {
    for entry in fs::read_dir(RUN_DIRECTORY)? {
        let name = entry?.file_name();
        if let Some(inode) = name.to_str().and_then(|name| name.strip_suffix(".sock")?.parse().ok())
            && !is_claimed(directory, inode)?
        {
            let _ = fs::remove_file(socket_path(inode));
        }
    }
    Ok(())
}

fn holder(socket: &Path) -> String {
    let peer = UnixStream::connect(socket)
        .ok()
        .and_then(|stream| getsockopt(&stream, sockopt::PeerCredentials).ok());
    peer.map(|peer| format!(" (pid {})", peer.pid())).unwrap_or_default()
}
