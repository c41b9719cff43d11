use heck::ToLowerCamelCase;
use stepwell_model::template::StepKind;

use super::names::is_plain;
use super::types::{Field, Record, Type};
use super::{Handler, Plan, comment, indented, quoted, used};

pub(super) fn write(plan: &Plan<'_>) -> String {
    let handlers = plan.by_callable().into_iter().map(|group| match group[..] {
        [only] if only.method().is_none() => function(only),
        _ => class(&group),
    });
    let body = String::from_iter(plan.records.iter().map(record).chain(handlers));
    let known = "type BatchConfig,defineBatchAnalyzer,defineBatchWorker,defineDecisionHandler,defineHandler,\
                 PermanentError,type StepContext,StepHandler,type StepHandlerResult";
    format!("import {{ {} }} from \"stepwell\";\n{body}", used(&body, known.split(',')))
}

fn spell(of: &Type) -> String {
    match of {
        Type::Any => "unknown".into(),
        Type::Boolean => "boolean".into(),
        Type::Integer | Type::Number => "number".into(),
        Type::Text => "string".into(),
        Type::OneOf(words) => Vec::from_iter(words.iter().map(|word| quoted(word))).join(" | "),
        Type::List(item) if matches!(**item, Type::OneOf(_) | Type::OrNull(_)) => format!("({})[]", spell(item)),
        Type::List(item) => format!("{}[]", spell(item)),
        Type::Map(value) => format!("Record<string, {}>", spell(value)),
        Type::OrNull(inner) => format!("{} | null", spell(inner)),
        Type::Record(name) => name.clone(),
    }
}

fn record(Record { name, description, fields }: &Record) -> String {
    let field = |Field { key: name, description, is_required, of }: &Field| {
        let (key, mark) = (key(name), if *is_required { "" } else { "?" });
        format!("{}  {key}{mark}: {};\n", comment("  //", description.as_deref()), spell(of))
    };
    let (about, fields) = (comment("//", description.as_deref()), String::from_iter(fields.iter().map(field)));
    format!("\n{about}export interface {name} {{\n{fields}}}\n")
}

fn function(own: &Handler<'_>) -> String {
    let (define, result) = match own.step.kind {
        StepKind::Decision => ("defineDecisionHandler", "StepHandlerResult".into()),
        StepKind::Batchable => ("defineBatchAnalyzer", "BatchConfig".into()),
        StepKind::BatchWorker => ("defineBatchWorker", spell(&own.result)),
        _ => ("defineHandler", spell(&own.result)),
    };
    format!(
        "\n{}export const {} = {define}({}, {{}}, ({{ {}context }}): {result} => {{\n{}}});\n",
        comment("//", own.step.description.as_deref()),
        camel(&own.function),
        quoted(&own.step.handler.callable),
        if own.step.kind == StepKind::BatchWorker { "batchContext, " } else { "" },
        body(own),
    )
}

fn class(methods: &[&Handler<'_>]) -> String {
    let method = |own: &&Handler<'_>| {
        let (about, name) = (comment("//", own.step.description.as_deref()), key(&own.step.handler.method));
        indented(&format!("\n{about}{name}(context: StepContext): StepHandlerResult {{\n{}}}\n", body(own)))
    };
    format!(
        "\nexport class {} extends StepHandler {{\n  static handlerName = {};\n{}}}\n",
        methods[0].class,
        quoted(&methods[0].step.handler.callable),
        String::from_iter(methods.iter().map(method)),
    )
}

/// The casts hold, as the server has checked each value against the schema that its type is from.
fn body(own: &Handler<'_>) -> String {
    let inputs = own.inputs.iter().map(|of| format!("const inputs = context.inputData as unknown as {};\n", spell(of)));
    let parents = own.parents.iter().map(|parent| {
        let (name, step) = (camel(&parent.parameter), quoted(parent.step));
        format!("const {name} = context.getDependencyResult({step}) as {};\n", spell(&parent.result))
    });
    let failure = format!("throw new PermanentError({});", quoted(&own.unwritten()));
    indented(&String::from_iter(inputs.chain(parents).chain([failure])))
}

fn key(text: &str) -> String {
    if is_plain(text) { text.into() } else { quoted(text) }
}

/// One that would become a keyword or another's twin stays as it is.
fn camel(name: &str) -> String {
    let is_safe = name.split('_').all(|word| word.starts_with(char::is_alphabetic));
    if is_safe { name.to_lower_camel_case() } else { name.into() }
}
