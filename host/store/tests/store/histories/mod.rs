//! The simulator's histories, through the real store. PostgreSQL must keep the same rows as the database in memory, and
//! all that reads those rows must agree with them.

mod commit;
mod graph;
mod leader;
mod outline;
mod readiness;
mod stored;

use std::ops::Range;

use stepwell_simulator::{SEEDS_PER_CATALOG, Seen, Simulator};

use crate::database::Database;
use leader::{Postgres, Reached};

/// In search of features that the first seeds lack.
const MAX_FURTHER_SEEDS: u64 = 10_000;

/// Runs `seeds`, and then others until all `features` have occurred. Each seed has templates of its own.
///
/// With `STORE_SEEDS=FROM..TO` it runs just those, and returns nothing.
fn run(seeds: Range<u64>, features: &[Seen], checks_readers: bool) -> Option<Reached> {
    let database = Database::start();
    let mut postgres = Postgres::new(&database, checks_readers);
    let mut simulator = Simulator::default();
    if let Ok(range) = std::env::var("STORE_SEEDS") {
        let (from, to) = range.split_once("..").unwrap_or(("0", &range));
        (from.parse().unwrap()..to.parse().unwrap()).for_each(|seed| run_one(&mut simulator, &mut postgres, seed));
        return None;
    }
    seeds.clone().for_each(|seed| run_one(&mut simulator, &mut postgres, seed));

    let mut missing = features.to_vec();
    for seed in seeds.end..seeds.end + MAX_FURTHER_SEEDS {
        // A poison step counts once the store has handed it out.
        let is_unclaimed = |feature: &Seen| *feature == Seen::PoisonStep && postgres.reached.poison_steps == 0;
        missing.retain(|feature| simulator.coverage.count(*feature) == 0 || is_unclaimed(feature));
        if missing.is_empty() {
            return Some(postgres.reached);
        }
        // In memory a history takes no time, and it is much like the one beside PostgreSQL.
        let mut preview = Simulator::default();
        preview.run(seed * SEEDS_PER_CATALOG).unwrap();
        if missing.iter().any(|feature| preview.coverage.count(*feature) > 0) {
            run_one(&mut simulator, &mut postgres, seed);
        }
    }
    panic!("no history has {missing:?}, so the test proves less than it says");
}

fn run_one(simulator: &mut Simulator, postgres: &mut Postgres<'_>, seed: u64) {
    postgres.begin(seed * SEEDS_PER_CATALOG);
    if let Err(failure) = simulator.run_beside(seed * SEEDS_PER_CATALOG, postgres) {
        panic!("STORE_SEEDS={seed}..{} fails:\n{failure}", seed + 1);
    }
    assert!(postgres.database.query("select from stepwell.limiters", &[]).is_empty(), "seed {seed} leaves a limiter");
}

#[test]
fn postgres_keeps_the_same_rows_as_the_simulator() {
    use Seen::*;
    // These befall the simulator's own nodes, which the real store replaces here.
    let of_nodes = [LimiterFull, StalePauses, StepsMissing, StaleView, StaleRefusal, SkewedCommit];
    let is_left_out = |seen: &Seen| of_nodes.contains(seen) || format!("{seen:?}").starts_with("Rerun");
    let features = Vec::from_iter(Seen::ALL.iter().copied().filter(|seen| !is_left_out(seen)));
    let Some(reached) = run(0..60, &features, false) else { return };
    let Reached { stale_views, poison_steps, timer_passes, checkpoints_saved, checkpoints_refused, .. } = reached;
    assert!(
        ![stale_views, poison_steps, timer_passes, checkpoints_saved, checkpoints_refused].contains(&0),
        "{reached:?}"
    );
}

#[test]
fn taskers_functions_and_the_outline_agree_with_the_state_machine() {
    use Seen::*;
    let features = [
        [TaskCompleted, TaskBlocked, TaskCancelled, Retried, PoisonStep],
        [StepSkipped, ConvergenceAfterSkip, WorkerRan, BatchFull, WorkerUndone],
        [PassedOver, FailureCaught, NestedLoop, RoundUndone, FinallyAfterCancel],
        [StepReset, StepResolved, StepCompletedByHand, EndedBeforeAncestors, StepWaitedForSlot],
    ];
    let Some(reached) = run(1000..1030, features.as_flattened(), true) else { return };
    assert!(reached.graphs > 0, "{reached:?}");
}
