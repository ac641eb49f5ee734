//! Enums: one of several layouts, chosen by a leading tag or by the dialect.

use proc_macro2::TokenStream;
use quote::quote;
use syn::{Error, ItemEnum, Result, Variant};

use crate::options::Options;
use crate::record::{Bodies, implement};

/// What one variant adds to each method.
struct Arms {
    read: TokenStream,
    write: TokenStream,
    inspect: TokenStream,
    blank: TokenStream,
}

pub fn expand(mut options: Options, mut item: ItemEnum) -> Result<TokenStream> {
    let dialect = options.take("dialect");
    let tag = options.take("tag").unwrap_or_else(|| quote!(()));
    let length = options.take("length");
    options.finish()?;

    let arms: Vec<Arms> = (item.variants.iter_mut())
        .map(|variant| arms(variant, &tag, length.as_ref()))
        .collect::<Result<_>>()?;
    let join = |part: fn(&Arms) -> &TokenStream| -> TokenStream {
        arms.iter().map(part).cloned().collect()
    };
    let (read, write) = (join(|arm| &arm.read), join(|arm| &arm.write));
    let (inspect, blank) = (join(|arm| &arm.inspect), join(|arm| &arm.blank));
    let narrow = length.map(|length| quote!(let reader = &mut reader.section::<#length>()?;));
    let bodies = Bodies {
        read: quote! {
            let tag = <#tag as wire::Field<_>>::read(reader, dialect)?;
            #narrow
            #read
            Err(wire::CodecError::invalid("no layout applies"))
        },
        write: quote!(match self { #write }),
        inspect: quote!(match self { #inspect }),
        blank: quote!(match self { #blank }),
    };
    let implementations = implement(&item.ident, dialect, bodies, TokenStream::new());
    Ok(quote! {
        #[derive(Clone, PartialEq, Eq)]
        #item
        #implementations
    })
}

fn arms(
    variant: &mut Variant,
    tag_type: &TokenStream,
    length: Option<&TokenStream>,
) -> Result<Arms> {
    let mut options = Options::extract(&mut variant.attrs)?;
    let tag = options.take("tag").unwrap_or_else(|| quote!(()));
    let when = options.take("when").unwrap_or_else(|| quote!(true));
    options.finish()?;

    let name = &variant.ident;
    let label = snake_case(&name.to_string());
    let write_body = quote!(wire::Field::write(body, writer, dialect));
    let write_body = match length {
        Some(length) => quote!(writer.section::<#length>(|writer| #write_body)),
        None => write_body,
    };
    let write = quote!(<#tag_type as wire::Field<_>>::write(tag, writer, dialect)?; #write_body);
    if variant.fields.len() == 2 {
        return Ok(Arms {
            read: quote!(if #when { return Ok(Self::#name(tag, reader.rest().to_vec())); }),
            write: quote!(Self::#name(tag, body) => { #write }),
            inspect: quote! {
                Self::#name(tag, body) => wire::__private::record(&[("tag", tag, false), ("body", body, true)]),
            },
            blank: quote!(Self::#name(_, body) => body.fill(0),),
        });
    }
    let (pattern, body, build) = match variant.fields.len() {
        0 => (
            quote!(Self::#name),
            quote!(let body = &mut ();),
            quote!(|()| Self::#name),
        ),
        1 => (quote!(Self::#name(body)), quote!(), quote!(Self::#name)),
        _ => {
            return Err(Error::new_spanned(
                name,
                "a variant holds one value at most",
            ));
        }
    };
    // With a length, a body that does not fit its layout exactly is left for the catch-all.
    let read = match length {
        Some(_) => quote! {
            if let Some(body) = reader.exactly(dialect) { return Ok((#build)(body)); }
        },
        None => quote!(return wire::Field::read(reader, dialect).map(#build);),
    };
    Ok(Arms {
        read: quote!(if matches!(tag, #tag) && (#when) { #read }),
        write: quote!(#pattern => { #body let tag = &#tag; #write }),
        inspect: quote!(#pattern => { #body wire::__private::record(&[(#label, body, false)]) }),
        blank: quote!(#pattern => { #body wire::Inspect::blank(body, what) }),
    })
}

fn snake_case(name: &str) -> String {
    let mut snake = String::new();
    for letter in name.chars() {
        if letter.is_ascii_uppercase() && !snake.is_empty() {
            snake.push('_');
        }
        snake.push(letter.to_ascii_lowercase());
    }
    snake
}
