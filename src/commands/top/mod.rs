//! `hopline top`: a live view of the running router.

mod screen;
mod state;
mod units;

use std::io::{self, IsTerminal};
use std::sync::mpsc::{self, Receiver};
use std::thread;
use std::time::Duration;

use anyhow::{Context, ensure};
use hopline_controlplane::{Client, ClientError};
use hopline_lab::interrupt;
use nix::sys::signal::{SigHandler, Signal, signal};
use ratatui::DefaultTerminal;
use ratatui::crossterm::event::{self, Event, KeyCode, KeyModifiers};

use state::{Sample, State};

/// How soon a new sample or a signal is noticed.
const TICK: Duration = Duration::from_millis(50);

#[derive(clap::Args)]
#[command(after_help = "Keys: space pauses and resumes; q, Esc or Ctrl-C quits.")]
pub(crate) struct Args {
    /// The time between updates, from 0.1 to 3600
    #[arg(long, value_name = "SECONDS", default_value = "1", value_parser = interval)]
    interval: Duration,
}

fn interval(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().filter(|seconds| (0.1..=3600.0).contains(seconds));
    seconds.map(Duration::from_secs_f64).ok_or("write a number of seconds from 0.1 to 3600")
}

pub(crate) fn run(Args { interval }: Args) -> anyhow::Result<()> {
    let state = State::new(Sample::take(&mut Client::connect()?)?, interval);
    ensure!(
        io::stdout().is_terminal(),
        "top needs a terminal; for a pipe or a file, use `hopline show counters --json`"
    );
    interrupt::catch()?;
    // SAFETY: it installs no handler. A terminal that has hung up has nothing to restore.
    unsafe { signal(Signal::SIGHUP, SigHandler::SigDfl) }?;
    let mut terminal = ratatui::try_init().context("cannot take over the terminal")?;
    let watched = watch(&mut terminal, state, &samples(interval));
    ratatui::restore();
    Ok(watched?)
}

/// Samples on a thread of its own, so that the keys work while the router does not answer.
fn samples(interval: Duration) -> Receiver<Result<Sample, ClientError>> {
    let (sender, receiver) = mpsc::channel();
    thread::spawn(move || {
        loop {
            thread::sleep(interval);
            // A connection for each sample follows the router through its restarts.
            if sender.send(Client::connect().and_then(|mut c| Sample::take(&mut c))).is_err() {
                return;
            }
        }
    });
    receiver
}

fn watch(
    terminal: &mut DefaultTerminal,
    mut state: State,
    samples: &Receiver<Result<Sample, ClientError>>,
) -> io::Result<()> {
    let mut changed = true;
    while interrupt::check().is_ok() {
        for sample in samples.try_iter() {
            state.update(sample);
            changed = true;
        }
        if state.notice_silence() || changed {
            terminal.draw(|frame| screen::draw(frame, &state))?;
        }
        changed = event::poll(TICK)?;
        if changed && let Event::Key(key) = event::read()? {
            match key.code {
                KeyCode::Char('q' | 'Q') | KeyCode::Esc => break,
                KeyCode::Char('c') if key.modifiers.contains(KeyModifiers::CONTROL) => break,
                KeyCode::Char(' ') => state.paused = !state.paused,
                _ => {}
            }
        }
    }
    Ok(())
}
