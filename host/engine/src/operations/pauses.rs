use stepwell_model::action::Operator;
use stepwell_model::text::excerpt;
use stepwell_model::wait_status::Pause;

use crate::{Engine, EngineError};

/// A `name` of `None` stands for the whole namespace.
impl Engine {
    pub async fn pauses(&self) -> Result<Vec<Pause>, EngineError> {
        Ok(self.node.store.pauses(&self.scope).await?)
    }

    /// No step of it starts until it is resumed. Tasks are still accepted, and running steps go on.
    pub async fn pause(&self, namespace: &str, name: Option<&str>, by: &Operator) -> Result<(), EngineError> {
        by.check().map_err(EngineError::Invalid)?;
        self.check_known(namespace, name).await?;
        Ok(self.node.store.pause(namespace, name, by).await?)
    }

    pub async fn resume(&self, namespace: &str, name: Option<&str>) -> Result<(), EngineError> {
        self.check_known(namespace, name).await?;
        self.node.store.resume(namespace, name).await?;
        self.node.committer.reporter.timer_set.notify_one();
        Ok(())
    }

    async fn check_known(&self, namespace: &str, name: Option<&str>) -> Result<(), EngineError> {
        self.check_scope(Some(namespace))?;
        let templates = self.templates(Some(namespace)).await?;
        templates.iter().any(|own| name.is_none_or(|name| name == own.name)).then_some(()).ok_or_else(|| {
            let asked = format!("{namespace}/{}", name.unwrap_or("*"));
            EngineError::NotFound(format!("there is no template `{}`; see `stepwell template list`", excerpt(&asked)))
        })
    }
}
