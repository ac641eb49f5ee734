//! The values of attributes. Their plain form is for people, and does not tell bytes from text.
//! Their typed form does, so that a client gets the very value that the driver gave.

use meshmodem_core::{Attribute, AttributeRef, Selector, Value};
use serde_json::json;

use super::{Hex, Json, JsonForm, Mismatch, member};

/// What `get` prints of an attribute that has this value.
pub fn attribute_value(attributes: &[Attribute], wanted: &AttributeRef, value: &Value) -> Json {
    // The value of a raw id is the vendor's bytes, so it must not pass for the named attribute's.
    let is_named = matches!(wanted.selector, Selector::Name(_));
    let attribute = attributes
        .iter()
        .find(|each| is_named && wanted.selects(each));
    let mut unindexed = wanted.clone();
    unindexed.index = None;
    json!({
        "name": attribute.map_or_else(|| unindexed.to_string(), |attribute| attribute.name.into()),
        "index": wanted.index,
        "value": value,
        "unit": attribute.and_then(|attribute| attribute.unit),
    })
}

/// Reads the plain form. Bytes come out as text, and a fraction is refused.
pub fn plain_value(json: Json) -> Option<Value> {
    Some(match json {
        Json::Null => Value::Absent,
        Json::Bool(truth) => Value::Bool(truth),
        Json::Number(number) => Value::Integer(number.as_i64()?),
        Json::String(text) => Value::Text(text),
        Json::Array(items) => {
            Value::List(items.into_iter().map(plain_value).collect::<Option<_>>()?)
        }
        Json::Object(fields) => {
            let fields = fields
                .into_iter()
                .map(|(name, json)| Some((name.into(), plain_value(json)?)));
            Value::Record(fields.collect::<Option<_>>()?)
        }
    })
}

/// The typed form. Of a secret it tells only that there is one.
impl JsonForm for Value {
    fn to_json(&self) -> Json {
        match self {
            Self::Bytes(bytes) => json!({"bytes": hex::encode(bytes)}),
            Self::Code {
                value,
                digits,
                name,
            } => json!({"code": value, "digits": digits, "name": name}),
            Self::List(items) => items.to_json(),
            Self::Record(fields) => {
                let fields = fields
                    .iter()
                    .map(|(name, value)| json!({"name": name, "value": value.to_json()}));
                json!({"record": fields.collect::<Json>()})
            }
            Self::Secret(_) => json!({"secret": true}),
            plain => json!(plain),
        }
    }

    fn from_json(json: &Json) -> Result<Self, Mismatch> {
        let has = |key| json.get(key).is_some();
        Ok(match json {
            Json::Array(_) => Self::List(Vec::from_json(json)?),
            _ if has("bytes") => Self::Bytes(member::<Hex>(json, "bytes")?.0),
            _ if has("secret") => Self::Absent.hide(),
            _ if has("code") => Self::Code {
                value: member(json, "code")?,
                digits: member(json, "digits")?,
                name: member::<Option<String>>(json, "name")?.map(Into::into),
            },
            Json::Object(_) => {
                let field = |field: &Json| {
                    Ok((
                        member::<String>(field, "name")?.into(),
                        member(field, "value")?,
                    ))
                };
                let fields: Vec<Json> = member(json, "record")?;
                Self::Record(fields.iter().map(field).collect::<Result<_, _>>()?)
            }
            plain => {
                plain_value(plain.clone()).ok_or_else(|| Mismatch::expected("a whole number"))?
            }
        })
    }
}
