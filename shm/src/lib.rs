//! The contract between the data plane and the control plane.
