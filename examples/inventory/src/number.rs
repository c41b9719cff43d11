//! Numbers as spreadsheets write them: `1,234.50`, `1.234,50 €`, `1 234`, `3.882E+01`.

use rust_decimal::Decimal;

const CURRENCIES: &str = "$€£¥";

fn bare(cell: &str) -> &str {
    cell.trim_matches(|c: char| c.is_whitespace() || CURRENCIES.contains(c))
}

pub fn currency(cell: &str) -> Option<char> {
    cell.chars().find(|c| CURRENCIES.contains(*c))
}

/// Under either mark.
pub fn is_number(cell: &str) -> bool {
    parse(cell, '.').or(parse(cell, ',')).is_some()
}

/// The decimal mark, if the cell shows it. `1,234` could be read either way.
pub fn decimal_mark(cell: &str) -> Option<char> {
    match (parse(cell, '.'), parse(cell, ',')) {
        (Some(_), None) => Some('.'),
        (None, Some(_)) => Some(','),
        _ => None,
    }
}

/// Only a cell that means the same under both marks can be read without knowing which the file uses.
pub fn read(cell: &str, mark: Option<char>) -> Result<Decimal, &'static str> {
    let number = parse(cell, mark.unwrap_or('.'));
    match number {
        // The accounting format's zero.
        _ if bare(cell) == "-" && currency(cell).is_some() => Ok(Decimal::ZERO),
        _ if bare(cell).is_empty() => Err("is empty"),
        _ if mark.is_none() && number != parse(cell, ',') => Err("can be read in two ways; set `decimal_mark`"),
        None if is_number(bare(cell).trim_matches(['-', '(', ')'])) && decimal_mark(cell).is_none() => {
            Err("is negative")
        }
        None if decimal_mark(cell).is_some() => Err("has another decimal mark than the rest of the file"),
        None => Err("is not a number"),
        Some(number) => number,
    }
}

/// `None` if the cell is not written as a number with this mark, and an error if it is one that does not fit.
fn parse(cell: &str, mark: char) -> Option<Result<Decimal, &'static str>> {
    let text = bare(cell).strip_prefix('+').unwrap_or(bare(cell));
    let (mantissa, exponent) = match text.split_once(['E', 'e']) {
        Some((mantissa, exponent)) => (mantissa, Some(parse_exponent(exponent)?)),
        None => (text, None),
    };
    let (whole, fraction) = mantissa.split_once(mark).unwrap_or((mantissa, ""));
    let mut groups = whole.split(['.', ',', ' ', '\'', '’', '\u{A0}', '\u{202F}']);
    let first = groups.next()?;
    // Thousands are never grouped before an exponent, so `3.882E+01` shows its mark where `3.882` does not.
    let may_lead = exponent.is_none() && (1..=3).contains(&first.len()) && !first.starts_with('0');
    let is_grouped = groups.all(|group| may_lead && group.len() == 3 && is_digits(group));
    if !(is_grouped && is_digits(first) && is_digits(fraction)) || first.len() + fraction.len() == 0 {
        return None;
    }
    let digits = whole.bytes().chain(fraction.bytes()).filter(u8::is_ascii_digit);
    Some(decimal(digits, i64::from(exponent.unwrap_or(0)) - fraction.len() as i64))
}

fn is_digits(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_digit())
}

/// Saturates, so that an absurd exponent is refused for its size and not as a typing error.
fn parse_exponent(text: &str) -> Option<i32> {
    let digits = text.strip_prefix(['+', '-']).unwrap_or(text);
    let sign = if text.starts_with('-') { -1 } else { 1 };
    (!digits.is_empty() && is_digits(digits)).then(|| sign * digits.parse().unwrap_or(i32::MAX))
}

/// The digits times ten to the power. `Decimal::from_scientific` would round a long mantissa.
fn decimal(digits: impl DoubleEndedIterator<Item = u8> + Clone, power: i64) -> Result<Decimal, &'static str> {
    // Trailing zeros go into the power, or a format that pads with them would not fit.
    let Some(zeros) = digits.clone().rev().position(|digit| digit != b'0') else {
        return Ok(Decimal::ZERO);
    };
    let significant = digits.clone().count() - zeros;
    let power = power + zeros as i64;
    let exact = || {
        let append = |sum: i128, digit: u8| sum.checked_mul(10)?.checked_add((digit - b'0').into());
        let mantissa = digits.take(significant).try_fold(0, append)?;
        let factor = 10_i128.checked_pow(power.max(0).try_into().ok()?)?;
        let scale = (-power).max(0).try_into().ok()?;
        Decimal::try_from_i128_with_scale(mantissa.checked_mul(factor)?, scale).ok()
    };
    exact().ok_or(if power < 0 { "has too many digits to be read exactly" } else { "is too large" })
}

/// `checked_add` rounds a sum that does not fit, which shows as lost decimals.
pub fn exact_sum(a: Decimal, b: Decimal) -> Option<Decimal> {
    let (a, b) = (a.normalize(), b.normalize());
    a.checked_add(b).filter(|sum| sum.scale() == a.scale().max(b.scale()))
}

/// `checked_mul` rounds in the same way.
pub fn exact_product(a: Decimal, b: Decimal) -> Option<Decimal> {
    let (a, b) = (a.normalize(), b.normalize());
    a.checked_mul(b).filter(|product| a.is_zero() || b.is_zero() || product.scale() == a.scale() + b.scale())
}
