//! Bounded traffic sources and sinks for benchmarks and tests.
//!
//! Everything here works on an [`Interface`] of a lab namespace, and every source ends by itself
//! at a deadline, even if its owner hangs.
//!
//! ```text
//! let (from, to) = (Interface::find(&h1, "eth0")?, Interface::find(&h2, "eth0")?);
//! let gateway = Interface::find(&router, "eth0")?;
//! let sink = Sink::attach(&to)?;
//! let sender = Stream::new(&from, gateway.mac, to.address).rate(20_000).start()?;
//! // ... disturb the router ...
//! let sent = sender.stop()?;
//! assert_eq!(sink.wait_for(sent.frames)?.frames, sent.frames);
//! ```

mod fib_forwarder;
mod flood;
mod interface;
mod probe;
mod program;
mod reflector;
mod sink;
mod stream;
mod tally;
mod tap;
mod transmitter;

pub use fib_forwarder::FibForwarder;
pub use flood::Flood;
pub use interface::Interface;
pub use probe::{Destinations, Probe};
pub use reflector::Reflector;
pub use sink::Sink;
pub use stream::{Sender, Sent, Stream};
pub use tally::Tally;
pub use tap::Tap;
