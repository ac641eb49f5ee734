//! Messages: a structure with an id, a direction, a name and perhaps a reply.

use proc_macro2::TokenStream;
use quote::quote;
use syn::{ExprArray, ItemStruct, Result};

use crate::fields::{self, Field};
use crate::options::Options;
use crate::record::{bind, read_steps, structure};

pub fn expand(mut options: Options, mut item: ItemStruct) -> Result<TokenStream> {
    let ident = item.ident.clone();
    let fields = fields::parse_all(&mut item.fields)?;
    let name = options.require("name", &ident)?;
    let section = options.require("section", &ident)?;
    let id = options.require("id", &ident)?;
    let applies = options.take("when").unwrap_or_else(|| quote!(true));
    let (from, request) = match options.take("reply") {
        Some(reply) => (quote!(Host), request(&mut options, &item, &fields, reply)?),
        None => (
            options.take("from").unwrap_or_else(|| quote!(Modem)),
            quote!(),
        ),
    };
    options.finish()?;

    let source = format!("`{}`, section {}.", unquote(&name), unquote(&section));
    item.attrs.push(syn::parse_quote!(#[doc = ""]));
    item.attrs.push(syn::parse_quote!(#[doc = #source]));
    let dialect = quote!(<crate::wire::Wire as wire::Protocol>::Dialect);
    let read_status = read_status(&fields, &dialect);
    let more = quote! {
        #[automatically_derived]
        impl wire::Declared for #ident {
            type Protocol = crate::wire::Wire;
            const DECLARATION: wire::Declaration<crate::wire::Wire> =
                wire::Declaration::new(#name, #section, wire::Direction::#from, #id);
            fn applies(dialect: &#dialect, payload: &[u8]) -> bool {
                #applies
            }
            #read_status
        }
        #request
    };
    Ok(structure(item, &fields, Some(dialect), more))
}

/// `Declared::read_status`, for a message that has a status.
fn read_status(fields: &[Field], dialect: &TokenStream) -> Option<TokenStream> {
    let is_status = |field: &Field| field.name == "status" || field.name == "result";
    let fields = fields.get(..=fields.iter().position(is_status)?)?;
    let (steps, status) = (read_steps(fields), &fields.last()?.name);
    Some(quote! {
        fn read_status(
            reader: &mut wire::Reader<'_>,
            dialect: &#dialect,
        ) -> Result<Option<wire::Value>, wire::CodecError> {
            #steps
            Ok(Some(wire::Inspect::inspect(#status)))
        }
    })
}

fn request(
    options: &mut Options,
    item: &ItemStruct,
    fields: &[Field],
    reply: TokenStream,
) -> Result<TokenStream> {
    let (ident, bind) = (&item.ident, bind(fields));
    let timeout = options
        .take("timeout")
        .unwrap_or_else(|| quote!(wire::PROMPT));
    let echoes: ExprArray = syn::parse2(options.take("echoes").unwrap_or_else(|| quote!([])))?;
    let echoes = echoes.elems.iter();
    let answered = options.take("answered").unwrap_or_else(|| quote!(true));
    Ok(quote! {
        #[automatically_derived]
        impl wire::Request for #ident {
            type Reply = #reply;
            fn timeout(&self) -> ::core::time::Duration {
                #bind
                #timeout
            }
            fn is_answered_by(&self, reply: &#reply) -> bool {
                #bind
                #(self.#echoes == reply.#echoes &&)* (#answered)
            }
        }
    })
}

fn unquote(literal: &TokenStream) -> String {
    literal.to_string().trim_matches('"').to_owned()
}
