//! The request of a step of type `http`. What an expression gives stays data: it cannot add a path, a parameter or a header.

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use serde::{Deserialize, Serialize};

use crate::expression::{Budget, Environment, Failure, Interpolated, Piece, Value};
use crate::text::excerpt;

const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct HttpRequest {
    pub method: String,
    pub url: String,
    pub headers: Vec<(String, String)>,
    pub body: String,
}

impl HttpRequest {
    pub fn fill(block: &Interpolated, environment: &Environment, budget: &mut Budget) -> Result<Self, Failure> {
        let given = |key| block.member(key).filter(|own| own.written().as_str() != "null");
        let mut text = |key| given(key).map(|own| own.fill_as_text(environment, budget)).transpose();
        let (method, body) = (text("method")?, text("body")?);
        let json = given("json").map(|json| json.fill(environment, budget)).transpose()?;

        let mut url = fill_url(given("url").map_or(&[], Interpolated::pieces), environment, budget)?;
        for (name, value) in pairs(given("query"), environment, budget)? {
            url.truncate(url.find('#').unwrap_or(url.len()));
            url.push(if url.contains('?') { '&' } else { '?' });
            url += &format!("{}={}", encoded(&name), encoded(&value));
        }
        let mut headers = pairs(given("headers"), environment, budget)?;
        if json.is_some() && !headers.iter().any(|(name, _)| name.eq_ignore_ascii_case("content-type")) {
            headers.push(("content-type".into(), "application/json".into()));
        }
        Ok(Self {
            method: method.map_or_else(|| "GET".into(), |method| method.to_ascii_uppercase()),
            url,
            headers,
            body: json.map(|json| json.as_str().into()).or(body).unwrap_or_default(),
        })
    }
}

fn encoded(text: &str) -> String {
    utf8_percent_encode(text, RESERVED).to_string()
}

/// An expression at its very beginning gives a URL, or the first part of one, and is taken as it is.
fn fill_url(pieces: &[Piece], environment: &Environment, budget: &mut Budget) -> Result<String, Failure> {
    let mut url = String::new();
    for (index, piece) in pieces.iter().enumerate() {
        let fit = |value: Value, budget: &mut Budget| {
            let text = value.to_text(budget)?;
            let is_in_host = url.split_once("://").is_none_or(|(_, rest)| !rest.contains(['/', '?', '#']));
            let why = match text.as_str() {
                _ if index == 0 => return Ok(text),
                _ if is_in_host && encoded(&text) != text => "is no part of a host's name; put a `/` before it",
                _ if value.is_null() => "is no part of a URL; test for null first",
                "" if url.ends_with('/') => "would leave out a part of the path",
                "." | ".." if !url.contains(['?', '#']) => "would lead to another path",
                _ => return Ok(encoded(&text)),
            };
            Err(Failure { message: format!("it gives {:?}, which {why}", excerpt(&text)), is_over_budget: false })
        };
        let part = match piece {
            Piece::Text(text) => text.clone(),
            Piece::Expression(expression) => expression.evaluate_as(environment, budget, fit)?,
        };
        url += &part;
    }
    Ok(url)
}

/// A list gives a pair for each item, and null gives none.
fn pairs(
    map: Option<&Interpolated>,
    environment: &Environment,
    budget: &mut Budget,
) -> Result<Vec<(String, String)>, Failure> {
    let Some(map) = map else { return Ok(Vec::new()) };
    let filled = map.fill(environment, budget)?;
    let no_map =
        || Failure { message: format!("{} gives no map", excerpt(map.written().as_str())), is_over_budget: false };
    let mut pairs = Vec::new();
    for (name, value) in filled.members().ok_or_else(no_map)? {
        let value = Value::from(value);
        for item in value.list().unwrap_or(std::slice::from_ref(&value)).iter().filter(|item| !item.is_null()) {
            pairs.push((Value::from(name.as_str()).to_text(budget)?, item.to_text(budget)?));
        }
    }
    Ok(pairs)
}
