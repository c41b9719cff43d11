//! A refusal says what to do, and what registers can be stored, run, and registered again from its stored form.

use stepwell_model::component::{Component, ComponentRef, Digest, HandlerInfo};
use stepwell_model::fault::Fault;
use stepwell_model::id::RevisionId;
use stepwell_model::limits::Limits;
use stepwell_model::revision::Revision;
use stepwell_model::template::{Drafts, Reading, Template};

pub(crate) fn samples() -> Vec<Vec<u8>> {
    let written = super::bytes_of(&[
        include_str!("../../../../host/model/src/template/every_key.yaml"),
        include_str!("../../samples/anchors.yaml"),
    ]);
    let templates = written.iter().flat_map(|file| register(file).expect("the samples register"));
    [Vec::from_iter(templates.map(|template| stored(&template).into_bytes())), written].concat()
}

pub(crate) fn check(input: &[u8]) -> Option<()> {
    let explained = |faults: &Vec<Fault>| {
        assert!(!faults.is_empty() && faults.iter().all(|fault| !fault.message.is_empty() && !fault.hint.is_empty()));
    };
    for template in register(input).inspect_err(explained).ok()? {
        let text = stored(&template);
        assert_eq!(serde_json::from_str::<Template>(&text).expect("what is stored can be read"), template);
        let again = register(text.as_bytes()).unwrap_or_else(|faults| panic!("{text} is refused: {faults:?}"));
        assert_eq!(Vec::from_iter(again.iter().map(stored)), [text]);
        for schedule in &template.schedules {
            let now = "2030-03-30T23:59:59Z".parse().expect("it is a time");
            assert!(schedule.next_after(now).is_none_or(|next| next > now));
        }
        Revision::new(RevisionId(1), 1, template).expect("what registers can be run");
    }
    Some(())
}

/// Against a component that has every handler.
pub(super) fn register(file: &[u8]) -> Result<Vec<Template>, Vec<Fault>> {
    let reading = Reading { limits: &Limits::default(), environment: "test" };
    let mut drafts = Drafts::read(file, reading, Some(&ComponentRef::Name("any".into())));
    drafts.warn_of_loops(&[], |_, _| true);
    let handlers = vec![HandlerInfo { name: "*".into(), methods: Vec::new() }];
    let component = Component { digest: Digest::of(b""), handlers };
    let found = drafts.wanted().into_iter().map(|wanted| (wanted, component.clone())).collect();
    drafts.bind(&found, &[]).map(|bound| bound.templates)
}

fn stored(template: &Template) -> String {
    serde_json::to_string(template).expect("a template is JSON")
}
