//! Who is logged in to the dashboard. Only a cookie's digest is stored, so no row can be used to log in.

use jiff::Timestamp;
use stepwell_model::component::Digest;
use stepwell_model::json::Json;

use crate::rows::{Columns, Word};
use crate::{Store, StoreError};

impl Store {
    pub async fn log_in(&self, cookie: Digest, holder: &Json, until: Timestamp) -> Result<(), StoreError> {
        let sql = "with swept as (delete from stepwell.logins where expires_at <= now())
                   insert into stepwell.logins values ($1, $2, $3)";
        self.all(sql, &[&Word(cookie), &holder.as_str(), &until]).await.map(drop)
    }

    pub async fn login(&self, cookie: Digest) -> Result<Option<Json>, StoreError> {
        let sql = "select holder from stepwell.logins where digest = $1 and expires_at > now()";
        Ok(self.optional(sql, &[&Word(cookie)]).await?.map(|row| row.stored("holder")).transpose()?)
    }

    pub async fn log_out(&self, cookie: Digest) -> Result<(), StoreError> {
        self.all("delete from stepwell.logins where digest = $1", &[&Word(cookie)]).await.map(drop)
    }
}
