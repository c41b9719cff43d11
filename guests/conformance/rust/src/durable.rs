use std::fs::File;
use std::io::Write;
use std::time::Duration;

use futures_util::future::join_all;
use serde::Deserialize;
use stepwell::{Child, Context, Error, First, Result, Value, json, log, step_handler};

#[derive(Deserialize)]
#[serde(tag = "do", rename_all = "snake_case")]
pub enum Action {
    Get {
        url: String,
    },
    Post {
        url: String,
    },
    Gather {
        urls: Vec<String>,
    },
    Sql {
        database: String,
        statement: String,
    },
    Sleep {
        seconds: f64,
    },
    OwnSleep {
        seconds: f64,
    },
    Signal {
        name: String,
        timeout: Option<f64>,
    },
    Start {
        template: String,
        #[serde(default)]
        context: Value,
    },
    Result {
        child: usize,
    },
    Any {
        #[serde(default)]
        signals: Vec<String>,
        #[serde(default)]
        children: Vec<usize>,
        timeout: Option<f64>,
    },
    Stream {
        name: String,
        data: Value,
    },
    Log {
        text: String,
    },
    Now,
    Fail {
        before_attempt: u32,
    },
}

/// Performs the actions in order, and gives an outcome for each.
#[step_handler]
pub async fn durable_script(#[input] script: Vec<Action>, context: &Context) -> Result<Value> {
    let mut started = Vec::new();
    let mut outcomes = Vec::new();
    for action in script {
        outcomes.push(perform(action, context, &mut started).await?);
    }
    Ok(json!({"outcomes": outcomes}))
}

async fn perform<'a>(action: Action, context: &'a Context, started: &mut Vec<Child<'a>>) -> Result<Value> {
    let http = context.http();
    Ok(match action {
        Action::Get { url } => http.get(url).send()?.raise_for_status()?.status.into(),
        Action::Post { url } => {
            let key = uuid::Uuid::new_v4().to_string();
            http.post(url).json(&json!({"key": key})).send()?.raise_for_status()?;
            key.into()
        }
        Action::Gather { urls } => {
            let responses = join_all(urls.iter().map(|url| http.post(url).json(&json!({})).send_async())).await;
            responses.into_iter().map(|response| Ok(response?.raise_for_status()?.status)).collect::<Result<_>>()?
        }
        Action::Sql { database, statement } => context.sql(&database).execute(&statement, ())?.into(),
        Action::Sleep { seconds } => {
            context.sleep(Duration::from_secs_f64(seconds));
            Value::Null
        }
        Action::OwnSleep { seconds } => {
            std::thread::sleep(Duration::from_secs_f64(seconds));
            Value::Null
        }
        Action::Signal { name, timeout } => {
            context.wait_for_signal_async(&name, timeout.map(Duration::from_secs_f64)).await?.unwrap_or_default()
        }
        Action::Start { template, context: input } => {
            let child = context.start_task(&template, input)?;
            started.push(child.clone());
            child.task_uuid().into()
        }
        Action::Result { child } => started[child].result(None)?.unwrap_or_default(),
        Action::Any { signals, children, timeout } => {
            let signals = Vec::from_iter(signals.iter().map(String::as_str));
            let children = Vec::from_iter(children.iter().map(|index| started[*index].clone()));
            match context.wait_for_any::<Value>(&signals, &children, timeout.map(Duration::from_secs_f64))? {
                Some(First::Signal { name, payload }) => json!({"signal": name, "payload": payload}),
                Some(First::Child(child)) => json!({"child": started.iter().position(|other| *other == child)}),
                None => Value::Null,
            }
        }
        Action::Stream { name, data } => {
            context.stream(&name, data)?;
            Value::Null
        }
        Action::Log { text } => {
            log::info!("{text}");
            Value::Null
        }
        Action::Now => json!(super::now_ms()?),
        Action::Fail { before_attempt } if context.attempt() < before_attempt => {
            return Err(Error::retryable(format!("attempt {} fails, as asked", context.attempt())));
        }
        Action::Fail { .. } => Value::Null,
    })
}

/// A loop that ends each round with a checkpoint, and so with an empty journal.
#[step_handler]
pub fn durable_rounds(
    #[input] url: String,
    #[input] rounds: u64,
    #[input] calls: u64,
    context: &Context,
) -> Result<u64> {
    for round in context.checkpoint_cursor()?.unwrap_or(0)..rounds {
        for _ in 0..calls {
            context.http().get(&url).send()?.raise_for_status()?;
        }
        context.save_checkpoint(round + 1, round + 1, ())?;
    }
    Ok(rounds)
}

/// Whether what a site echoed before the wait holds the secret as it is after it.
#[step_handler]
pub fn durable_signing(#[input] url: String, context: &Context) -> Result<bool> {
    let echo = context.http().get(url).bearer(context.secret("signing")?).send()?;
    context.wait_for_signal::<Value>("go", None)?;
    Ok(echo.text().contains(&context.secret("signing")?))
}

#[step_handler]
pub fn durable_file(#[input] path: String, context: &Context) -> Result<()> {
    let mut file = File::create(path)?;
    file.write_all(b"before ")?;
    context.wait_for_signal::<Value>("go", None)?;
    Ok(file.write_all(b"after")?)
}

#[step_handler]
pub async fn durable_reading(#[input] url: String, context: &Context) -> Result<String> {
    let response = context.http().get(url).stream().await?;
    context.wait_for_signal::<Value>("go", None)?;
    Ok(response.finish().await?.text().into())
}

#[step_handler]
pub fn durable_attempts(#[input] url: String, context: &Context) -> Result<()> {
    context.http().post(url).json(&json!({"attempt": context.attempt()})).send()?;
    Err(Error::retryable("each attempt fails"))
}
