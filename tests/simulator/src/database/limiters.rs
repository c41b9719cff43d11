//! Who is admitted at a limit, and when. It mirrors `limiters.sql`.

use std::cmp::Reverse;

use jiff::{SignedDuration, Timestamp};
use stepwell_model::id::{Position, TaskId};
use stepwell_model::task::{EntryKey, Limiter, Timer, TimerKind};

use super::write::limiter_of;
use super::{Database, Row};

/// One admission by a rate. It is deleted when its period ends.
pub(crate) struct Token {
    limiter: Limiter,
    pub(crate) task: TaskId,
    pub(crate) step: Option<Position>,
    /// `None` until it is spent.
    pub(crate) expires_at: Option<Timestamp>,
}

impl Token {
    fn is_held_by(&self, task: TaskId, step: Option<Position>) -> bool {
        (self.task, self.step, self.expires_at) == (task, step, None)
    }
}

impl Database {
    pub(crate) fn set_clock(&mut self, now: Timestamp) {
        self.now = now;
        let has_expired = |token: &mut Token| token.expires_at.is_some_and(|end| end <= now);
        for token in Vec::from_iter(self.tokens.extract_if(.., has_expired)) {
            self.admit(&token.limiter);
        }
    }

    pub(crate) fn set_pause(&mut self, name: &str, is_paused: bool) {
        self.pauses.retain(|pause| pause != name);
        self.pauses.extend(is_paused.then(|| name.to_owned()));
        self.pauses.sort();
        let limiters = self.tasks.iter().flat_map(|task| &task.rows).filter_map(|(key, _)| limiter_of(key));
        for rate in Vec::from_iter(limiters.filter(|limiter| limiter.seconds.is_some()).cloned()) {
            self.admit(&rate);
        }
    }

    pub(super) fn spend_token(&mut self, task: TaskId, step: Option<Position>) {
        for token in self.tokens.iter_mut().filter(|token| token.is_held_by(task, step)) {
            token.expires_at = token.limiter.seconds.map(|period| self.now + SignedDuration::from_secs(period as i64));
        }
    }

    pub(super) fn return_token(&mut self, task: TaskId, step: Option<Position>) {
        self.tokens.retain(|token| !token.is_held_by(task, step));
    }

    pub(super) fn admit(&mut self, limiter: &Limiter) {
        let is_rate = limiter.seconds.is_some();
        let mut taken = self.tokens.iter().filter(|token| token.limiter.id == limiter.id).count();
        let mut line = Vec::new();
        for (index, task) in self.tasks.iter().enumerate() {
            for (at, (key, row)) in task.rows.iter().enumerate() {
                match (key, row) {
                    (EntryKey::Wait(step, _, Some(own)), Row::Wait { is_admitted }) if own.id == limiter.id => {
                        if *is_admitted {
                            taken += usize::from(!is_rate);
                        } else if !(is_rate && self.is_paused(task)) {
                            line.push((Reverse(task.request.request.priority), task.info.id, *step, index, at));
                        }
                    }
                    _ => {}
                }
            }
        }
        line.sort_unstable();
        for (_, task, step, index, at) in line.into_iter().take((limiter.max as usize).saturating_sub(taken)) {
            self.tasks[index].rows[at].1 = Row::Wait { is_admitted: true };
            self.tasks[index].notify(Timer { step, kind: TimerKind::Admitted }, self.now);
            self.tokens.extend(is_rate.then(|| Token { limiter: limiter.clone(), task, step, expires_at: None }));
        }
    }
}
