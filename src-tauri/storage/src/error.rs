use std::{io, path::PathBuf};

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Each message names its cause and is fit to show to a person.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    #[error("the profile {} is in use by another process, on this machine or on one that shares the folder", .0.display())]
    InUse(PathBuf),

    #[error(
        "the profile was written by a newer Larder (format {found}; this one reads up to {supported}). \
         It was left untouched: update Larder, or choose another --profile"
    )]
    NewerFormat { found: u32, supported: u32 },

    #[error(
        "the storage ledger is damaged: {0}. `larder check --repair` sets it aside and rebuilds what it can"
    )]
    Damaged(String),

    #[error("{} has other files in it and is not a Larder profile; name an empty or new folder", .0.display())]
    NotAProfile(PathBuf),

    #[error("the disk is full")]
    DiskFull,

    #[error("the disk is full or failing: it took only part of a write")]
    ShortWrite,

    #[error(
        "eviction is paused, since it is not known which sites were persistent; resume it in Storage settings"
    )]
    EvictionPaused,

    #[error("nothing is deleted, because {0}")]
    NothingDeleted(String),

    #[error("nothing is evicted, because {0}")]
    NothingEvicted(String),

    #[error("cannot {action} {}: {cause}", path.display())]
    File { action: &'static str, path: PathBuf, cause: io::Error },

    #[error("the storage ledger failed: {0}")]
    Ledger(heed::Error),

    #[error("{0:?} is not the address of an http or https site, or of a local file")]
    NotAnOrigin(String),

    #[error("{0:?} is not a host name")]
    NotAHost(String),

    #[error("nothing was imported, because these lines name no host: {0}")]
    BadBlockList(String),

    #[error("its localStorage is larger than 5 MiB")]
    AreaTooLarge,

    #[error("{0}")]
    InvalidBucket(&'static str),

    #[error("A site can have at most {} buckets.", crate::BUCKET_LIMIT)]
    TooManyBuckets,

    #[error("The bucket has been deleted, or has expired.")]
    BucketGone,

    #[error("the system has no random numbers to give: {0}")]
    Random(String),
}

impl Error {
    /// For `map_err`: "cannot `action` `path`".
    pub fn file(action: &'static str, path: impl Into<PathBuf>) -> impl FnOnce(io::Error) -> Self {
        move |cause| match is_disk_full(&cause) {
            true => Self::DiskFull,
            false => Self::File { action, path: path.into(), cause },
        }
    }
}

impl From<heed::Error> for Error {
    fn from(error: heed::Error) -> Self {
        use heed::MdbError::{BadValSize, Corrupted, Incompatible, Invalid, PageNotFound, VersionMismatch};
        match error {
            heed::Error::Io(cause) if is_disk_full(&cause) => Self::DiskFull,
            heed::Error::Mdb(
                BadValSize | Corrupted | Incompatible | Invalid | PageNotFound | VersionMismatch,
            )
            | heed::Error::Decoding(_) => Self::Damaged(error.to_string()),
            _ => Self::Ledger(error),
        }
    }
}

fn is_disk_full(error: &io::Error) -> bool {
    use io::ErrorKind::{FileTooLarge, QuotaExceeded, StorageFull};
    matches!(error.kind(), StorageFull | QuotaExceeded | FileTooLarge)
}
