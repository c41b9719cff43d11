//! JSON from a template, whose texts may hold `${{ EXPRESSION }}`. What an expression gives is never searched again.

use serde::{Deserialize, Serialize};

use super::evaluate::{Evaluated, deeper, fail};
use super::{Budget, Environment, Expression, Value};
use crate::json::{Json, push_key, quote};
use crate::text::excerpt;

const OPEN: &str = "${{";
const FEW_KEYS: usize = 16;

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(try_from = "Json", into = "Json")]
pub struct Interpolated {
    written: Json,
    shape: Shape,
    /// All that are in it, at any depth.
    expressions: Vec<Expression>,
}

#[derive(Debug, Clone)]
enum Shape {
    Constant,
    Text(Vec<Piece>),
    List(Vec<Interpolated>),
    Map(Vec<(String, Interpolated)>),
}

#[derive(Debug, Clone)]
pub enum Piece {
    Text(String),
    Expression(Expression),
}

impl Piece {
    /// Refuses as [`Expression::parse`] does.
    pub fn split(mut text: &str) -> Result<Vec<Self>, String> {
        let mut pieces = Vec::new();
        while let Some((before, rest)) = text.split_once(OPEN) {
            let unclosed = || format!("`{OPEN}{}` is not closed; end it with `}}}}`", excerpt(rest));
            let end = closing(rest).ok_or_else(unclosed)?;
            pieces.extend((!before.is_empty()).then(|| Self::Text(before.into())));
            pieces.push(Self::Expression(Expression::parse(&rest[..end])?));
            text = &rest[end + 2..];
        }
        // A block of YAML ends in a line break, and is the natural place for one long expression.
        let is_block = text == "\n" && matches!(pieces[..], [Self::Expression(_)]);
        pieces.extend((!text.is_empty() && !is_block).then(|| Self::Text(text.into())));
        Ok(pieces)
    }

    pub fn expression(&self) -> Option<&Expression> {
        if let Self::Expression(expression) = self { Some(expression) } else { None }
    }
}

/// The first `}}` that is in no text and ends no map.
fn closing(source: &str) -> Option<usize> {
    let (mut depth, mut quote, mut is_escaped) = (0_usize, None, false);
    for (at, character) in source.char_indices() {
        match (quote, character) {
            (Some(open), _) if character == open && !is_escaped => quote = None,
            (None, '"' | '\'') => quote = Some(character),
            (None, '{') => depth += 1,
            (None, '}') if depth == 0 && source[at..].starts_with("}}") => return Some(at),
            (None, '}') => depth = depth.saturating_sub(1),
            _ => {}
        }
        is_escaped = character == '\\' && !is_escaped;
    }
    None
}

impl Interpolated {
    pub fn is_in(text: &str) -> bool {
        text.contains(OPEN)
    }

    pub fn written(&self) -> &Json {
        &self.written
    }

    /// Empty unless it is a text.
    pub fn pieces(&self) -> &[Piece] {
        if let Shape::Text(pieces) = &self.shape { pieces } else { &[] }
    }

    /// Empty unless it is a map.
    pub fn members(&self) -> &[(String, Self)] {
        if let Shape::Map(members) = &self.shape { members } else { &[] }
    }

    pub fn member(&self, key: &str) -> Option<&Self> {
        self.members().iter().find(|(own, _)| own == key).map(|(_, member)| member)
    }

    pub fn expressions(&self) -> &[Expression] {
        &self.expressions
    }

    /// A text that is one expression gives that one's value, with its type.
    pub fn fill(&self, environment: &Environment, budget: &mut Budget) -> Evaluated<Json> {
        let mut text = String::with_capacity(self.written.as_str().len());
        self.write(&mut text, environment, budget)?;
        Json::parse(text).or_else(|error| fail(error.to_string()))
    }

    /// The members that it gives, in the place of any of `object` that have their keys.
    pub fn fill_over(&self, object: &Json, environment: &Environment, budget: &mut Budget) -> Evaluated<Json> {
        let mut text = String::with_capacity(self.written.as_str().len());
        self.write(&mut text, environment, budget)?;
        let both = match &self.shape {
            // A few keys are sooner compared than read back.
            Shape::Map(members) if members.len() <= FEW_KEYS => {
                object.overlaid_with(&text, |key| self.member(key).is_some())
            }
            _ => Json::parse(text.clone()).ok().and_then(|over| object.overlaid(&over)),
        };
        both.map_or_else(|| fail(format!("`with` gives {}, and no map", excerpt(&text))), Ok)
    }

    pub fn fill_as_text(&self, environment: &Environment, budget: &mut Budget) -> Evaluated<String> {
        let Shape::Text(pieces) = &self.shape else {
            return Value::from(self.fill(environment, budget)?).to_text(budget);
        };
        let text = |piece: &Piece| match piece {
            Piece::Text(text) => Ok(text.clone()),
            Piece::Expression(own) => own.evaluate_as(environment, budget, |value, budget| value.to_text(budget)),
        };
        pieces.iter().map(text).collect()
    }

    fn write(&self, out: &mut String, environment: &Environment, budget: &mut Budget) -> Evaluated<()> {
        let (brackets, members): (_, Vec<_>) = match (&self.shape, self.pieces()) {
            (_, [Piece::Expression(only)]) => {
                return only.evaluate_as(environment, budget, |value, budget| value.write(out, budget));
            }
            (Shape::Text(_), _) => return self.fill_as_text(environment, budget).map(|text| *out += &quote(text)),
            (Shape::Constant, _) => {
                out.push_str(self.written.as_str());
                return Ok(());
            }
            (Shape::List(items), _) => (['[', ']'], items.iter().map(|item| (None, item)).collect()),
            (Shape::Map(members), _) => (['{', '}'], members.iter().map(|(key, own)| (Some(key), own)).collect()),
        };
        out.push(brackets[0]);
        for (index, (key, member)) in members.into_iter().enumerate() {
            out.extend((index > 0).then_some(','));
            key.into_iter().for_each(|key| push_key(out, key));
            deeper(|| member.write(out, environment, budget))?;
        }
        out.push(brackets[1]);
        Ok(())
    }
}

impl TryFrom<Json> for Interpolated {
    type Error = String;

    fn try_from(written: Json) -> Result<Self, String> {
        let text = written.as_str();
        let shape = deeper(|| match text.as_bytes().first() {
            Some(b'{') => {
                let members = written.members().unwrap_or_default().into_iter();
                members.map(|(key, json)| Ok((key, json.try_into()?))).collect::<Result<_, String>>().map(Shape::Map)
            }
            Some(b'[') => serde_json::from_str(text).map(Shape::List).map_err(|error| error.to_string()),
            Some(b'"') => serde_json::from_str::<String>(text)
                .map_or(Ok(Shape::Constant), |text| Piece::split(&text).map(Shape::Text)),
            _ => Ok(Shape::Constant),
        })?;
        let expressions = match &shape {
            Shape::Constant => Vec::new(),
            Shape::Text(pieces) => pieces.iter().filter_map(Piece::expression).cloned().collect(),
            Shape::List(items) => items.iter().flat_map(Self::expressions).cloned().collect(),
            Shape::Map(members) => members.iter().flat_map(|(_, member)| member.expressions()).cloned().collect(),
        };
        Ok(Self { shape, written, expressions })
    }
}

impl From<Interpolated> for Json {
    fn from(own: Interpolated) -> Self {
        own.written
    }
}

impl PartialEq for Interpolated {
    fn eq(&self, other: &Self) -> bool {
        self.written == other.written
    }
}
