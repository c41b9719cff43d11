use serde::Serialize;
use stepwell::{Context, Decision, Result, StepHandler, decision_handler};

#[decision_handler]
pub fn route(#[input] route: Vec<String>) -> Result<Decision> {
    Ok(if route.is_empty() { Decision::skip("nothing to do") } else { Decision::route(route).with("why", "asked") })
}

pub struct Decide;

impl StepHandler for Decide {
    const NAME: &'static str = "Routing::Decide";

    fn call(context: &Context) -> Result<impl Serialize> {
        context.decide(route(context.get_input("route")?)?)
    }
}
