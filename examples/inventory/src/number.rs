//! Numbers as spreadsheets write them: `1,234.50`, `1.234,50 €`, `1 234`.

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
        Some(number) => Ok(number),
    }
}

fn parse(cell: &str, mark: char) -> Option<Decimal> {
    let (whole, fraction) = bare(cell).split_once(mark).unwrap_or((bare(cell), ""));
    let is_digits = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
    let mut groups = whole.split(['.', ',', ' ', '\'', '’', '\u{A0}', '\u{202F}']);
    let first = groups.next()?;
    let may_lead = (1..=3).contains(&first.len()) && !first.starts_with('0');
    let is_grouped = groups.all(|group| may_lead && group.len() == 3 && is_digits(group));
    if !(is_grouped && is_digits(first) && is_digits(fraction)) || first.len() + fraction.len() == 0 {
        return None;
    }
    let mut digits = whole.bytes().chain(fraction.bytes()).filter(u8::is_ascii_digit);
    let mantissa = digits.try_fold(0_i128, |sum, digit| sum.checked_mul(10)?.checked_add((digit - b'0').into()))?;
    Decimal::try_from_i128_with_scale(mantissa, fraction.len().try_into().ok()?).ok()
}
