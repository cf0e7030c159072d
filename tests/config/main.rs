//! The configuration file, through `check`, `run` and `reload`.

mod check;
mod reload;
