//! Templates, schedules, pauses, dead letters and workers' queues.

use reqwest::Method;

use crate::{
    Backfill, Client, DlqEntry, DlqFilter, Error, NewBackfill, Pause, Queue, Schedule, Task, Template, TemplateDetails,
    Templates, Why,
};

impl Client {
    pub async fn templates(&self, namespace: Option<&str>) -> Result<Vec<Template>, Error> {
        Ok(self.read::<Templates>(&["templates"], &[("namespace", namespace)]).await?.templates)
    }

    /// With no version, the highest.
    pub async fn template(&self, namespace: &str, name: &str, version: Option<&str>) -> Result<TemplateDetails, Error> {
        self.read(&[&["templates", namespace, name], version.as_slice()].concat(), &()).await
    }

    /// Registers all the templates of a YAML or JSON file, or gives [`Error::Template`] and registers none.
    ///
    /// `component` is for those that name none.
    pub async fn register(&self, file: impl Into<Vec<u8>>, component: Option<&str>) -> Result<Templates, Error> {
        let request = self.v1(Method::POST, &["templates"]).query(&[("component", component)]);
        request.body("application/yaml", file).send().await
    }

    pub async fn schedules(&self) -> Result<Vec<Schedule>, Error> {
        self.read(&["schedules"], &()).await
    }

    pub async fn pause_schedule(&self, namespace: &str, template: &str, name: &str) -> Result<Schedule, Error> {
        self.v1(Method::POST, &["schedules", namespace, template, name, "pause"]).send().await
    }

    /// It goes on from its next time.
    pub async fn resume_schedule(&self, namespace: &str, template: &str, name: &str) -> Result<Schedule, Error> {
        self.v1(Method::POST, &["schedules", namespace, template, name, "resume"]).send().await
    }

    /// Starts its task now.
    pub async fn trigger_schedule(&self, namespace: &str, template: &str, name: &str) -> Result<Task, Error> {
        self.v1(Method::POST, &["schedules", namespace, template, name, "trigger"]).send().await
    }

    /// Starts a task for each of its times in a past period that has none.
    pub async fn backfill_schedule(
        &self,
        namespace: &str,
        template: &str,
        name: &str,
        period: &NewBackfill,
    ) -> Result<Backfill, Error> {
        self.v1(Method::POST, &["schedules", namespace, template, name, "backfill"]).json(period).send().await
    }

    pub async fn pauses(&self) -> Result<Vec<Pause>, Error> {
        self.read(&["pauses"], &()).await
    }

    /// Starts no step of a template, or with `None` of a whole namespace. Gives all that is then paused.
    pub async fn pause(&self, namespace: &str, template: Option<&str>, why: &Why) -> Result<Vec<Pause>, Error> {
        self.v1(Method::POST, &[&["pauses", namespace], template.as_slice()].concat()).query(why).send().await
    }

    /// Gives all that is still paused.
    pub async fn resume(&self, namespace: &str, template: Option<&str>) -> Result<Vec<Pause>, Error> {
        self.v1(Method::DELETE, &[&["pauses", namespace], template.as_slice()].concat()).send().await
    }

    /// The entries of the dead-letter queue, newest first.
    pub async fn dead_letters(&self, filter: &DlqFilter) -> Result<Vec<DlqEntry>, Error> {
        self.read(&["dlq"], filter).await
    }

    pub async fn queues(&self, namespace: Option<&str>) -> Result<Vec<Queue>, Error> {
        self.read(&["queues"], &[("namespace", namespace)]).await
    }
}
