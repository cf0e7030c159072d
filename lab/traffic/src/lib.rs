//! Bounded traffic sources and sinks for benchmarks and tests.
