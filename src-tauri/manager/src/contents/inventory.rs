//! What `larder show` prints: all that a site holds by name, and no value.

use std::cmp::Reverse;

use larder_storage::Space;
use serde::{Deserialize, Serialize};

use super::{Contents, Entry, Part};
use crate::messages::Result;

/// This is the JSON of `larder show`, so a field may be added but not changed. Each list is largest first.
#[derive(Debug, Serialize, Deserialize)]
pub struct Inventory {
    pub local_storage: Vec<Item>,
    pub databases: Vec<Named>,
    pub caches: Vec<Named>,
    pub files: Vec<File>,
    pub cookies: Vec<Cookie>,
    pub service_workers: Vec<ServiceWorker>,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Item {
    pub key: String,
    pub usage: u64,
}

/// `bucket` is `None` for the default bucket.
#[derive(Debug, Serialize, Deserialize)]
pub struct Named {
    pub name: String,
    pub usage: u64,
    pub bucket: Option<String>,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct File {
    /// From the bucket's root, with slashes between the names.
    pub path: String,
    pub usage: u64,
    pub bucket: Option<String>,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Cookie {
    pub name: String,
    pub usage: u64,
    pub domain: String,
    pub path: String,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct ServiceWorker {
    pub scope: String,
    pub usage: u64,
}

impl Contents<'_> {
    pub async fn inventory(&self) -> Result<Inventory> {
        let (mut databases, mut caches, mut files) = (Vec::new(), Vec::new(), Vec::new());
        for bucket in &self.buckets {
            let (space, bucket) = (bucket.space, &bucket.name);
            let named = |it: Entry| Named { name: it.name, usage: it.bytes, bucket: bucket.clone() };
            databases.extend(self.entries(&Part::Databases { space }).await?.into_iter().map(named));
            caches.extend(self.entries(&Part::Caches { space }).await?.into_iter().map(named));
            let file = |it: Entry| File { path: it.name, usage: it.bytes, bucket: bucket.clone() };
            files.extend(self.all_files(space).await?.into_iter().map(file));
        }
        [&mut databases, &mut caches].into_iter().for_each(|list| list.sort_by_key(|it| Reverse(it.usage)));
        files.sort_by_key(|file| Reverse(file.usage));

        let largest_first = async |part| {
            let mut entries = self.entries(&part).await?;
            entries.sort_by_key(|entry| Reverse(entry.bytes));
            Result::<_>::Ok(entries.into_iter())
        };
        let cookie = |entry: Entry| match entry.part {
            Part::Cookie { id } => {
                Some(Cookie { name: id.name, usage: entry.bytes, domain: id.domain, path: id.path })
            }
            _ => None,
        };
        let (items, workers) =
            (largest_first(Part::Area { tab: None }).await?, largest_first(Part::ServiceWorkers).await?);
        Ok(Inventory {
            local_storage: items.map(|it| Item { key: it.name, usage: it.bytes }).collect(),
            databases,
            caches,
            files,
            cookies: largest_first(Part::Cookies).await?.filter_map(cookie).collect(),
            service_workers: workers.map(|it| ServiceWorker { scope: it.name, usage: it.bytes }).collect(),
        })
    }

    /// Every file in the bucket, named by its path.
    async fn all_files(&self, space: Space) -> Result<Vec<Entry>> {
        let (mut folders, mut files) = (vec![(String::new(), Part::Files { space })], Vec::new());
        while let Some((above, folder)) = folders.pop() {
            for entry in self.entries(&folder).await? {
                let name = format!("{above}{}", entry.name);
                match entry.part {
                    Part::Folder { .. } => folders.push((name + "/", entry.part)),
                    _ => files.push(Entry { name, ..entry }),
                }
            }
        }
        Ok(files)
    }
}
