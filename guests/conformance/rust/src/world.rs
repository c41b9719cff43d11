use std::collections::BTreeMap;
use std::hash::{BuildHasher, RandomState};
use std::io::Read;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use stepwell::sql::Sql;
use stepwell::{Context, Error, RawValue, Result, StepHandler, Value, json, log, step_handler};
use wasip2::http::outgoing_handler;
use wasip2::http::types::{Fields, OutgoingRequest, Scheme};

#[derive(Deserialize)]
pub struct Wanted {
    url: String,
    method: Option<String>,
    json: Option<Value>,
    timeout_ms: Option<u64>,
    bearer: Option<String>,
    basic: Option<String>,
    accept_encoding: Option<String>,
}

#[step_handler]
pub fn http_call(wanted: Wanted, context: &Context) -> Result<Value> {
    let mut request = context.http().request(wanted.method.as_deref().unwrap_or("GET"), wanted.url);
    if let Some(body) = wanted.json {
        request = request.json(&body);
    }
    if let Some(timeout) = wanted.timeout_ms {
        request = request.timeout(Duration::from_millis(timeout));
    }
    if let Some(secret) = wanted.bearer {
        request = request.bearer(context.secret(&secret)?);
    }
    if let Some(secret) = wanted.basic {
        request = request.basic_auth("me", context.secret(&secret)?);
    }
    if let Some(encodings) = wanted.accept_encoding {
        request = request.header("Accept-Encoding", encodings);
    }
    let response = request.send()?;
    log::info!("{}", response.text());
    let response = response.raise_for_status()?;
    Ok(json!({"status": response.status, "text": response.text(), "reply": response.header("X-Reply")}))
}

/// Sends a GET for each path through `wasi:http`, all at once.
#[step_handler]
pub fn wasi_call(#[input] authority: String, #[input] paths: Vec<String>, context: &Context) -> Result<Vec<String>> {
    let bearer = [("authorization".into(), format!("Bearer {}", context.secret("pay_key")?).into())];
    let send = |path: &String| {
        let request = OutgoingRequest::new(Fields::from_list(&bearer)?);
        _ = (request.set_scheme(Some(&Scheme::Http)), request.set_authority(Some(&authority)));
        _ = request.set_path_with_query(Some(path));
        Ok(outgoing_handler::handle(request, None)?)
    };
    let mut texts = Vec::new();
    for pending in paths.iter().map(send).collect::<Result<Vec<_>>>()? {
        pending.subscribe().block();
        let body = pending.get().expect("it is ready").expect("it is taken once")?.consume().expect("it is taken once");
        let mut text = String::new();
        body.stream().expect("it is taken once").read_to_string(&mut text)?;
        texts.push(text);
    }
    Ok(texts)
}

#[step_handler]
pub fn api_call(#[input] path: String, context: &Context) -> Result<Value> {
    context.api("https://unused.test")?.get(path).send()?.into_api_result()
}

pub struct ApiCall;

impl StepHandler for ApiCall {
    const NAME: &'static str = "Api::Call";

    fn call(context: &Context) -> Result<impl Serialize> {
        api_call(context.get_input("path")?, context)
    }
}

#[step_handler]
pub fn sign(#[input] fail: Option<bool>, context: &Context) -> Result<Value> {
    let key = context.secret("signing")?;
    log::info!("key {key}");
    if fail == Some(true) { Err(Error::permanent(format!("key {key}"))) } else { Ok(json!({"length": key.len()})) }
}

#[derive(Deserialize)]
pub struct Script {
    statements: Vec<(String, Box<RawValue>)>,
    #[serde(default)]
    transaction: bool,
    then: Option<String>,
}

#[step_handler]
pub fn sql_run(script: Script, context: &Context) -> Result<Vec<u64>> {
    let work = |shop: Sql<'_>| {
        let counts =
            script.statements.iter().map(|(text, parameters)| shop.execute(text, parameters)).collect::<Result<_>>()?;
        match script.then.as_deref() {
            Some("fail") => Err(Error::permanent("as asked")),
            Some("checkpoint") => context.save_checkpoint(1, 1, ()).map(|()| counts),
            _ => Ok(counts),
        }
    };
    if script.transaction { context.sql("shop").transaction(work) } else { work(context.sql("shop")) }
}

/// Goes on after an error, and gives each statement's rows or its error's code.
#[step_handler]
pub fn sql_query(#[input] statements: Vec<String>, context: &Context) -> Result<Vec<Value>> {
    let answer = |text: &String| {
        context.sql("shop").query::<Value>(text, ()).map_or_else(|error| json!(error.code()), Value::from)
    };
    Ok(statements.iter().map(answer).collect())
}

/// Columns come by name, so their names must sort as they stand.
#[step_handler]
pub fn sql_round_trip(#[input] select: String, #[input] compare: String, context: &Context) -> Result<Value> {
    let row: BTreeMap<String, Box<RawValue>> = context.sql("shop").query(&select, ())?.remove(0);
    Ok(context.sql("shop").query(&compare, Vec::from_iter(row.values()))?.remove(0))
}

#[step_handler]
pub fn worldly(#[input] url: String, #[depends_on] before: Value, context: &Context) -> Result<()> {
    let gathered = json!({
        "time": super::now_ms()?,
        "random": RandomState::new().hash_one(0),
        "before": before,
        "http": context.http().get(url).bearer(context.secret("pay_key")?).send()?.text(),
        "sql": context.sql("shop").query::<Value>("select random()::text as drawn", ())?,
        "file": std::fs::read_to_string("/imports/é.txt")?,
    });
    log::info!("{gathered}");
    println!("printed");
    Err(Error::permanent(gathered))
}

/// Tells a ledger that it ran, what it saw of its ancestors, and the token that it will give as its result.
#[step_handler]
pub fn ledger(#[input] url: String, #[input] nap_ms: u64, context: &Context) -> Result<Value> {
    let seen = |step: String| Ok((step.clone(), context.get_dependency_result::<Value>(&step)?));
    let saw: BTreeMap<_, _> = context.get_dependency_result_keys().into_iter().map(seen).collect::<Result<_>>()?;
    let token = uuid::Uuid::new_v4().to_string();
    let effect = json!({"task": context.task_uuid(), "step": context.step_name(), "token": token, "saw": saw});
    context.http().request("POST", url).json(&effect).send()?.raise_for_status()?;
    std::thread::sleep(Duration::from_millis(nap_ms));
    Ok(token.into())
}

#[step_handler]
pub fn read_env(#[input] names: Vec<String>) -> Result<Vec<Option<String>>> {
    Ok(names.iter().map(|name| std::env::var(name).ok()).collect())
}
