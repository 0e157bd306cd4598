//! What pages store and ask for, and what is left of it after a restart.

use larder_manager::lab::{self, Experiment};
use larder_manager::*;
use larder_storage::Simulation;

use crate::fixture::*;

const A: &str = "https://a.example";

#[test]
fn two_tabs_share_their_items_and_both_are_kept() {
    let mut run = Run::new();
    let (mut one, mut other) = (run.visit(A), run.visit(A));
    one.set([("one", "1")]);
    other.set([("other", "2")]);
    assert_eq!((one.get("other"), other.get("one")), (Some("2".into()), Some("1".into())));
    assert_eq!(run.visit("https://a.example:8443").get("one"), None);

    let mut run = run.restart();
    assert_eq!(run.holdings(A).items.into_keys().collect::<Vec<_>>(), ["one", "other"]);
    assert_eq!(run.visit(A).usage(), 10);
    run.assert_sound();
}

#[test]
fn usage_follows_the_files_at_once() {
    let mut run = Run::new();
    let mut page = run.visit(A);
    for size in [5000, 9000, 100] {
        run.write_file(A, "file", &vec![0; size]);
        assert_eq!(page.usage(), size as u64 + 128);
    }
    run.write_file(A, "file", &[0; 7000]);
    let run = run.restart();
    assert_eq!(run.query(Query::Sites)[0].usage, 7128, "a write just before the end counts too");
}

#[test]
fn an_answer_to_the_prompt_is_remembered_unless_it_is_not_now() {
    for (answer, is_granted, state) in [
        (Answer::Allow, true, "granted"),
        (Answer::Block, false, "denied"),
        (Answer::NotNow, false, "prompt"),
    ] {
        let mut run = Run::new();
        let mut page = run.visit(A);
        page.begin_asking("persist");
        let prompt = loop {
            if let ServiceEvent::Prompts(mut prompts) = run.events.recv_blocking().unwrap() {
                break prompts.remove(0);
            }
        };
        assert_eq!(prompt.origin, origin(A));
        run.command(|reply| Command::Answer(prompt.id, answer, reply));
        assert_eq!(page.response(), is_granted);

        let mut run = run.restart();
        let mut page = run.visit(A);
        assert_eq!((page.ask("persisted"), page.ask("permission")), (is_granted.into(), state.into()));
    }
}

#[test]
fn the_lab_keeps_the_clock_in_range_whoever_asks() {
    let run = Run::new();
    let simulate = |days_ahead| Experiment::Simulate(Simulation { quota: None, days_ahead });
    for experiment in
        [simulate(-1.0), simulate(f64::NAN), simulate(1e9), Experiment::Clock(std::time::Duration::MAX)]
    {
        assert!(block_on(lab::run(&run.service, origin(A), experiment)).is_err(), "{experiment:?}");
    }
    assert_eq!(run.query(Query::Simulated), []);
    let effect = block_on(lab::run(&run.service, origin(A), simulate(8.0))).unwrap();
    assert_eq!((effect.simulation.days_ahead, run.query(Query::Simulated)), (8.0, vec![origin(A)]));
}
