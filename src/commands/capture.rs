//! `hopline capture`: the frames that tcpdump cannot see, as pcap.

use std::fs::File;
use std::io::{self, BufWriter, IsTerminal, Write};
use std::path::PathBuf;
use std::time::{Duration, SystemTime};

use anyhow::{Context, Result};
use byteorder_slice::LittleEndian;
use hopline_controlplane::api::{Frame, TapFilter};
use hopline_shm::{Direction, Filter};
use nix::time::ClockId;
use pcap_file::pcap::{PcapHeader, PcapPacket};
use pcap_file::{Endianness, PcapError};

use crate::tapping::{self, Match};

#[derive(clap::Args)]
#[command(
    after_help = "Without --write, pcap goes to a pipe, and a line for each frame to a terminal:\n  \
                        hopline capture r1-eth0 | tcpdump -n -r -\n  \
                        hopline capture r1-eth0 | wireshark -k -i -"
)]
pub(crate) struct Args {
    /// A port, or `any` for all
    #[arg(value_name = "IFACE")]
    interface: String,
    /// Stop after this many frames [default: at Ctrl-C]
    #[arg(long, short, value_name = "N")]
    count: Option<u64>,
    /// Write pcap to this file; `-` is standard output
    #[arg(long, short, value_name = "FILE")]
    write: Option<PathBuf>,
    #[command(flatten)]
    only: Match,
}

pub(crate) fn run(args: Args) -> Result<()> {
    let interface = Some(args.interface.clone()).filter(|name| name != "any");
    // The tap comes first, so that a wrong port costs nobody an earlier file.
    let tap = tapping::open(TapFilter { interface, frames: Filter::from(args.only) })?;
    let out: Box<dyn Write> = match &args.write {
        Some(path) if path.as_os_str() != "-" => Box::new(
            File::create(path).with_context(|| format!("cannot write {}", path.display()))?,
        ),
        _ => Box::new(io::stdout().lock()),
    };
    let mut out = BufWriter::with_capacity(1 << 16, out);
    eprintln!("capturing on {}", args.interface);

    let count = if args.write.is_none() && io::stdout().is_terminal() {
        tapping::follow(tap, args.count, &mut out, line)?
    } else {
        let boot = SystemTime::UNIX_EPOCH
            .elapsed()?
            .saturating_sub(ClockId::CLOCK_MONOTONIC.now()?.into());
        let header = PcapHeader { endianness: Endianness::Little, ..PcapHeader::default() };
        header.write_to(&mut out).map_err(io_error)?;
        tapping::follow(tap, args.count, &mut out, |out, frame| {
            let time = boot + Duration::from_nanos(frame.nanos);
            let packet = PcapPacket::new(time, frame.bytes.len() as u32, &frame.bytes);
            let written =
                packet.write_to::<_, LittleEndian>(out, header.ts_resolution, header.snaplen);
            Ok(written.map(drop).map_err(io_error)?)
        })?
    };
    eprintln!("{count} frames captured");
    Ok(())
}

fn line(out: &mut impl Write, frame: &Frame) -> Result<()> {
    let way = if frame.direction == Direction::Out { "out" } else { "in " };
    Ok(writeln!(out, "{} {way} {}", frame.interface, tapping::summary(&frame.bytes))?)
}

/// A closed pipe must stay recognisable.
fn io_error(error: PcapError) -> io::Error {
    if let PcapError::IoError(error) = error { error } else { io::Error::other(error) }
}
