//! Registers templates, whose one handler is `h`.

use std::sync::Arc;

use serde_json::Value;
use stepwell_model::component::{Component, ComponentRef, Digest, HandlerInfo};
use stepwell_model::limits::Limits;
use stepwell_model::record::ComponentName;
use stepwell_model::revision::Revision;
use stepwell_model::template::{Drafts, Reading};

use crate::database::Database;

impl Database {
    pub(crate) fn register(&self, file: &Value) -> Arc<Revision> {
        let handlers = vec![HandlerInfo { name: "h".into(), methods: Vec::new() }];
        let component = Component { digest: Digest::of(b""), handlers };
        let name = ComponentName { namespace: None, name: "c".into() };
        self.block_on(self.store.put_component(&component, (component.digest, b""), b"", &name)).unwrap();

        let reading = Reading { limits: &Limits::default(), environment: "" };
        let drafts = Drafts::read(file.to_string().as_bytes(), reading, Some(&ComponentRef::Digest(component.digest)));
        let found = drafts.wanted().into_iter().map(|wanted| (wanted, component.clone())).collect();
        let templates = drafts.bind(&found, &[]).unwrap().templates;
        let record = self.block_on(self.store.register(&templates)).unwrap().remove(0);
        self.block_on(self.store.revision(record.revision)).unwrap()
    }
}
