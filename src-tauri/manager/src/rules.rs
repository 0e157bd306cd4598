//! Work on all the rules at once. A block list can have millions, so the caller's thread parses, sorts and encodes them, and
//! the storage thread takes a slice at a time.

use larder_storage::{BlockList, Clearing, HostName, Loss, RuleRecords, Rules};

use crate::messages::{Command, Error, Query, Result};
use crate::service::Service;

pub async fn all(service: &Service) -> Result<Rules> {
    let mut records = RuleRecords::default();
    while !records.is_complete() {
        records = service.ask(|reply| Query::Rules(records, reply)).await?;
    }
    Ok(records.decode()?)
}

/// What would be deleted at exit if the host's rule were "Clear on exit".
pub async fn loss_on_exit(service: &Service, host: &HostName) -> Result<Loss> {
    let clearing = Clearing::Scope(all(service).await?.scope_on_exit(host));
    service.ask(|reply| Query::Loss(vec![clearing], reply)).await
}

/// Blocks the hosts in a file, and returns their number. With a bad line, nothing changes.
pub async fn import_block_list(service: &Service, file: &[u8]) -> Result<usize> {
    let list = BlockList::parse(file)?;
    let count = list.hosts().len();
    for (done, step) in list.steps(&all(service).await?).into_iter().enumerate() {
        match service.ask(|reply| Command::BlockMany(step, reply)).await {
            Err(error) if done > 0 => return Err(Error::PartlyBlocked(error.into())),
            outcome => outcome?,
        }
    }
    Ok(count)
}
