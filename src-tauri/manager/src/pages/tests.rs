//! The replica protocol without a window: real clients, rings and sockets, and the real ledger. Nothing runs by itself,
//! so a seed gives the whole interleaving.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::io;
use std::rc::Rc;

use larder_bridge::{
    AreaKind, Change, Client, Connection, Delivery, Document, FrameId, Notice, Request, Text, Transport,
};
use larder_storage::{AREA_LIMIT, Origin, Scope, StorageKey};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::rig::Rig;

const ORIGIN: &str = "https://a.example";
const PROCESSES: usize = 3;

/// Each process's tab has this many documents: two that share a replica, and one under another top-level origin.
const FRAMES: usize = 3;

type Items = BTreeMap<Text, Text>;
type Write = (Option<Text>, Option<Text>);

/// A connection on which waiting has the storage thread's side do its work.
struct Driven(Connection, Rc<RefCell<Rig>>);

impl Transport for Driven {
    fn send(&mut self, request: &Request) -> io::Result<()> {
        self.0.send(request)
    }

    fn wake(&mut self) -> io::Result<()> {
        self.0.wake()
    }

    fn is_expected(&self) -> bool {
        self.0.is_expected()
    }

    fn receive(&mut self, block: bool, notices: &mut Vec<Notice>) -> io::Result<()> {
        if block {
            self.1.borrow_mut().work();
        }
        self.0.receive(false, notices)
    }
}

struct Process {
    client: Client<Driven>,
    frames: [FrameId; FRAMES],
}

struct World {
    rig: Rc<RefCell<Rig>>,
    processes: Vec<Process>,
}

impl Process {
    fn items(&mut self, frame: usize) -> Items {
        let (replica, _) = self.client.read(self.frames[frame], AreaKind::Local).unwrap();
        let keys = (0..replica.length()).map(|index| replica.key(index).unwrap());
        keys.map(|key| (key.clone(), replica.get(key).unwrap().clone())).collect()
    }

    fn write(&mut self, frame: usize, write: Write) {
        self.client.write((self.frames[frame], AreaKind::Local), write, AREA_LIMIT, Text::default).unwrap();
    }

    fn idle(&mut self) {
        self.client.receive().unwrap();
        self.client.end_turn().unwrap();
    }
}

impl World {
    fn new() -> Self {
        let rig = Rc::new(RefCell::new(Rig::new()));
        let start = |tab| {
            rig.borrow_mut().open_tab(tab);
            let (connection, counters) = rig.borrow_mut().connect();
            let mut client = Client::new(Driven(connection, rig.clone()), counters);
            let document = |top: &str| Document { page: tab.into(), origin: ORIGIN.into(), top: top.into() };
            let frames =
                [ORIGIN, ORIGIN, "https://www.a.example"].map(|top| client.greet(document(top)).unwrap());
            Process { client, frames }
        };
        let mut world = Self { processes: (1..=PROCESSES as u32).map(start).collect(), rig };
        world.settle();
        world
    }

    fn settle(&mut self) {
        self.processes.iter_mut().for_each(Process::idle);
        self.rig.borrow_mut().work();
        self.processes.iter_mut().for_each(Process::idle);
    }

    fn commit(&self) {
        let rig = &mut *self.rig.borrow_mut();
        rig.pages.prepare_commit(&mut rig.profile);
        rig.profile.shed.commit();
    }

    fn items(&self) -> Items {
        let shed = &mut self.rig.borrow_mut().profile.shed;
        let area = shed.local_storage(&key()).unwrap();
        area.items().map(|(key, value)| (Text(key.wtf8()), Text(value.wtf8()))).collect()
    }

    /// Commits, and returns the ledger's usage, which leaves out writes that are held back.
    fn usage(&self) -> u64 {
        self.commit();
        self.rig.borrow().profile.shed.buckets(&key()).unwrap().iter().map(|it| it.usage.total()).sum()
    }
}

fn key() -> StorageKey {
    StorageKey::first_party(Origin::parse(ORIGIN).unwrap())
}

fn set(key: &str, value: &str) -> Write {
    (Some(key.into()), Some(value.into()))
}

fn apply(items: &mut Items, write: Write) {
    match write {
        (Some(key), Some(value)) => drop(items.insert(key, value)),
        (Some(key), None) => drop(items.remove(&key)),
        (None, _) => items.clear(),
    }
}

fn any_write() -> impl Strategy<Value = Write> + Clone {
    let text = |below: u32| (0..below).prop_map(|number| Some(number.to_string().as_str().into()));
    prop_oneof![12 => (text(4), text(20)), 4 => (text(4), Just(None)), 1 => Just((None, None))]
}

#[derive(Clone, Debug)]
enum Step {
    Write(usize, Write),
    Read(usize),
    EndTask,
    Receive,
    EndTurn,
    Work,
    Commit,
    /// The user clears the site.
    Clear,
}

fn any_step() -> impl Strategy<Value = Step> {
    prop_oneof![
        24 => (0..FRAMES, any_write()).prop_map(|(frame, write)| Step::Write(frame, write)),
        8 => (0..FRAMES).prop_map(Step::Read),
        6 => Just(Step::EndTask),
        6 => Just(Step::Receive),
        8 => Just(Step::EndTurn),
        8 => Just(Step::Work),
        2 => Just(Step::Commit),
        1 => Just(Step::Clear),
    ]
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 100, rng_seed: RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn replicas_converge_and_hold_still_within_a_turn(steps in vec((0..PROCESSES, any_step()), 1..120)) {
        let mut world = World::new();
        // What each replica that is in use must hold until its turn ends.
        let mut in_use: BTreeMap<(usize, bool), Items> = BTreeMap::new();
        for (number, step) in steps {
            let process = &mut world.processes[number];
            match step {
                Step::Read(frame) | Step::Write(frame, _) => {
                    let found = process.items(frame);
                    let expected = in_use.entry((number, frame == FRAMES - 1)).or_insert_with(|| found.clone());
                    prop_assert_eq!(&found, &*expected);
                    if let Step::Write(_, write) = step {
                        process.write(frame, write.clone());
                        apply(expected, write);
                    }
                }
                Step::EndTask => process.client.end_task().unwrap(),
                Step::Receive => process.client.receive().unwrap(),
                Step::EndTurn => {
                    process.client.end_turn().unwrap();
                    in_use.retain(|(other, _), _| *other != number);
                }
                Step::Work => world.rig.borrow_mut().work(),
                Step::Commit => world.commit(),
                Step::Clear => _ = world.rig.borrow_mut().profile.shed.clear(&Scope::Key(key())).unwrap(),
            }
        }
        world.settle();
        let truth = world.items();
        for process in &mut world.processes {
            for frame in 0..FRAMES {
                prop_assert_eq!(&process.items(frame), &truth);
            }
        }
        prop_assert_eq!(world.usage(), truth.iter().map(|(key, value)| key.code_units() + value.code_units()).sum::<u64>());
    }

    /// Each task stands for one that has just heard of the one before, whose process is still busy and has told nobody.
    #[test]
    fn a_task_sees_every_write_that_was_made_before_it(
        tasks in vec((0..PROCESSES, 1..FRAMES, vec(any_write(), 0..4), any::<[bool; 3]>()), 1..40)
    ) {
        let (mut world, mut truth) = (World::new(), Items::new());
        for (number, frame, writes, [reads_first, ends, thread_works]) in tasks {
            let process = &mut world.processes[number];
            process.client.end_turn().unwrap();
            if reads_first {
                prop_assert_eq!(&process.items(frame), &truth);
            }
            for write in writes {
                process.write(frame, write.clone());
                apply(&mut truth, write);
            }
            if ends {
                process.client.end_task().unwrap();
            }
            if thread_works {
                world.rig.borrow_mut().work();
            }
        }
        world.settle();
        prop_assert_eq!(&world.items(), &truth);

        // Each process's first document wrote nothing, and so has heard of everything.
        for Process { client, frames } in &mut world.processes {
            let mut heard = Items::new();
            while let Some(delivery) = client.next_delivery() {
                if let Delivery::Event { frame, change: Change(key, old, new), .. } = delivery && frame == frames[0] {
                    prop_assert_eq!(key.as_ref().and_then(|key| heard.get(key)), old.as_ref());
                    apply(&mut heard, (key, new));
                }
            }
            prop_assert_eq!(&heard, &truth);
        }
    }
}

#[test]
fn a_task_is_one_commit_though_another_tab_reads_in_the_middle_of_it() {
    let mut world = World::new();
    world.processes[0].write(0, set("a", "1"));
    world.processes[0].idle();
    world.processes[0].write(0, set("b", "2"));
    assert_eq!(world.processes[1].items(0).len(), 2);
    assert_eq!(world.usage(), 2);
    world.processes[0].write(0, set("c", "3"));
    world.settle();
    assert_eq!(world.usage(), 6);
}

#[test]
fn a_stuck_task_keeps_no_other_tab_from_the_disk() {
    let mut world = World::new();
    world.processes[0].write(0, set("a", "1"));
    world.processes[1].write(0, set("b", "2"));
    world.processes[1].idle();
    world.rig.borrow_mut().work();
    assert_eq!(world.usage(), 4);
}

#[test]
fn a_killed_process_loses_only_the_unseen_writes_of_its_last_task() {
    let mut world = World::new();
    world.processes[0].write(0, set("a", "1"));
    world.processes[0].idle();
    world.processes[0].write(0, set("b", "2"));
    world.processes.remove(0);
    // The first round reads its last waking, and the second that it has ended.
    world.settle();
    world.settle();
    assert_eq!(world.processes[0].items(0), Items::from([("a".into(), "1".into())]));
    assert_eq!(world.usage(), 2);
}

#[test]
fn a_task_that_blocks_is_counted_by_estimate_and_dropped_whole_by_a_kill() {
    let mut world = World::new();
    world.processes.truncate(1);
    let process = &mut world.processes[0];
    process.write(0, set("a", "1"));
    process.client.read(process.frames[0], AreaKind::Session).unwrap();
    assert_eq!(world.rig.borrow_mut().profile.shed.estimate(&key()).unwrap().usage, 2);
    world.processes.clear();
    world.settle();
    world.settle();
    assert_eq!((world.items(), world.usage()), (Items::new(), 0));
}

#[test]
fn a_document_may_prompt_though_it_is_greeted_together_with_its_predecessors_unloading() {
    let mut world = World::new();
    let client = &mut world.processes[0].client;
    client.begin_unloading(1).unwrap();
    let frame = client.greet(Document { page: 1, origin: ORIGIN.into(), top: ORIGIN.into() }).unwrap();
    world.settle();
    let rig = world.rig.borrow();
    let in_tab = rig.pages.documents.frames.all().filter(|(_, it)| it.tab == Some(1) && it.may_prompt);
    assert_eq!(in_tab.map(|((_, id), _)| id).collect::<Vec<_>>(), [frame]);
}

#[test]
fn a_process_that_does_not_read_is_sent_a_bounded_amount_and_then_reloads() {
    let mut world = World::new();
    world.processes[1].items(0);
    world.processes[1].idle();
    for round in 0..200 {
        world.processes[0].write(0, set("k", &format!("{round:03}").repeat(50_000)));
        world.processes[0].idle();
        world.rig.borrow_mut().work();
    }
    let (truth, reader) = (world.items(), &mut world.processes[1]);
    assert!(reader.items(0) == truth);
    let is_first = |it: &Delivery| matches!(it, Delivery::Event { frame, .. } if *frame == reader.frames[0]);
    let events = std::iter::from_fn(|| reader.client.next_delivery()).filter(is_first).count();
    assert!((1..120).contains(&events), "{events}");
}
