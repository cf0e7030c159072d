//! `hopline sim`.

mod faults;
mod print;

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Result, ensure};
use clap::ValueEnum;
use hopline_lab::Topology;
use hopline_protocols::{MospfConfig, RipConfig, SplitHorizon, TeachingConfig};
use hopline_sim::{Profile, Scenario, simulate};

use self::faults::Faults;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// `diamond`, a TOML file or a GraphML file
    topology: PathBuf,
    /// The protocol to run; name several to compare them
    #[arg(long, value_delimiter = ',', default_value = "mospf", ignore_case = true)]
    protocol: Vec<Protocol>,
    /// Print the hops between all nodes, found by following the final tables
    #[arg(long)]
    paths: bool,
    /// Print every route change and loop
    #[arg(long)]
    timeline: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// The same seed gives the same run
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// The percentage of packets that are lost
    #[arg(long, value_name = "PERCENT", default_value = "0", value_parser = percentage)]
    loss: f64,
    /// Every link's latency, in place of the topology's
    #[arg(long, value_name = "MS", value_parser = milliseconds)]
    latency: Option<Duration>,
    /// mospf: the time between fast hellos
    #[arg(long, value_name = "MS", value_parser = milliseconds)]
    fast_hello: Option<Duration>,
    /// rip: how long to ignore other offers of a route that has failed
    #[arg(long, value_name = "MS", value_parser = milliseconds)]
    hold_down: Option<Duration>,
    #[command(flatten)]
    faults: Faults,
    #[command(flatten)]
    switches: Switches,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Protocol {
    /// Link state
    Mospf,
    /// RIPv2
    Rip,
    /// The distance vector of Berkeley's CS168
    Dv,
}

#[derive(clap::Args, Default, PartialEq, Eq)]
#[command(
    next_help_heading = "Switches of --protocol dv (all but split horizon are on by default)"
)]
struct Switches {
    /// Start with every switch off
    #[arg(long)]
    plain: bool,
    /// Leave a route out on the port that it came from, in place of poison reverse
    #[arg(long, num_args = 0..=1, require_equals = true, default_missing_value = "on")]
    split_horizon: Option<Switch>,
    /// Advertise a route at infinity on the port that it came from
    #[arg(long, num_args = 0..=1, require_equals = true, default_missing_value = "on")]
    poison_reverse: Option<Switch>,
    /// Advertise a route that timed out at infinity
    #[arg(long, num_args = 0..=1, require_equals = true, default_missing_value = "on")]
    poison_expired: Option<Switch>,
    /// Send a new link the whole table at once
    #[arg(long, num_args = 0..=1, require_equals = true, default_missing_value = "on")]
    send_on_link_up: Option<Switch>,
    /// Advertise a lost link's routes at infinity
    #[arg(long, num_args = 0..=1, require_equals = true, default_missing_value = "on")]
    poison_on_link_down: Option<Switch>,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Switch {
    On,
    Off,
}

impl Switches {
    fn config(&self) -> TeachingConfig {
        let is_on = |switch: Option<Switch>| switch.map_or(!self.plain, |set| set == Switch::On);
        let split_horizon = match (self.split_horizon, self.poison_reverse) {
            (Some(Switch::On), Some(Switch::On)) => {
                wrong_usage("--split-horizon and --poison-reverse exclude each other")
            }
            (Some(Switch::On), _) => SplitHorizon::Simple,
            _ if is_on(self.poison_reverse) => SplitHorizon::PoisonedReverse,
            _ => SplitHorizon::Off,
        };
        TeachingConfig {
            split_horizon,
            poison_expired: is_on(self.poison_expired),
            send_on_link_up: is_on(self.send_on_link_up),
            poison_on_link_down: is_on(self.poison_on_link_down),
        }
    }
}

impl Args {
    fn profiles(&self) -> Vec<Profile> {
        let settings = [
            (self.fast_hello.is_some(), Protocol::Mospf, "--fast-hello needs --protocol mospf"),
            (self.hold_down.is_some(), Protocol::Rip, "--hold-down needs --protocol rip"),
            (self.switches != Switches::default(), Protocol::Dv, "the switches need --protocol dv"),
        ];
        for (is_given, protocol, message) in settings {
            if is_given && !self.protocol.contains(&protocol) {
                wrong_usage(message);
            }
        }
        let (fast_hello, hold_down) = (self.fast_hello, self.hold_down);
        let profile = |protocol: &Protocol| match protocol {
            Protocol::Mospf => Profile::Mospf(MospfConfig { fast_hello, ..Default::default() }),
            Protocol::Rip => Profile::Rip(RipConfig { hold_down, ..Default::default() }),
            Protocol::Dv => Profile::Teaching(self.switches.config()),
        };
        self.protocol.iter().map(profile).collect()
    }
}

pub(crate) fn run(args: Args) -> Result<()> {
    let profiles = args.profiles();
    let topology = Topology::load(&args.topology)?;
    let faults = args.faults.resolve(&topology)?;
    let mut runs = Vec::new();
    for profile in profiles {
        let mut scenario = Scenario::new(profile);
        scenario.faults.clone_from(&faults);
        scenario.seed = args.seed;
        scenario.loss = args.loss;
        scenario.latency = args.latency;
        scenario.timeline = args.timeline;
        scenario.paths = args.paths;
        let report = simulate(&topology, &scenario)?;
        runs.push((scenario, report));
    }
    if args.json {
        print::json(&topology, &runs)?
    } else {
        print::text(&topology, &runs)?
    }
    for (scenario, report) in &runs {
        for phase in &report.phases {
            let (name, seconds) = (scenario.profile.name(), scenario.patience.as_secs());
            ensure!(
                phase.converged.is_some(),
                "{name} had not converged {seconds} s after `{}`",
                phase.event
            );
        }
    }
    Ok(())
}

/// Ends as clap does for what it can check itself: with exit code 2.
fn wrong_usage(message: &str) -> ! {
    clap::Error::raw(clap::error::ErrorKind::ArgumentConflict, format!("{message}\n")).exit()
}

fn percentage(text: &str) -> Result<f64, &'static str> {
    let percent = text.trim_end_matches('%').parse().ok();
    let percent: Option<f64> = percent.filter(|percent| (0.0..=100.0).contains(percent));
    percent.map(|percent| percent / 100.0).ok_or("give a percentage from 0 to 100")
}

fn milliseconds(text: &str) -> Result<Duration, &'static str> {
    let ms = text.trim_end_matches("ms").parse().ok();
    let ms: Option<f64> = ms.filter(|ms| (0.001..=600_000.0).contains(ms));
    ms.map(|ms| Duration::from_secs_f64(ms / 1e3)).ok_or("give milliseconds, from 0.001 to 600000")
}
