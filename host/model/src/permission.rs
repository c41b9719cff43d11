//! What a key or a token may do.

use std::collections::HashSet;

use crate::text::{excerpt, suggest};
use crate::words::word_enum;

word_enum! {
    pub enum Permission {
        TasksCreate = "tasks:create",
        TasksRead = "tasks:read",
        TasksList = "tasks:list",
        TasksCancel = "tasks:cancel",
        TasksResolve = "tasks:resolve",
        TasksRerun = "tasks:rerun",
        TasksSignal = "tasks:signal",
        TasksContextRead = "tasks:context_read",
        StepsRead = "steps:read",
        StepsResolve = "steps:resolve",
        /// Apart from `steps:read`, as a recording holds all that a step read from servers, databases and files.
        RecordingsRead = "recordings:read",
        TemplatesRead = "templates:read",
        TemplatesValidate = "templates:validate",
        TemplatesWrite = "templates:write",
        TemplatesPause = "templates:pause",
        SchedulesRead = "schedules:read",
        SchedulesWrite = "schedules:write",
        ComponentsRead = "components:read",
        ComponentsWrite = "components:write",
        DlqRead = "dlq:read",
        DlqUpdate = "dlq:update",
        DlqStats = "dlq:stats",
        EventsRead = "events:read",
        EventsPublish = "events:publish",
        WorkersRun = "workers:run",
        WorkersRead = "workers:read",
        SystemHandlersRead = "system:handlers_read",
        SystemConfigRead = "system:config_read",
        SystemAnalyticsRead = "system:analytics_read",
        SystemNodesRead = "system:nodes_read",
        /// These two open nothing. They are known so that Tasker's tokens stay valid.
        WorkerConfigRead = "worker:config_read",
        WorkerTemplatesRead = "worker:templates_read",
    }
}

impl Permission {
    /// Each pattern is one permission, or `RESOURCE:*`. There is none for everything, which would grow with each release.
    pub fn matching(patterns: &[String]) -> Result<HashSet<Self>, String> {
        let mut all = HashSet::new();
        for pattern in patterns {
            let resource = pattern.strip_suffix('*').filter(|resource| resource.ends_with(':'));
            let fits =
                |known: &&Self| resource.map_or(known.as_str() == pattern, |start| known.as_str().starts_with(start));
            let mut found = Self::ALL.iter().filter(fits).peekable();
            if found.peek().is_none() {
                let hint = suggest(pattern, Self::ALL.iter().map(|known| known.as_str()));
                return Err(format!("`{}` is no permission; {hint}", excerpt(pattern)));
            }
            all.extend(found);
        }
        Ok(all)
    }
}

#[cfg(test)]
mod tests {
    use super::Permission::*;
    use super::*;

    #[test]
    fn a_wildcard_covers_one_resource_and_no_more() {
        assert_eq!(
            Permission::matching(&["steps:*".into(), "tasks:list".into()]),
            Ok([StepsRead, StepsResolve, TasksList].into())
        );
        for pattern in ["*", "*:*", "t*", "tasks", "tasks:re*", ":*"] {
            assert!(Permission::matching(&[pattern.into()]).is_err(), "{pattern}");
        }
    }
}
