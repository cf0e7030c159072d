//! docs/forwarding.md lists every counter.

use hopline_harness::repository;
use hopline_shm::{DropReason, PuntReason, Reasons};

fn unlisted<R: Reasons>(section: &str) -> Vec<&'static str> {
    let page = std::fs::read_to_string(repository().join("docs/forwarding.md")).unwrap();
    let (_, rest) = page.split_once(section).expect("the page has this section");
    let section = rest.split("\n#").next().unwrap();
    let names = R::ALL.iter().map(|reason| reason.name());
    names.filter(|name| !section.contains(&format!("`{name}`"))).collect()
}

#[test]
fn every_reason_is_explained() {
    assert_eq!(unlisted::<PuntReason>("### Punted"), [""; 0]);
    assert_eq!(unlisted::<DropReason>("### Dropped"), [""; 0]);
}
