//! The ledger's tables. `docs/formats.md` describes their keys and records.

use std::convert::Infallible;

use heed::byteorder::BigEndian;
use heed::types::{Bytes, SerdeJson, Str, U64};
use heed::{CommitOrAbort, Database, RoTxn, RwTxn};
use serde::{Serialize, de::DeserializeOwned};

use super::{Env, format};
use crate::decision::Decision;
use crate::{Activity, Bucket, Erasure, Error, HostName, Result, Rule};

type Table<K, V> = Database<'static, K, V>;
type Number = U64<BigEndian>;
pub(super) type Index = Table<Bytes, Number>;

pub(crate) struct Tables {
    /// Single values, as JSON.
    values: Table<Str, Bytes>,
    pub(super) buckets: Table<Number, SerdeJson<Bucket>>,
    pub(super) items: Table<Bytes, Bytes>,
    pub(super) permissions: Table<Bytes, SerdeJson<Decision>>,
    pub(super) rules: Table<Bytes, SerdeJson<(HostName, Rule)>>,
    pub(super) activity: Table<Number, SerdeJson<Activity>>,
    pub(super) erasures: Table<Number, SerdeJson<Erasure>>,

    // The remaining tables are derived from `buckets`.
    /// Every bucket, by its storage key and name.
    pub(super) shelves: Index,
    /// Best-effort buckets, least recently used first.
    pub(super) recency: Index,
    /// Buckets that expire, soonest first.
    pub(super) expiry: Index,
    /// Bytes charged: to all buckets, to the persistent ones, and to each group's best-effort ones. Also the sum of all
    /// overruns.
    pub(super) totals: Index,
}

impl Tables {
    /// Opens the tables, creating those that a new ledger lacks.
    pub(super) fn open(env: &Env) -> Result<Self> {
        let opened = env.create_databases_and_commit(env.write_txn()?, |opener, txn| {
            format::stamp(opener.create_database(txn, format::TABLE)?, txn)?;
            let mut table = |name| opener.create_database::<Bytes, Bytes>(txn, Some(name));
            let data = [table("values")?, table("buckets")?, table("items")?];
            let records = [table("permissions")?, table("rules")?, table("activity")?, table("erasures")?];
            let indexes = [table("shelves")?, table("recency")?, table("expiry")?, table("totals")?];
            Ok::<_, Error>(CommitOrAbort::<_, Infallible>::Commit((data, records, indexes)))
        })?;
        let CommitOrAbort::Commit((
            [values, buckets, items],
            [permissions, rules, activity, erasures],
            indexes,
        )) = opened;
        let [shelves, recency, expiry, totals] = indexes.map(|index| index.remap_types());
        Ok(Self {
            values: values.remap_types(),
            buckets: buckets.remap_types(),
            items,
            permissions: permissions.remap_types(),
            rules: rules.remap_types(),
            activity: activity.remap_types(),
            erasures: erasures.remap_types(),
            shelves,
            recency,
            expiry,
            totals,
        })
    }

    pub fn value<T: DeserializeOwned>(&self, txn: &RoTxn, name: &str) -> Result<Option<T>> {
        Ok(self.values.remap_data_type::<SerdeJson<T>>().get(txn, name)?)
    }

    pub fn put_value<T: Serialize>(&self, txn: &mut RwTxn, name: &str, value: &T) -> Result<()> {
        Ok(self.values.remap_data_type::<SerdeJson<T>>().put(txn, name, value)?)
    }

    pub(super) fn delete_value(&self, txn: &mut RwTxn, name: &str) -> Result<()> {
        Ok(self.values.delete(txn, name).map(drop)?)
    }

    /// Counts up from 1.
    pub(super) fn next_number(&self, txn: &mut RwTxn, counter: &str) -> Result<u64> {
        let number = self.value::<u64>(txn, counter)?.unwrap_or(0) + 1;
        self.put_value(txn, counter, &number).map(|()| number)
    }
}
