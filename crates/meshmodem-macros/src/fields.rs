//! How one field of a structure is read, written, shown and blanked.

use proc_macro2::TokenStream;
use quote::{ToTokens, quote};
use syn::ext::IdentExt;
use syn::{Error, GenericArgument, Ident, PathArguments, Result, Type};

use crate::options::Options;

pub struct Field {
    pub name: Ident,
    pub ty: Type,
    when: Option<TokenStream>,
    form: Form,
    size: Option<TokenStream>,
    pad_to: Option<TokenStream>,
    order: Option<TokenStream>,
    dialect: Option<TokenStream>,
    pub secret: Option<TokenStream>,
    /// What a field that is not stored is written as.
    value: Option<TokenStream>,
    length_of: Option<TokenStream>,
}

enum Form {
    Plain,
    Bits(TokenStream),
    Prefixed(TokenStream),
    Counted(TokenStream),
    With(TokenStream),
}

/// Parses every field, and ties each `length_of` to its list.
pub fn parse_all(fields: &mut syn::Fields) -> Result<Vec<Field>> {
    let mut fields: Vec<Field> = fields.iter_mut().map(Field::parse).collect::<Result<_>>()?;
    let counts: Vec<(String, Ident)> = fields
        .iter()
        .filter_map(|field| Some((field.length_of.as_ref()?.to_string(), field.name.clone())))
        .collect();
    for (list, count) in counts {
        let field = fields.iter_mut().find(|field| field.name == list);
        let field = field.ok_or_else(|| Error::new_spanned(&count, "no such list"))?;
        field.form = Form::Counted(quote!(usize::try_from(*#count).unwrap_or(usize::MAX)));
    }
    Ok(fields)
}

pub fn is_stored(name: &Ident) -> bool {
    !name.to_string().starts_with('_')
}

impl Field {
    fn parse(field: &mut syn::Field) -> Result<Self> {
        let mut options = Options::extract(&mut field.attrs)?;
        let name = field.ident.clone();
        let form = (options.take("bits").map(Form::Bits))
            .or_else(|| options.take("prefix").map(Form::Prefixed))
            .or_else(|| options.take("count").map(Form::Counted))
            .or_else(|| options.take("with").map(Form::With));
        let parsed = Self {
            name: name.ok_or_else(|| Error::new_spanned(&field, "fields need names"))?,
            ty: field.ty.clone(),
            when: options.take("when"),
            form: form.unwrap_or(Form::Plain),
            size: options.take("size"),
            pad_to: options.take("pad_to"),
            order: options.take("order"),
            dialect: options.take("dialect"),
            secret: options.take("secret"),
            value: options.take("value"),
            length_of: options.take("length_of"),
        };
        options.finish()?;
        Ok(parsed)
    }

    pub fn label(&self) -> String {
        self.name.unraw().to_string()
    }

    /// The type on the line: without the `Option` that `when` stands for.
    fn present_type(&self) -> TokenStream {
        if self.when.is_some()
            && let Type::Path(path) = &self.ty
            && let Some(last) = path.path.segments.last()
            && last.ident == "Option"
            && let PathArguments::AngleBracketed(arguments) = &last.arguments
            && let Some(GenericArgument::Type(inner)) = arguments.args.first()
        {
            return inner.to_token_stream();
        }
        self.ty.to_token_stream()
    }

    /// `step` with the field's own dialect, if it has one.
    fn in_dialect(&self, step: TokenStream) -> TokenStream {
        match &self.dialect {
            Some(own) => quote!(({ let dialect = #own; #step })),
            None => step,
        }
    }

    /// An expression that reads the field from `reader`.
    pub fn read(&self) -> TokenStream {
        let ty = self.present_type();
        let mut read = match &self.form {
            Form::Plain => quote!(<#ty as wire::Field<_>>::read(reader, dialect)),
            Form::Bits(width) => quote!(reader.bits::<#ty>(#width)),
            Form::Prefixed(count) => quote!(reader.prefixed::<#count, _, _>(dialect)),
            Form::Counted(count) => quote!(wire::Field::read_many(reader, #count, dialect)),
            Form::With(module) => quote!(#module::read(reader, dialect)),
        };
        if let Some(size) = &self.size {
            read = quote!(reader.within(#size, |reader| #read));
        }
        if let Some(order) = &self.order {
            read = quote!(reader.ordered(wire::ByteOrder::#order, |reader| #read));
        }
        let (label, read) = (self.label(), self.in_dialect(read));
        let read = quote!(#read.map_err(|error: wire::CodecError| error.in_field(#label))?);
        match &self.when {
            None => read,
            Some(when) if is_stored(&self.name) => quote!(if #when { Some(#read) } else { None }),
            Some(when) => quote!(if #when { #read } else { <#ty as wire::__private::Zero>::ZERO }),
        }
    }

    /// Statements that write the field to `writer`.
    pub fn write(&self) -> TokenStream {
        let (name, label, ty) = (&self.name, self.label(), self.present_type());
        let mut write = match &self.form {
            Form::Plain => quote!(wire::Field::write(#name, writer, dialect)),
            Form::Bits(width) => quote!(writer.bits(*#name, #width)),
            Form::Prefixed(count) => quote!(writer.prefixed::<#count, _, _>(#name, dialect)),
            Form::Counted(count) => quote!(writer.counted(#name, #count, dialect)),
            Form::With(module) => quote!(#module::write(#name, writer, dialect)),
        };
        if let Some(size) = &self.size {
            write = quote!(writer.within(#size, |writer| #write));
        }
        if let Some(size) = &self.pad_to {
            write = quote!(writer.padded(#size, |writer| #write));
        }
        if let Some(order) = &self.order {
            write = quote!(writer.ordered(wire::ByteOrder::#order, |writer| #write));
        }
        write = self.in_dialect(write);
        let blame = quote!(.map_err(|error: wire::CodecError| error.in_field(#label))?);
        let mut prepare = TokenStream::new();
        if !is_stored(name) {
            let value = match (&self.value, &self.length_of) {
                (Some(value), _) => value.clone(),
                (_, Some(list)) => quote!(wire::__private::length(#list) #blame),
                _ => quote!(<#ty as wire::__private::Zero>::ZERO),
            };
            prepare = quote!(let #name: &#ty = &#value;);
        } else if self.when.is_some() {
            write = quote!(wire::__private::present(#name).and_then(|#name| #write));
        }
        match &self.when {
            Some(when) => quote!(#prepare if #when { #write #blame; }),
            None => quote!(#prepare #write #blame;),
        }
    }
}
