//! Runs the protocol cores in virtual time.
