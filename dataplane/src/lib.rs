//! Ports, workers and the forwarding pipeline.
