use jiff::Timestamp;
use stepwell_model::component::Digest;
use stepwell_model::json::Json;

use crate::{Engine, EngineError};

/// A login holds on every node. What a `holder` says is the API's own affair.
impl Engine {
    pub async fn log_in(&self, cookie: Digest, holder: &Json, until: Timestamp) -> Result<(), EngineError> {
        Ok(self.node.store.log_in(cookie, holder, until).await?)
    }

    pub async fn login(&self, cookie: Digest) -> Result<Option<Json>, EngineError> {
        Ok(self.node.store.login(cookie).await?)
    }

    pub async fn log_out(&self, cookie: Digest) -> Result<(), EngineError> {
        Ok(self.node.store.log_out(cookie).await?)
    }
}
