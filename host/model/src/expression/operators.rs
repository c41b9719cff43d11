//! Arithmetic and comparison. Whole and fractional numbers mix, and an overflow is an error.

use std::cmp::Ordering;

use cel::common::ast::operators as cel_names;

use super::Value;
use super::evaluate::{Budget, Evaluated, deeper, fail};

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    Equal,
    NotEqual,
    Less,
    AtMost,
    Greater,
    AtLeast,
    In,
}

const NAMES: [(Operator, &str); 12] = [
    (Operator::Add, cel_names::ADD),
    (Operator::Subtract, cel_names::SUBSTRACT),
    (Operator::Multiply, cel_names::MULTIPLY),
    (Operator::Divide, cel_names::DIVIDE),
    (Operator::Remainder, cel_names::MODULO),
    (Operator::Equal, cel_names::EQUALS),
    (Operator::NotEqual, cel_names::NOT_EQUALS),
    (Operator::Less, cel_names::LESS),
    (Operator::AtMost, cel_names::LESS_EQUALS),
    (Operator::Greater, cel_names::GREATER),
    (Operator::AtLeast, cel_names::GREATER_EQUALS),
    (Operator::In, cel_names::IN),
];

impl Operator {
    pub(super) fn named(name: &str) -> Option<Self> {
        NAMES.iter().find(|(_, own)| *own == name).map(|(operator, _)| *operator)
    }

    pub(super) fn apply(self, left: &Value, right: &Value, budget: &mut Budget) -> Evaluated {
        let holds = match self {
            Self::Equal => equal(left, right, budget)?,
            Self::NotEqual => !equal(left, right, budget)?,
            Self::Less => compare(left, right, budget)?.is_lt(),
            Self::AtMost => compare(left, right, budget)?.is_le(),
            Self::Greater => compare(left, right, budget)?.is_gt(),
            Self::AtLeast => compare(left, right, budget)?.is_ge(),
            Self::In => match right.read()? {
                Value::Map(entries) => {
                    let key = left.key()?;
                    budget.spend_on_text(key.len()).map(|()| entries.contains_key(&*key))?
                }
                _ => position(right.list()?, left, budget)?.is_some(),
            },
            _ => return self.compute(left.read()?, right.read()?, budget),
        };
        Ok(Value::Bool(holds))
    }

    fn compute(self, left: &Value, right: &Value, budget: &mut Budget) -> Evaluated {
        use Value::{Double, Duration, Int, List, Text, Time};
        let in_range = |value: Option<Value>| value.map_or_else(|| fail("overflow: the time is out of range"), Ok);
        match (self, left, right) {
            (Self::Divide | Self::Remainder, _, Int(0) | Double(0.0)) => fail("it divides by zero"),
            (_, Int(left), Int(right)) => Value::checked(match self {
                Self::Add => left.checked_add(*right),
                Self::Subtract => left.checked_sub(*right),
                Self::Multiply => left.checked_mul(*right),
                Self::Divide => left.checked_div(*right),
                _ => left.checked_rem(*right),
            }),
            (_, Int(_) | Double(_), Int(_) | Double(_)) => {
                let (left, right) = (left.number()?, right.number()?);
                Value::double(match self {
                    Self::Add => left + right,
                    Self::Subtract => left - right,
                    Self::Multiply => left * right,
                    Self::Divide => left / right,
                    _ => left % right,
                })
            }
            (Self::Add, Text(left), Text(right)) => {
                budget.spend_on_text(left.len() + right.len()).map(|()| Text([&**left, right].concat().into()))
            }
            (Self::Add, List(left), List(right)) => {
                budget.spend_on_items(left.len() + right.len()).map(|()| left.iter().chain(&**right).cloned().collect())
            }
            (Self::Add, Time(time), Duration(span)) | (Self::Add, Duration(span), Time(time)) => {
                in_range(time.checked_add(*span).ok().map(Time))
            }
            (Self::Subtract, Time(time), Duration(span)) => in_range(time.checked_sub(*span).ok().map(Time)),
            (Self::Subtract, Time(later), Time(earlier)) => Ok(Duration(later.duration_since(*earlier))),
            (Self::Add, Duration(left), Duration(right)) => in_range(left.checked_add(*right).map(Duration)),
            (Self::Subtract, Duration(left), Duration(right)) => in_range(left.checked_sub(*right).map(Duration)),
            _ => {
                let name = NAMES.iter().find(|(own, _)| *own == self).map_or("", |(_, name)| name.trim_matches('_'));
                let remedy = "convert one with `string()`, `int()` or `double()`";
                fail(format!("`{name}` does not take {} and {}; {remedy}", left.kind(), right.kind()))
            }
        }
    }
}

pub(super) fn position(items: &[Value], wanted: &Value, budget: &mut Budget) -> Evaluated<Option<usize>> {
    for (index, item) in items.iter().enumerate() {
        if equal(item, wanted, budget)? {
            return Ok(Some(index));
        }
    }
    Ok(None)
}

/// Values of different kinds are unequal.
fn equal(left: &Value, right: &Value, budget: &mut Budget) -> Evaluated<bool> {
    budget.spend(1)?;
    let pairs: Box<dyn Iterator<Item = (&Value, &Value)>> = match (left.read()?, right.read()?) {
        (Value::Absent, _) | (_, Value::Absent) => return fail("it compares no value; add `.orValue(...)`"),
        (Value::Null, Value::Null) => return Ok(true),
        (Value::List(left), Value::List(right)) if left.len() == right.len() => Box::new(left.iter().zip(&**right)),
        (Value::Map(left), Value::Map(right)) if left.len() == right.len() => {
            left.keys().try_for_each(|key| budget.spend_on_text(key.len()))?;
            if !left.keys().eq(right.keys()) {
                return Ok(false);
            }
            Box::new(left.values().zip(right.values()))
        }
        (left, right) => return Ok(order(left, right, budget)? == Some(Ordering::Equal)),
    };
    for (left, right) in pairs {
        if !deeper(|| equal(left, right, budget))? {
            return Ok(false);
        }
    }
    Ok(true)
}

pub(super) fn compare(left: &Value, right: &Value, budget: &mut Budget) -> Evaluated<Ordering> {
    let ordering = order(left.read()?, right.read()?, budget)?;
    ordering.map_or_else(|| fail(format!("it cannot order {} and {}", left.kind(), right.kind())), Ok)
}

/// For values that have been read.
pub(super) fn order(left: &Value, right: &Value, budget: &mut Budget) -> Evaluated<Option<Ordering>> {
    // The fraction decides only where the whole parts are equal, so no digit of a large number is lost.
    let mixed = |whole: i128, other: f64| Some(whole.cmp(&(other as i128)).then(0.0.partial_cmp(&other.fract())?));
    Ok(match (left, right) {
        (Value::Int(left), Value::Int(right)) => Some(left.cmp(right)),
        (Value::Int(left), Value::Double(right)) => mixed(*left, *right),
        (Value::Double(left), Value::Int(right)) => mixed(*right, *left).map(Ordering::reverse),
        (Value::Double(left), Value::Double(right)) => left.partial_cmp(right),
        (Value::Bool(left), Value::Bool(right)) => Some(left.cmp(right)),
        (Value::Time(left), Value::Time(right)) => Some(left.cmp(right)),
        (Value::Duration(left), Value::Duration(right)) => Some(left.cmp(right)),
        (Value::Text(left), Value::Text(right)) => {
            budget.spend(left.len().min(right.len()) / 8)?;
            Some(left.cmp(right))
        }
        _ => None,
    })
}
