//! The handlers of three workflows, one module each.

mod ledger;
mod orders;
mod receipts;

stepwell::handlers![
    orders::price,
    orders::charge,
    orders::reserve,
    orders::quote_shipping,
    orders::confirm,
    receipts::send,
    ledger::audit,
];
