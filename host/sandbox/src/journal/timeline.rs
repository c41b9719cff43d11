//! A journal as people read it.

use stepwell_model::durable::{EntryKind, StoredJournal, Timeline, TimelineEntry};
use stepwell_model::text::shorten;

use super::history::{Entry, History};

const ASKED_BYTES: usize = 1000;

pub fn timeline(stored: &StoredJournal) -> Result<Timeline, serde_json::Error> {
    let entries = History::read(&stored.segments)?.entries.into_iter().map(entry).collect();
    Ok(Timeline { bytes: stored.segments.iter().map(|segment| segment.len() as u64).sum(), entries })
}

fn entry(Entry { call, asked_at, answer, gist, .. }: Entry) -> TimelineEntry {
    let child = answer.filter(|_| call.kind == EntryKind::StartTask);
    TimelineEntry {
        kind: call.kind,
        asked: shorten(&call.asked, ASKED_BYTES).into(),
        asked_at,
        answered_at: gist.as_ref().map(|gist| gist.at),
        took_effect: gist.as_ref().is_some_and(|gist| gist.took_effect),
        answer: gist.map(|gist| gist.summary),
        task_uuid: child.and_then(|id| serde_json::from_str(&id).ok()),
    }
}
