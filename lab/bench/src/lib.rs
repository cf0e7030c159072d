//! Benchmarks of hopline beside its peers.
