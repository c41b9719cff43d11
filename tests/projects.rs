//! `new`, `build`, `deploy` and `dev DIR`, as a newcomer uses them.

use std::fs;
use std::process::Command;

use stepwell_build::Language;

use crate::harness::{Finished, Hello, Run, Server, stepwell, until};

fn build(hello: &Hello) -> Finished {
    stepwell().arg("build").current_dir(&hello.dir).run()
}

fn from_new_to_a_greeting(language: Language) {
    let (hello, server) = (Hello::new(language), Server::dev(""));
    build(&hello).succeeded();
    let written = || hello.dir.join("dist/hello.wasm").metadata().unwrap().modified().unwrap();
    let first = written();
    let deployed = server.cli(&["deploy", hello.dir.to_str().unwrap(), "--json"]).succeeded().json();
    assert_eq!([&deployed["components"][0]["namespace"], &deployed["templates"][0]["name"]], ["hello", "greet"]);
    assert_eq!(written(), first, "an unchanged project was built again");
    assert_eq!(server.greeting().unwrap(), "Hello, Ada!");
}

fn dev_deploys_each_save_and_outlives_a_broken_one(language: Language) {
    let hello = Hello::new(language);
    let server = Server::dev_with("", |command| _ = command.arg(&hello.dir));
    assert!(server.deployed(1), "{}", server.log());
    assert_eq!(server.greeting().unwrap(), "Hello, Ada!");

    hello.edit(|source| source.replace("Hello,", "Goodbye,") + "\n)) not a program\n");
    assert!(!server.deployed(2));
    let (file, lines) =
        (hello.entry.file_name().unwrap().display(), fs::read_to_string(&hello.entry).unwrap().lines().count());
    let log = server.log();
    assert!(log.contains(&format!("{file}:{lines}")) || log.contains(&format!("{file}\", line {lines}")), "{log}");
    assert_eq!(server.greeting().unwrap(), "Hello, Ada!");

    hello.edit(|source| source.replace(")) not a program", ""));
    assert!(server.deployed(3));
    assert_eq!(server.greeting().unwrap(), "Goodbye, Ada!");
}

#[test]
fn dev_charges_no_step_for_loading_and_optimises_a_project_that_is_slow_to_load() {
    let hello = Hello::new(Language::Python);
    hello.edit(|source| source + "\nTABLE = sum(number * number for number in range(500_000))\n");
    let server = Server::dev_with("", |command| _ = command.arg(&hello.dir));
    assert!(server.deployed(1), "{}", server.log());
    assert_eq!(server.greeting().unwrap(), "Hello, Ada!");
    assert_eq!((server.count("runs") > 0, server.count("runs where fuel > 20000000")), (true, 0));

    let has_tried = |log: &String| log.contains("Optimised") || log.contains("`stepwell deploy` fails");
    let log = until("it has tried to optimise", || Some(server.log()).filter(has_tried));
    let snapshots = server.count("component_names join stepwell.components using (digest) where tail = ''");
    assert!(log.contains("Optimised") && snapshots == 1, "{log}");
    assert_eq!(server.greeting().unwrap(), "Hello, Ada!");

    hello.edit(|source| source.replace("Hello,", "Goodbye,"));
    assert!(server.deployed(2));
    assert_eq!(server.greeting().unwrap(), "Goodbye, Ada!");
}

/// Each case is what to add to the entry file, and what the failure must name.
fn bad_code_fails_the_build_by_name(language: Language, cases: &[(&str, &str)]) {
    let hello = Hello::new(language);
    let original = fs::read_to_string(&hello.entry).unwrap();
    for (addition, named) in cases {
        hello.edit(|_| format!("{original}\n{addition}\n"));
        build(&hello).failed(named).failed(&hello.entry.file_name().unwrap().to_string_lossy());
    }
    assert!(!hello.dir.join("dist").exists());
}

macro_rules! in_each_language {
    ($($module:ident $language:ident $bad_code:expr;)+) => {$(
        mod $module {
            use super::Language;

            #[test]
            fn from_new_to_a_greeting() {
                super::from_new_to_a_greeting(Language::$language);
            }

            #[test]
            fn dev_deploys_each_save_and_outlives_a_broken_one() {
                super::dev_deploys_each_save_and_outlives_a_broken_one(Language::$language);
            }

            #[test]
            fn bad_code_fails_the_build_by_name() {
                super::bad_code_fails_the_build_by_name(Language::$language, &$bad_code);
            }
        }
    )+};
}

in_each_language! {
    rust Rust [("use left_pad::pad;", "left_pad"), ("stepwell::handlers![greet, greet];", "same name")];
    python Python [("import left_pad", "left_pad"), ("step_handler('hello.greet')(lambda: 1)", "hello.greet")];
    typescript TypeScript [("import 'left-pad';", "left-pad"), ("defineHandler('hello.greet', {}, () => 1);", "hello.greet")];
    ruby Ruby [("require 'left_pad'", "left_pad"), ("Stepwell.step_handler('hello.greet') { 1 }", "hello.greet")];
}

#[test]
fn a_new_rust_projects_own_tests_pass() {
    let hello = Hello::new(Language::Rust);
    let target = stepwell_build::cache_dir().unwrap().join("checks/rust-scaffold");
    let tested =
        Command::new("cargo").args(["test", "--lib"]).current_dir(&hello.dir).env("CARGO_TARGET_DIR", target).run();
    assert!(tested.succeeded().stdout.contains("2 passed"));
}

#[test]
fn two_rust_projects_with_one_name_never_get_each_others_build() {
    let (older, newer) = (Hello::new(Language::Rust), Hello::new(Language::Rust));
    older.edit(|source| source.replace("Hello,", "Ahoy there,"));
    build(&newer).succeeded();
    build(&older).succeeded();
    let wasm = fs::read(older.dir.join("dist/hello.wasm")).unwrap();
    assert!(String::from_utf8_lossy(&wasm).contains("Ahoy there,"));
}

#[test]
fn mistakes_in_a_project_are_named_before_anything_is_built_or_stored() {
    let (hello, server) = (Hello::new(Language::Rust), Server::dev(""));
    let dir = hello.dir.to_str().unwrap();
    server.cli(&["new", dir]).failed("is not empty");
    server.cli(&["build", &format!("{dir}/src")]).failed("there is no stepwell.toml");
    fs::write(hello.dir.join("templates/bad.yaml"), "namespace: hello\nname: [x]\nversion: 1").unwrap();
    server.cli(&["deploy", dir]).failed("templates/bad.yaml:2:7");
    assert!(!hello.dir.join("dist").exists() && server.count("components") == 0);
}
