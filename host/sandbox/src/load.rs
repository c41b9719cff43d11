//! From bytes to code that is linked and ready to instantiate.

use std::io;

use bytes::Bytes;
use stepwell_model::component::Digest;
use wasmtime::component::Component;

use crate::bindings::HandlerPre;
use crate::guest::Guest;
use crate::{Sandbox, parts};

#[derive(Debug, thiserror::Error)]
pub enum LoadError {
    #[error("this is not a WebAssembly component; upload a `.wasm` file from `stepwell build`")]
    NotWasm,
    #[error("this is a core WebAssembly module, not a component; build it with `stepwell build`, or for wasm32-wasip2")]
    CoreModule,
    #[error("this is not a valid component: {0}; build it again")]
    Invalid(String),
    #[error(
        "this component is not of the world `stepwell:handler`: {0}; build it with a Stepwell SDK or against its WIT"
    )]
    OtherWorld(String),
    #[error("this component does not fit the sandbox's pool: {0}")]
    TooLarge(String),
    #[error("compiling this component takes more than the limit of {0}; make it smaller, or raise that setting")]
    TooCostly(String),
    #[error("the component failed to list its handlers: {0}")]
    Listing(String),
    #[error("{0}")]
    Said(String),
    /// The machine's fault, not the component's.
    #[error("cannot compile the component here: {0}")]
    Io(#[from] io::Error),
}

/// A component that is ready to run. Cheap to clone.
#[derive(Clone)]
pub struct Code {
    pub(crate) pre: HandlerPre<Guest>,
    pub(crate) attachment: Option<Bytes>,
    /// It imports `attachment` of a version after 1.0.
    loads_in_handlers: bool,
}

impl Code {
    /// The same code with the attachment in [`Parts::tail`](crate::Parts::tail).
    pub fn with_tail(self, tail: &Bytes) -> Self {
        Self { attachment: parts::contents(tail), ..self }
    }

    /// Version 1.0 of the WIT promised that `handlers` is called only on upload.
    pub(crate) fn is_listed_before_run(&self) -> bool {
        self.attachment.is_some() && self.loads_in_handlers
    }

    /// What it keeps mapped.
    pub fn size(&self) -> usize {
        let image = self.pre.instance_pre().component().image_range();
        image.end.addr() - image.start.addr() + self.attachment.as_ref().map_or(0, Bytes::len)
    }
}

impl Sandbox {
    /// The code with this digest, if this machine has compiled it before.
    pub async fn cached(&self, code: Digest) -> Option<Code> {
        let (cache, engine) = (self.cache.clone(), self.engine.clone());
        let component = blocking(move || cache.get(&engine, code)).await.ok()??;
        self.link(&component).ok()
    }

    /// Compiles [`Parts::code`](crate::Parts::code) and checks it against the WIT. Only what passes is cached.
    pub async fn compile(&self, code: &[u8], digest: Digest) -> Result<Code, LoadError> {
        let _turn = self.compilations.acquire().await;
        let compiled = Bytes::from(self.settings.compiler.compile(code, &self.settings.limits).await?);

        let (engine, bytes) = (self.engine.clone(), compiled.clone());
        // SAFETY: the bytes must come from wasmtime. They are what our compiler has just written to its pipe.
        let component = blocking(move || unsafe { Component::deserialize(&engine, bytes) }).await?;
        let in_memory = self.link(&component.map_err(|error| LoadError::TooLarge(format!("{error:#}")))?)?;
        let cache = self.cache.clone();
        if let Err(error) = blocking(move || cache.keep(&compiled, digest)).await? {
            tracing::warn!(
                "cannot write to the cache, so compiled code stays in memory: {error}; see STEPWELL_CACHE_DIR"
            );
            return Ok(in_memory);
        }
        // Mapped from its file, only the pages that are used take memory.
        Ok(self.cached(digest).await.unwrap_or(in_memory))
    }

    fn link(&self, component: &Component) -> Result<Code, LoadError> {
        let pre = self.linker.instantiate_pre(component).and_then(HandlerPre::new);
        let pre = pre.map_err(|error| LoadError::OtherWorld(format!("{error:#}")))?;
        let loads_in_handlers = component.component_type().imports(&self.engine).any(|(name, _)| {
            name.strip_prefix("stepwell:handler/attachment@").is_some_and(|version| !version.starts_with("1.0."))
        });
        Ok(Code { pre, attachment: None, loads_in_handlers })
    }
}

async fn blocking<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> io::Result<T> {
    Ok(tokio::task::spawn_blocking(work).await?)
}
