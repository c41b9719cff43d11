use std::time::Duration;

use futures_util::TryStreamExt;
use futures_util::stream::FuturesUnordered;
use stepwell::time::timeout;
use stepwell::{Context, Result, Value, json, step_handler};

/// Gives the bodies in the order that they ended.
#[step_handler]
pub async fn overlap(#[input] urls: Vec<String>, context: &Context) -> Result<Vec<String>> {
    let get = async |url| Ok(context.http().get(url).await?.text().into_owned());
    FuturesUnordered::from_iter(urls.into_iter().map(get)).try_collect().await
}

/// Asks for `then` once the first piece of the body has come.
#[step_handler]
pub async fn read_stream(#[input] url: String, #[input] then: String, context: &Context) -> Result<Value> {
    let mut streaming = context.http().get(url).bearer(context.secret("pay_key")?).stream().await?;
    let first = String::from_utf8(streaming.chunk().await?.unwrap_or_default())?;
    context.http().get(then).await?;
    Ok(json!({"first": first, "rest": streaming.finish().await?.text()}))
}

/// Waits a moment for `url`, and asks for `then` if that times out.
#[step_handler]
pub async fn give_up(#[input] url: String, #[input] then: String, context: &Context) -> Result<String> {
    let response = match timeout(Duration::from_millis(200), context.http().get(url)).await {
        Ok(response) => response?,
        Err(_) => context.http().get(then).await?,
    };
    Ok(response.text().into())
}
