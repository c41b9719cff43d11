//! Reads `when`, `with`, `on_error`, `for_each`, `repeat`, `value` and `http`.

use super::fields::{Field, Fields};
use super::{BatchConfig, Control, ForEach, Repeat, StepKind, read_waits};
use crate::expression::{Budget, Environment, Expression, Failure, Interpolated, Piece};
use crate::fault::{Faults, Location};
use crate::yaml::{Node, Value};

/// A step's expressions, each with where it is written.
pub(super) type Places = Vec<(Expression, Location)>;

pub(super) fn control(fields: &mut Fields<'_>, kind: StepKind, places: &mut Places, faults: &mut Faults) -> Control {
    let mut reader = Reader { kind, places, faults };
    Control {
        when: reader.when(fields),
        with: reader.with(fields),
        on_error: fields.get("on_error").and_then(|field| field.word(reader.faults)).unwrap_or_default(),
        for_each: reader.for_each(fields),
        repeat: reader.repeat(fields),
        value: reader
            .block(fields, StepKind::Value, "{total: \"${{ steps.a.n + 1 }}\"}")
            .and_then(|own| reader.filled(own)),
        http: reader.block(fields, StepKind::Http, "{url: \"https://example.com\"}").and_then(|own| reader.http(own)),
        ..Control::default()
    }
}

/// Each text is read apart first, so that a fault has its own line.
pub(super) fn interpolated(field: Field<'_>, places: &mut Places, faults: &mut Faults) -> Option<Interpolated> {
    let mut pending = vec![field.node];
    while let Some(node) = pending.pop() {
        match &*node.value {
            Value::Scalar { .. } if node.is_null() => {}
            Value::Scalar { .. } => {
                let pieces = Field { node, ..field }.parsed(faults, Piece::split).unwrap_or_default();
                places.extend(pieces.iter().filter_map(Piece::expression).map(|own| (own.clone(), node.location)));
            }
            Value::List(items) => pending.extend(items),
            Value::Map(entries) => {
                for entry in entries.iter().filter(|entry| Interpolated::is_in(&entry.key)) {
                    let hint = || "write the whole map as one expression, as in `${{ {context.key: 1} }}`".into();
                    faults.error(entry.location, "a key cannot have an expression in it", hint);
                }
                pending.extend(entries.iter().map(|entry| &entry.node));
            }
        }
    }
    field.node.to_json().try_into().ok()
}

/// A map, or one expression that may give one.
pub(super) fn interpolated_map(field: Field<'_>, places: &mut Places, faults: &mut Faults) -> Option<Interpolated> {
    check_map(field, faults)?;
    interpolated(field, places, faults)
}

fn check_map(field: Field<'_>, faults: &mut Faults) -> Option<()> {
    let is_one_expression = |text: &str| text.starts_with("${{") && text.ends_with("}}");
    if field.node.text().is_some_and(is_one_expression) { Some(()) } else { field.entries(faults).map(drop) }
}

/// One that reads nothing is known to fail already. A costly one is left to its run.
fn check_constant(expression: &Expression, gives_list: bool) -> Result<(), Failure> {
    if !expression.references().is_empty() {
        return Ok(());
    }
    let (environment, budget) = (Environment::new(), &mut Budget::new(1000));
    let checked = match gives_list {
        true => expression.evaluate_as(&environment, budget, |value, _| value.list().map(drop)),
        false => expression.holds(&environment, budget).map(drop),
    };
    checked.or_else(|failure| if failure.is_over_budget { Ok(()) } else { Err(failure) })
}

struct Reader<'a> {
    kind: StepKind,
    places: &'a mut Places,
    faults: &'a mut Faults,
}

impl Reader<'_> {
    fn expression(&mut self, field: Field<'_>) -> Option<Expression> {
        // YAML has taken `[1, 2]` for a list of its own, which means the same.
        let as_json = matches!(&*field.node.value, Value::List(_)) && field.key == "for_each";
        let written = as_json.then(|| field.node.to_json().as_str().into());
        let node: Option<Node> = written.map(|text| field.node.holding(Value::Scalar { text, plain: false }));
        let expression =
            Field { node: node.as_ref().unwrap_or(field.node), ..field }.parsed(self.faults, Expression::parse)?;
        let is_variable = |item: &Node| {
            ["context.", "steps.", "vars."].iter().any(|own| item.text().is_some_and(|text| text.starts_with(own)))
        };
        if as_json && Interpolated::is_in(expression.source()) || field.node.items().iter().any(is_variable) {
            return self.refuse(
                field,
                "a list here is taken as it is",
                "quote it, and write it as one bare expression",
            );
        }
        if let Err(failure) = check_constant(&expression, field.key == "for_each") {
            return self.refuse(field, &failure.message, "write one that reads `context` or `steps`");
        }
        self.places.push((expression.clone(), field.location()));
        Some(expression)
    }

    fn filled(&mut self, field: Field<'_>) -> Option<Interpolated> {
        interpolated(field, self.places, self.faults)
    }

    fn refuse<T>(&mut self, field: Field<'_>, why: &str, hint: &str) -> Option<T> {
        self.faults.error(field.location(), format!("`{}` makes no sense here: {why}", field.key), || hint.into());
        None
    }

    fn when(&mut self, fields: &mut Fields<'_>) -> Option<Expression> {
        let field = fields.expression("when", self.faults)?;
        if self.kind == StepKind::BatchWorker {
            return self.refuse(field, "its plan says which workers run", "give it to the batchable step");
        }
        self.expression(field)
    }

    fn with(&mut self, fields: &mut Fields<'_>) -> Option<Interpolated> {
        let field = fields.get("with")?;
        match self.kind {
            StepKind::Group => self.refuse(field, "a group has no handler to see it", "give it to the group's steps"),
            kind if kind.has_handler() || kind == StepKind::Task || fields.get("compensate").is_some() => {
                interpolated_map(field, self.places, self.faults)
            }
            kind => self.refuse(field, &format!("a step of type `{kind}` has no handler to see it"), "remove it"),
        }
    }

    /// A decision or a plan is about the steps after it, and there is only one of each of those.
    fn check_loop(&mut self, field: Field<'_>) -> Option<()> {
        let kind = self.kind;
        match kind {
            StepKind::Decision => {
                self.refuse(field, "a decision is made once", "put it in a group with its branches, and loop over that")
            }
            StepKind::Batchable | StepKind::BatchWorker => {
                self.refuse(field, "a batch is planned once", "put it in a child task, and loop over that")
            }
            StepKind::Signal | StepKind::Sleep if field.key == "for_each" => self.refuse(
                field,
                &format!("a step of type `{kind}` only waits"),
                "put it in a group, and loop over that",
            ),
            _ => Some(()),
        }
    }

    fn for_each(&mut self, fields: &mut Fields<'_>) -> Option<ForEach> {
        let (field, parallelism) = match (fields.expression("for_each", self.faults), fields.get("parallelism")) {
            (None, stray) => {
                return self.refuse(stray?, "there is no `for_each`", "a batch has it in its `batch_config`");
            }
            (Some(field), parallelism) => (field, parallelism),
        };
        let parallelism = parallelism
            .and_then(|own| own.number(1..=1_000_000, "it is how many items are under way at once", self.faults));
        let parallelism = parallelism.map_or(BatchConfig::DEFAULT_PARALLELISM, |most| most as u32);
        self.check_loop(field)?;
        // With a stand-in, the body is not blamed for using `item`.
        let list = self.expression(field).or_else(|| Expression::parse("[]").ok())?;
        Some(ForEach { list, parallelism })
    }

    fn repeat(&mut self, fields: &mut Fields<'_>) -> Option<Repeat> {
        let field = fields.get("repeat")?;
        self.check_loop(field)?;
        let mut block = field.map(self.faults)?;
        if field.node.entry("until").is_none() {
            block.missing::<()>("until", "result.done", self.faults);
        }
        let until = block.expression("until", self.faults).and_then(|own| self.expression(own));
        let every_seconds = block.get("every").and_then(|own| read_waits::seconds(own, self.faults));
        let max = block.get("max").and_then(|own| own.number(1..=1_000_000, "it counts rounds", self.faults));
        block.refuse_the_rest(self.faults);
        let until = until.or_else(|| Expression::parse("true").ok())?;
        Some(Repeat { until, every_seconds, max: max.map_or(Repeat::DEFAULT_MAX, |max| max as u32) })
    }

    /// The block that is named as `kind` is, if the step is of that kind.
    fn block<'a>(&mut self, fields: &mut Fields<'a>, kind: StepKind, example: &str) -> Option<Field<'a>> {
        if self.kind == kind {
            return fields.require(kind.as_str(), example, self.faults);
        }
        let why = format!("the step is of type `{}`", self.kind);
        self.refuse(fields.get(kind.as_str())?, &why, &format!("add `type: {kind}`, or remove it"))
    }

    fn http(&mut self, field: Field<'_>) -> Option<Interpolated> {
        let mut block = field.map(self.faults)?;
        let url = block.require("url", "https://example.com/orders", self.faults);
        if let Some(url) = url {
            url.parsed(self.faults, |text| {
                match ["https://", "http://", "${{"].iter().any(|own| text.starts_with(own)) {
                    true => Ok(()),
                    false => Err("`url` is not a whole URL; begin it with https:// or http://".into()),
                }
            });
        }
        if let Some(method) = block.get("method") {
            method.parsed(self.faults, |text| {
                let is_method = Interpolated::is_in(text) || text.bytes().all(|byte| byte.is_ascii_alphabetic());
                is_method.then_some(()).ok_or_else(|| "`method` is no method; write one such as GET or POST".into())
            });
        }
        for map in ["query", "headers"].into_iter().filter_map(|key| block.get(key)) {
            check_map(map, self.faults);
        }
        if let (Some(_), Some(body)) = (block.get("json"), block.get("body")) {
            self.refuse::<()>(body, "`json` is the body already", "remove one of the two");
        }
        block.refuse_the_rest(self.faults);
        self.filled(field)
    }
}
