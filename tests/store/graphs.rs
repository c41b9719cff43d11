//! Random templates, and random answers of their steps.

use fastrand::Rng;
use serde_json::{Value, json};
use stepwell_model::component::{Component, ComponentRef, Digest, HandlerInfo};
use stepwell_model::limits::Limits;
use stepwell_model::record::ComponentName;
use stepwell_model::revision::Revision;
use stepwell_model::template::StepKind::*;
use stepwell_model::template::{Drafts, Reading};
use stepwell_store::Store;

use super::model::{Declared, ModelTask};

pub(super) fn random_template(rng: &mut Rng, is_dynamic: bool) -> Vec<Declared> {
    let (density, mut steps) = (rng.f32() * 0.5, Vec::<Declared>::new());
    for at in 0..rng.usize(1..12) {
        let mut parents: Vec<_> = (0..at).filter(|_| rng.f32() < density).collect();
        let planners: Vec<_> = (0..at).filter(|&up| steps[up].kind == Batchable).collect();
        let kinds = [Standard, Standard, Decision, DeferredConvergence, Batchable, BatchWorker];
        let kind = match (rng.choice(kinds).unwrap(), planners.last()) {
            _ if !is_dynamic => Standard,
            (_, Some(&planner)) if planner == at - 1 => BatchWorker,
            (BatchWorker, None) => Decision,
            (kind, _) => kind,
        };
        if kind == BatchWorker {
            parents.retain(|up| !planners.contains(up));
            parents.extend(planners.last());
        }
        steps.push(Declared { name: format!("s{at}"), kind, parents, parallelism: rng.usize(1..4) });
    }
    steps
}

/// In a shuffled order, which the model knows nothing of.
pub(super) async fn register(store: &Store, template: &[Declared], rng: &mut Rng) -> Revision {
    let handlers = vec![HandlerInfo { name: "h".into(), methods: Vec::new() }];
    let component = Component { digest: Digest::of(b""), handlers };
    let name = ComponentName { namespace: None, name: "c".into() };
    store.put_component(&component, (component.digest, b""), b"", &name).await.unwrap();

    let step = |Declared { name, kind, parents, parallelism }: &Declared| {
        json!({
            "name": name, "type": kind, "handler": "h", "retry": {"backoff_base_ms": 3_600_000},
            "dependencies": Vec::from_iter(parents.iter().map(|&up| &template[up].name)),
            "batch_config": (*kind == BatchWorker).then(|| json!({"parallelism": parallelism})),
        })
    };
    let mut steps: Vec<_> = template.iter().map(step).collect();
    rng.shuffle(&mut steps);
    let file = json!({"namespace": "n", "name": "t", "version": 1, "steps": steps}).to_string();
    let reading = Reading { limits: &Limits::default(), environment: "" };
    let drafts = Drafts::read(file.as_bytes(), reading, Some(&ComponentRef::Digest(component.digest)));
    let found = drafts.wanted().into_iter().map(|wanted| (wanted, component.clone())).collect();
    let mut templates = drafts.bind(&found, &[]).unwrap().templates;
    let record = store.register(&templates).await.unwrap().remove(0);
    Revision::new(record.revision, record.revision_number, templates.remove(0)).unwrap()
}

/// A result for `step`, with a route or a plan where one is due. `told`, if given, learns of it.
pub(super) fn random_result(rng: &mut Rng, template: &[Declared], step: &str, told: Option<&mut ModelTask>) -> Value {
    let Some(at) = template.iter().position(|declared| declared.name == step) else { return json!({}) };
    let children = template.iter().filter(|declared| declared.parents.contains(&at));
    match template[at].kind {
        Decision => {
            let chosen: Vec<_> = children.filter(|_| rng.f32() < 0.6).map(|child| child.name.clone()).collect();
            told.into_iter().for_each(|model| model.route(step, &chosen));
            json!({"decision_point_outcome": {"type": "create_steps", "step_names": chosen}})
        }
        Batchable => {
            let workers: Vec<_> = children.filter(|child| child.kind == BatchWorker).collect();
            let Some(Declared { name, .. }) = rng.choice(workers) else {
                return json!({"batch_processing_outcome": {"type": "no_batches"}});
            };
            let ids: Vec<_> = (0..rng.usize(..6)).map(|id| id.to_string()).collect();
            told.into_iter().for_each(|model| model.plan(step, name, &ids));
            let cursors =
                Vec::from_iter(ids.iter().map(|id| json!({"batch_id": id, "start_cursor": 0, "end_cursor": 0})));
            let outcome = json!({"type": "create_batches", "worker_template_name": name, "cursor_configs": cursors});
            json!({"batch_processing_outcome": outcome})
        }
        _ => json!({}),
    }
}
