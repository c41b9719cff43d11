//! Runs seeds, replays histories, and reports what fails.

use std::fmt;
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::catalog::{Catalog, SEEDS_PER_CATALOG};
use crate::check::{Checked, Rule, Violation};
use crate::coverage::Coverage;
use crate::generator::Generator;
use crate::history::{Action, History};
use crate::leader::Leader;
use crate::shrink::shrink;
use crate::transcript::Transcript;
use crate::world::{Subject, World};

pub struct Simulator {
    /// Of all the seeds that it has run.
    pub coverage: Coverage,
    /// Of the last of them.
    catalog: Catalog,
    subject: Subject,
}

/// As text, it is a history that can be replayed, with the violation and the templates as comments.
#[derive(Debug)]
pub struct Failure {
    pub violation: Violation,
    pub history: History,
}

impl Default for Simulator {
    fn default() -> Self {
        Self::of(Subject { plan: stepwell_model::task::plan, before_action: |_| {} })
    }
}

impl Simulator {
    pub(crate) fn of(subject: Subject) -> Self {
        Self { coverage: Coverage::default(), catalog: Catalog::of(0), subject }
    }

    /// Makes the seed's history and checks it. A failure is not yet shrunk.
    pub fn run(&mut self, seed: u64) -> Result<History, Failure> {
        self.generate(seed, None)
    }

    /// The same beside a real database, whose choices shape the history. It must have the templates of [`Catalog::of`].
    pub fn run_beside(&mut self, seed: u64, leader: &mut dyn Leader) -> Result<History, Failure> {
        self.generate(seed, Some(leader))
    }

    fn generate<'a>(&'a mut self, seed: u64, leader: Option<&'a mut dyn Leader>) -> Result<History, Failure> {
        self.use_catalog(seed);
        let mut world = World::new(seed, &self.catalog, self.subject, leader);
        let mut generator = Generator::new(seed);
        let mut history = History { seed, actions: Vec::new() };
        let checked = without_panic(|| {
            while let Some(action) = generator.next(&world) {
                history.actions.push(action);
                world.perform(action)?;
            }
            world.settle()
        });
        self.coverage.add(&world.seen);
        match checked {
            Ok(()) => Ok(history),
            Err(violation) => Err(Failure { violation, history }),
        }
    }

    /// The transcript goes on until all tasks have ended, or up to the violation.
    pub fn replay(&mut self, history: &History) -> (Transcript, Result<(), Violation>) {
        self.use_catalog(history.seed);
        let mut world = World::new(history.seed, &self.catalog, self.subject, None);
        world.transcript = Some(Transcript::default());
        let checked = play(&mut world, &history.actions);
        (world.transcript.unwrap_or_default(), checked)
    }

    /// To a history that breaks the same rule, and from which no action can be taken.
    pub fn shrink(&mut self, Failure { violation, history: History { seed, actions } }: Failure) -> Failure {
        self.use_catalog(seed);
        let check = |actions: &[Action]| play(&mut World::new(seed, &self.catalog, self.subject, None), actions).err();
        let actions = shrink(actions, |actions| check(actions).is_some_and(|found| found.rule == violation.rule));
        Failure { violation: check(&actions).unwrap_or(violation), history: History { seed, actions } }
    }

    fn use_catalog(&mut self, seed: u64) {
        if !self.catalog.serves(seed) {
            self.catalog = Catalog::of(seed);
        }
    }
}

/// Runs `seeds` on all cores. A failure is that of the lowest seed that fails, and is shrunk.
pub fn search(seeds: Range<u64>) -> Result<Coverage, Failure> {
    let (next, end) = (AtomicU64::new(seeds.start), AtomicU64::new(seeds.end));
    let work = || {
        let mut simulator = Simulator::default();
        loop {
            let first = next.fetch_add(SEEDS_PER_CATALOG, Relaxed);
            for seed in first..first + SEEDS_PER_CATALOG {
                if seed >= end.load(Relaxed) {
                    return Ok(simulator.coverage);
                }
                simulator.run(seed).inspect_err(|_| _ = end.fetch_min(seed, Relaxed))?;
            }
        }
    };
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let results: Vec<Result<Coverage, Failure>> = std::thread::scope(|scope| {
        let threads = Vec::from_iter((0..cores).map(|_| scope.spawn(work)));
        threads
            .into_iter()
            .map(|thread| thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
            .collect()
    });
    let mut coverage = Coverage::default();
    results.iter().flatten().for_each(|own| coverage.add(own));
    let failure = results.into_iter().filter_map(Result::err).min_by_key(|failure| failure.history.seed);
    failure.map_or(Ok(coverage), |failure| Err(Simulator::default().shrink(failure)))
}

fn play(world: &mut World<'_>, actions: &[Action]) -> Checked {
    without_panic(|| {
        actions.iter().try_for_each(|action| world.perform(*action))?;
        world.settle()
    })
}

/// So that a panic has a seed and a short history too.
fn without_panic(run: impl FnOnce() -> Checked) -> Checked {
    catch_unwind(AssertUnwindSafe(run)).unwrap_or_else(|panic| {
        let text = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
        Err(Violation::new(Rule::Panic, text.unwrap_or_default().into()))
    })
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "# {}", self.violation)?;
        for workflow in Catalog::of(self.history.seed).workflows {
            let steps = workflow.revision.template.steps.iter().enumerate();
            let positions = Vec::from_iter(steps.map(|(position, step)| format!("{position} {}", step.name)));
            writeln!(f, "# {}\n#   positions: {}", workflow.file, positions.join(", "))?;
        }
        self.history.fmt(f)
    }
}
