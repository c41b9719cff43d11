//! Names: those by which a step knows its ancestors, and those of instances, such as `invoices.3.render`.

use crate::expression::Piece;
use crate::id::Position;
use crate::revision::Revision;
use crate::template::{ANY_INSTANCE, Step, StepKind, Wait};

/// One item or round that a step is part of.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct EnclosingInstance<'a> {
    pub of_loop: Position,
    /// Such as `invoices.3`. It is the batch id of each of its rows.
    pub name: &'a str,
    /// Such as `invoices`.
    pub loop_name: &'a str,
    /// An index, or a round.
    pub number: u32,
}

impl Revision {
    /// As the template has it: without its groups' names.
    pub fn local_name(&self, step: Position) -> &str {
        let mut named = self.step(step);
        while let Some(parent) = named.control.parent.map(|at| self.step(at)) {
            if parent.kind == StepKind::Group {
                return named.name.get(parent.name.len() + 1..).unwrap_or(&named.name);
            }
            named = parent;
        }
        &named.name
    }

    /// Each step whose result it may read, with its name there, in the template's order. An undo may also read its original's.
    pub fn ancestors(&self, step: Position) -> Vec<(&str, Position)> {
        let original = self.step(step).undoes;
        let own = original.unwrap_or(step);
        let inherited = [own].into_iter().chain(self.containers(own)).flat_map(|at| self.graph.ancestors(at));
        let mut found = Vec::from_iter(original.into_iter().chain(inherited).map(|at| (self.local_name(at), at)));
        if self.step(own).control.is_in_finally {
            let before = (0..self.finally().start).filter(|&at| !self.step(at).control.is_repeated);
            found.extend(before.map(|at| (self.step(at).name.as_str(), at)));
        }
        // The nearest of a name hides the others.
        let mut names = std::collections::HashSet::new();
        found.retain(|(name, _)| names.insert(*name));
        found.sort_by_key(|(_, at)| *at);
        found
    }

    /// The same as looking among [`Self::ancestors`].
    pub fn ancestor_named(&self, step: Position, name: &str) -> Option<Position> {
        let own = match self.step(step).undoes {
            Some(original) if self.local_name(original) == name => return Some(original),
            original => original.unwrap_or(step),
        };
        let beside = |at: Position| {
            let found = match self.step(at).control.parent {
                Some(parent) => self.position(&format!("{}.{name}", self.step(parent).name))?,
                None => self.position(name)?,
            };
            self.graph.is_ancestor(found, at).then_some(found)
        };
        let before_finally = || {
            let is_before = |&at: &Position| at < self.finally().start && !self.step(at).control.is_repeated;
            self.position(name).filter(|at| self.step(own).control.is_in_finally && is_before(at))
        };
        [own].into_iter().chain(self.containers(own)).find_map(beside).or_else(before_finally)
    }

    /// For the row of `step` that has this batch id, the innermost first. An undo is where its original is.
    pub fn enclosing<'a>(&self, step: Position, batch_id: Option<&'a str>) -> Vec<EnclosingInstance<'a>> {
        let own = self.step(step).undoes.unwrap_or(step);
        let mut next = batch_id;
        let instance = |of_loop| {
            let name = next?;
            let (loop_name, number) = name.rsplit_once('.')?;
            next = loop_name.strip_suffix(self.step(of_loop).name_in_instance());
            Some(EnclosingInstance { of_loop, name, loop_name, number: number.parse().ok()? })
        };
        self.containers(own).filter(|&at| self.step(at).kind.is_loop()).map_while(instance).collect()
    }

    /// The batch id of an ancestor's row, for a step that is within `enclosing`. `None` for one that is in no loop.
    pub fn batch_id_of<'a>(&self, ancestor: Position, enclosing: &[EnclosingInstance<'a>]) -> Option<&'a str> {
        let of_loop = self.loop_around(ancestor)?;
        enclosing.iter().find(|own| own.of_loop == of_loop).map(|own| own.name)
    }

    /// Each step in a loop that could have an instance of this name, with that one's batch id.
    pub(crate) fn instances_named<'a>(&self, name: &'a str) -> impl Iterator<Item = (Position, &'a str)> {
        let fits = move |step: &Step| {
            let mut parts = step.name.split(ANY_INSTANCE);
            let first = name.strip_prefix(parts.next()?)?;
            let rest = parts
                .try_fold(first, |rest, part| rest.trim_start_matches(|c: char| c.is_ascii_digit()).strip_prefix(part));
            name.strip_suffix(step.name_in_instance()).filter(|_| rest == Some(""))
        };
        let repeated = (0..).zip(&self.template.steps).filter(|(_, step)| step.control.is_repeated);
        repeated.filter_map(move |(at, step)| Some((at, fits(step)?)))
    }

    /// The steps with a mailbox that may wait for a signal of this name. A durable one may wait for any.
    pub fn mailboxes_for(&self, name: &str) -> impl Iterator<Item = Position> {
        let may_be = move |step: &Step| match &step.wait {
            Some(Wait::Signal { name_from: Some(pattern), .. }) => could_give(pattern.pieces(), name),
            Some(Wait::Signal { name: own, .. }) => own == name && step.has_mailbox(),
            _ => step.is_durable,
        };
        self.graph.positions().filter(move |&at| may_be(self.step(at)))
    }
}

/// Whether it begins and ends as the pieces do.
fn could_give(pieces: &[Piece], name: &str) -> bool {
    fn text(piece: Option<&Piece>) -> &str {
        if let Some(Piece::Text(text)) = piece { text } else { "" }
    }
    name.strip_prefix(text(pieces.first())).is_some_and(|rest| rest.ends_with(text(pieces.last())))
}
