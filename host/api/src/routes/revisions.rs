//! Rolling a template back, retiring it, and comparing its revisions.

use axum::extract::Request;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use stepwell_engine::{Engine, Withdrawn};
use stepwell_model::action::Operator;
use stepwell_model::permission::Permission::{TemplatesRead, TemplatesWrite};
use stepwell_model::record::TemplateRecord;
use stepwell_model::task::TemplateName;
use stepwell_model::template::compare_versions;
use stepwell_model::template::diff::{TemplateChange, diff};
use stepwell_model::template::withdrawal::{Withdrawal, current_or_last};

use super::tasks::Attribution;
use super::{Route, json};
use crate::auth::Caller;
use crate::error::{ApiError, Reply};
use crate::extract::{self, Path, Query, Scoped};

pub(super) fn routes() -> Vec<Route> {
    let withdrawing = |route: Route| route.may_refuse(&[409]).query::<Options>().gives::<Withdrawals<'_>>(200);
    vec![
        withdrawing(Route::new("POST /v1/templates/{namespace}/{name}/rollback", TemplatesWrite, roll_back))
            .says("Have new tasks take an earlier revision"),
        withdrawing(Route::new("POST /v1/templates/{namespace}/{name}/retire", TemplatesWrite, retire))
            .says("Start no more tasks of a version, or of any; those under way finish"),
        Route::new("GET /v1/templates/{namespace}/{name}/{version}/diff", TemplatesRead, compare)
            .says("Compare two revisions")
            .query::<Comparison>()
            .gives::<Difference<'_>>(200),
    ]
}

/// Of a version, or else of the highest, the one with this number, or else the current one.
pub(super) fn find<'a>(
    all: &'a [TemplateRecord],
    version: Option<&str>,
    number: Option<u32>,
) -> Reply<&'a TemplateRecord> {
    let no_version = || ApiError::not_found("the template has no such version; see `stepwell template list`");
    let current @ TemplateRecord { namespace, name, version, .. } =
        current_or_last(all, version).ok_or_else(no_version)?;
    let Some(number) = number else { return Ok(current) };
    let mut own = all.iter().filter(|own| own.version == *version).peekable();
    let newest = own.peek().map_or(0, |newest| newest.revision_number);
    own.find(|own| own.revision_number == number).ok_or_else(|| {
        ApiError::not_found(format!("`{namespace}/{name}@{version}` has no revision {number}; its newest is {newest}"))
    })
}

#[derive(Serialize, JsonSchema)]
struct RevisionName<'a> {
    version: &'a str,
    revision: u32,
}

impl<'a> From<&'a TemplateRecord> for RevisionName<'a> {
    fn from(record: &'a TemplateRecord) -> Self {
        Self { version: &record.version, revision: record.revision_number }
    }
}

#[derive(Deserialize, JsonSchema)]
struct Options {
    /// If left out, a rollback is of the highest, and a retirement of all.
    version: Option<String>,
    /// For a rollback, a revision's number. If left out, the one before, or else the next lower version.
    to: Option<u32>,
    /// Say what would be done, and do nothing.
    #[serde(default)]
    dry_run: bool,
    by: Option<String>,
    reason: Option<String>,
}

impl Options {
    /// They may be in the body too. To ignore that would make a dry run real, or retire every version.
    async fn with_body(self, request: Request) -> Reply<Self> {
        let body = extract::small_body(request).await?;
        if body.trim_ascii().is_empty() {
            return Ok(self);
        }
        let StrictOptions { version, to, dry_run, by, reason } = extract::json(&body)?;
        Ok(Self {
            version: version.or(self.version),
            to: to.or(self.to),
            dry_run: dry_run || self.dry_run,
            by: by.or(self.by),
            reason: reason.or(self.reason),
        })
    }

    /// `None` for a dry run.
    fn operator(self, caller: &Caller) -> Option<Operator> {
        (!self.dry_run).then(|| Attribution { reason: self.reason, by: self.by }.operator(caller))
    }
}

/// A query may also have `_`, so only a body can refuse what it does not know.
#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "an object")]
struct StrictOptions {
    version: Option<String>,
    to: Option<u32>,
    #[serde(default)]
    dry_run: bool,
    by: Option<String>,
    reason: Option<String>,
}

#[derive(Serialize, JsonSchema)]
struct Withdrawals<'a> {
    withdrawn: Vec<WithdrawnRevision<'a>>,
    /// What a task that names no version takes now.
    current: Option<RevisionName<'a>>,
}

#[derive(Serialize, JsonSchema)]
struct WithdrawnRevision<'a> {
    #[serde(flatten)]
    name: RevisionName<'a>,
    /// They go on with it.
    unended_tasks: u64,
}

async fn roll_back(
    Scoped(engine): Scoped,
    caller: Caller,
    Path((namespace, name)): Path<(String, String)>,
    Query(options): Query<Options>,
    request: Request,
) -> Reply {
    let options = options.with_body(request).await?;
    let how = Withdrawal::RollBack { version: options.version.clone(), to: options.to };
    withdraw(
        &engine,
        TemplateName { namespace, name, version: options.version.clone() },
        how,
        options.operator(&caller),
    )
    .await
}

async fn retire(
    Scoped(engine): Scoped,
    caller: Caller,
    Path((namespace, name)): Path<(String, String)>,
    Query(options): Query<Options>,
    request: Request,
) -> Reply {
    let options = options.with_body(request).await?;
    if options.to.is_some() {
        return Err(ApiError::bad_request("`to` is for a rollback; a retirement takes `version`"));
    }
    let how = Withdrawal::Retire { version: options.version.clone() };
    withdraw(
        &engine,
        TemplateName { namespace, name, version: options.version.clone() },
        how,
        options.operator(&caller),
    )
    .await
}

async fn withdraw(engine: &Engine, name: TemplateName, how: Withdrawal, by: Option<Operator>) -> Reply {
    let Withdrawn { revisions, current } = engine.withdraw(&name, &how, by.as_ref()).await?;
    let withdrawn = revisions.iter().map(|(own, tasks)| WithdrawnRevision { name: own.into(), unended_tasks: *tasks });
    Ok(json(Withdrawals { withdrawn: withdrawn.collect(), current: current.as_ref().map(Into::into) }))
}

#[derive(Deserialize, JsonSchema)]
struct Comparison {
    /// The version's current one, if left out.
    revision: Option<u32>,
    /// If this and the next are left out, it is compared with the one before it.
    from_version: Option<String>,
    from_revision: Option<u32>,
}

#[derive(Serialize, JsonSchema)]
struct Difference<'a> {
    from: RevisionName<'a>,
    to: RevisionName<'a>,
    changes: Vec<TemplateChange>,
}

async fn compare(Scoped(engine): Scoped, Path(name): Path<TemplateName>, Query(query): Query<Comparison>) -> Reply {
    let all = engine.revisions(&name).await?;
    let to = find(&all, name.version.as_deref(), query.revision)?;
    let order = |a: &&TemplateRecord, b: &&TemplateRecord| {
        compare_versions(&a.version, &b.version).then(a.revision_number.cmp(&b.revision_number))
    };
    let from = match (query.from_version.as_deref(), query.from_revision) {
        (None, None) => (all.iter().filter(|own| order(own, &to).is_lt()).max_by(order)).ok_or_else(|| {
            ApiError::not_found(format!("`{name}` has no revision before its current one; name the two to compare"))
        })?,
        (version, number) => find(&all, version.or(Some(&to.version)), number)?,
    };
    let (before, after) = (engine.revision(from.revision).await?, engine.revision(to.revision).await?);
    let changes = diff(&before.template, &after.template).map_err(ApiError::internal)?;
    Ok(json(Difference { from: from.into(), to: to.into(), changes }))
}
