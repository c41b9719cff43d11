//! The values of the variables that a step's expressions read. Only what they name is fetched.

use std::collections::BTreeMap;

use jiff::Timestamp;
use stepwell_model::expression::{Environment, Expression, Value};
use stepwell_model::flow::EnclosingInstance;
use stepwell_model::id::StepId;
use stepwell_model::json::Json;
use stepwell_model::template::StepKind;
use stepwell_sandbox::placeholder;

use super::ancestors::Ancestors;
use super::{Claimed, Executor};
use crate::EngineError;

/// For each variable that is read, the fields that are. `None` stands for all of them.
struct Wanted<'a>(Vec<(&'a str, Option<&'a str>)>);

impl Wanted<'_> {
    fn any_of(&self, variable: &str) -> bool {
        self.0.iter().any(|(own, _)| *own == variable)
    }

    fn field(&self, variable: &str, field: &str) -> bool {
        self.0.contains(&(variable, None)) || self.0.contains(&(variable, Some(field)))
    }
}

impl Executor {
    /// As the step of `place` has them. With `needs_item`, any `item` and `index` are there whether or not they are named.
    pub(super) async fn variables<'a>(
        &self,
        claimed: &Claimed<'_>,
        place: &Ancestors,
        expressions: impl Iterator<Item = &'a Expression>,
        needs_item: bool,
    ) -> Result<Environment, EngineError> {
        let references = expressions.flat_map(Expression::references);
        let wanted =
            Wanted(references.map(|own| (own.variable.as_str(), own.fields.first().map(String::as_str))).collect());
        let (revision, step) = (claimed.revision(), claimed.claim.step);
        let mut environment = Environment::new();
        for variable in ["context", "vars", "step", "secrets", "task", "steps", "errors"] {
            let value = match variable {
                _ if !wanted.any_of(variable) => continue,
                "context" => claimed.task.context_value(&claimed.inputs.context),
                "vars" => self.settings.vars.iter().map(|(name, value)| (name, Value::from(value.as_str()))).collect(),
                "step" => [("id", claimed.step_uuid().to_string()), ("name", claimed.name().into())]
                    .map(text)
                    .into_iter()
                    .collect(),
                "secrets" => claimed
                    .step()
                    .capabilities
                    .secrets
                    .iter()
                    .map(|name| text((name, placeholder(name, Some(step)))))
                    .collect(),
                "task" => self.task_variable(claimed, &wanted).await?,
                _ => self.outcomes_variable(place, variable, &wanted).await?,
            };
            environment.insert(variable, value);
        }

        let enclosing = place.enclosing();
        let innermost = |kind| enclosing.iter().find(|own| revision.step(own.of_loop).kind == kind);
        if let Some(instance) = innermost(StepKind::ForEach) {
            environment.insert("index", (instance.number as usize).into());
            if needs_item || wanted.any_of("item") {
                environment.insert("item", self.item(claimed, instance).await?);
            }
        }
        if let Some(&EnclosingInstance { of_loop, loop_name, number, .. }) = innermost(StepKind::Repeat) {
            environment.insert("round", (number as usize).into());
            if wanted.any_of("previous") {
                let previous = match number {
                    1 => None,
                    _ => {
                        place
                            .read_outcome(self, revision.body(of_loop), Some(format!("{loop_name}.{}", number - 1)))
                            .await?
                            .result
                    }
                };
                environment.insert("previous", previous.map_or(Value::Null, Value::from));
            }
        }
        Ok(environment)
    }

    async fn item(&self, claimed: &Claimed<'_>, instance: &EnclosingInstance<'_>) -> Result<Value, EngineError> {
        let body = StepId { position: claimed.revision().body(instance.of_loop), ..claimed.claim.step };
        let inputs = match &claimed.row.inputs {
            Some(own) if claimed.declared() == body.position => own.clone(),
            _ => {
                let read = |store: stepwell_store::Store| {
                    let name = instance.name.to_owned();
                    async move { store.instance_inputs(body, &name).await }
                };
                self.read(claimed.task, read).await?
            }
        };
        let item = inputs.members().into_iter().flatten().find(|(key, _)| key == "item");
        Ok(item.map_or(Value::Null, |(_, item)| item.into()))
    }

    async fn task_variable(&self, claimed: &Claimed<'_>, wanted: &Wanted<'_>) -> Result<Value, EngineError> {
        let info = &claimed.inputs.info;
        let mut fields = vec![
            text(("id".to_owned(), info.id.to_string())),
            text(("correlation_id".into(), info.correlation_id.to_string())),
        ];
        // A node's own idea of `created_at` may differ from what is stored, and no step must see that.
        if ["created_at", "outcome"].iter().any(|field| wanted.field("task", field)) {
            let id = info.id;
            let facts = self.read(claimed.task, move |store| async move { store.task_facts(id).await }).await?;
            fields.push(("created_at".into(), Value::Time(facts.created_at)));
            let outcome = facts.ends_as.filter(|_| claimed.step().control.is_in_finally);
            fields.extend(outcome.map(|state| ("outcome".into(), state.as_str().into())));
        }
        if ["scheduled_for", "event"].iter().any(|field| wanted.field("task", field)) {
            let cause = |(key, json): (String, Json)| {
                (key, serde_json::from_str::<Timestamp>(json.as_str()).map_or(json.into(), Value::Time))
            };
            fields.extend(claimed.inputs.cause.as_ref().and_then(Json::members).into_iter().flatten().map(cause));
        }
        Ok(fields.into_iter().collect())
    }

    /// `steps` or `errors`.
    async fn outcomes_variable(
        &self,
        place: &Ancestors,
        variable: &str,
        wanted: &Wanted<'_>,
    ) -> Result<Value, EngineError> {
        let named = wanted.0.iter().filter(|(own, _)| *own == variable).map(|(_, name)| *name);
        let mut ancestors = match named.clone().all(|name| name.is_some()) {
            true => named.flatten().filter_map(|name| Some((name, place.named(name)?))).collect(),
            false => place.all(),
        };
        ancestors.sort_unstable();
        ancestors.dedup();
        let mut members = BTreeMap::new();
        for (name, ancestor) in ancestors {
            let value = match variable {
                "steps" => place.value(self, ancestor).await?,
                _ => place.error(self, ancestor).await?.map(|error| error.to_value()),
            };
            members.extend(value.map(|value| (name.to_owned(), value)));
        }
        Ok(Value::Map(members.into()))
    }
}

fn text<Key>((key, value): (Key, String)) -> (Key, Value) {
    (key, value.as_str().into())
}
