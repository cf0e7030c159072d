//! The mOSPF wire format.
