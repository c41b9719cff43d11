//! `#[step_handler]` and its kin. Use them through the `stepwell` crate, which documents them.

use proc_macro2::TokenStream;
use quote::{quote, quote_spanned};
use syn::parse::ParseStream;
use syn::spanned::Spanned;
use syn::{Error, FnArg, Ident, ItemFn, LitStr, Meta, Pat, PatType, Token, Type};

#[proc_macro_attribute]
pub fn step_handler(arguments: proc_macro::TokenStream, item: proc_macro::TokenStream) -> proc_macro::TokenStream {
    attribute(Role::Step, arguments, item)
}

#[proc_macro_attribute]
pub fn decision_handler(arguments: proc_macro::TokenStream, item: proc_macro::TokenStream) -> proc_macro::TokenStream {
    attribute(Role::Decision, arguments, item)
}

#[proc_macro_attribute]
pub fn batch_analyzer(arguments: proc_macro::TokenStream, item: proc_macro::TokenStream) -> proc_macro::TokenStream {
    attribute(Role::Analyzer, arguments, item)
}

#[proc_macro_attribute]
pub fn batch_worker(arguments: proc_macro::TokenStream, item: proc_macro::TokenStream) -> proc_macro::TokenStream {
    attribute(Role::Worker, arguments, item)
}

#[derive(Clone, Copy, PartialEq)]
enum Role {
    Step,
    Decision,
    Analyzer,
    Worker,
}

fn attribute(role: Role, arguments: proc_macro::TokenStream, item: proc_macro::TokenStream) -> proc_macro::TokenStream {
    let parse = |input: ParseStream<'_>| Arguments::parse(input, role);
    let arguments = syn::parse_macro_input!(arguments with parse);
    let function = syn::parse_macro_input!(item as ItemFn);
    expand(role, arguments, function).unwrap_or_else(Error::into_compile_error).into()
}

/// `"NAME"`, `method = "METHOD"` and an analyzer's `worker_template = "STEP"`, each optional.
struct Arguments {
    name: Option<LitStr>,
    method: Option<LitStr>,
    worker_template: Option<LitStr>,
}

impl Arguments {
    fn parse(input: ParseStream<'_>, role: Role) -> syn::Result<Self> {
        let mut arguments = Self { name: input.parse()?, method: None, worker_template: None };
        loop {
            input.parse::<Option<Token![,]>>()?;
            if input.is_empty() {
                return Ok(arguments);
            }
            let slot = match input.parse::<Ident>()? {
                key if key == "method" => &mut arguments.method,
                key if key == "worker_template" && role == Role::Analyzer => &mut arguments.worker_template,
                key => return Err(Error::new(key.span(), r#"give the handler's "name", or `method = "refund"`"#)),
            };
            input.parse::<Token![=]>()?;
            *slot = Some(input.parse()?);
        }
    }
}

fn expand(role: Role, arguments: Arguments, mut function: ItemFn) -> syn::Result<TokenStream> {
    let values =
        function.sig.inputs.iter_mut().map(|parameter| value_for(role, parameter)).collect::<syn::Result<Vec<_>>>()?;
    let (visibility, ident) = (&function.vis, &function.sig.ident);
    let name = arguments.name.map_or_else(|| ident.to_string(), |name| name.value());
    let method = arguments.method.map_or_else(|| "call".into(), |method| method.value());
    let span = function.sig.output.span();
    let returned = match function.sig.asyncness {
        Some(_) => quote_spanned!(span=> __context.block_on(#ident(#(#values),*))??),
        None => quote_spanned!(span=> #ident(#(#values),*)?),
    };
    let call = match role {
        Role::Step => quote_spanned!(span=> ::core::result::Result::Ok(#returned)),
        Role::Decision => quote_spanned!(span=> __context.decide(#returned)),
        Role::Analyzer => {
            let worker = arguments.worker_template.map_or_else(|| quote!(None), |name| quote!(Some(#name)));
            quote_spanned!(span=> __context.create_batches(::stepwell::BatchConfig::or_worker_template(#returned, #worker)))
        }
        Role::Worker => quote_spanned!(span=>
            __context.batch::<::stepwell::serde::de::IgnoredAny>()?;
            ::core::result::Result::Ok(#returned)
        ),
    };

    // A braced struct names only a type, so it can share the function's name, and one `use` brings both.
    Ok(quote! {
        #function

        #[doc(hidden)]
        #[allow(non_camel_case_types)]
        #visibility struct #ident {}

        impl ::stepwell::StepHandler for #ident {
            const NAME: &'static str = #name;
            const METHOD: &'static str = #method;

            #[allow(clippy::needless_question_mark)]
            fn call(__context: &::stepwell::Context) -> ::stepwell::Result<impl ::stepwell::serde::Serialize> {
                #call
            }
        }
    })
}

/// The expression that fills one parameter. Takes our attribute off it.
fn value_for(role: Role, parameter: &mut FnArg) -> syn::Result<TokenStream> {
    let FnArg::Typed(parameter) = parameter else {
        return Err(Error::new(parameter.span(), "a handler is a free function, with no `self`"));
    };
    let ours = |meta: &Meta| ["depends_on", "input", "config"].iter().any(|name| meta.path().is_ident(name));
    let span = parameter.ty.span();
    let Some(index) = parameter.attrs.iter().position(|attribute| ours(&attribute.meta)) else {
        return Ok(match &*parameter.ty {
            Type::Path(ty)
                if role == Role::Worker && ty.path.segments.last().is_some_and(|last| last.ident == "BatchContext") =>
            {
                quote_spanned!(span=> __context.batch()?)
            }
            Type::Reference(_) => quote_spanned!(span=> __context),
            _ => quote_spanned!(span=> __context.input()?),
        });
    };
    let attribute = parameter.attrs.remove(index);
    let key = match &attribute.meta {
        Meta::Path(_) => own_name(parameter)?,
        _ => attribute.parse_args::<LitStr>()?.value(),
    };
    Ok(match attribute.path() {
        path if path.is_ident("depends_on") => quote_spanned!(span=> __context.get_dependency_result(#key)?),
        path if path.is_ident("input") => quote_spanned!(span=> __context.get_input(#key)?),
        _ => quote_spanned!(span=> __context.get_config(#key)?),
    })
}

fn own_name(parameter: &PatType) -> syn::Result<String> {
    match &*parameter.pat {
        Pat::Ident(pattern) => Ok(pattern.ident.to_string().trim_start_matches("r#").into()),
        pattern => Err(Error::new(pattern.span(), r#"say which one, as in #[depends_on("validate_cart")]"#)),
    }
}
