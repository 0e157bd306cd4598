//! The answer to a [request](super::requests::Request).

use anyhow::anyhow;
use larder_manager::Summary;
use larder_manager::archive::Exported;
use larder_manager::contents::{Inventory, Listing, SiteList};
use larder_manager::self_test::Verdict;
use larder_storage::{Activity, HostName, Loss, Overview, Plan, Rule, SiteDetail, SiteReport, Victim};
use serde::Serialize;

/// Declares the enum, with the conversions from and to each variant's type.
macro_rules! responses {
    ($($variant:ident($answer:ty),)*) => {
        /// The JSON has no tag, since whoever asked knows the answer's type.
        #[derive(Serialize)]
        #[serde(untagged)]
        pub enum Response {
            $($variant($answer),)*
        }

        $(impl From<$answer> for Response {
            fn from(answer: $answer) -> Self {
                Self::$variant(answer)
            }
        }

        impl TryFrom<Response> for $answer {
            type Error = anyhow::Error;

            fn try_from(response: Response) -> anyhow::Result<Self> {
                let Response::$variant(answer) = response else { return Err(anyhow!("the answer is not one of {}", stringify!($variant))) };
                Ok(answer)
            }
        })*
    };
}

responses! {
    Done(()),
    Bytes(u64),
    Count(usize),
    Freed(Option<u64>),
    Overview(Overview),
    Sites(Vec<SiteReport>),
    Site(SiteDetail),
    SiteList(SiteList),
    Inventory(Box<Inventory>),
    Listing(Listing),
    Text(String),
    Queue(Option<(usize, usize)>),
    Activity(Vec<Activity>),
    Rules(Vec<(HostName, Rule)>),
    Loss(Loss),
    Plan(Plan),
    Victims(Vec<Victim>),
    Summary(Summary),
    Exported(Exported),
    Problems(Vec<String>),
    Verdict(Option<Verdict>),
}
