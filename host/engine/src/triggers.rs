//! What a template's triggers make of an event or of a webhook's delivery.

use std::sync::Arc;

use stepwell_model::event::{Occasion, Trigger};
use stepwell_model::expression::Budget;
use stepwell_model::revision::Revision;
use stepwell_model::task::{TaskRequest, TemplateName};

use crate::EngineError;
use crate::submitter::Submitter;

impl Submitter {
    /// The task that the first of `triggers` whose `when` holds asks for.
    pub(crate) async fn triggered(
        &self,
        revision: &Revision,
        triggers: Vec<Trigger>,
        occasion: Occasion,
    ) -> Result<Option<(TemplateName, TaskRequest)>, EngineError> {
        let (template, cause, settings) = (&revision.template, occasion.as_cause(), Arc::clone(&self.settings));
        let (namespace, name) = (template.namespace.clone(), template.name.clone());
        let name = TemplateName { namespace, name, version: Some(template.version.clone()) };
        let has_expressions = triggers.iter().any(Trigger::has_expressions);
        let evaluate = move || {
            let budget = &mut Budget::new(settings.limits.expression_cost);
            triggers
                .iter()
                .find_map(|trigger| trigger.context_for(&occasion, &settings.vars, budget).transpose())
                .transpose()
        };
        let context = if has_expressions { self.factory.checker.run(evaluate).await? } else { evaluate() };
        let request =
            |context| TaskRequest { source_system: "stepwell".into(), cause: Some(cause), ..TaskRequest::new(context) };
        Ok(context.map_err(EngineError::Invalid)?.map(|context| (name, request(context))))
    }
}
