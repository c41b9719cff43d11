//! From the parser's tree to a smaller one, in which every function is known to exist.

use cel::common::ast::{CallExpr, ComprehensionExpr, EntryExpr, Expr, IdedExpr, LiteralValue, operators as cel_names};
use cel::parser::PrattParser;

use super::Value;
use super::functions::{self, Function};
use super::operators::Operator;
use crate::text::{excerpt, shorten};

const MAX_BYTES: usize = 4096;
const MAX_DEPTH: u16 = 96;

#[derive(Debug)]
pub(super) enum Node {
    Literal(Value),
    Variable(String),
    /// Of a macro, by how many macros are around that one.
    Local(usize, String),
    List(Vec<Node>),
    Map(Vec<(Node, Node)>),
    /// A field or an item. With `.?` or `[?`, one that is missing gives no value and no error.
    Select {
        of: Box<Node>,
        key: Box<Node>,
        is_optional: bool,
    },
    Has(Box<Node>, Value),
    Conditional(Box<[Node; 3]>),
    /// `||` is decided by `true`, and `&&` by `false`.
    Logic {
        decided_by: bool,
        sides: Box<[Node; 2]>,
    },
    /// The first, unless that has no value.
    Or(Box<[Node; 2]>),
    Operator(Operator, Box<[Node; 2]>),
    /// A method's target is its first argument.
    Call(&'static Function, Vec<Node>),
    Loop(Box<Loop>),
}

#[derive(Debug)]
pub(super) struct Loop {
    pub(super) over: Node,
    pub(super) condition: Option<Node>,
    pub(super) gives: Gives,
}

#[derive(Debug)]
pub(super) enum Gives {
    All,
    Exists,
    ExistsOne,
    List(Node),
}

/// A variable that an expression reads, with the fields that it names below it.
#[derive(Debug, Clone, PartialEq)]
pub struct Reference {
    pub variable: String,
    pub fields: Vec<String>,
}

impl Node {
    pub(super) fn as_reference(&self) -> Option<Reference> {
        match self {
            Self::Variable(name) => Some(Reference { variable: name.clone(), fields: Vec::new() }),
            Self::Select { of, key, .. } => of.as_reference()?.with(key.literal()?),
            Self::Has(of, key) => of.as_reference()?.with(key),
            _ => None,
        }
    }

    fn literal(&self) -> Option<&Value> {
        if let Self::Literal(value) = self { Some(value) } else { None }
    }

    /// For messages.
    pub(super) fn path(&self) -> Option<String> {
        match self {
            Self::Variable(name) | Self::Local(_, name) => Some(name.clone()),
            Self::Select { of, key, .. } => Some(match key.literal() {
                Some(Value::Text(field)) => format!("{}.{field}", of.path()?),
                Some(Value::Int(index)) => format!("{}[{index}]", of.path()?),
                _ => format!("{}[{}]", of.path()?, key.path()?),
            }),
            _ => None,
        }
    }

    fn add_references(&self, found: &mut Vec<Reference>) {
        if let Some(reference) = self.as_reference() {
            return found.push(reference);
        }
        let parts: Vec<&Self> = match self {
            Self::Literal(_) | Self::Variable(_) | Self::Local(..) => Vec::new(),
            Self::List(parts) | Self::Call(_, parts) => parts.iter().collect(),
            Self::Map(entries) => entries.iter().flat_map(|(key, value)| [key, value]).collect(),
            Self::Select { of, key, .. } => vec![of, key],
            Self::Has(of, _) => vec![of],
            Self::Conditional(parts) => parts.iter().collect(),
            Self::Logic { sides, .. } | Self::Or(sides) | Self::Operator(_, sides) => sides.iter().collect(),
            Self::Loop(own) => {
                let item = if let Gives::List(item) = &own.gives { Some(item) } else { None };
                [Some(&own.over), own.condition.as_ref(), item].into_iter().flatten().collect()
            }
        };
        parts.into_iter().for_each(|part| part.add_references(found));
    }
}

impl Reference {
    fn with(mut self, key: &Value) -> Option<Self> {
        let Value::Text(field) = key else { return None };
        self.fields.push(field.to_string());
        Some(self)
    }
}

pub(super) fn parse(source: &str) -> Result<(Node, Vec<Reference>), String> {
    if source.len() > MAX_BYTES {
        return Err(format!("an expression may have {MAX_BYTES} bytes; do this work in a handler"));
    }
    // The parser copies a tree for each macro, before anything has measured its depth.
    let root = stacker::maybe_grow(4 << 20, 8 << 20, || {
        let parser = PrattParser::new().max_recursion_depth(MAX_DEPTH).enable_optional_syntax(true);
        let tree = parser.parse(source).map_err(|refusal| {
            let first = refusal.errors.first();
            let cause = first.map(|error| format!(" at character {}: {}", error.pos.1, shorten(&error.msg, 200)));
            format!("`{}` is no expression{}; {}", excerpt(source), cause.unwrap_or_default(), hint(source))
        })?;
        Lowering::default().node(&tree)
    })?;
    let mut references = Vec::new();
    root.add_references(&mut references);
    Ok((root, references))
}

/// For habits from other languages.
fn hint(source: &str) -> &'static str {
    let has_word = |word| source.split_whitespace().any(|own| own == word);
    match () {
        () if source.contains("${{") => "write it bare here, without `${{` and `}}`",
        () if ["and", "or", "not"].into_iter().any(has_word) => "write `&&`, `||` and `!`",
        () if source.contains(['“', '”', '‘', '’', '\u{a0}']) => "use straight quotes and plain spaces",
        () if has_word("=") || has_word("===") => "compare with `==`",
        () => "write CEL, as in `steps.check.total > 100 && context.plan == \"pro\"`",
    }
}

#[derive(Default)]
struct Lowering<'a> {
    locals: Vec<&'a str>,
    depth: u16,
}

type Lowered<T = Node> = Result<T, String>;

fn unsupported<T>(what: &str) -> Lowered<T> {
    Err(format!("an expression cannot have {what}; it works on JSON's values, times and durations"))
}

fn arguments<'a>(tree: &'a IdedExpr, function: &str) -> Option<&'a [IdedExpr]> {
    if let Expr::Call(call) = &tree.expr { (call.func_name == function).then_some(&call.args[..]) } else { None }
}

impl<'a> Lowering<'a> {
    fn node(&mut self, tree: &'a IdedExpr) -> Lowered {
        self.depth += 1;
        if self.depth > MAX_DEPTH {
            return Err(format!("an expression may be {MAX_DEPTH} levels deep; split it with a step of type `value`"));
        }
        let node = match &tree.expr {
            Expr::Literal(literal) => Node::Literal(Self::literal(literal)?),
            Expr::Ident(name) => match self.locals.iter().rposition(|local| local == name) {
                Some(level) => Node::Local(level, name.clone()),
                None => Node::Variable(name.clone()),
            },
            Expr::Select(select) => {
                let (of, key) = (self.node(&select.operand)?.into(), Value::from(select.field.as_str()));
                match select.test {
                    true => Node::Has(of, key),
                    false => Node::Select { of, key: Node::Literal(key).into(), is_optional: false },
                }
            }
            Expr::List(list) if list.optional_indices.is_empty() => Node::List(self.nodes(&list.elements)?),
            Expr::Map(map) => {
                Node::Map(map.entries.iter().map(|entry| self.entry(&entry.expr)).collect::<Lowered<_>>()?)
            }
            Expr::Call(call) => self.call(call)?,
            Expr::Comprehension(expanded) => Node::Loop(self.expanded_macro(expanded)?.into()),
            Expr::List(_) => return unsupported("optional items"),
            Expr::Struct(_) | Expr::Unspecified => return unsupported("messages"),
        };
        self.depth -= 1;
        Ok(node)
    }

    fn nodes(&mut self, trees: impl IntoIterator<Item = &'a IdedExpr>) -> Lowered<Vec<Node>> {
        trees.into_iter().map(|tree| self.node(tree)).collect()
    }

    fn literal(literal: &LiteralValue) -> Lowered<Value> {
        Ok(match literal {
            LiteralValue::Null => Value::Null,
            LiteralValue::Boolean(value) => Value::Bool(*value.inner()),
            LiteralValue::Int(value) => Value::Int((*value.inner()).into()),
            LiteralValue::UInt(value) => Value::Int((*value.inner()).into()),
            LiteralValue::Double(value) if value.is_finite() => Value::Double(*value.inner()),
            LiteralValue::String(value) => value.inner().into(),
            LiteralValue::Double(_) => return unsupported("so large a number"),
            LiteralValue::Bytes(_) => return unsupported("bytes"),
        })
    }

    fn entry(&mut self, entry: &'a EntryExpr) -> Lowered<(Node, Node)> {
        match entry {
            EntryExpr::MapEntry(entry) if !entry.optional => Ok((self.node(&entry.key)?, self.node(&entry.value)?)),
            _ => unsupported("optional entries"),
        }
    }

    fn call(&mut self, CallExpr { func_name, target, args }: &'a CallExpr) -> Lowered {
        let name = func_name.as_str();
        Ok(match (name, &args[..]) {
            (cel_names::CONDITIONAL, [test, yes, no]) => {
                Node::Conditional([self.node(test)?, self.node(yes)?, self.node(no)?].into())
            }
            (cel_names::LOGICAL_AND | cel_names::LOGICAL_OR, [left, right]) => Node::Logic {
                decided_by: name == cel_names::LOGICAL_OR,
                sides: [self.node(left)?, self.node(right)?].into(),
            },
            (cel_names::INDEX | cel_names::OPT_INDEX | cel_names::OPT_SELECT, [of, key]) => Node::Select {
                of: self.node(of)?.into(),
                key: self.node(key)?.into(),
                is_optional: name != cel_names::INDEX,
            },
            ("or" | "orValue", [other]) if let Some(own) = target => {
                Node::Or([self.node(own)?, self.node(other)?].into())
            }
            (_, [left, right]) if let Some(operator) = Operator::named(name) => {
                Node::Operator(operator, [self.node(left)?, self.node(right)?].into())
            }
            _ => {
                let (name, target) = match target.as_deref() {
                    Some(IdedExpr { expr: Expr::Ident(module), .. })
                        if functions::is_module(module) && !self.locals.contains(&module.as_str()) =>
                    {
                        (format!("{module}.{name}"), None)
                    }
                    target => (name.into(), target),
                };
                let function = functions::find(&name, args.len(), target.is_some())?;
                Node::Call(function, self.nodes(target.into_iter().chain(args))?)
            }
        })
    }

    /// The parser writes each macro as a fold. Run as one, `map` would copy its list for every item.
    fn expanded_macro(&mut self, fold: &'a ComprehensionExpr) -> Lowered<Loop> {
        let over = self.node(&fold.iter_range)?;
        self.locals.push(&fold.iter_var);
        let (guard, step) = match arguments(&fold.loop_step, cel_names::CONDITIONAL) {
            Some([guard, step, _]) => (Some(guard), step),
            _ => (None, &fold.loop_step),
        };
        let operand = |operator| arguments(step, operator).and_then(<[_]>::last);
        let (condition, gives) = match operand(cel_names::ADD).map(|added| &added.expr) {
            _ if fold.iter_var2.is_some() => return unsupported("a macro with two variables"),
            Some(Expr::List(list)) if let [item] = &list.elements[..] => (guard, Gives::List(self.node(item)?)),
            Some(_) => (guard, Gives::ExistsOne),
            None if let Some(condition) = operand(cel_names::LOGICAL_AND) => (Some(condition), Gives::All),
            None if let Some(condition) = operand(cel_names::LOGICAL_OR) => (Some(condition), Gives::Exists),
            None => return unsupported("this macro"),
        };
        let condition = condition.map(|condition| self.node(condition)).transpose()?;
        self.locals.pop();
        Ok(Loop { over, condition, gives })
    }
}
