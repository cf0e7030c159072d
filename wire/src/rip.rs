//! The RIP wire format.
