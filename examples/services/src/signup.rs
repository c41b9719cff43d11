//! A user's registration, one service at a time.

use stepwell::{Context, Result, json, step_handler};

use crate::{Resource, create};

#[step_handler("signup.account")]
pub fn account(#[input] email: String, context: &Context) -> Result<Resource> {
    create(context, "/accounts", json!({"email": email}))
}

#[step_handler("signup.profile")]
pub fn profile(
    #[input] nickname: String,
    #[depends_on("account")] owner: Resource,
    context: &Context,
) -> Result<Resource> {
    create(context, "/profiles", json!({"account": owner.path, "nickname": nickname}))
}

#[step_handler("signup.preferences")]
pub fn preferences(#[depends_on("profile")] user: Resource, context: &Context) -> Result<Resource> {
    create(context, "/preferences", json!({"profile": user.path, "newsletter": false}))
}

#[step_handler("signup.analytics")]
pub fn analytics(#[depends_on("profile")] user: Resource, context: &Context) -> Result<Resource> {
    create(context, "/signups", json!({"profile": user.path}))
}

#[step_handler("signup.welcome")]
pub fn welcome(#[input] email: String, #[input] nickname: String, context: &Context) -> Result<Resource> {
    create(context, "/mails", json!({"to": email, "text": format!("Welcome, {nickname}!")}))
}
