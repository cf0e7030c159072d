//! The two ways in which a router forwards.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    AfXdp,
    Shortcut,
}

impl Mode {
    /// What to add to `hopline run` or `hopline lab up`.
    pub fn flags(self) -> &'static [&'static str] {
        match self {
            Mode::AfXdp => &[],
            Mode::Shortcut => &["--shortcut"],
        }
    }

    /// Its field under `forwarded` in `show counters`.
    pub fn counter(self) -> &'static str {
        match self {
            Mode::AfXdp => "af_xdp",
            Mode::Shortcut => "shortcut",
        }
    }
}

/// Makes the tests `NAME::af_xdp` and `NAME::shortcut` of each `fn NAME(mode: Mode)`. They need
/// root.
#[macro_export]
macro_rules! in_both_modes {
    ($($name:ident),+ $(,)?) => {$(
        mod $name {
            #[test]
            fn af_xdp() {
                $crate::require_root!();
                super::$name($crate::Mode::AfXdp);
            }

            #[test]
            fn shortcut() {
                $crate::require_root!();
                super::$name($crate::Mode::Shortcut);
            }
        }
    )+};
}
