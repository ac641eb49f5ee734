//! The `key = value` lists inside the attributes.

use proc_macro2::TokenStream;
use quote::{ToTokens, quote};
use syn::parse::{Parse, ParseStream};
use syn::{Attribute, Error, Expr, Ident, Result, Token};

/// Options that have not been used yet. A bare key has the value `true`.
#[derive(Default)]
pub struct Options(Vec<(Ident, TokenStream)>);

impl Parse for Options {
    fn parse(input: ParseStream) -> Result<Self> {
        let entries = input.parse_terminated(
            |input| {
                let value = |input: ParseStream| match input.parse::<Option<Token![=]>>()? {
                    Some(_) => input.parse::<Expr>().map(Expr::into_token_stream),
                    None => Ok(quote!(true)),
                };
                Ok((input.parse::<Ident>()?, value(input)?))
            },
            Token![,],
        )?;
        Ok(Self(entries.into_iter().collect()))
    }
}

impl Options {
    /// Removes the `#[wire(...)]` attributes and returns what they held.
    pub fn extract(attributes: &mut Vec<Attribute>) -> Result<Self> {
        let mut options = Self::default();
        for attribute in attributes.extract_if(.., |each| each.path().is_ident("wire")) {
            options.0.extend(attribute.parse_args::<Self>()?.0);
        }
        Ok(options)
    }

    pub fn take(&mut self, key: &str) -> Option<TokenStream> {
        let at = self.0.iter().position(|(name, _)| name == key)?;
        Some(self.0.remove(at).1)
    }

    pub fn require(&mut self, key: &str, item: &Ident) -> Result<TokenStream> {
        self.take(key)
            .ok_or_else(|| Error::new_spanned(item, format!("`{key} = ...` is missing")))
    }

    /// Refuses whatever nobody took.
    pub fn finish(self) -> Result<()> {
        match self.0.first() {
            Some((key, _)) => Err(Error::new_spanned(key, "this option does not apply here")),
            None => Ok(()),
        }
    }
}
