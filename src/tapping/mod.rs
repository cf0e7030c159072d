//! What `hopline capture` and `hopline trace` share: the filter's flags, and following a tap.

mod summary;

use std::io::Write;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::{Result, bail};
use hopline_controlplane::api::{Frame, TapFilter};
use hopline_controlplane::{Client, ClientError, Tap};
use hopline_formats::routes::parse_prefix;
use hopline_shm::Filter;
use hopline_wire::ipv4;
use ipnet::Ipv4Net;
use nix::sys::signal::Signal;
pub(crate) use summary::summary;

const PROTOCOLS: [(&str, u8); 4] =
    [("icmp", ipv4::ICMP), ("tcp", ipv4::TCP), ("udp", ipv4::UDP), ("mospf", ipv4::MOSPF)];

#[derive(clap::Args)]
#[command(next_help_heading = "Filter")]
pub(crate) struct Match {
    /// Only packets from this address or prefix
    #[arg(long, visible_alias = "source", value_name = "PREFIX", value_parser = parse_prefix)]
    src: Option<Ipv4Net>,
    /// Only packets to this address or prefix
    #[arg(long, visible_alias = "destination", value_name = "PREFIX", value_parser = parse_prefix)]
    dst: Option<Ipv4Net>,
    /// Only this IP protocol: icmp, tcp, udp, mospf or a number
    #[arg(long, value_parser = protocol)]
    protocol: Option<u8>,
    /// Only TCP or UDP with this port at either end
    #[arg(long, value_name = "N")]
    port: Option<u16>,
    /// Only frames that are dropped
    #[arg(long)]
    drops: bool,
}

fn protocol(text: &str) -> Result<u8, &'static str> {
    let named = PROTOCOLS
        .iter()
        .find(|(name, _)| name.eq_ignore_ascii_case(text))
        .map(|&(_, number)| number);
    named.or(text.parse().ok()).ok_or("expected icmp, tcp, udp, mospf or a number up to 255")
}

impl From<Match> for Filter {
    fn from(Match { src, dst, protocol, port, drops }: Match) -> Filter {
        Filter {
            source: src,
            destination: dst,
            protocol,
            service: port,
            drops_only: drops,
            ..Filter::default()
        }
    }
}

/// A tap that is on, and that a signal ends in good order.
pub(crate) struct Following {
    tap: Tap,
    stopped: Arc<AtomicBool>,
}

pub(crate) fn open(filter: TapFilter) -> Result<Following> {
    let tap = Client::connect()?.tap(filter)?;
    let (stopped, interrupt) = (Arc::new(AtomicBool::new(false)), tap.interrupter()?);
    let (signals, stop) = (Signal::SIGINT | Signal::SIGTERM, stopped.clone());
    signals.thread_block()?;
    std::thread::spawn(move || {
        let _ = signals.wait();
        stop.store(true, Ordering::SeqCst);
        interrupt();
        // The first signal may not be enough, if nobody reads the output.
        let _ = signals.wait();
        std::process::exit(1);
    });
    Ok(Following { tap, stopped })
}

/// Has `write` write each frame, up to `limit` of them, and returns how many there were.
pub(crate) fn follow<W: Write>(
    Following { mut tap, stopped }: Following,
    limit: Option<u64>,
    out: &mut W,
    mut write: impl FnMut(&mut W, &Frame) -> Result<()>,
) -> Result<u64> {
    let (mut count, mut missed) = (0, 0);
    let missed_by_all = || {
        Client::connect()
            .and_then(|mut client| client.counters())
            .map_or(0, |counters| counters.tap_missed)
    };
    let missed_before = missed_by_all();
    while Some(count) != limit {
        if tap.is_drained() {
            out.flush()?;
        }
        let frame = match tap.frame() {
            Err(_) if stopped.load(Ordering::SeqCst) => break,
            Err(ClientError::Interrupted) => {
                bail!("the router stopped or restarted, after {count} frames")
            }
            frame => frame?,
        };
        write(out, &frame)?;
        (count, missed) = (count + 1, frame.missed);
    }
    out.flush()?;
    drop(tap);
    missed += missed_by_all().saturating_sub(missed_before);
    if missed > 0 {
        eprintln!("{missed} frames came too fast and were missed; a filter would help");
    }
    Ok(count)
}
