//! Walks an expression's tree, within a budget.

use std::collections::BTreeMap;

use super::Value;
use super::syntax::{Gives, Loop, Node};
use crate::text::{excerpt, suggest};

/// The value of each variable.
pub type Environment = BTreeMap<&'static str, Value>;

#[derive(Debug, Clone, PartialEq)]
pub struct Failure {
    pub message: String,
    pub is_over_budget: bool,
}

pub(super) type Evaluated<T = Value> = Result<T, Failure>;

pub(super) fn fail<T>(message: impl Into<String>) -> Evaluated<T> {
    Err(Failure { message: message.into(), is_over_budget: false })
}

/// Bounds time and memory at once: a unit is one operation, or about eight bytes that are made or searched.
#[derive(Debug)]
pub struct Budget {
    limit: u64,
    spent: u64,
}

impl Budget {
    pub fn new(limit: u64) -> Self {
        Self { limit, spent: 0 }
    }

    pub(super) fn spend(&mut self, units: usize) -> Evaluated<()> {
        self.spent = self.spent.saturating_add(units as u64);
        if self.spent <= self.limit {
            return Ok(());
        }
        let remedy = "do this work in a handler, or raise `limits.expression_cost`";
        Err(Failure { message: format!("it is past the cost limit of {}; {remedy}", self.limit), is_over_budget: true })
    }

    pub(super) fn spend_on_text(&mut self, bytes: usize) -> Evaluated<()> {
        self.spend(1 + bytes / 8)
    }

    pub(super) fn spend_on_items(&mut self, items: usize) -> Evaluated<()> {
        self.spend(items.saturating_mul(size_of::<Value>() / 8))
    }
}

/// For each level of a recursion, as a run's thread may have little stack left.
pub(super) fn deeper<T>(work: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(128 << 10, 1 << 20, work)
}

pub(super) fn evaluate(root: &Node, environment: &Environment, budget: &mut Budget) -> Evaluated {
    Evaluator { environment, budget, locals: Vec::new() }.value(root)
}

struct Evaluator<'a> {
    environment: &'a Environment,
    budget: &'a mut Budget,
    locals: Vec<Value>,
}

impl Evaluator<'_> {
    fn value(&mut self, node: &Node) -> Evaluated {
        self.budget.spend(1)?;
        deeper(|| match node {
            Node::Literal(value) => Ok(value.clone()),
            Node::Variable(name) => {
                self.environment.get(name.as_str()).cloned().map_or_else(|| fail(format!("there is no `{name}`")), Ok)
            }
            Node::Local(level, _) => Ok(self.locals[*level].clone()),
            Node::List(items) => {
                self.budget.spend_on_items(items.len())?;
                items.iter().map(|item| self.value(item)).collect()
            }
            Node::Map(entries) => self.map(entries),
            Node::Select { of, key, is_optional } => self.select(of, key, *is_optional),
            Node::Has(of, key) => match self.value(of)?.read()? {
                Value::Map(entries) => Ok(Value::Bool(entries.contains_key(&*key.key()?))),
                Value::Null | Value::Absent => Ok(Value::Bool(false)),
                other => fail(format!("{} is {}, and has no fields", subject(of), other.kind())),
            },
            Node::Conditional(parts) => {
                let [test, yes, no] = &**parts;
                let chosen = if self.holds(test)? { yes } else { no };
                self.value(chosen)
            }
            Node::Logic { decided_by, sides } => {
                let mut outcome = Ok(!decided_by);
                // As CEL has it: a side that decides makes up for another that fails.
                for side in sides.iter() {
                    match self.holds(side) {
                        Ok(holds) if holds == *decided_by => return Ok(Value::Bool(holds)),
                        Err(failure) if failure.is_over_budget => return Err(failure),
                        own => outcome = outcome.and(own),
                    }
                }
                outcome.map(Value::Bool)
            }
            Node::Or(sides) => match self.value(&sides[0])? {
                Value::Absent => self.value(&sides[1]),
                present => Ok(present),
            },
            Node::Operator(operator, sides) => {
                let (left, right) = (self.value(&sides[0])?, self.value(&sides[1])?);
                operator.apply(&left, &right, self.budget)
            }
            Node::Call(function, arguments) => {
                let arguments = arguments.iter().map(|argument| self.value(argument)).collect::<Evaluated<Vec<_>>>()?;
                function.call(&arguments, self.budget)
            }
            Node::Loop(own) => self.run_loop(own),
        })
    }

    fn holds(&mut self, node: &Node) -> Evaluated<bool> {
        self.value(node)?.boolean()
    }

    fn map(&mut self, entries: &[(Node, Node)]) -> Evaluated {
        // A B-tree's smallest node has room for eleven.
        self.budget.spend_on_items(2 * entries.len().max(11))?;
        let mut map = BTreeMap::new();
        for (key, value) in entries {
            let key = self.value(key)?.key()?.into_owned();
            self.budget.spend_on_text(key.len())?;
            if map.contains_key(&key) {
                return fail(format!("its map has the key `{}` twice", excerpt(&key)));
            }
            map.insert(key, self.value(value)?);
        }
        Ok(Value::Map(map.into()))
    }

    fn select(&mut self, node: &Node, key: &Node, is_optional: bool) -> Evaluated {
        let (of, key) = (self.value(node)?, self.value(key)?);
        let found = match of.read()? {
            Value::Map(entries) => {
                let key = key.key()?;
                self.budget.spend(key.len() / 8)?;
                entries.get(&*key)
            }
            Value::List(items) => key.whole().ok().and_then(|index| items.get(usize::try_from(index).ok()?)),
            _ => None,
        };
        match (found, of.read()?) {
            (Some(found), _) => return Ok(found.clone()),
            (None, Value::Absent) => return Ok(Value::Absent),
            (None, Value::Map(_) | Value::List(_) | Value::Null) if is_optional => return Ok(Value::Absent),
            _ => {}
        }
        // `||` may drop the message, again and again.
        self.budget.spend(1000)?;
        let (subject, key) = (subject(node), key.to_text(self.budget)?);
        let key = excerpt(&key);
        fail(match of.read()? {
            Value::Map(entries) => {
                let path = node.path().map(|path| format!(", so there is no `{path}.{key}`")).unwrap_or_default();
                let known = entries.keys().map(String::as_str).filter(|known| known.len() < 100).take(50);
                format!(
                    "{subject} has no field `{key}`{path}; test for it with `has()`, or write `.?{key}`; {}",
                    suggest(&key, known)
                )
            }
            Value::List(items) => format!("{subject} is a list of {} items, and has no `{key}`", items.len()),
            other => format!("{subject} is {}, and has no `{key}`", other.kind()),
        })
    }

    fn run_loop(&mut self, Loop { over, condition, gives }: &Loop) -> Evaluated {
        let range = match self.value(over)? {
            map if matches!(map.read()?, Value::Map(_)) => super::functions::keys(&[map], self.budget)?,
            other => other,
        };
        let (level, mut list, mut matches) = (self.locals.len(), Vec::new(), 0);
        let mut failed = None;
        for item in range.list()? {
            self.locals.push(item.clone());
            let holds = condition.as_ref().map_or(Ok(true), |condition| self.holds(condition));
            let given = match (gives, &holds) {
                (Gives::List(node), Ok(true)) => {
                    self.budget.spend_on_items(1).and_then(|()| self.value(node)).map(Some)
                }
                _ => Ok(None),
            };
            self.locals.truncate(level);
            list.extend(given?);
            match (gives, holds) {
                (Gives::All, Ok(false)) => return Ok(Value::Bool(false)),
                (Gives::Exists, Ok(true)) => return Ok(Value::Bool(true)),
                // As with `&&` and `||`, a later item may yet decide.
                (Gives::All | Gives::Exists, Err(failure)) if !failure.is_over_budget => {
                    _ = failed.get_or_insert(failure)
                }
                (_, holds) => matches += usize::from(holds?),
            }
        }
        failed.map_or(Ok(()), Err)?;
        Ok(match gives {
            Gives::All => Value::Bool(true),
            Gives::Exists => Value::Bool(false),
            Gives::ExistsOne => Value::Bool(matches == 1),
            Gives::List(_) => Value::List(list.into()),
        })
    }
}

fn subject(node: &Node) -> String {
    node.path().map_or_else(|| "a value".into(), |path| format!("`{path}`"))
}
