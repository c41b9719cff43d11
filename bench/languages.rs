//! What each language costs, on the project that `stepwell new` makes.

use std::sync::Arc;
use std::time::{Duration, Instant};

use async_trait::async_trait;
use stepwell_build::Language;
use stepwell_model::checkpoint::Checkpoint;
use stepwell_model::component::{Component, Digest};
use stepwell_model::id::{RevisionId, StepId, TaskId};
use stepwell_model::json::Json;
use stepwell_model::limits::Limits;
use stepwell_model::revision::Revision;
use stepwell_model::run::{Claim, RunEnd};
use stepwell_model::template::{Drafts, Isolation, Reading};
use stepwell_sandbox::{Call, Code, Compiler, Halt, Role, Sandbox, Settings, StepHost};
use uuid::Uuid;

use crate::harness::{Hello, Run, Server, block_on, scratch, stepwell, until};
use crate::{percentile, verdict};

const RUNS: usize = 5000;
const SAVES: usize = 5;

pub(crate) fn run() {
    println!(
        "\n{:11} {:>8} {:>10} {:>8} {:>11} {:>9} {:>10} {:>7}",
        "", "build s", "compile s", "size MB", "memory MiB", "fresh µs", "reused µs", "save s"
    );
    let slowest_save = Language::ALL.map(measure).into_iter().fold(0.0, f64::max);
    println!();
    verdict("from save to a running handler within 3 s", format!("{slowest_save:.2} s"), slowest_save <= 3.0);
}

/// Prints the language's row, and returns its slowest save.
fn measure(language: Language) -> f64 {
    let hello = Hello::new(language);
    let build = || timed(|| _ = stepwell().arg("build").arg(&hello.dir).run().succeeded());
    // The first build may fetch a toolchain. The second is of source that no cache has seen.
    build();
    greet_differently(&hello);
    let build_seconds = build();
    let wasm = std::fs::read(hello.dir.join("dist/hello.wasm")).unwrap();
    let Costs { compile_seconds, memory_bytes, fresh, reused } = block_on(in_the_sandbox(&hello, &wasm));

    let server = Server::dev_with("", |command| _ = command.arg(&hello.dir));
    assert!(server.deployed(1));
    let save = |_| {
        timed(|| {
            let word = greet_differently(&hello);
            until("the save runs", || server.greeting().filter(|greeting| greeting.contains(&word)));
        })
    };
    let slowest_save = (0..SAVES).map(save).fold(0.0, f64::max);
    println!(
        "{:11} {build_seconds:8.1} {compile_seconds:10.1} {:8.1} {:11.0} {fresh:9.0} {reused:10.0} {slowest_save:7.2}",
        language.as_str(),
        wasm.len() as f64 / 1e6,
        memory_bytes as f64 / f64::from(1 << 20),
    );
    slowest_save
}

fn timed(work: impl FnOnce()) -> f64 {
    let began = Instant::now();
    work();
    began.elapsed().as_secs_f64()
}

/// Returns the word that the greeting now has.
fn greet_differently(hello: &Hello) -> String {
    let word = format!("{:08x}", fastrand::u32(..));
    hello.edit(|source| source.replacen("Hello", &format!("Hello {word}"), 1));
    word
}

struct Costs {
    compile_seconds: f64,
    memory_bytes: u64,
    /// Median microseconds from before instantiation to after the instance is gone, as is the next.
    fresh: f64,
    reused: f64,
}

/// With no engine, no database and an empty cache.
async fn in_the_sandbox(hello: &Hello, wasm: &[u8]) -> Costs {
    let cache = scratch();
    let compiler = Compiler { program: env!("CARGO_BIN_EXE_stepwell").into(), args: vec!["compile-component".into()] };
    let (cache_dir, limits) = (cache.path().into(), Limits::default());
    let sandbox = Sandbox::new(Settings {
        slots: 512,
        memory_bytes: 4 << 30,
        reserved_percent: 0,
        threads: 1,
        cache_dir,
        compiler,
        limits,
        access: Default::default(),
    })
    .unwrap();
    let began = Instant::now();
    let code = sandbox.compile(wasm, Digest::of(wasm)).await.unwrap();
    let compile_seconds = began.elapsed().as_secs_f64();

    let component = Component { digest: Digest::of(wasm), handlers: sandbox.handlers(&code).await.unwrap().handlers };
    let file = std::fs::read(hello.dir.join("templates/greet.yaml")).unwrap();
    let drafts = Drafts::read(&file, Reading { limits: &Limits::default(), environment: "" }, None);
    let found = drafts.wanted().into_iter().map(|wanted| (wanted, component.clone())).collect();
    let mut template = drafts.bind(&found, &[]).unwrap().templates.remove(0);

    let (fresh, memory_bytes) =
        median_run(&sandbox, &code, &Revision::new(RevisionId(1), 1, template.clone()).unwrap()).await;
    template.steps[0].isolation = Isolation::Reuse;
    let (reused, _) = median_run(&sandbox, &code, &Revision::new(RevisionId(2), 2, template).unwrap()).await;
    Costs { compile_seconds, memory_bytes, fresh, reused }
}

async fn median_run(sandbox: &Sandbox, code: &Code, revision: &Revision) -> (f64, u64) {
    let context = Json::parse(r#"{"name": "Ada"}"#.into()).unwrap();
    let claim = Claim { step: StepId { task: TaskId(Uuid::now_v7()), position: 0 }, run: 1, attempt: 1 };
    let (mut samples, mut memory_bytes) = (Vec::new(), 0);
    for _ in 0..RUNS {
        let call = Call {
            revision,
            declared: 0,
            step: revision.step(0),
            traceparent: None,
            role: Role::Step,
            name: "greet",
            claim,
            step_uuid: claim.step.uuid(),
            correlation_id: claim.step.task.0,
            context: &context,
            inputs: None,
            checkpoint: None,
            journal: None,
            task_host: None,
            component: revision.step(0).component,
        };
        let began = Instant::now();
        let run = sandbox.run(code, call, Arc::new(LoneStep), std::future::pending()).await;
        samples.push(began.elapsed().div_duration_f64(Duration::from_micros(1)));
        assert!(
            matches!(&run.end, RunEnd::Succeeded(success) if success.result.as_str().contains("Ada!")),
            "{:?}",
            run.end
        );
        memory_bytes = run.usage.peak_memory_bytes;
    }
    (percentile(&mut samples, 0.5), memory_bytes)
}

/// A step with no ancestors, which saves no checkpoint.
struct LoneStep;

#[async_trait]
impl StepHost for LoneStep {
    async fn ancestors(&self) -> Result<Vec<String>, Halt> {
        Ok(Vec::new())
    }

    async fn result_of(&self, _: &str) -> Result<Option<Json>, Halt> {
        Ok(None)
    }

    fn cause(&self) -> Option<Json> {
        None
    }

    async fn save(&self, _: Checkpoint) -> Result<(), Halt> {
        Err(RunEnd::Released.into())
    }
}
