//! Clearing and eviction beside a running engine.

use futures_util::FutureExt;
use larder_bridge::network::ClearSiteData;
use larder_manager::*;

use crate::fixture::*;

const A: &str = "https://a.example";
const B: &str = "https://b.example";

#[test]
fn a_header_is_answered_only_when_the_engine_has_deleted() {
    let mut run = Run::new();
    run.import();
    run.stock(B, "stays");
    let (mut page, of_neighbour) = (run.visit(EXPORTED), run.holdings(B));
    let header =
        ClearSiteData { url: EXPORTED.into(), top_level_url: EXPORTED.into(), header: r#""storage""#.into() };
    let mut cleared = run.service.ask(|reply| FromTab::ClearSiteData(header, reply));
    let removal = block_on(run.next_removal());
    assert_eq!(removal.1.databases, [origin(EXPORTED)].into());
    assert_eq!(page.get("k"), None);
    assert!((&mut cleared).now_or_never().is_none());

    block_on(run.carry_out(removal));
    block_on(cleared).unwrap();
    assert_eq!(
        (run.holdings(EXPORTED), run.holdings(B), page.usage()),
        (Holdings::default(), of_neighbour, 0)
    );
    run.assert_sound();
}

#[test]
fn what_the_engine_fails_to_delete_is_reported_and_still_counted() {
    let mut run = Run::new();
    run.import();
    let mut page = run.visit(EXPORTED);
    let cleared = run.service.delete([clearing(EXPORTED)]);
    let (number, removal) = block_on(run.next_removal());
    let failures = Failures(vec![(Target::Origin(origin(EXPORTED)), "stuck".into())]);
    block_on(run.service.removed(number, removal, Removed { failures, ..Removed::default() })).unwrap();
    assert!(matches!(block_on(cleared), Err(Error::Undeleted(_))));
    assert!(page.usage() >= 73_728);
}

#[test]
fn eviction_takes_the_least_recently_used_site_that_no_page_has_open() {
    let mut run = Run::new();
    let sites = [A, B, "https://c.example"];
    sites.iter().for_each(|site| run.stock(site, "data"));
    let _open = run.visit(A);
    let deleted = run.delete(Deletion::Evict(1));
    assert_eq!(Vec::from_iter(deleted.victims.into_iter().map(|it| it.key)), [key(B)]);

    let run = run.restart();
    assert_eq!(sites.map(|site| run.holdings(site) == Holdings::default()), [false, true, false]);
    run.assert_sound();
}
