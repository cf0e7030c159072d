//! A network of running routers that outlives the command that built it.
//!
//! A lab called NAME is its namespaces, `/run/netns/hopline.NAME.NODE`, whatever runs in them, and
//! the folder `/run/hopline-lab/NAME`. [`Lab::down`] finds all three by the name alone, so it also
//! clears what a killed `up` left.

use std::collections::HashSet;
use std::fs::{self, DirBuilder, File};
use std::io::ErrorKind;
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use nix::mount::{MntFlags, umount2};
use nix::sys::signal::Signal;
use nix::unistd::{gettid, setsid};
use serde::{Deserialize, Serialize};

use crate::launch::file_of;
use crate::namespace::{check_privileges, pids_in, signal_all};
use crate::network::{allow_many_files, namespace_count};
use crate::process::{GRACE, cannot_start};
use crate::topology::is_plain;
use crate::{Launch, Namespace, Network, Topology, interrupt, stdout_of, wait_for_routes};

const LABS: &str = "/run/hopline-lab";
const NAMED_NAMESPACES: &str = "/run/netns";
const RECORD: &str = "lab.json";
const START_LIMIT: Duration = Duration::from_secs(30);
const POLL: Duration = Duration::from_millis(10);

#[derive(Debug)]
pub struct Lab {
    name: String,
    network: Network,
    launch: Launch,
}

#[derive(Serialize, Deserialize)]
struct Record {
    topology: Topology,
    launch: Launch,
}

impl Lab {
    /// Builds a lab, starts its routers and waits for them to converge. A failure leaves nothing.
    pub fn up(name: &str, topology: &Topology, launch: Launch) -> Result<Lab> {
        let folder = checked_folder(name)?;
        // Configuration files in there may hold keys.
        DirBuilder::new().recursive(true).mode(0o700).create(LABS)?;
        match fs::create_dir(&folder) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => bail!(
                "the lab `{name}` is already up; end it with `{}`, or choose another --name",
                down_command(name)
            ),
            made => made.with_context(|| format!("cannot make {}", folder.display()))?,
        }
        Lab::build(name, topology, launch).inspect_err(|_| drop(Lab::down(name)))
    }

    fn build(name: &str, topology: &Topology, launch: Launch) -> Result<Lab> {
        let lab = Lab { name: name.to_owned(), network: launch.build(topology)?, launch };
        for (index, namespace) in lab.network.namespaces().iter().enumerate() {
            interrupt::check()?;
            namespace.disown();
            namespace.answer_every_trace()?;
            let mut attach = Command::new("ip");
            attach.args(["netns", "attach", &namespace_name(name, topology, index)]);
            namespace.run(|| stdout_of(attach.arg(gettid().to_string())))?;
        }
        let record = Record { topology: topology.clone(), launch: lab.launch.clone() };
        fs::write(lab.folder().join(RECORD), serde_json::to_vec(&record)?)?;
        let mut routers = (topology.wired_routers())
            .map(|node| interrupt::check().and_then(|()| Ok((node, lab.spawn(node)?))))
            .collect::<Result<Vec<_>>>()?;
        wait_for_routes(&lab.network, &lab.launch, || {
            routers.iter_mut().try_for_each(|(node, child)| lab.check_running(*node, child))
        })?;
        Ok(lab)
    }

    /// Finds a lab that is up.
    pub fn open(name: &str) -> Result<Lab> {
        let folder = checked_folder(name)?;
        if !folder.exists() {
            match Lab::names().join(", ").as_str() {
                "" => bail!("no lab is up; start one with `hopline lab up diamond`"),
                others => bail!("no lab is called `{name}`; choose one with --name: {others}"),
            }
        }
        allow_many_files();
        let read = || -> Result<Lab> {
            let Record { topology, launch } =
                serde_json::from_slice(&fs::read(folder.join(RECORD))?)?;
            let namespaces = (0..namespace_count(&topology))
                .map(|index| open_namespace(name, &topology, index))
                .collect::<Result<_>>()?;
            let network = Network::from_parts(topology, namespaces);
            Ok(Lab { name: name.to_owned(), network, launch })
        };
        read().with_context(|| {
            let down = down_command(name);
            format!("the lab `{name}` is still coming up, or was damaged; `{down}` clears it")
        })
    }

    /// The labs that are up.
    pub fn names() -> Vec<String> {
        names_in(LABS)
    }

    /// Ends every process in a lab and removes it. Returns whether there was one.
    pub fn down(name: &str) -> Result<bool> {
        let folder = checked_folder(name)?;
        let paths: Vec<_> = (names_in(NAMED_NAMESPACES).iter())
            .filter(|entry| entry.starts_with(&namespace_prefix(name)))
            .map(|entry| Path::new(NAMED_NAMESPACES).join(entry))
            .collect();
        let inodes = paths.iter().filter_map(|path| Some(path.metadata().ok()?.ino())).collect();
        end_processes(|| pids_in(&inodes))?;
        for path in &paths {
            let _ = umount2(path, MntFlags::MNT_DETACH);
            fs::remove_file(path).with_context(|| format!("cannot remove {}", path.display()))?;
        }
        match fs::remove_dir_all(&folder) {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(!paths.is_empty()),
            removed => removed.map(|()| true).context("cannot remove the lab's folder"),
        }
    }

    pub fn network(&self) -> &Network {
        &self.network
    }

    /// Where the routers' logs and configuration files are.
    pub fn folder(&self) -> PathBuf {
        Path::new(LABS).join(&self.name)
    }

    /// Starts a node's router again, and waits until it answers.
    pub fn start(&self, node: usize) -> Result<()> {
        let name = self.router_name(node)?;
        ensure!(!self.is_running(node), "the router of {name} is already running");
        let mut child = self.spawn(node)?;
        let started = Instant::now();
        let mut status = self.network.namespace(node).command(&self.launch.program);
        status.args(["show", "status"]);
        loop {
            let answer = stdout_of(&mut status);
            self.check_running(node, &mut child)?;
            if answer.is_ok() || started.elapsed() > START_LIMIT {
                return answer.map(drop).with_context(|| format!("{name} does not answer"));
            }
            thread::sleep(POLL);
        }
    }

    /// Stops a node's router. Its links stay up.
    pub fn stop(&self, node: usize) -> Result<()> {
        let name = self.router_name(node)?;
        ensure!(self.is_running(node), "the router of {name} is not running");
        end_processes(|| Vec::from_iter(self.pid(node)))
    }

    /// Whether the router that this lab started on a node still runs.
    pub fn is_running(&self, node: usize) -> bool {
        self.pid(node).is_some()
    }

    fn pid(&self, node: usize) -> Option<u32> {
        let pid = fs::read_to_string(self.pid_file(node)).ok()?.parse().ok()?;
        let inode = fs::metadata(format!("/proc/{pid}/ns/net")).ok()?.ino();
        (inode == self.network.namespace(node).inode()).then_some(pid)
    }

    fn pid_file(&self, node: usize) -> PathBuf {
        file_of(self.network.topology(), node, &self.folder(), "pid")
    }

    fn router_name(&self, index: usize) -> Result<&str> {
        let node = &self.network.topology().nodes[index];
        ensure!(node.is_router(), "{} is a host; only a router stops and starts", node.name);
        ensure!(!node.interfaces.is_empty(), "{} has no link to run a router on", node.name);
        Ok(&node.name)
    }

    fn spawn(&self, node: usize) -> Result<Child> {
        let mut command = self.launch.command(&self.network, node, &self.folder())?;
        // SAFETY: the closure makes one system call, and neither locks nor allocates.
        unsafe { command.pre_exec(|| Ok(setsid().map(drop)?)) };
        let child = command.current_dir("/").spawn().map_err(|e| cannot_start(&command, e))?;
        fs::write(self.pid_file(node), child.id().to_string())?;
        Ok(child)
    }

    fn check_running(&self, node: usize, child: &mut Child) -> Result<()> {
        match child.try_wait()? {
            None => Ok(()),
            Some(_) => Err(Launch::failure(self.network.topology(), node, &self.folder())),
        }
    }
}

fn checked_folder(name: &str) -> Result<PathBuf> {
    ensure!(
        is_plain(name) && name.len() <= 64,
        "`{}` cannot be a lab's name; use up to 64 letters, digits, `-` and `_`",
        name.escape_debug()
    );
    check_privileges()?;
    Ok(Path::new(LABS).join(name))
}

fn down_command(name: &str) -> String {
    format!("hopline lab down --name {name}")
}

fn namespace_prefix(lab: &str) -> String {
    format!("hopline.{lab}.")
}

fn namespace_name(lab: &str, topology: &Topology, index: usize) -> String {
    let node = if index < topology.nodes.len() { &topology.file_name(index) } else { "_lans" };
    format!("{}{node}", namespace_prefix(lab))
}

fn open_namespace(lab: &str, topology: &Topology, index: usize) -> Result<Namespace> {
    let name = namespace_name(lab, topology, index);
    let file = File::open(Path::new(NAMED_NAMESPACES).join(&name));
    // After a restart of the machine, a plain file may be left where the namespace was mounted.
    let namespaces = fs::metadata("/proc/self/ns/net")?.dev();
    let file = file.ok().filter(|file| file.metadata().is_ok_and(|m| m.dev() == namespaces));
    let file = file.with_context(|| format!("its namespace {name} is gone"))?;
    let title = topology.nodes.get(index).map_or(&name, |node| &node.name);
    Ok(Namespace::from_file(title, file, false)?)
}

fn names_in(folder: &str) -> Vec<String> {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    let mut names: Vec<_> = entries.filter_map(|e| e.file_name().into_string().ok()).collect();
    names.sort();
    names
}

/// Asks each process to end, and more firmly when none has ended for a while.
fn end_processes(list: impl Fn() -> Vec<u32>) -> Result<()> {
    let mut asked = HashSet::new();
    let (mut fewest, mut progress) = (usize::MAX, Instant::now());
    loop {
        let mut pids = list();
        if pids.is_empty() {
            return Ok(());
        } else if pids.len() < fewest {
            (fewest, progress) = (pids.len(), Instant::now());
        }
        ensure!(progress.elapsed() < 4 * GRACE, "these processes will not end: {pids:?}");
        let signals: &[_] = match progress.elapsed() {
            waited if waited > GRACE => &[Signal::SIGKILL],
            // An interactive shell ignores SIGTERM, and a stopped process cannot act on it.
            waited if waited > GRACE / 5 => &[Signal::SIGHUP, Signal::SIGCONT],
            _ => &[Signal::SIGTERM],
        };
        pids.retain(|&pid| asked.insert((pid, signals[0])));
        signals.iter().for_each(|&signal| signal_all(&pids, signal));
        thread::sleep(POLL);
    }
}
