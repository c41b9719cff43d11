mod planted;

use crate::{History, Seen, Simulator, search};

#[test]
fn thousands_of_histories_break_no_rule_and_reach_every_feature_and_fault() {
    let coverage = search(0..4000).unwrap_or_else(|failure| panic!("\n{failure}"));
    let rare =
        Vec::from_iter(Seen::ALL.iter().map(|&seen| (seen, coverage.count(seen))).filter(|(_, count)| *count < 5));
    assert_eq!(rare, []);
}

#[test]
fn a_seed_gives_the_same_history_whatever_ran_before() {
    let mut used = Simulator::default();
    for seed in (0..200).step_by(7) {
        assert_eq!(used.run(seed).unwrap(), Simulator::default().run(seed).unwrap());
    }
}

#[test]
fn text_that_is_no_history_is_refused_with_the_reason() {
    let refusal = |text: &str| text.parse::<History>().unwrap_err();
    assert!(refusal("\"Register\"").contains("begins with its seed"));
    assert!(refusal("seed 1\n\"Dance\"").contains("`\"Dance\"` is no action"));
}
