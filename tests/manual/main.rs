//! The manual tells the truth, and the package installs what it promises.

mod markdown;
mod package;
mod pages;
mod readme;
