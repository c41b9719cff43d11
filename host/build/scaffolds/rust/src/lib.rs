use serde::{Deserialize, Serialize};
use stepwell::{Error, Result, log, step_handler};

stepwell::handlers![greet];

/// The task's context.
#[derive(Deserialize)]
struct Person {
    name: String,
}

#[derive(Serialize)]
struct Greeting {
    greeting: String,
}

#[step_handler("hello.greet")]
fn greet(person: Person) -> Result<Greeting> {
    if person.name.is_empty() {
        return Err(Error::permanent("the name is empty"));
    }
    log::info!("greeting {}", person.name);
    Ok(Greeting { greeting: format!("Hello, {}!", person.name) })
}

#[cfg(test)]
mod tests {
    use stepwell::json;
    use stepwell::testing::FakeContext;

    use super::greet;

    #[test]
    fn greets_by_name() {
        let result = FakeContext::new().input(json!({"name": "Ada"})).run::<greet>();
        assert_eq!(result, Ok(json!({"greeting": "Hello, Ada!"})));
    }

    #[test]
    fn an_empty_name_is_not_retried() {
        let error = FakeContext::new().input(json!({"name": ""})).run::<greet>().unwrap_err();
        assert!(!error.is_retryable());
    }
}
