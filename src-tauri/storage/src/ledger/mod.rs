//! The ledger: one LMDB file that records every decision, and holds `localStorage`.

mod buckets;
mod folder;
mod format;
mod items;
mod keys;
mod records;
mod rules;
mod tables;

use std::path::{Path, PathBuf};

use heed::{CompactionOption, EnvFlags, EnvOpenOptions, MdbError, RoTxn, RwTxn, WithoutTls};
use rustix::io::Errno;

pub use folder::set_ledger_aside;
pub(crate) use items::digest_of;
pub(crate) use keys::Digest;
pub(crate) use rules::{NewRules, decode_rules};
pub(crate) use tables::Tables;

use crate::{Error, Result};

type Env = heed::Env<WithoutTls>;

const FILE_NAME: &str = "ledger.mdb";
const COPY: &str = "compacting";

/// How many records are read or written in one go where there are many. That takes milliseconds, and other sites are served
/// in between.
pub(crate) const SLICE: usize = 8192;

/// The map is address space, not disk. It starts here and doubles whenever it fills.
const FIRST_MAP_SIZE: usize = 16 << 20;

pub(crate) struct Ledger {
    path: PathBuf,
    /// `None` only if the file could not be opened again after compacting.
    open: Option<(Env, Tables)>,
    lock: folder::Lock,
}

impl Ledger {
    pub fn open(profile: &Path) -> Result<Self> {
        let mut ledger = Self { lock: folder::lock(profile)?, path: profile.join(FILE_NAME), open: None };
        if ledger.path.metadata().is_ok_and(|file| file.len() > 0) {
            let env = open_env(&ledger.path, EnvFlags::READ_ONLY)?;
            check_length(&env).and_then(|()| format::check(&env))?;
        }
        ledger.reopen()?;
        folder::make_private(&ledger.lock.folder, profile);
        // An interrupted compaction leaves its copy, which holds sites' data.
        let _ = std::fs::remove_file(ledger.path.with_extension(COPY));
        Ok(ledger)
    }

    /// LMDB's freed pages keep their content, and its file never shrinks. This replaces the file by a copy of
    /// the pages in use.
    pub fn compact(&mut self) -> Result<()> {
        let copy = self.path.with_extension(COPY);
        let copied = self.parts()?.0.copy_to_path(&copy, CompactionOption::Enabled).map_err(Error::from);
        let synced = copied.and_then(|file| file.sync_all().map_err(Error::file("sync", &copy)));
        if let Err(error) = synced {
            let _ = std::fs::remove_file(&copy);
            return Err(error);
        }
        tracing::trace!(path = %copy.display(), "copied");
        self.open = None;
        let replaced = std::fs::rename(&copy, &self.path).and_then(|()| self.lock.folder.sync_all());
        self.reopen()?;
        tracing::trace!(path = %self.path.display(), "replaced");
        replaced.map_err(Error::file("replace", &self.path))
    }

    fn reopen(&mut self) -> Result<()> {
        let env = open_env(&self.path, EnvFlags::empty())?;
        let tables = Tables::open(&env)?;
        pad_to_length(&env)?;
        self.open = Some((env, tables));
        Ok(())
    }

    fn parts(&self) -> Result<&(Env, Tables)> {
        self.open
            .as_ref()
            .ok_or_else(|| Error::Damaged("it could not be opened again; restart Larder".into()))
    }

    pub fn read<T>(&self, read: impl FnOnce(&Tables, &RoTxn) -> Result<T>) -> Result<T> {
        let (env, tables) = self.parts()?;
        read(tables, &*env.read_txn()?)
    }

    /// Runs `write` in one transaction, which is on disk when this returns. `write` runs again if the
    /// map had to grow, so it must change nothing but the ledger.
    pub fn write<T>(&mut self, mut write: impl FnMut(&Tables, &mut RwTxn) -> Result<T>) -> Result<T> {
        let (env, tables) = self.parts()?;
        loop {
            let mut txn = env.write_txn()?;
            match write(tables, &mut txn).and_then(move |value| Ok(txn.commit().map(|()| value)?)) {
                // SAFETY: the transaction above has ended. No other is open, because none outlives a call
                // of `read` or `write`, and `write` borrows the ledger exclusively.
                Err(Error::Ledger(heed::Error::Mdb(MdbError::MapFull))) => unsafe {
                    env.resize(env.info().map_size.next_power_of_two() * 2)?;
                },
                // LMDB reports a short write, which is how a full disk begins, as an I/O error.
                Err(Error::Ledger(heed::Error::Io(cause)))
                    if cause.raw_os_error() == Some(Errno::IO.raw_os_error()) =>
                {
                    return Err(Error::ShortWrite);
                }
                result => {
                    let value = result.and_then(|value| pad_to_length(env).map(|()| value))?;
                    tracing::trace!(path = %self.path.display(), "committed");
                    return Ok(value);
                }
            }
        }
    }
}

/// The bytes of the pages that the last commit may refer to.
fn pages_end(env: &Env) -> u64 {
    (env.info().last_page_number as u64 + 1) * u64::from(env.unnamed_database_stat().page_size)
}

/// Reading a page beyond the end of a mapped file would end the process.
fn check_length(env: &Env) -> Result<()> {
    match (env.real_disk_size()?, pages_end(env)) {
        (length, needed) if length < needed => {
            Err(Error::Damaged(format!("it is cut short, at {length} of {needed} bytes")))
        }
        _ => Ok(()),
    }
}

/// Extends the file to its last page. LMDB does not write pages that a transaction both takes and frees, so a sound
/// file could otherwise look truncated.
fn pad_to_length(env: &Env) -> Result<()> {
    if check_length(env).is_err() {
        let file = env.try_clone_inner_file()?;
        file.set_len(pages_end(env))
            .and_then(|()| file.sync_all())
            .map_err(Error::file("extend", env.path()))?;
    }
    Ok(())
}

fn open_env(path: &Path, flags: EnvFlags) -> Result<Env> {
    let mut options = EnvOpenOptions::new().read_txn_without_tls();
    options.map_size(FIRST_MAP_SIZE).max_dbs(32);
    // SAFETY: LMDB's own locks are off, which is sound with one user at a time: the profile's lock keeps
    // other processes out, and `Ledger` never has two transactions open.
    let opened = unsafe { options.flags(flags | EnvFlags::NO_SUB_DIR | EnvFlags::NO_LOCK).open(path) };
    let env = opened.map_err(|error| match error {
        heed::Error::Io(cause) => Error::file("open", path)(cause),
        other => other.into(),
    })?;
    close_on_exec(env.path());
    Ok(env)
}

/// LMDB leaves its file open across `exec`, where a sandboxed web process could inherit it,
/// and heed does not tell the descriptor.
fn close_on_exec(path: &Path) {
    use std::os::fd::BorrowedFd;

    let descriptors = std::fs::read_dir("/proc/self/fd").into_iter().flatten().flatten();
    let ours = descriptors.filter(|entry| entry.path().read_link().is_ok_and(|to: PathBuf| to == path));
    for number in ours.filter_map(|entry| entry.file_name().to_str()?.parse().ok()) {
        // SAFETY: the descriptor belongs to the environment that the caller holds open.
        let descriptor = unsafe { BorrowedFd::borrow_raw(number) };
        if let Err(error) = rustix::io::fcntl_setfd(descriptor, rustix::io::FdFlags::CLOEXEC) {
            tracing::warn!("cannot hide the ledger from child processes: {error}");
        }
    }
}
