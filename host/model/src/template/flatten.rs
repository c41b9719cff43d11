//! Lays groups and loops out as one list of steps. See [`super::control`].

use super::read_step::StepDraft;
use super::{ANY_INSTANCE, Control, StepKind, Wait};
use crate::fault::Faults;
use crate::id::Position;
use crate::text::excerpt;

/// Of groups and loops within each other.
const MAX_DEPTH: u32 = 16;

/// A name is a key of an index.
const MAX_NAME_CHARS: usize = 255;

/// Where a list of steps stands.
#[derive(Clone, Default)]
struct Place {
    parent: Option<Position>,
    prefix: String,
    depth: u32,
    is_repeated: bool,
    is_under_for_each: bool,
    is_in_finally: bool,
}

pub(super) fn flatten(steps: Vec<StepDraft>, finally: Vec<StepDraft>, faults: &mut Faults) -> Vec<StepDraft> {
    let mut flat = Vec::new();
    for (list, is_in_finally) in [(steps, false), (finally, true)] {
        list.into_iter().for_each(|draft| add(draft, Place { is_in_finally, ..Place::default() }, &mut flat, faults));
    }
    let top = || flat.iter().filter(|draft| draft.step.control.parent.is_none());
    let containers = top().filter(|draft| draft.step.kind.is_container()).map(|draft| draft.step.name.as_str());
    let containers = std::collections::HashSet::<_>::from_iter(containers);
    for StepDraft { step, name_at, .. } in top() {
        let mut prefixes = step.name.match_indices('.').map(|(at, _)| &step.name[..at]);
        if let Some(container) = prefixes.find(|prefix| containers.contains(prefix)) {
            let message = format!("step `{}` is named as if it were in `{container}`", step.name);
            faults.error(*name_at, message, || "rename it".into());
        }
    }
    flat
}

fn add(mut draft: StepDraft, mut place: Place, flat: &mut Vec<StepDraft>, faults: &mut Faults) {
    check_name(&draft, &place, faults);
    let step = &mut draft.step;
    let worker = step.batch_config.as_mut().and_then(|config| config.worker_template.as_mut());
    for name in step.dependencies.iter_mut().chain([&mut step.name]).chain(worker) {
        name.insert_str(0, &place.prefix);
    }

    let for_each = step.control.for_each.take().map(|own| Control { for_each: Some(own), ..Control::default() });
    let repeat = step.control.repeat.take().map(|own| Control { repeat: Some(own), ..Control::default() });
    for (kind, control) in [(StepKind::ForEach, for_each), (StepKind::Repeat, repeat)] {
        if let Some(control) = control {
            place.push(draft.take_loop(kind, control), flat);
            draft.step.name.extend(['.', ANY_INSTANCE]);
            place.is_repeated = true;
            place.is_under_for_each |= kind == StepKind::ForEach;
        }
    }
    if !fits(&draft, &place, faults) {
        draft.members.clear();
    }
    let members = std::mem::take(&mut draft.members);
    place.prefix = format!("{}.", draft.step.name);
    place.push(draft, flat);
    members.into_iter().for_each(|member| add(member, place.clone(), flat, faults));
}

impl Place {
    /// Adds the step here, and becomes the place within it.
    fn push(&mut self, mut draft: StepDraft, flat: &mut Vec<StepDraft>) {
        let control = &mut draft.step.control;
        control.parent = self.parent.replace(flat.len() as Position);
        control.is_repeated = self.is_repeated;
        control.is_in_finally = self.is_in_finally;
        self.depth += 1;
        flat.push(draft);
    }
}

fn check_name(StepDraft { step, name_at, .. }: &StepDraft, place: &Place, faults: &mut Faults) {
    let contains_others =
        step.kind == StepKind::Group || step.control.for_each.is_some() || step.control.repeat.is_some();
    let refused: &[char] = match place.parent {
        Some(_) => &['.', ANY_INSTANCE],
        None if contains_others => &[ANY_INSTANCE],
        None => &[],
    };
    if let Some(character) = step.name.chars().find(|character| refused.contains(character)) {
        let message = format!("the name `{}` cannot have a `{character}` here", step.name);
        faults.error(*name_at, message, || "it is part of names such as `invoices.3.render`, so use `_`".into());
    }
}

fn fits(draft: &StepDraft, place: &Place, faults: &mut Faults) -> bool {
    let step = &draft.step;
    let (why, hint) = match (step.kind, &step.wait) {
        _ if place.depth > MAX_DEPTH => ("is too deep in groups and loops", "move a part to a child task"),
        _ if place.parent.is_some() && step.name.chars().count() > MAX_NAME_CHARS => {
            ("has too long a name, with those of its groups", "shorten them")
        }
        (StepKind::Batchable, _) if place.is_repeated => {
            ("is in a loop, and a batch is planned only once", "use `for_each`, or put the batch in a child task")
        }
        (_, Some(Wait::Signal { name_from: None, .. })) if place.is_under_for_each => (
            "is under `for_each`, where every item would wait for the same signal",
            "give each its own, as in `name: \"paid-${{ item.id }}\"`",
        ),
        _ if place.is_in_finally && draft.has_undo() => {
            ("is in `finally`, which runs after any undos", "remove its `compensate`")
        }
        _ => return true,
    };
    faults.error(draft.name_at, format!("step `{}` {why}", excerpt(&step.name)), || hint.into());
    false
}
