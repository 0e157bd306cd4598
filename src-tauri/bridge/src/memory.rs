//! Memory that the storage thread shares with web processes.

use std::io;
use std::os::fd::{AsFd, OwnedFd};
use std::ptr::NonNull;

use rustix::fs::{self, MemfdFlags, SealFlags};
use rustix::mm::{self, MapFlags, ProtFlags};

/// A `T` that starts as zeros, and that another process may write at any time.
pub struct Shared<T>(NonNull<T>);

/// # Safety
/// Any bytes are a valid value of the type, and all of it is behind atomics or an `UnsafeCell`.
pub unsafe trait Shareable {}

impl<T: Shareable> Shared<T> {
    /// Returns the mapping, and the descriptor by which another process can map it. The size is sealed, so that no
    /// process can shrink the memory and make a read fault.
    pub fn create() -> io::Result<(Self, OwnedFd)> {
        let file = fs::memfd_create("larder-bridge", MemfdFlags::CLOEXEC | MemfdFlags::ALLOW_SEALING)?;
        fs::ftruncate(&file, size_of::<T>() as u64)?;
        fs::fcntl_add_seals(&file, SealFlags::SHRINK | SealFlags::GROW | SealFlags::SEAL)?;
        Ok((Self::map(&file)?, file))
    }

    pub fn map(file: impl AsFd) -> io::Result<Self> {
        if fs::fstat(&file)?.st_size != size_of::<T>() as i64 {
            return Err(io::Error::other("the shared memory has the wrong size"));
        }
        let access = ProtFlags::READ | ProtFlags::WRITE;
        // SAFETY: the kernel chooses the address, so nothing that is mapped is replaced.
        let address =
            unsafe { mm::mmap(std::ptr::null_mut(), size_of::<T>(), access, MapFlags::SHARED, file, 0)? };
        NonNull::new(address.cast()).map(Self).ok_or_else(|| io::Error::other("it was mapped at address 0"))
    }
}

impl<T: Shareable> std::ops::Deref for Shared<T> {
    type Target = T;

    fn deref(&self) -> &T {
        // SAFETY: the mapping is aligned to a page and lasts as long as `self`, and `T` is `Shareable`.
        unsafe { self.0.as_ref() }
    }
}

impl<T> Drop for Shared<T> {
    fn drop(&mut self) {
        // SAFETY: this is the mapping from `map`, and no reference outlives `self`.
        let _ = unsafe { mm::munmap(self.0.as_ptr().cast(), size_of::<T>()) };
    }
}

// SAFETY: a mapping belongs to the process, not to a thread.
unsafe impl<T: Shareable> Send for Shared<T> {}
