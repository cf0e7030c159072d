//! Another project's table, loaded from a shared library so that one loop times all subjects.
//!
//! The libraries' sources are in `lab/bench/peers`, and export:
//!
//! ```c
//! void *peer_build(const char *subject, const struct route *, size_t count, const char **error);
//! bool peer_choose(void *table, unsigned variant);
//! void peer_lookup(void *table, const uint32_t *addresses, size_t count, uint64_t *next_hops);
//! ```

use std::ffi::{CStr, CString, c_char, c_uint, c_void};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use anyhow::{bail, ensure};
use hopline_fib::NextHopId;
use ipnet::Ipv4Net;

/// More than any peer has.
const MAX_VARIANTS: c_uint = 8;

#[repr(C)]
struct Route {
    address: u32,
    next_hop: u16,
    length: u8,
}

type Build =
    unsafe extern "C" fn(*const c_char, *const Route, usize, *mut *const c_char) -> *mut c_void;
type Choose = unsafe extern "C" fn(*mut c_void, c_uint) -> bool;
type Lookup = unsafe extern "C" fn(*mut c_void, *const u32, usize, *mut u64);

/// A library built from `lab/bench/peers`. It and its tables stay until the process ends.
pub(super) struct Library {
    build: Build,
    choose: Choose,
    lookup: Lookup,
}

/// One table, with one of its lookup functions.
#[derive(Clone, Copy)]
pub(super) struct Peer {
    table: *mut c_void,
    variant: c_uint,
    choose: Choose,
    lookup: Lookup,
}

impl Library {
    /// # Safety
    ///
    /// The file must be a library that keeps the contract above.
    pub(super) unsafe fn open(path: &Path) -> anyhow::Result<Library> {
        let path = CString::new(path.as_os_str().as_bytes())?;
        // SAFETY: the caller vouches for the library's constructors and its functions' types.
        // `dlerror` gives a string after each failure.
        unsafe {
            let found = |pointer: *mut c_void| {
                ensure!(
                    !pointer.is_null(),
                    "{}",
                    CStr::from_ptr(libc::dlerror()).to_string_lossy()
                );
                Ok(pointer)
            };
            let library = found(libc::dlopen(path.as_ptr(), libc::RTLD_NOW | libc::RTLD_GLOBAL))?;
            let symbol = |name: &CStr| found(libc::dlsym(library, name.as_ptr()));
            Ok(Library {
                build: std::mem::transmute::<*mut c_void, Build>(symbol(c"peer_build")?),
                choose: std::mem::transmute::<*mut c_void, Choose>(symbol(c"peer_choose")?),
                lookup: std::mem::transmute::<*mut c_void, Lookup>(symbol(c"peer_lookup")?),
            })
        }
    }

    /// Builds the subject's table, and returns each variant that this processor can run.
    pub(super) fn build(
        &self,
        subject: &str,
        routes: &[(Ipv4Net, NextHopId)],
    ) -> anyhow::Result<Vec<Peer>> {
        let for_c = routes.iter().map(|&(prefix, NextHopId(next_hop))| Route {
            address: prefix.network().to_bits(),
            next_hop,
            length: prefix.prefix_len(),
        });
        let (subject, routes): (_, Vec<_>) = (CString::new(subject)?, for_c.collect());
        let mut error = c"it failed".as_ptr();
        // SAFETY: the pointers are valid for the call, and `error` is left at a static string.
        let table = unsafe {
            let table = (self.build)(subject.as_ptr(), routes.as_ptr(), routes.len(), &mut error);
            if table.is_null() {
                bail!("{}", CStr::from_ptr(error).to_string_lossy());
            }
            table
        };
        let peer = |variant| Peer { table, variant, choose: self.choose, lookup: self.lookup };
        Ok((0..MAX_VARIANTS).map(peer).filter(Peer::choose).collect())
    }
}

impl Peer {
    /// Makes this variant the one that the table's lookups use, if it exists.
    pub(super) fn choose(&self) -> bool {
        // SAFETY: the table came from the same library and is never freed.
        unsafe { (self.choose)(self.table, self.variant) }
    }

    #[inline]
    pub(super) fn lookup(&self, addresses: &[u32], next_hops: &mut [u64]) {
        assert!(addresses.len() <= next_hops.len());
        // SAFETY: as above, and there is room for every answer.
        unsafe {
            (self.lookup)(self.table, addresses.as_ptr(), addresses.len(), next_hops.as_mut_ptr());
        }
    }
}
