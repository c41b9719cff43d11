//! The functions of expressions. They have the names that CEL and its usual extensions give them, and each may be called
//! as a method of its first argument.

use std::cmp::Ordering;
use std::collections::HashSet;
use std::ops::RangeInclusive;

use cel::common::ast::operators as cel_names;

use super::evaluate::{Budget, Evaluated, Failure, fail};
use super::operators::{Operator, compare, order, position};
use super::{Value, time};
use crate::json::Json;
use crate::text::{excerpt, suggest};

type Body = fn(&[Value], &mut Budget) -> Evaluated;

#[derive(Debug)]
pub(super) struct Function(&'static str, RangeInclusive<usize>, Body);

const MAX_JSON_DEPTH: usize = 128;
const MAX_PATTERN_BYTES: usize = 256 << 10;

/// Each with how many arguments it takes.
static FUNCTIONS: &[Function] = &[
    Function(cel_names::LOGICAL_NOT, 1..=1, |args, _| Ok(Value::Bool(!args[0].boolean()?))),
    Function(cel_names::NEGATE, 1..=1, |args, budget| Operator::Multiply.apply(&args[0], &Value::Int(-1), budget)),
    Function("size", 1..=1, size),
    Function("string", 1..=1, |args, budget| Ok(args[0].to_text(budget)?.as_str().into())),
    Function("int", 1..=1, int),
    Function("double", 1..=1, |args, _| parsed_or(&args[0], Value::number).and_then(Value::double)),
    Function("bool", 1..=1, |args, _| parsed_or(&args[0], Value::boolean).map(Value::Bool)),
    Function("dyn", 1..=1, |args, _| Ok(args[0].clone())),
    Function("hasValue", 1..=1, |args, _| Ok(Value::Bool(!matches!(args[0], Value::Absent)))),
    Function(
        "value",
        1..=1,
        |args, _| if let Value::Absent = args[0] { fail("there is none") } else { Ok(args[0].clone()) },
    ),
    Function("toJson", 1..=1, |args, budget| Ok(args[0].to_json(budget)?.compact().as_str().into())),
    Function("fromJson", 1..=1, from_json),
    Function("contains", 2..=2, |args, _| Ok(Value::Bool(args[0].text()?.contains(args[1].text()?)))),
    Function("startsWith", 2..=2, |args, _| Ok(Value::Bool(args[0].text()?.starts_with(args[1].text()?)))),
    Function("endsWith", 2..=2, |args, _| Ok(Value::Bool(args[0].text()?.ends_with(args[1].text()?)))),
    Function("matches", 2..=2, matches),
    Function("lowerAscii", 1..=1, |args, _| Ok(args[0].text()?.to_ascii_lowercase().as_str().into())),
    Function("upperAscii", 1..=1, |args, _| Ok(args[0].text()?.to_ascii_uppercase().as_str().into())),
    Function("trim", 1..=1, |args, _| Ok(args[0].text()?.trim().into())),
    Function("replace", 3..=3, replace),
    Function("split", 2..=2, split),
    Function("substring", 2..=3, substring),
    Function("indexOf", 2..=2, index_of),
    Function("lastIndexOf", 2..=2, last_index_of),
    Function("charAt", 2..=2, char_at),
    Function("join", 1..=2, join),
    Function("keys", 1..=1, keys),
    Function("lists.range", 1..=1, range),
    Function("slice", 3..=3, slice),
    Function("flatten", 1..=1, flatten),
    Function("distinct", 1..=1, distinct),
    Function("reverse", 1..=1, |args, budget| Ok(items(&args[0], budget)?.iter().rev().cloned().collect())),
    Function("sort", 1..=1, sort),
    Function("sum", 1..=1, sum),
    Function("math.least", 1..=64, |args, budget| extreme(args, Ordering::Less, budget)),
    Function("math.greatest", 1..=64, |args, budget| extreme(args, Ordering::Greater, budget)),
    Function("math.abs", 1..=1, abs),
    Function("math.floor", 1..=1, |args, _| rounded(&args[0], f64::floor)),
    Function("math.ceil", 1..=1, |args, _| rounded(&args[0], f64::ceil)),
    Function("math.round", 1..=1, |args, _| rounded(&args[0], f64::round)),
    Function("timestamp", 1..=1, time::timestamp),
    Function("duration", 1..=1, time::duration),
    Function("formatTime", 2..=3, time::format),
    Function("getFullYear", 1..=2, |args, budget| time::field(args, budget, |time| time.year())),
    Function("getMonth", 1..=2, |args, budget| time::field(args, budget, |time| time.month() - 1)),
    Function("getDate", 1..=2, |args, budget| time::field(args, budget, |time| time.day())),
    Function("getDayOfMonth", 1..=2, |args, budget| time::field(args, budget, |time| time.day() - 1)),
    Function("getDayOfYear", 1..=2, |args, budget| time::field(args, budget, |time| time.day_of_year() - 1)),
    Function("getDayOfWeek", 1..=2, |args, budget| time::field(args, budget, time::weekday)),
    Function("getHours", 1..=2, |args, budget| time::clock_field(args, budget, 3600, |time| time.hour())),
    Function("getMinutes", 1..=2, |args, budget| time::clock_field(args, budget, 60, |time| time.minute())),
    Function("getSeconds", 1..=2, |args, budget| time::clock_field(args, budget, 1, |time| time.second())),
    Function("getMilliseconds", 1..=2, time::milliseconds),
];

pub(super) fn is_module(name: &str) -> bool {
    FUNCTIONS.iter().any(|Function(own, ..)| own.split_once('.').is_some_and(|(module, _)| module == name))
}

/// `given` counts the arguments between the brackets.
pub(super) fn find(name: &str, given: usize, is_method: bool) -> Result<&'static Function, String> {
    let Some(function @ Function(_, arity, _)) = FUNCTIONS.iter().find(|function| function.0 == name) else {
        let hint = match name {
            "now" => "an expression gives the same on every attempt, so use `task.created_at`".into(),
            "all" | "exists" | "exists_one" | "map" | "filter" => {
                format!("it is a macro, as in `list.{name}(item, item > 0)`")
            }
            "or" | "orValue" => format!("write `a.?b.{name}(c)`"),
            "min" => "did you mean `math.least`?".into(),
            "max" => "did you mean `math.greatest`?".into(),
            "len" | "length" | "count" => "did you mean `size`?".into(),
            _ => suggest(name, FUNCTIONS.iter().skip(2).map(|function| function.0)).replace("; ", ", "),
        };
        return Err(format!("there is no function `{}`; {hint}", excerpt(name)));
    };
    let target = usize::from(is_method);
    if arity.contains(&(given + target)) {
        return Ok(function);
    }
    let (least, most) = (arity.start() - target, arity.end() - target);
    let wanted = if least == most { least.to_string() } else { format!("{least} to {most}") };
    Err(format!("`{name}` cannot take {given} arguments here; give it {wanted}"))
}

impl Function {
    /// Reading its texts is paid for here. Each function pays for anything beyond that.
    pub(super) fn call(&self, arguments: &[Value], budget: &mut Budget) -> Evaluated {
        let Self(name, _, body) = self;
        for argument in arguments {
            if let Ok(Value::Text(text)) = argument.read() {
                budget.spend_on_text(text.len())?;
            }
        }
        body(arguments, budget).map_err(|Failure { message, is_over_budget }| Failure {
            message: format!("in `{}`, {message}", name.trim_matches('_')),
            is_over_budget,
        })
    }
}

fn size(args: &[Value], _: &mut Budget) -> Evaluated {
    match args[0].read()? {
        Value::Text(text) => Ok(text.chars().count().into()),
        Value::List(items) => Ok(items.len().into()),
        Value::Map(entries) => Ok(entries.len().into()),
        other => other.is_not("a text, a list or a map"),
    }
}

fn parsed_or<T: std::str::FromStr>(value: &Value, convert: fn(&Value) -> Evaluated<T>) -> Evaluated<T> {
    let Value::Text(text) = value.read()? else { return convert(value) };
    text.parse().or_else(|_| fail(format!("it cannot convert {:?}", excerpt(text))))
}

fn int(args: &[Value], _: &mut Budget) -> Evaluated {
    Value::checked(Some(match args[0].read()? {
        Value::Double(number) => *number as i128,
        Value::Time(time) => time.as_second().into(),
        other => parsed_or(other, Value::whole)?,
    }))
}

fn from_json(args: &[Value], budget: &mut Budget) -> Evaluated {
    let json = Json::parse(args[0].text()?.into()).or_else(|error| fail(format!("the text is no JSON: {error}")))?;
    let depth = json.depth();
    if depth > MAX_JSON_DEPTH {
        return fail(format!("the JSON is more than {MAX_JSON_DEPTH} levels deep"));
    }
    // Each level that is looked into is parsed and copied again.
    budget.spend_on_text(json.tree_bytes() + depth * json.as_str().len()).map(|()| json.into())
}

fn matches(args: &[Value], budget: &mut Budget) -> Evaluated {
    let (text, pattern) = (args[0].text()?, args[1].text()?);
    // For compiling it, and for a search that must follow every branch of it at every byte.
    budget.spend(pattern.len().saturating_mul(20 + text.len() / 8))?;
    let compiled = regex::RegexBuilder::new(pattern).size_limit(MAX_PATTERN_BYTES).build();
    let compiled =
        compiled.or_else(|error| fail(format!("the pattern is refused: {}", excerpt(&error.to_string()))))?;
    Ok(Value::Bool(compiled.is_match(text)))
}

fn replace(args: &[Value], budget: &mut Budget) -> Evaluated {
    let (text, old, new) = (args[0].text()?, args[1].text()?, args[2].text()?);
    budget.spend_on_text(text.matches(old).count().saturating_mul(new.len() + 8))?;
    Ok(text.replace(old, new).as_str().into())
}

fn split(args: &[Value], budget: &mut Budget) -> Evaluated {
    let (text, separator) = (args[0].text()?, args[1].text()?);
    let pieces = text.split(separator).filter(|piece| !(separator.is_empty() && piece.is_empty()));
    pieces.map(|piece| budget.spend_on_items(2).map(|()| Value::from(piece))).collect()
}

/// From the second argument to the third, or else to `length`.
fn span(args: &[Value], length: usize) -> Evaluated<std::ops::Range<usize>> {
    let (start, end) = (args[1].whole()?, args.get(2).map_or(Ok(length as i128), Value::whole)?);
    if 0 <= start && start <= end && end <= length as i128 {
        return Ok(start as usize..end as usize);
    }
    fail(format!("{start} to {end} is outside its length of {length}"))
}

fn substring(args: &[Value], _: &mut Budget) -> Evaluated {
    let text = args[0].text()?;
    let span = span(args, text.chars().count())?;
    Ok(String::from_iter(text.chars().take(span.end).skip(span.start)).as_str().into())
}

fn index_of(args: &[Value], budget: &mut Budget) -> Evaluated {
    let found = match args[0].read()? {
        Value::Text(text) => text.find(args[1].text()?).map(|at| text[..at].chars().count()),
        other => position(other.list()?, &args[1], budget)?,
    };
    Ok(found.map_or(Value::Int(-1), Value::from))
}

fn last_index_of(args: &[Value], _: &mut Budget) -> Evaluated {
    let text = args[0].text()?;
    Ok(text.rfind(args[1].text()?).map_or(Value::Int(-1), |at| text[..at].chars().count().into()))
}

/// Empty at the very end.
fn char_at(args: &[Value], _: &mut Budget) -> Evaluated {
    let text = args[0].text()?;
    let start = span(args, text.chars().count())?.start;
    Ok(String::from_iter(text.chars().nth(start)).as_str().into())
}

fn items<'a>(list: &'a Value, budget: &mut Budget) -> Evaluated<&'a [Value]> {
    let items = list.list()?;
    budget.spend_on_items(items.len()).map(|()| items)
}

fn join(args: &[Value], budget: &mut Budget) -> Evaluated {
    let (items, separator) = (items(&args[0], budget)?, args.get(1).map_or(Ok(""), Value::text)?);
    budget.spend_on_text(items.len().saturating_mul(separator.len()))?;
    let texts = items.iter().map(|item| item.to_text(budget)).collect::<Evaluated<Vec<_>>>()?;
    Ok(texts.join(separator).as_str().into())
}

pub(super) fn keys(args: &[Value], budget: &mut Budget) -> Evaluated {
    let Value::Map(entries) = args[0].read()? else { return args[0].is_not("a map") };
    budget.spend_on_items(entries.len())?;
    entries.keys().map(|key| budget.spend_on_text(key.len()).map(|()| Value::from(key.as_str()))).collect()
}

fn range(args: &[Value], budget: &mut Budget) -> Evaluated {
    let Ok(count) = usize::try_from(args[0].whole()?) else { return fail("the count is out of range") };
    budget.spend_on_items(count).map(|()| (0..count).map(Value::from).collect())
}

fn slice(args: &[Value], budget: &mut Budget) -> Evaluated {
    let items = args[0].list()?;
    let span = span(args, items.len())?;
    budget.spend_on_items(span.len()).map(|()| Value::List(items[span].into()))
}

fn flatten(args: &[Value], budget: &mut Budget) -> Evaluated {
    let mut flat = Vec::new();
    for item in items(&args[0], budget)? {
        let inner = if let Ok(Value::List(inner)) = item.read() { inner } else { std::slice::from_ref(item) };
        budget.spend_on_items(inner.len())?;
        flat.extend_from_slice(inner);
    }
    Ok(Value::List(flat.into()))
}

fn distinct(args: &[Value], budget: &mut Budget) -> Evaluated {
    let (mut texts, mut wholes, mut others, mut kept) = (HashSet::new(), HashSet::new(), Vec::new(), Vec::new());
    for item in items(&args[0], budget)? {
        let is_new = match item.read()? {
            Value::Text(text) => budget.spend_on_text(text.len()).map(|()| texts.insert(text))?,
            _ if let Ok(whole) = item.whole() => wholes.insert(whole),
            _ => position(&others, item, budget)?.is_none().then(|| others.push(item.clone())).is_some(),
        };
        kept.extend(is_new.then(|| item.clone()));
    }
    Ok(Value::List(kept.into()))
}

fn sort(args: &[Value], budget: &mut Budget) -> Evaluated {
    let items = items(&args[0], budget)?;
    let mut keyed = Vec::with_capacity(items.len());
    for item in items {
        // All are paid for and known to have an order first, as a sort cannot stop.
        compare(item, &items[0], budget)?;
        budget.spend((1 + item.text().map_or(0, str::len) / 8) * (items.len().ilog2() as usize))?;
        keyed.push((item.read()?, item));
    }
    let mut paid = Budget::new(u64::MAX);
    keyed.sort_by(|(left, _), (right, _)| order(left, right, &mut paid).ok().flatten().unwrap_or(Ordering::Equal));
    Ok(keyed.into_iter().map(|(_, item)| item.clone()).collect())
}

fn sum(args: &[Value], budget: &mut Budget) -> Evaluated {
    items(&args[0], budget)?.iter().try_fold(Value::Int(0), |sum, item| Operator::Add.apply(&sum, item, budget))
}

/// Of its arguments, or of the items of its only one.
fn extreme(args: &[Value], wanted: Ordering, budget: &mut Budget) -> Evaluated {
    let among = if let [list] = args { items(list, budget)? } else { args };
    let Some(mut best) = among.first() else { return fail("the list is empty") };
    for item in among {
        if compare(item, best, budget)? == wanted {
            best = item;
        }
    }
    Ok(best.clone())
}

fn abs(args: &[Value], _: &mut Budget) -> Evaluated {
    match args[0].read()? {
        Value::Int(number) => Value::checked(number.checked_abs()),
        other => Value::double(other.number()?.abs()),
    }
}

fn rounded(value: &Value, round: fn(f64) -> f64) -> Evaluated {
    match value.read()? {
        Value::Int(_) => Ok(value.clone()),
        other => Value::checked(Some(round(other.number()?) as i128)),
    }
}
