//! Data that the storage thread handles a slice at a time, or leaves to another thread.

use larder_manager::*;
use larder_storage::{Access, BlockList, HostName, Limit, Rule};

use crate::fixture::*;

const A: &str = "https://a.example";

#[test]
fn the_first_estimate_of_a_site_with_many_files_has_them_all() {
    let mut run = Run::new();
    (0..3000).for_each(|number| run.write_file(A, &format!("{}/{number}", number % 30), b"1"));
    let mut page = run.visit(A);
    run.write_file(A, "0/0", b"123");
    assert_eq!(page.usage(), 3000 * 129 + 2 + 30 * 4096);
    run.restart().assert_sound();
}

#[test]
fn an_area_of_many_items_is_saved_and_loaded_whole() {
    let mut run = Run::new();
    let mut page = run.visit(A);
    page.set((10_000..50_000).map(|number| (number.to_string(), "v")));
    page.set([("10000", "later")]);
    assert_eq!(page.usage(), 40_000 * 6 + 4);

    let mut run = run.restart();
    let mut page = run.visit(A);
    assert_eq!((page.get("10000"), page.get("49999")), (Some("later".into()), Some("v".into())));
    assert_eq!(run.holdings(A).items.len(), 40_000);
    run.assert_sound();
}

#[test]
fn a_long_block_list_adds_to_the_rules_and_ends_the_keeping_of_its_hosts() {
    let run = Run::new();
    let host = |name| HostName::parse(name).unwrap();
    let (limited, kept) =
        (Rule { limit: Some(Limit::Bytes(7)), ..Rule::default() }, Rule { keep: true, ..Rule::default() });
    run.command(|reply| Command::SetRule(host("ad1.example"), limited, reply));
    run.command(|reply| Command::SetRule(host("a.example"), kept, reply));
    run.set_item("https://ads.a.example", "k", "v");
    assert!(run.query(Query::Sites)[0].persistent);

    let list =
        String::from_iter((0..20_000).map(|number| format!("ad{number}.example\n"))) + "ads.a.example\n";
    let import = |list: &str| block_on(rules::import_block_list(&run.service, list.as_bytes()));
    assert!(import(&format!("{list}two words")).is_err());
    assert_eq!(block_on(rules::all(&run.service)).unwrap().by_host().len(), 2);
    assert_eq!([import(&list).unwrap(), import(&list).unwrap()], [20_001; 2]);

    let run = run.restart();
    let all = || block_on(rules::all(&run.service)).unwrap();
    assert!(BlockList::of(all()).hosts() == BlockList::parse(list.as_bytes()).unwrap().hosts());
    let blocked = Rule { access: Some(Access::Block), ..limited };
    assert!(
        all().by_host().contains(&(host("ad1.example"), blocked))
            && all().by_host().contains(&(host("a.example"), kept))
    );
    assert!(!run.query(Query::Sites)[0].persistent);
}
