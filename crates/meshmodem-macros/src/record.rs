//! Structures: `Field`, `Inspect` and `Debug` from the list of their fields.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};
use syn::{Ident, ItemStruct, Result};

use crate::fields::{self, Field, is_stored};
use crate::options::Options;

pub fn expand(mut options: Options, mut item: ItemStruct) -> Result<TokenStream> {
    let dialect = options.take("dialect");
    options.finish()?;
    let fields = fields::parse_all(&mut item.fields)?;
    Ok(structure(item, &fields, dialect, TokenStream::new()))
}

/// The item without its unstored fields, and its implementations followed by `more`.
pub fn structure(
    mut item: ItemStruct,
    fields: &[Field],
    dialect: Option<TokenStream>,
    more: TokenStream,
) -> TokenStream {
    if let syn::Fields::Named(named) = &mut item.fields {
        let all = std::mem::take(&mut named.named).into_iter();
        named.named = all
            .filter(|field| field.ident.as_ref().is_some_and(is_stored))
            .collect();
    }
    let (read, write, (inspect, blank)) = (read(fields), write(fields), inspect(fields));
    let bodies = Bodies {
        read,
        write,
        inspect,
        blank,
    };
    let implementations = implement(&item.ident, dialect, bodies, more);
    quote! {
        #[derive(Clone, PartialEq, Eq)]
        #item
        #implementations
    }
}

/// The method bodies that differ between structures and choices.
pub struct Bodies {
    pub read: TokenStream,
    pub write: TokenStream,
    pub inspect: TokenStream,
    pub blank: TokenStream,
}

pub fn implement(
    name: &Ident,
    dialect: Option<TokenStream>,
    bodies: Bodies,
    more: TokenStream,
) -> TokenStream {
    let Bodies {
        read,
        write,
        inspect,
        blank,
    } = bodies;
    let generics = dialect.is_none().then(|| quote!(<AnyDialect>));
    let dialect = dialect.unwrap_or_else(|| quote!(AnyDialect));
    quote! {
        // Every field is in scope for the expressions of the declaration, used or not.
        #[allow(unused_variables, unused_mut)]
        const _: () = {
            use ::meshmodem_wire as wire;
            use ::core::result::Result;

            #[automatically_derived]
            impl #generics wire::Field<#dialect> for #name {
                fn read(reader: &mut wire::Reader<'_>, dialect: &#dialect) -> Result<Self, wire::CodecError> {
                    #read
                }
                fn write(&self, writer: &mut wire::Writer<'_>, dialect: &#dialect) -> Result<(), wire::CodecError> {
                    #write
                }
            }
            #[automatically_derived]
            impl wire::Inspect for #name {
                fn inspect(&self) -> wire::Value {
                    #inspect
                }
                fn blank(&mut self, what: wire::Blank) {
                    #blank
                }
            }
            #[automatically_derived]
            impl ::core::fmt::Debug for #name {
                fn fmt(&self, f: &mut ::core::fmt::Formatter<'_>) -> ::core::fmt::Result {
                    ::core::write!(f, "{} {}", ::core::stringify!(#name), wire::Inspect::inspect(self))
                }
            }
            #more
        };
    }
}

fn stored(fields: &[Field]) -> impl Iterator<Item = &Field> {
    fields.iter().filter(|field| is_stored(&field.name))
}

/// Binds a reference to each stored field of `self` to the field's name.
pub fn bind(fields: &[Field]) -> TokenStream {
    let names = stored(fields).map(|field| &field.name);
    quote!(let Self { #(#names),* } = &*self;)
}

fn owned(field: &Field) -> Ident {
    format_ident!("owned{}", field.label().replace('_', "x"))
}

/// Statements that read the fields, and bind a reference to each to its name.
pub fn read_steps(fields: &[Field]) -> TokenStream {
    let steps = fields.iter().map(|field| {
        let (name, owned, read) = (&field.name, owned(field), field.read());
        let ty = &field.ty;
        quote!(let #owned: #ty = #read; let #name = &#owned;)
    });
    steps.collect()
}

fn read(fields: &[Field]) -> TokenStream {
    let steps = read_steps(fields);
    let values = stored(fields).map(|field| {
        let (name, owned) = (&field.name, owned(field));
        quote!(#name: #owned)
    });
    quote!(#steps Ok(Self { #(#values),* }))
}

fn write(fields: &[Field]) -> TokenStream {
    let (bind, steps) = (bind(fields), fields.iter().map(Field::write));
    quote!(#bind #(#steps)* Ok(()))
}

fn inspect(fields: &[Field]) -> (TokenStream, TokenStream) {
    let bind = bind(fields);
    let names: Vec<&Ident> = stored(fields).map(|field| &field.name).collect();
    let labels = stored(fields).map(Field::label);
    let secrets: Vec<TokenStream> = stored(fields)
        .map(|field| field.secret.clone().unwrap_or_else(|| quote!(false)))
        .collect();
    let count = names.len();
    (
        quote!(#bind wire::__private::record(&[#((#labels, #names, #secrets)),*])),
        quote! {
            let secret: [bool; #count] = { #bind [#(#secrets),*] };
            wire::__private::blank([#(&mut self.#names),*], secret, what);
        },
    )
}
