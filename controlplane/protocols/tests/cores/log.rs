//! What the cores log, kept apart for each test's thread.

use std::cell::RefCell;
use std::io;
use std::sync::Once;

thread_local!(static LINES: RefCell<String> = RefCell::default());

struct Writer;

impl io::Write for Writer {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        LINES.with_borrow_mut(|lines| lines.push_str(&String::from_utf8_lossy(bytes)));
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// All that this thread has logged since it last asked.
pub(crate) fn take() -> String {
    static START: Once = Once::new();
    START.call_once(|| {
        let format = tracing_subscriber::fmt().with_ansi(false).with_writer(|| Writer);
        format.with_max_level(tracing::Level::TRACE).init();
    });
    LINES.take()
}
