use stepwell_model::template::StepKind;

use super::names::is_plain;
use super::types::{Field, Record, Type};
use super::{Handler, Plan, comment, indented};

pub(super) fn write(plan: &Plan<'_>) -> String {
    let handlers = plan.by_callable().into_iter().map(|group| match group[..] {
        [only] if only.method().is_none() => block(only),
        _ => class(&group),
    });
    let body = String::from_iter(plan.records.iter().map(record).chain(handlers));
    // In a module, or a record named `Data` or `File` would reopen Ruby's own.
    format!(
        "# frozen_string_literal: true\n\nrequire \"stepwell\"\n\nmodule Handlers\n{}end\n",
        indented(body.trim_start())
    )
}

fn symbol(text: &str) -> String {
    if is_plain(text) { format!(":{text}") } else { format!(":{}", quoted(text)) }
}

fn quoted(text: &str) -> String {
    super::quoted(text).replace('#', "\\#")
}

fn spell(of: &Type) -> String {
    match of {
        Type::Any => "Object".into(),
        Type::Boolean => "Stepwell::Types::Boolean".into(),
        Type::Integer => "Integer".into(),
        Type::Number => "Float".into(),
        Type::Text => "String".into(),
        Type::OneOf(words) => {
            format!("Stepwell::Types.one_of({})", Vec::from_iter(words.iter().map(|word| quoted(word))).join(", "))
        }
        Type::List(item) => format!("[{}]", spell(item)),
        Type::Map(value) => format!("{{ String => {} }}", spell(value)),
        Type::OrNull(inner) => format!("Stepwell::Types.optional({})", spell(inner)),
        Type::Record(name) => name.clone(),
    }
}

fn record(Record { name, description, fields }: &Record) -> String {
    let field = |Field { key, description, is_required, of }: &Field| {
        let (key, default) = (symbol(key), if *is_required { "" } else { ", optional: true" });
        format!("{}  attribute {key}, {}{default}\n", comment("  #", description.as_deref()), spell(of))
    };
    let (about, fields) = (comment("#", description.as_deref()), String::from_iter(fields.iter().map(field)));
    format!("\n{about}class {name} < Stepwell::Model\n{fields}end\n")
}

fn block(own: &Handler<'_>) -> String {
    let (mut arguments, mut keywords) = (vec![quoted(&own.step.handler.callable)], String::new());
    if let Some(inputs) = &own.inputs {
        arguments.push(format!("inputs: {}", spell(inputs)));
        keywords += "inputs:, ";
    }
    if !own.parents.is_empty() {
        let pairs = own
            .parents
            .iter()
            .map(|parent| format!("{}: [{}, {}]", parent.parameter, quoted(parent.step), spell(&parent.result)));
        arguments.push(format!("depends_on: {{ {} }}", Vec::from_iter(pairs).join(", ")));
        keywords.extend(own.parents.iter().map(|parent| format!("{}:, ", parent.parameter)));
    }
    if own.result != Type::Any && !matches!(own.step.kind, StepKind::Decision | StepKind::Batchable) {
        arguments.push(format!("result: {}", spell(&own.result)));
    }
    if own.step.kind == StepKind::BatchWorker {
        keywords += "batch_context:, ";
    }
    format!(
        "\n{}Stepwell.{}(\n  {}\n) do |{keywords}context:|\n  raise Stepwell::PermanentError, {}\nend\n",
        comment("#", own.step.description.as_deref()),
        own.declaration(),
        arguments.join(",\n  "),
        quoted(&own.unwritten()),
    )
}

fn class(methods: &[&Handler<'_>]) -> String {
    let method = |own: &&Handler<'_>| {
        let inputs = own.inputs.iter().map(|of| format!("inputs = context.input_data(as: {})\n", spell(of)));
        let parents = own.parents.iter().map(|parent| {
            let (step, of) = (quoted(parent.step), spell(&parent.result));
            format!("{} = context.get_dependency_result({step}, as: {of})\n", parent.parameter)
        });
        let failure = format!("raise Stepwell::PermanentError, {}", quoted(&own.unwritten()));
        let (name, body) =
            (&own.step.handler.method, indented(&String::from_iter(inputs.chain(parents).chain([failure]))));
        let head = if is_plain(name) {
            format!("def {name}(context)")
        } else {
            format!("define_method {} do |context|", symbol(name))
        };
        indented(&format!("\n{}{head}\n{body}end\n", comment("#", own.step.description.as_deref())))
    };
    format!(
        "\nclass {} < Stepwell::StepHandler::Base\n  handler_name {}\n{}end\n",
        methods[0].class,
        quoted(&methods[0].step.handler.callable),
        String::from_iter(methods.iter().map(method)),
    )
}
