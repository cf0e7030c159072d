//! Waiting for Linux to free a port or a queue, which it does some time after its owner's end.

use std::io;
use std::time::{Duration, Instant};

const BUSY_PATIENCE: Duration = Duration::from_secs(2);

pub(super) fn is_busy(error: &io::Error) -> bool {
    error.raw_os_error() == Some(libc::EBUSY)
}

pub(super) fn patiently<T>(mut attempt: impl FnMut() -> io::Result<T>) -> io::Result<T> {
    let start = Instant::now();
    loop {
        match attempt() {
            Err(error) if is_busy(&error) && start.elapsed() < BUSY_PATIENCE => {
                std::thread::sleep(Duration::from_millis(2));
            }
            result => return result,
        }
    }
}
