//! Handlers that do the work of some of Tasker's example templates, under the callables that those name.

mod batches;

use stepwell::{Context, Decision, Error, Result, Value, json, step_handler};

stepwell::handlers![by_class, fail_n_times, batches::checkpoint_and_fail];

#[step_handler("*")]
fn by_class(context: &Context) -> Result<Value> {
    let class = context.handler_name().rsplit([':', '.']).next().unwrap_or_default();
    match (context.step_name(), class) {
        ("routing_decision", _) => route_approval(context),
        ("ddb_routing_decision", _) => route_by_parity(context),
        ("branch_evens", _) => Ok(numbers(context, 0)?.into()),
        ("branch_odds", _) => Ok(numbers(context, 1)?.into()),
        (_, "FinalizeApprovalHandler") => Ok(json!({"approval_chain": context.get_dependency_result_keys()[2..]})),
        (step, _) if step.starts_with("linear_step") || step.starts_with("diamond_") => calculate(context),
        (_, "ValidateRequestHandler" | "DiamondStartHandler") => context.input(),
        (_, "AutoApproveHandler" | "ManagerApprovalHandler" | "FinanceReviewHandler") => Ok(json!({"approved": true})),
        _ => batches::by_class(class, context),
    }
}

/// Applies the step's `operation` to the latest result before it, or to the context's `even_number`.
fn calculate(context: &Context) -> Result<Value> {
    let earlier: Vec<f64> = context.get_all_dependency_results("")?;
    // The diamond's branches each have only its start before them.
    let value = earlier.last().copied().map_or_else(|| context.get_input("even_number"), Ok)?;
    Ok(json!(match context.get_config::<String>("operation")?.as_str() {
        "square" => value * value,
        "add" => value + context.get_config::<f64>("constant")?,
        "multiply" => value * context.get_config::<f64>("factor")?,
        "divide" => value / context.get_config::<f64>("divisor")?,
        "average" => earlier[1..].iter().sum::<f64>() / (earlier.len() - 1) as f64,
        other => return Err(Error::permanent(format!("unknown operation {other}"))),
    }))
}

fn route_approval(context: &Context) -> Result<Value> {
    let route = match context.get_dependency_field::<u64>("validate_request", &["amount"])? {
        ..1000 => &["auto_approve"][..],
        1000..5000 => &["manager_approval"],
        _ => &["manager_approval", "finance_review"],
    };
    Ok(json!(context.decide(Decision::route(route.iter().copied()))?))
}

fn numbers(context: &Context, remainder: u64) -> Result<Vec<u64>> {
    Ok(context.get_input::<Vec<u64>>("numbers")?.into_iter().filter(|number| number % 2 == remainder).collect())
}

fn route_by_parity(context: &Context) -> Result<Value> {
    let count = |branch| context.get_dependency_result::<Vec<u64>>(branch).map(|numbers| numbers.len());
    let chosen = if count("branch_evens")? >= count("branch_odds")? { "even" } else { "odd" };
    Ok(json!(context.decide(Decision::route([format!("{chosen}_batch_analyzer")]))?))
}

#[step_handler("FailNTimesHandler")]
fn fail_n_times(#[config] fail_count: u32, context: &Context) -> Result<()> {
    if context.attempt() <= fail_count { Err(Error::retryable("not yet")) } else { Ok(()) }
}
