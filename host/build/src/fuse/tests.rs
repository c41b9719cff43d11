use fastrand::Rng;
use wasmparser::{Parser, Payload};
use wasmtime::component::{Component, Linker};
use wasmtime::{Engine, Store, WasmBacktrace};

use super::fuse;

/// As wit-component links libraries: `main` has the memory and the table, and the host's `length` is reached through a shim.
/// `definitions` must make an instance `$last` that exports `f`.
fn component(definitions: &str) -> Vec<u8> {
    let text = format!(
        r#"(component
            (import "double" (func $double (param "n" s32) (result s32)))
            (import "length" (func $length (param "text" string) (result s32)))
            (core module $shim
                (table (export "table") 1 1 funcref)
                (func (export "length") (param i32 i32) (result i32)
                    (call_indirect (param i32 i32) (result i32) (local.get 0) (local.get 1) (i32.const 0))))
            (core module $fixup
                (import "" "length" (func $length (param i32 i32) (result i32)))
                (import "" "table" (table 1 1 funcref))
                (elem (i32.const 0) func $length))
            (core module $main
                (memory (export "memory") 1)
                (table (export "table") 64 funcref)
                (global (export "base") i32 (i32.const 8))
                (global (export "counter") (mut i32) (i32.const 3))
                (global (export "address") (mut i32) (i32.const 16))
                (func (export "f") (param i32) (result i32) (local.get 0))
                (data (i32.const 16) "h\c3\a9llo"))
            (core instance $shim (instantiate $shim))
            (core instance $main (instantiate $main))
            (core func $double (canon lower (func $double)))
            (core instance $host (export "double" (func $double)) (export "length" (func $shim "length")))
            {definitions}
            (core func $length (canon lower (func $length) (memory (core memory $main "memory"))))
            (core instance (instantiate $fixup
                (with "" (instance (export "length" (func $length)) (export "table" (table $shim "table"))))))
            (func (export "run") (param "n" s32) (result s32) (canon lift (core func $last "f"))))"#
    );
    wat::parse_str(text).unwrap()
}

/// Its `f` may call that of the instance `before`, and puts itself in the table.
fn library(name: &str, before: &str, slot: usize, body: &str) -> String {
    format!(
        r#"(core module {name}
            (import "main" "memory" (memory 1))
            (import "main" "table" (table 1 funcref))
            (import "main" "base" (global $base i32))
            (import "main" "counter" (global $counter (mut i32)))
            (import "main" "address" (global $address (mut i32)))
            (import "host" "double" (func $double (param i32) (result i32)))
            (import "host" "length" (func $length (param i32 i32) (result i32)))
            (import "before" "f" (func $before (param i32) (result i32)))
            (global $slot i32 (i32.add (global.get $base) (i32.const {slot})))
            (global $own (mut i32) (i32.const {slot}))
            (elem (offset (i32.add (global.get $base) (i32.const {slot}))) func $before)
            (func $never_called (export "start_up") (global.set $address (i32.const 0)))
            (func $of_the_library (export "f") (param $n i32) (result i32) {body}))
        (core instance {name} (instantiate {name}
            (with "main" (instance $main)) (with "host" (instance $host)) (with "before" (instance {before}))))"#
    )
}

fn expression(rng: &mut Rng, depth: u32) -> String {
    if depth == 0 {
        let leaves = ["(local.get $n)", "(global.get $slot)", "(global.get $own)", "(global.get $counter)"];
        return rng.choice(leaves).unwrap().into();
    }
    let (a, b) = (expression(rng, depth - 1), expression(rng, depth - 1));
    match rng.u8(..7) {
        0 => format!("(i32.sub (call $double {a}) {b})"),
        1 => format!("(call $before {a})"),
        2 => format!("(call_indirect (param i32) (result i32) {a} (global.get $slot))"),
        3 => format!("(block (result i32) (global.set $counter {a}) {b})"),
        4 => format!("(block (result i32) (global.set $own {a}) {b})"),
        5 => format!("(i32.mul {a} (call $length (global.get $address) (i32.const 6)))"),
        _ => format!("(i32.xor {a} (i32.load (global.get $address)))"),
    }
}

/// What three calls of one instance give.
fn answers(wasm: &[u8]) -> wasmtime::Result<Vec<i32>> {
    let engine = Engine::default();
    let (mut linker, mut store) = (Linker::new(&engine), Store::new(&engine, ()));
    linker.root().func_wrap("double", |_, (n,): (i32,)| Ok((n.wrapping_mul(2),)))?;
    linker.root().func_wrap("length", |_, (text,): (String,)| Ok((text.chars().count() as i32,)))?;
    let instance = linker.instantiate(&mut store, &Component::new(&engine, wasm)?)?;
    let run = instance.get_typed_func::<(i32,), (i32,)>(&mut store, "run")?;
    [1, 20, 300].into_iter().map(|n| Ok(run.call(&mut store, (n,))?.0)).collect()
}

#[test]
fn random_libraries_answer_the_same_when_fused() {
    for seed in 0..25 {
        let mut rng = Rng::with_seed(seed);
        let names = [&["$main", "$a", "$b", "$c"][..rng.usize(1..=4)], &["$last"]].concat();
        let each = |(slot, pair): (_, &[&str])| library(pair[1], pair[0], slot, &expression(&mut rng, 3));
        let original = component(&String::from_iter(names.windows(2).enumerate().map(each)));
        assert_eq!(answers(&fuse(&original).unwrap()).unwrap(), answers(&original).unwrap(), "seed {seed}");
    }
}

#[test]
fn one_module_and_the_fixup_are_left_and_a_global_that_only_the_start_up_set_is_constant() {
    let body = "(global.set $counter (local.get $n)) (call $length (global.get $address) (i32.const 6))";
    let fused = fuse(&component(&library("$last", "$main", 0, body))).unwrap();
    let (mut modules, mut is_mutable) = (0, Vec::new());
    for payload in Parser::new(0).parse_all(&fused) {
        match payload.unwrap() {
            Payload::ModuleSection { .. } => modules += 1,
            Payload::GlobalSection(globals) => is_mutable.extend(globals.into_iter().map(|it| it.unwrap().ty.mutable)),
            _ => {}
        }
    }
    assert_eq!((modules, is_mutable), (2, vec![true, false]));
    assert_eq!(answers(&fused).unwrap(), [5; 3]);
}

#[test]
fn a_backtrace_keeps_its_names() {
    let trap = answers(&fuse(&component(&library("$last", "$main", 0, "unreachable"))).unwrap()).unwrap_err();
    assert_eq!(trap.downcast_ref::<WasmBacktrace>().unwrap().frames()[0].func_name(), Some("of_the_library"));
}

#[test]
fn what_would_not_mean_the_same_is_refused() {
    for (fields, complaint) in [
        ("(func $start) (start $start)", "a start function"),
        ("(global i32 (i32.mul (i32.const 2) (i32.const 3)))", "no sum"),
        ("(global i64 (i64.const 2))", "no sum"),
        ("(tag)", "a tag"),
        ("(func $f (drop (ref.func $f))) (elem declare func $f)", "refers to a function"),
        ("(data $d \"x\") (func $drop (data.drop $d)) (elem declare func $drop)", "a data segment"),
    ] {
        let other = format!("(core module $other {fields}) (core instance (instantiate $other))");
        let error = fuse(&component(&(library("$last", "$main", 0, "(local.get $n)") + &other))).unwrap_err();
        assert!(error.to_string().contains(complaint), "{fields}: {error}");
    }
    let resource = r#"(type (resource (rep i32) (dtor (core func $main "f"))))"#;
    let error = fuse(&component(&(library("$last", "$main", 0, "(local.get $n)") + resource))).unwrap_err();
    assert!(error.to_string().contains("a destructor"), "{error}");
}

#[test]
fn a_component_that_is_cut_short_is_an_error_and_no_panic() {
    let whole = component(&library("$last", "$main", 0, "(local.get $n)"));
    for length in 0..whole.len() {
        // Cut between two sections, it is a smaller component.
        let is_whole = Parser::new(0).parse_all(&whole[..length]).all(|payload| payload.is_ok());
        assert!(is_whole || fuse(&whole[..length]).is_err(), "{length}");
    }
}
