//! Each test plants a bug around the real state machine, and the simulator must find it under the right rule.

use std::sync::Arc;

use stepwell_model::action::Action as StepAction;
use stepwell_model::record::Stamp;
use stepwell_model::revision::Revision;
use stepwell_model::run::{Claim, RunEnd};
use stepwell_model::state::Ending;
use stepwell_model::task::{
    Assumptions, Changes, Command, Effect, EntryKey, Event, Missing, Plan, RunReport, Status, Task, Timer, TimerKind,
    Views, WaitKind, plan,
};

use crate::database::Row;
use crate::node::Planner;
use crate::world::{Subject, World};
use crate::{History, Rule, Simulator};

const SEEDS: u64 = 4000;

type Planned = Result<Plan, Vec<Missing>>;

/// The failure is also short, can be replayed from its text, and passes without the bug.
#[track_caller]
fn assert_found(subject: Subject, rule: Rule, words: &str) {
    let mut simulator = Simulator::of(subject);
    let mut failures = (0..SEEDS).filter_map(|seed| simulator.run(seed).err());
    let failure = failures.find(|own| own.violation.rule == rule && own.violation.message.contains(words));
    let failure = simulator.shrink(failure.expect("no history finds the bug"));
    assert!(failure.history.actions.len() <= 25, "{failure}");

    let history: History = failure.to_string().parse().unwrap();
    assert_eq!(simulator.replay(&history).1, Err(failure.violation));
    assert_eq!(Simulator::default().replay(&history).1, Ok(()));
}

fn in_plan(plan: Planner) -> Subject {
    Subject { plan, before_action: |_| {} }
}

fn in_world(before_action: fn(&mut World<'_>)) -> Subject {
    Subject { plan, before_action }
}

fn with_views(views: &Views, corrupt: impl Fn(&mut Task)) -> Views {
    let mut views = views.clone();
    views.values_mut().map(Arc::make_mut).for_each(corrupt);
    views
}

fn reports(commands: &[Command]) -> impl Iterator<Item = &RunReport> {
    commands.iter().filter_map(|command| match command {
        Command::Apply(_, Event::RunEnded(report)) => Some(&**report),
        _ => None,
    })
}

fn with_reports(commands: &[Command], corrupt: impl Fn(&RunReport) -> RunReport) -> Vec<Command> {
    let command = |command: &Command| match command {
        Command::Apply(id, Event::RunEnded(report)) => Command::Apply(*id, Event::RunEnded(corrupt(report).into())),
        other => other.clone(),
    };
    commands.iter().map(command).collect()
}

fn with_changes(planned: Planned, corrupt: impl Fn(&mut Changes)) -> Planned {
    let mut plan = planned?;
    plan.writes.values_mut().for_each(|write| corrupt(&mut write.changes));
    Ok(plan)
}

#[test]
fn resolving_a_failed_worker_drops_the_undos_of_the_others() {
    fn faulty(views: &Views, commands: &[Command], assumed: &Assumptions, now: Stamp) -> Planned {
        let endings = commands.iter().filter_map(|command| {
            let Command::Apply(id, Event::Act { step, action: StepAction::Resolve, by, .. }) = command else {
                return None;
            };
            let task = views.get(id).filter(|task| task.head.undoing.is_some())?;
            let of = task.steps.get(step).filter(|worker| worker.status == Status::Failed)?.worker_of?;
            task.batches.get(&task.info.revision.undo_of(of)?)?;
            Some(Command::Apply(*id, Event::End { ending: Ending::GiveUp, undo: false, by: by.clone() }))
        });
        let mut plan = plan(views, &Vec::from_iter(commands.iter().cloned().chain(endings)), assumed, now)?;
        plan.outcomes.truncate(commands.len());
        Ok(plan)
    }
    assert_found(in_plan(faulty), Rule::Undo, "it has ended, and the undos of step");
}

#[test]
fn a_parent_that_is_being_undone_overlooks_that_its_child_completed() {
    fn faulty(views: &Views, commands: &[Command], assumed: &Assumptions, now: Stamp) -> Planned {
        let views = with_views(views, |task| {
            let completed = task.due.iter().filter(|timer| timer.kind == TimerKind::ChildCompleted);
            let stopped = Vec::from_iter(completed.map(|timer| Timer { kind: TimerKind::ChildStopped, ..*timer }));
            if task.head.undoing.is_some() && !stopped.is_empty() {
                task.due = stopped;
            }
        });
        plan(&views, commands, assumed, now)
    }
    assert_found(in_plan(faulty), Rule::Children, "nor its child is undone");
}

#[test]
fn a_skipped_step_lets_its_dependents_go_before_its_own_ancestors_are_done() {
    fn faulty(views: &Views, commands: &[Command], assumed: &Assumptions, now: Stamp) -> Planned {
        let views = with_views(views, |task| {
            for report in reports(commands).filter(|report| report.claim.step.task == task.info.id) {
                let skipped = task.steps.iter_mut().filter(|(at, _)| report.branching.skipped.contains(at));
                skipped.for_each(|(_, step)| step.waiting_on = 0);
            }
        });
        plan(&views, commands, assumed, now)
    }
    assert_found(in_plan(faulty), Rule::Order, "starts before step");
}

#[test]
fn a_step_that_is_completed_after_its_turn_is_not_undone() {
    fn faulty(views: &Views, commands: &[Command], assumed: &Assumptions, now: Stamp) -> Planned {
        let mut plan = plan(views, commands, assumed, now)?;
        for (id, write) in &mut plan.writes {
            let before = views.get(id).and_then(|task| task.head.undoing.as_ref());
            if let Some((before, after)) = before.zip(write.changes.head.undoing.as_mut()) {
                after.next = after.next.max(before.next);
            }
        }
        Ok(plan)
    }
    assert_found(in_plan(faulty), Rule::Undo, "it has ended, and the undos of step");
}

#[test]
fn a_write_from_a_stale_view_is_let_through() {
    let subject = in_world(|world| {
        for view in world.nodes.iter_mut().flat_map(|node| node.views.values_mut()).map(Arc::make_mut) {
            view.version = world.database.task(view.info.id).unwrap().version;
        }
    });
    assert_found(subject, Rule::Promise, "");
}

#[test]
fn a_report_is_taken_for_that_of_a_later_run() {
    let subject = in_plan(|views, commands, assumed, now| {
        let commands = with_reports(commands, |report| {
            let step = views.get(&report.claim.step.task).and_then(|task| task.steps.get(&report.claim.step.position));
            let run = step.map_or(report.claim.run, |step| step.runs);
            RunReport { claim: Claim { run, ..report.claim }, ..report.clone() }
        });
        plan(views, &commands, assumed, now)
    });
    assert_found(subject, Rule::Promise, "reports with no claim");
}

#[test]
fn a_lost_run_is_repeated_though_it_may_have_acted() {
    let subject = in_plan(|views, commands, assumed, now| {
        let views = with_views(views, |task| {
            if reports(commands).any(|report| report.end == RunEnd::Lost) {
                let mut template = task.info.revision.template.clone();
                template.steps.iter_mut().for_each(|step| step.capabilities = Default::default());
                task.info.revision = Revision::new(task.info.revision.id, 1, template).unwrap().into();
            }
        });
        plan(&views, commands, assumed, now)
    });
    assert_found(subject, Rule::Attempts, "entered twice");
}

#[test]
fn a_limiter_admits_every_waiter() {
    let subject = in_world(|world| {
        for task in &mut world.database.tasks {
            for at in 0..task.rows.len() {
                if let (EntryKey::Wait(step, WaitKind::Concurrency, _), Row::Wait { is_admitted: false }) =
                    task.rows[at]
                {
                    task.rows[at].1 = Row::Wait { is_admitted: true };
                    let timer = Timer { step, kind: TimerKind::Admitted };
                    task.rows.push((EntryKey::Timer(timer), Row::Timer(world.database.now)));
                }
            }
        }
    });
    assert_found(subject, Rule::Limits, "tasks run at once");
    assert_found(subject, Rule::Limits, "times at once");
}

#[test]
fn a_rate_forgets_its_spent_tokens() {
    let subject = in_world(|world| world.database.tokens.retain(|token| token.expires_at.is_none()));
    assert_found(subject, Rule::Limits, "the rate of None");
    assert_found(subject, Rule::Limits, "the rate of Some");
}

#[test]
fn a_batch_has_room_for_one_worker_too_many() {
    let subject = in_plan(|views, commands, assumed, now| {
        let views =
            with_views(views, |task| task.batches.values_mut().for_each(|batch| batch.room = batch.room.max(1)));
        plan(&views, commands, assumed, now)
    });
    assert_found(subject, Rule::Limits, "workers under way");
}

#[test]
fn a_node_claims_what_it_knows_to_be_paused() {
    let subject = in_plan(|views, commands, assumed, now| {
        plan(views, commands, &Assumptions { pauses: Vec::new(), ..assumed.clone() }, now)
    });
    assert_found(subject, Rule::Limits, "during a pause");
}

#[test]
fn what_ran_ahead_of_a_refused_report_is_kept() {
    let subject = in_plan(|views, commands, assumed, now| {
        let outcomes = plan(views, commands, assumed, now)?.outcomes;
        let is_hidden =
            |at: usize| outcomes[at].is_err() && matches!(commands[at], Command::Apply(_, Event::RunEnded(_)));
        let shown = |at| if is_hidden(at) { Command::FireTimers(commands[at].task()) } else { commands[at].clone() };
        let mut plan = plan(views, &Vec::from_iter((0..commands.len()).map(shown)), assumed, now)?;
        (0..commands.len()).filter(|at| is_hidden(*at)).for_each(|at| plan.outcomes[at] = outcomes[at].clone());
        Ok(plan)
    });
    assert_found(subject, Rule::Promise, "that is not stored");
}

#[test]
fn what_ran_ahead_is_not_checked_against_the_pauses() {
    let subject = in_plan(|views, commands, assumed, now| {
        let plan = plan(views, commands, assumed, now)?;
        let mut added = plan.writes.values().flat_map(|write| write.changes.added.keys());
        Ok(Plan { rests_on_pauses: added.any(|key| matches!(key, EntryKey::Claim(_))), ..plan })
    });
    assert_found(subject, Rule::Limits, "during a pause");
}

#[test]
fn timers_are_due_at_once() {
    let subject = in_world(|world| {
        for row in world.database.tasks.iter_mut().flat_map(|task| &mut task.rows) {
            if let (EntryKey::Timer(Timer { kind: TimerKind::Elapsed, .. }), Row::Timer(due)) = row {
                *due = world.database.now;
            }
        }
    });
    assert_found(subject, Rule::Waits, "too soon");
}

#[test]
fn a_blocked_task_gets_no_dead_letter() {
    let subject = in_plan(|views, commands, assumed, now| {
        with_changes(plan(views, commands, assumed, now), |changes| {
            changes.effects.retain(|effect| !matches!(effect, Effect::OpenDeadLetter));
        })
    });
    assert_found(subject, Rule::State, "no dead letter");
}

#[test]
fn a_slot_is_never_given_back() {
    let subject = in_plan(|views, commands, assumed, now| {
        with_changes(plan(views, commands, assumed, now), |changes| {
            changes.removed.retain(|key| !matches!(key, EntryKey::Wait(_, WaitKind::Concurrency, _)));
        })
    });
    assert_found(subject, Rule::Rows, "Concurrency");
}

#[test]
fn tasks_tell_each_other_nothing() {
    let subject = in_plan(|views, commands, assumed, now| {
        with_changes(plan(views, commands, assumed, now), |changes| {
            changes.effects.retain(|effect| !matches!(effect, Effect::Tell(..)));
        })
    });
    assert_found(subject, Rule::Children, "goes on with no parent");
    assert_found(subject, Rule::Progress, "nothing more can happen");
}

#[test]
fn the_state_machine_panics() {
    let subject = in_plan(|views, commands, assumed, now| {
        with_changes(plan(views, commands, assumed, now), |changes| assert!(changes.head.delayed == 0, "planted"))
    });
    assert_found(subject, Rule::Panic, "planted");
}

#[test]
fn a_cancel_drops_finally() {
    let subject = in_plan(|views, commands, assumed, now| {
        let forced = |command: &Command| match command {
            Command::Apply(id, Event::End { ending: Ending::Cancel, undo: false, by }) => {
                Command::Apply(*id, Event::End { ending: Ending::ForcedCancel, undo: false, by: by.clone() })
            }
            other => other.clone(),
        };
        plan(views, &Vec::from_iter(commands.iter().map(forced)), assumed, now)
    });
    assert_found(subject, Rule::Finally, "has ended without it");
}

#[test]
fn finally_begins_again_at_a_second_cancel() {
    let subject = in_plan(|views, commands, assumed, now| {
        let is_cancelled = commands.iter().any(|own| matches!(own, Command::Apply(_, Event::End { undo: false, .. })));
        plan(&with_views(views, |task| _ = task.head.closing.take_if(|_| is_cancelled)), commands, assumed, now)
    });
    assert_found(subject, Rule::Finally, "ending has changed");
}

#[test]
fn a_signal_that_comes_between_rounds_is_lost() {
    let subject = in_plan(|views, commands, assumed, now| {
        with_changes(plan(views, commands, assumed, now), |changes| {
            changes.effects.retain(|effect| !matches!(effect, Effect::KeepSignal { .. }));
        })
    });
    assert_found(subject, Rule::Signals, "it has accepted");
}

#[test]
fn a_loop_forgets_its_items_that_are_under_way() {
    let subject = in_plan(|views, commands, assumed, now| {
        let views = with_views(views, |task| {
            task.steps.values_mut().flat_map(|step| &mut step.body).for_each(|body| body.busy = 0);
        });
        plan(&views, commands, assumed, now)
    });
    assert_found(subject, Rule::Limits, "items under way");
}

#[test]
fn a_durable_step_waits_though_its_signal_is_kept() {
    let subject = in_plan(|views, commands, assumed, now| {
        let is_waiting = reports(commands).any(|report| report.awaited.is_some());
        plan(&with_views(views, |task| task.mailboxes.retain(|_, _| !is_waiting)), commands, assumed, now)
    });
    assert_found(subject, Rule::Signals, "while the durable step");
}

#[test]
fn the_children_of_a_durable_step_are_told_nothing() {
    let subject = in_plan(|views, commands, assumed, now| {
        with_changes(plan(views, commands, assumed, now), |changes| {
            changes.effects.retain(|effect| !matches!(effect, Effect::TellChildren { .. }));
        })
    });
    assert_found(subject, Rule::Children, "outlives its parent");
}
