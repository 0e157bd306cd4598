//! The eraser on a real ledger and real files. The test takes the engine's orders, and says how each went.

use std::collections::BTreeSet;
use std::sync::mpsc;

use larder_storage::{Clearing, DEFAULT_SPACE, Endpoint, Origin, Reading, SystemHost};

use super::*;
use crate::files;
use crate::messages::{Deleted, Deletion, Error, Removed, Reply, Target};

type Order = (u64, Removal);

struct Bench {
    eraser: Eraser,
    shed: Shed,
    orders: async_channel::Receiver<Task>,
    _folder: tempfile::TempDir,
}

type Outcome = mpsc::Receiver<Result<Deleted>>;

fn place(top: &str, origin: &str) -> Place {
    let [top, origin] = [top, origin].map(|host| Origin::parse(&format!("https://{host}.example")).unwrap());
    Place { top, origin }
}

fn clear(host: &str) -> Deletion {
    Deletion::Clear(Clearing::Scope(Scope::Origin(place(host, host).origin)))
}

impl Bench {
    /// Pages have run in a, b and c. Only a hidden page can delete a, since a frame of a's has run under another site.
    fn new() -> Self {
        let folder = tempfile::tempdir().unwrap();
        let mut shed =
            Shed::open(folder.path(), Default::default(), SystemHost(folder.path().into())).unwrap();
        let (files, (sender, orders)) = (Files::open(folder.path()).unwrap(), async_channel::unbounded());
        let mut eraser = Eraser::new(files.clone(), Outbox::new().0);
        eraser.attach_engine(sender);
        for place in [place("a", "a"), place("b", "b"), place("c", "c"), place("keeper", "a")] {
            let mut reading = Reading::default();
            reading.add(DEFAULT_SPACE, Endpoint::FileSystem, 1);
            shed.record(&place.key(), &reading).unwrap();
            files
                .register(&place)
                .and_then(|()| files::write(&files.file_system(&place).join("k"), b"1"))
                .unwrap();
            eraser.note_use(place);
        }
        Self { eraser, shed, orders, _folder: folder }
    }

    fn delete(&mut self, deletions: impl Into<Vec<Deletion>>) -> Outcome {
        let (sender, outcome) = mpsc::channel();
        self.eraser.delete(&mut self.shed, deletions.into(), Reply::to(move |it| drop(sender.send(it))));
        outcome
    }

    fn next_order(&self) -> Order {
        let Task::Remove(number, removal) = self.orders.try_recv().unwrap() else { panic!("not a removal") };
        (number, removal)
    }

    fn finish(&mut self, (number, _): Order, failing: Option<Place>) {
        let mut removed = Removed::default();
        removed.failures.0.extend(failing.map(|place| (Target::Place(place), "stuck".into())));
        self.eraser.removed(&mut self.shed, number, removed);
    }
}

#[test]
fn a_failure_goes_to_whoever_asked_for_that_place_and_is_not_repeated() {
    let mut bench = Bench::new();
    let first = bench.delete([clear("c")]);
    let [of_a, of_b] = ["a", "b"].map(|host| bench.delete([clear(host)]));
    bench.finish(bench.next_order(), None);
    assert!(first.try_recv().unwrap().is_ok() && of_b.try_recv().is_err());

    bench.finish(bench.next_order(), Some(place("a", "a")));
    assert!(matches!(of_a.try_recv().unwrap(), Err(Error::Undeleted(_))));
    assert_eq!(of_b.try_recv().unwrap().unwrap().bytes, Some(1));
    assert_eq!(bench.shed.erasures().unwrap(), []);
}

#[test]
fn a_hidden_page_holds_up_only_what_could_take_the_same_data() {
    let mut bench = Bench::new();
    bench.delete([clear("a")]);
    let stuck = bench.next_order();
    assert_eq!(stuck.1.errands.len(), 1);
    let of_b = bench.delete([clear("b")]);
    bench.finish(bench.next_order(), None);
    assert!(of_b.try_recv().unwrap().is_ok());

    // If c's header were answered before the clearing that waits, that would take what c stores next.
    let of_all = bench.delete([Deletion::Clear(Clearing::Scope(Scope::All))]);
    let of_c = bench.delete([Deletion::SiteStorage(place("c", "c").key())]);
    assert!(bench.orders.is_empty());
    bench.finish(stuck, None);
    bench.finish(bench.next_order(), None);
    assert!(of_all.try_recv().unwrap().is_ok() && of_c.try_recv().unwrap().is_ok());
}

#[test]
fn a_flood_of_headers_makes_two_batches() {
    let mut bench = Bench::new();
    let outcomes =
        Vec::from_iter((0..50).map(|_| bench.delete([Deletion::HttpCache(place("b", "b").origin)])));
    for _ in 0..2 {
        bench.finish(bench.next_order(), None);
    }
    assert!(outcomes.iter().all(|it| it.try_recv().unwrap().is_ok()));
}

#[test]
fn an_origin_that_the_engine_cannot_be_told_gets_a_hidden_page() {
    let mut bench = Bench::new();
    let outcome = bench.delete([clear("b")]);
    let (number, removal) = bench.next_order();
    let b = place("b", "b").origin;
    assert_eq!((&removal.databases, removal.errands.len()), (&BTreeSet::from([b.clone()]), 0));
    bench.eraser.removed(&mut bench.shed, number, Removed { unnameable: [b].into(), ..Removed::default() });

    let again = bench.next_order();
    assert_eq!((again.1.databases.len(), again.1.errands.len()), (0, 1));
    bench.finish(again, None);
    assert!(outcome.try_recv().unwrap().is_ok());
}

#[test]
fn a_place_that_is_closed_by_the_second_plan_has_its_files_deleted() {
    let mut bench = Bench::new();
    let (files, own, frame) = (bench.eraser.files.clone(), place("d", "d"), place("b", "d"));
    let list = files.caches(&own).join("cacheslist");
    files
        .register(&own)
        .and_then(|()| files.register(&frame))
        .and_then(|()| files::write(&list, b""))
        .unwrap();
    bench.delete([Deletion::Clear(Clearing::Scope(Scope::All))]);
    let (number, _) = bench.next_order();
    assert!(list.exists());

    files.erase_folders(&frame, files::erase::Cutoff(None)).unwrap();
    bench.eraser.removed(
        &mut bench.shed,
        number,
        Removed { unnameable: [own.origin].into(), ..Removed::default() },
    );
    assert!(!list.exists());
}
