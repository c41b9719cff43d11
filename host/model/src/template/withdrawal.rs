//! Rolling back and retiring. Both withdraw revisions: a version's current one is its newest that is not withdrawn, and a
//! version with none is retired.

use super::compare_versions;
use crate::id::RevisionId;
use crate::record::TemplateRecord;

#[derive(Debug, Clone)]
pub enum Withdrawal {
    /// With no `to`, back by one revision, or else to the next lower version.
    RollBack { version: Option<String>, to: Option<u32> },
    /// With no version, all of them.
    Retire { version: Option<String> },
}

/// The revision that a new task takes, of this version or else of the highest. `revisions` are of one template.
pub fn current<'a>(revisions: &'a [TemplateRecord], version: Option<&str>) -> Option<&'a TemplateRecord> {
    newest(revisions.iter().filter(|own| !own.is_withdrawn), version)
}

/// The same, or else the last that there was.
pub fn current_or_last<'a>(revisions: &'a [TemplateRecord], version: Option<&str>) -> Option<&'a TemplateRecord> {
    current(revisions, version).or_else(|| newest(revisions.iter(), version))
}

fn newest<'a>(all: impl Iterator<Item = &'a TemplateRecord>, version: Option<&str>) -> Option<&'a TemplateRecord> {
    all.filter(|own| version.is_none_or(|version| version == own.version))
        .max_by(|a, b| compare_versions(&a.version, &b.version).then(a.revision_number.cmp(&b.revision_number)))
}

impl Withdrawal {
    /// Changes `revisions`, which are all of one template's, and returns those that it has withdrawn.
    pub fn apply(&self, revisions: &mut [TemplateRecord]) -> Result<Vec<RevisionId>, String> {
        let (Self::RollBack { version, .. } | Self::Retire { version }) = self;
        let Some(head) = current_or_last(revisions, version.as_deref()).cloned() else {
            return Err("it has no such version; see `stepwell template list`".into());
        };
        let first_withdrawn = match *self {
            Self::RollBack { to: Some(number), .. } => {
                let is_wanted =
                    |own: &&mut TemplateRecord| own.version == head.version && own.revision_number == number;
                let missing =
                    || format!("version {} has no revision {number}; see `stepwell template show`", head.version);
                revisions.iter_mut().find(is_wanted).ok_or_else(missing)?.is_withdrawn = false;
                number + 1
            }
            _ if head.is_withdrawn => return Err("it is retired already; register it again to start tasks".into()),
            Self::RollBack { to: None, .. } => head.revision_number,
            Self::Retire { .. } => 0,
        };
        let is_every_version = matches!(self, Self::Retire { version: None });
        let mut withdrawn = Vec::new();
        for own in revisions.iter_mut().filter(|own| is_every_version || own.version == head.version) {
            if own.revision_number >= first_withdrawn && !std::mem::replace(&mut own.is_withdrawn, true) {
                withdrawn.push(own.revision);
            }
        }
        if matches!(self, Self::RollBack { .. }) && current(revisions, version.as_deref()).is_none() {
            return Err("there is no earlier revision to go back to; to start no more tasks, retire it".into());
        }
        Ok(withdrawn)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rolling_back_steps_through_revisions_and_then_versions_and_can_go_forward_again() {
        let record = |(id, (version, number)): (i64, (&str, u32))| TemplateRecord {
            namespace: "shop".into(),
            name: "order".into(),
            version: version.into(),
            revision: RevisionId(id),
            revision_number: number,
            description: None,
            step_count: 1,
            registered_at: jiff::Timestamp::UNIX_EPOCH,
            is_withdrawn: false,
        };
        let mut revisions = Vec::from_iter((1..).zip([("1.9", 1), ("1.10", 1), ("1.10", 2), ("1.9", 2)]).map(record));
        let mut after = |withdrawal: Withdrawal| {
            let mut changed = revisions.clone();
            withdrawal.apply(&mut changed).ok()?;
            revisions = changed;
            Some(current(&revisions, None).map(|own| own.revision.0))
        };
        let back = || Withdrawal::RollBack { version: None, to: None };
        assert_eq!(
            [back(), back(), back(), back()].map(&mut after),
            [Some(Some(2)), Some(Some(4)), Some(Some(1)), None]
        );
        assert_eq!(after(Withdrawal::RollBack { version: Some("1.10".into()), to: Some(2) }), Some(Some(3)));
        assert_eq!(after(Withdrawal::RollBack { version: None, to: Some(3) }), None);
        assert_eq!(after(Withdrawal::Retire { version: Some("1.10".into()) }), Some(Some(1)));
        assert_eq!(after(Withdrawal::Retire { version: None }), Some(None));
        assert_eq!(after(Withdrawal::Retire { version: None }), None);
    }
}
