//! A decision that chooses one branch or several, and a step that waits for whichever ran.

use serde::{Deserialize, Serialize};
use stepwell::{Context, Decision, Error, Result, decision_handler, step_handler};

stepwell::handlers![validate, route, review, finalize];

#[derive(Serialize, Deserialize)]
struct Expense {
    amount: f64,
    purpose: String,
}

#[derive(Serialize, Deserialize)]
struct Verdict {
    approved: bool,
    by: Vec<String>,
}

#[step_handler("expenses.validate")]
fn validate(expense: Expense) -> Result<Expense> {
    if expense.purpose.trim().is_empty() {
        return Err(Error::permanent("say what the expense is for, in `purpose`"));
    }
    Ok(expense)
}

#[decision_handler("expenses.route")]
fn route(
    #[depends_on("validate")] expense: Expense,
    #[config] manager_from: f64,
    #[config] finance_from: f64,
) -> Result<Decision> {
    let decision = match expense.amount {
        amount if amount >= finance_from => Decision::route(["manager_approval", "finance_review"]),
        amount if amount >= manager_from => Decision::route(["manager_approval"]),
        _ => Decision::route(["auto_approve"]),
    };
    Ok(decision.with("amount", expense.amount))
}

#[step_handler("expenses.review")]
fn review(
    #[depends_on("validate")] expense: Expense,
    #[config] approver: String,
    #[config] up_to: Option<f64>,
) -> Result<Verdict> {
    Ok(Verdict { approved: up_to.is_none_or(|most| expense.amount <= most), by: vec![approver] })
}

/// A branch that was skipped has no result.
#[step_handler("expenses.finalize")]
fn finalize(context: &Context) -> Result<Verdict> {
    let mut all = Verdict { approved: true, by: Vec::new() };
    for branch in ["auto_approve", "manager_approval", "finance_review"] {
        if let Some(Verdict { approved, by }) = context.get_dependency_result(branch)? {
            all.approved &= approved;
            all.by.extend(by);
        }
    }
    Ok(all)
}

#[cfg(test)]
mod tests {
    use stepwell::json;
    use stepwell::testing::FakeContext;

    #[test]
    fn larger_amounts_need_more_approvers() {
        let route = |amount: u32| {
            let step = FakeContext::new()
                .config(json!({"manager_from": 1000, "finance_from": 5000}))
                .dependency("validate", json!({"amount": amount, "purpose": "travel"}));
            step.run::<super::route>().unwrap();
            step.route().unwrap().join(" ")
        };
        assert_eq!(
            [999, 1000, 5000].map(route),
            ["auto_approve", "manager_approval", "manager_approval finance_review"]
        );
    }

    #[test]
    fn one_refusal_is_enough() {
        let step = FakeContext::new()
            .dependency("manager_approval", json!({"approved": true, "by": ["manager"]}))
            .dependency("finance_review", json!({"approved": false, "by": ["finance"]}));
        assert_eq!(step.run::<super::finalize>(), Ok(json!({"approved": false, "by": ["manager", "finance"]})));
    }
}
