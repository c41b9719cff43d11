//! A JSON tree that charges the validator for each look at it, and stops the check once its allowance is spent.
//!
//! The validator has no limit of its own, and no way to be told to stop. So the tree unwinds out of it.

use std::borrow::Cow;
use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::time::{Duration, Instant};

use jsonschema::JsonType;
use jsonschema::json::{self, NodeIdentity, SerdeJson};
use serde_json::{Map, Number, Value};

/// A unit is one look at a value, or this many bytes read or kept.
const UNIT_BYTES: u64 = 16;

/// Each keeps memory: an error, and what the validator remembers of a value that it may come back to.
const ERROR_UNITS: u64 = 16;
const MEMO_UNITS: u64 = 8;

/// For patterns that backtrack, whose work no unit sees.
const TIMEOUT: Duration = Duration::from_secs(10);

/// References recurse as deep as the payload times the schema, which no thread's own stack would hold.
const STACK_BYTES: usize = 4 << 20;

#[derive(Clone, Copy)]
pub(super) struct Allowance {
    pub(super) units: u64,
    /// An error may hold a copy of any part of its schema.
    pub(super) schema_bytes: u64,
    /// For a schema with references: the stack that it could take between two looks at the payload.
    pub(super) unseen_stack_bytes: Option<usize>,
}

#[derive(Clone, Copy)]
struct Check {
    left: Allowance,
    deadline: Instant,
    stack_start: usize,
}

thread_local! {
    /// The one that this thread is in.
    static CHECK: Cell<Option<Check>> = const { Cell::new(None) };
}

struct Exhausted;

impl Allowance {
    /// `None` if `check` needs more.
    pub(super) fn spend<T>(self, check: impl FnOnce() -> T) -> Option<T> {
        let run = || {
            CHECK.set(Some(Check { left: self, deadline: Instant::now() + TIMEOUT, stack_start: stack_position() }));
            catch_unwind(AssertUnwindSafe(check))
        };
        let outcome = match self.unseen_stack_bytes {
            Some(unseen) => stacker::grow(2 * STACK_BYTES + unseen, run),
            None => run(),
        };
        CHECK.set(None);
        outcome.map_or_else(|panic| if panic.is::<Exhausted>() { None } else { resume_unwind(panic) }, Some)
    }
}

fn stack_position() -> usize {
    let local = 0_u8;
    std::ptr::from_ref(std::hint::black_box(&local)).addr()
}

fn charge(units: u64) {
    let Some(mut check) = CHECK.get() else { return };
    if units > check.left.units || check.stack_start.abs_diff(stack_position()) > STACK_BYTES {
        // Unlike `panic!`, this prints nothing.
        resume_unwind(Box::new(Exhausted));
    }
    check.left.units -= units;
    CHECK.set(Some(check));
}

/// Before a pattern may be matched against it.
fn charge_text(text: &str) {
    let is_late = CHECK.get().is_some_and(|check| Instant::now() > check.deadline);
    charge(if is_late { u64::MAX } else { 1 + text.len() as u64 / UNIT_BYTES });
}

/// In units.
pub(super) fn copy_cost(value: &Value) -> u64 {
    let of_text = |text: &str| 2 + text.len() as u64 / UNIT_BYTES;
    match value {
        Value::String(text) => of_text(text),
        Value::Array(items) => 2 + items.iter().map(copy_cost).sum::<u64>(),
        Value::Object(members) => 40 + members.iter().map(|(key, own)| of_text(key) + copy_cost(own)).sum::<u64>(),
        _ => 2,
    }
}

#[derive(Debug)]
pub(super) struct Metered;

impl json::Json for Metered {
    type Node<'a> = Node<&'a Value>;
    type PreparedKey = String;
    type StringBuffer = ();

    const KEYS_PER_LOOKUP: usize = SerdeJson::KEYS_PER_LOOKUP;
    const SORTED_MEMBERS: bool = SerdeJson::SORTED_MEMBERS;
    const ACYCLIC: bool = true;

    fn prepare_key(key: &str) -> String {
        key.into()
    }

    fn with_string_node<T>((): &mut (), text: &str, look: impl FnOnce(Node<&Value>) -> T) -> T {
        look(Node::root(&text.into()))
    }
}

/// A value, an object or an array.
#[derive(Clone, Copy)]
pub(super) struct Node<T> {
    inner: T,
    /// An error holds a copy of its path.
    path_bytes: u64,
}

impl<'a> Node<&'a Value> {
    pub(super) fn root(inner: &'a Value) -> Self {
        Self { inner, path_bytes: 0 }
    }

    fn look(&self) -> &'a Value {
        charge(1);
        self.inner
    }
}

impl<T> Node<T> {
    fn child<'a>(&self, key: &str, inner: &'a Value) -> Node<&'a Value> {
        charge_text(key);
        Node { inner, path_bytes: self.path_bytes + key.len() as u64 + 8 }
    }
}

impl<'a> json::Node<'a, Metered> for Node<&'a Value> {
    type Object = Node<&'a Map<String, Value>>;
    type Array = Node<&'a [Value]>;
    type Number = &'a Number;

    fn as_object(&self) -> Option<Self::Object> {
        Some(Node { inner: self.look().as_object()?, path_bytes: self.path_bytes })
    }

    fn as_array(&self) -> Option<Self::Array> {
        Some(Node { inner: self.look().as_array()?, path_bytes: self.path_bytes })
    }

    fn as_string(&self) -> Option<Cow<'a, str>> {
        self.look().as_str().inspect(|text| charge_text(text)).map(Cow::Borrowed)
    }

    fn as_number(&self) -> Option<&'a Number> {
        self.look().as_number()
    }

    fn as_boolean(&self) -> Option<bool> {
        self.look().as_bool()
    }

    fn is_null(&self) -> bool {
        self.look().is_null()
    }

    fn json_type(&self) -> JsonType {
        json::Node::<SerdeJson>::json_type(&self.look())
    }

    fn equals_value(&self, expected: &Value) -> bool {
        json::cmp::equal(self.look(), expected)
    }

    /// The validator asks for this to make an error, which it may then copy whole.
    fn to_value(&self) -> Cow<'a, Value> {
        let schema_bytes = CHECK.get().map_or(0, |check| check.left.schema_bytes);
        charge(ERROR_UNITS + copy_cost(self.inner) + (self.path_bytes + schema_bytes) / UNIT_BYTES);
        Cow::Borrowed(self.inner)
    }

    fn identity(&self) -> Option<NodeIdentity> {
        charge(MEMO_UNITS);
        json::Node::<SerdeJson>::identity(&self.inner)
    }
}

impl<'a> json::Object<'a, Metered> for Node<&'a Map<String, Value>> {
    type Node = Node<&'a Value>;
    type MemberName = &'a str;
    type MembersIter = Box<dyn Iterator<Item = (&'a str, Self::Node)> + 'a>;

    fn len(&self) -> usize {
        self.inner.len()
    }

    fn get(&self, key: &String) -> Option<Self::Node> {
        charge(1);
        self.inner.get(key).map(|value| self.child(key, value))
    }

    fn members(&self) -> Self::MembersIter {
        let parent = *self;
        Box::new(self.inner.iter().map(move |(key, value)| (key.as_str(), parent.child(key, value))))
    }
}

impl<'a> json::Array<'a, Metered> for Node<&'a [Value]> {
    type Node = Node<&'a Value>;
    type ElementsIter = Box<dyn Iterator<Item = Self::Node> + 'a>;

    fn len(&self) -> usize {
        self.inner.len()
    }

    fn elements(&self) -> Self::ElementsIter {
        let parent = *self;
        Box::new(self.inner.iter().map(move |item| parent.child("", item)))
    }

    fn is_unique(&self) -> bool {
        charge(self.inner.iter().map(copy_cost).sum());
        json::unique::is_unique(self.inner)
    }
}
