//! The `#[step_handler]` attribute. Use it through the `stepwell` crate, which documents it.

use proc_macro2::TokenStream;
use quote::{quote, quote_spanned};
use syn::parse::{Parse, ParseStream};
use syn::spanned::Spanned;
use syn::{Error, FnArg, Ident, ItemFn, LitStr, Meta, Pat, PatType, Token, Type};

#[proc_macro_attribute]
pub fn step_handler(arguments: proc_macro::TokenStream, item: proc_macro::TokenStream) -> proc_macro::TokenStream {
    let arguments = syn::parse_macro_input!(arguments as Arguments);
    let function = syn::parse_macro_input!(item as ItemFn);
    expand(arguments, function).unwrap_or_else(Error::into_compile_error).into()
}

/// `"NAME"`, `method = "METHOD"`, both or neither.
struct Arguments {
    name: Option<LitStr>,
    method: Option<LitStr>,
}

impl Parse for Arguments {
    fn parse(input: ParseStream<'_>) -> syn::Result<Self> {
        let name = input.parse()?;
        input.parse::<Option<Token![,]>>()?;
        if input.is_empty() {
            return Ok(Self { name, method: None });
        }
        let key: Ident = input.parse()?;
        if key != "method" {
            return Err(Error::new(key.span(), r#"write #[step_handler("name")] or add `, method = "refund"`"#));
        }
        input.parse::<Token![=]>()?;
        Ok(Self { name, method: Some(input.parse()?) })
    }
}

fn expand(arguments: Arguments, mut function: ItemFn) -> syn::Result<TokenStream> {
    if let Some(keyword) = function.sig.asyncness {
        return Err(Error::new(
            keyword.span,
            "a handler is a plain function: while it waits, the host frees its thread",
        ));
    }
    let values = function.sig.inputs.iter_mut().map(value_for).collect::<syn::Result<Vec<_>>>()?;
    let (visibility, ident) = (&function.vis, &function.sig.ident);
    let name = arguments.name.map_or_else(|| ident.to_string(), |name| name.value());
    let method = arguments.method.map_or_else(|| "call".into(), |method| method.value());
    let call = quote_spanned!(function.sig.output.span()=> ::core::result::Result::Ok(#ident(#(#values),*)?));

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
fn value_for(parameter: &mut FnArg) -> syn::Result<TokenStream> {
    let FnArg::Typed(parameter) = parameter else {
        return Err(Error::new(parameter.span(), "a handler is a free function, with no `self`"));
    };
    let ours = |meta: &Meta| ["depends_on", "input", "config"].iter().any(|name| meta.path().is_ident(name));
    let span = parameter.ty.span();
    let Some(index) = parameter.attrs.iter().position(|attribute| ours(&attribute.meta)) else {
        return Ok(match *parameter.ty {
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
