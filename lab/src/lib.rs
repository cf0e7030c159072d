//! Topologies and namespace labs.
