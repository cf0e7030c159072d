//! The routing table that the benchmarks load: a file, or a generated one.
