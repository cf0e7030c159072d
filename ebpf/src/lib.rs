//! The XDP program, its loader and its maps.
