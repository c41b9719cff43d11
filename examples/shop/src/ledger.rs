//! A long step that saves its progress. Stop the server half way, start it again, and it goes on from there.

use serde::{Deserialize, Serialize};
use stepwell::{Context, Result, step_handler};

#[derive(Default, Serialize, Deserialize)]
pub struct Findings {
    checked: u64,
    valid: u64,
}

/// Counts the account numbers below `accounts` whose check digit is right.
#[step_handler("ledger.audit")]
pub fn audit(#[input] accounts: u64, #[config] checkpoint_every: u64, context: &Context) -> Result<Findings> {
    let mut findings: Findings = context.accumulated_results()?.unwrap_or_default();
    for account in context.checkpoint_cursor()?.unwrap_or(0)..accounts {
        findings.checked += 1;
        findings.valid += u64::from(passes_luhn(account));
        if findings.checked.is_multiple_of(checkpoint_every) {
            context.save_checkpoint(account + 1, findings.checked, &findings)?;
        }
    }
    Ok(findings)
}

fn passes_luhn(number: u64) -> bool {
    let digits = std::iter::successors(Some(number), |rest| (*rest >= 10).then_some(rest / 10)).map(|rest| rest % 10);
    let weighted = digits.zip([1, 2].into_iter().cycle()).map(|(digit, weight)| digit * weight);
    weighted.map(|product| product / 10 + product % 10).sum::<u64>().is_multiple_of(10)
}

#[cfg(test)]
mod tests {
    use stepwell::json;
    use stepwell::testing::FakeContext;

    #[test]
    fn the_count_is_exact_however_often_it_is_suspended() {
        let step = FakeContext::new().input(json!({"accounts": 1000})).config(json!({"checkpoint_every": 300}));
        let step = step.suspend_at_checkpoints();
        assert_eq!(step.run::<super::audit>(), Ok(json!({"checked": 1000, "valid": 100})));
        assert_eq!(step.cursors(), [300, 600, 900]);
    }
}
