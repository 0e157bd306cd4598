//! The profile's format version. `docs/formats.md` describes each.

use heed::byteorder::BigEndian;
use heed::types::{Str, U32};
use heed::{CommitOrAbort, Database, RwTxn};

use super::Env;
use crate::{Error, Result};

const VERSION: u32 = 1;

/// A table of its own, so that no later version needs to move it.
type Table<'a> = Database<'a, Str, U32<BigEndian>>;
pub const TABLE: Option<&str> = Some("format");
const KEY: &str = "version";

/// Refuses a ledger that this version cannot read. `env` is read-only, so a refusal changes nothing.
pub fn check(env: &Env) -> Result<()> {
    let found = env.open_databases_and_commit(env.read_txn()?, |opener, txn| {
        let table: Option<Table> = opener.open_database(txn, TABLE)?;
        Ok::<_, Error>(CommitOrAbort::<(), _>::Abort(table.map(|table| table.get(txn, KEY)).transpose()?))
    })?;
    match found.abort().flatten().flatten() {
        Some(VERSION) => Ok(()),
        Some(found) if found > VERSION => Err(Error::NewerFormat { found, supported: VERSION }),
        // The process that created the file ended before its first commit.
        None if env.info().last_txn_id == 0 => Ok(()),
        _ => Err(Error::Damaged("it has no format version".into())),
    }
}

pub fn stamp(table: Table, txn: &mut RwTxn) -> Result<()> {
    table.get_or_put(txn, KEY, &VERSION)?;
    Ok(())
}
