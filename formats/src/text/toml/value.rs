//! Hands parsed TOML to serde, matching keys loosely and placing each fault.
//!
//! The `toml` crate's own deserializer cannot do this: only `deserialize_struct` knows whether a
//! key is a field, which may be in any letter case, or a name, which must stay as it is.

use serde::de::{self, DeserializeSeed, Error as _, IntoDeserializer, Unexpected, Visitor};
use serde_spanned::de::{SpannedDeserializer, is_spanned};
use toml::Spanned;
use toml::de::{DeString, DeTable, DeValue};

use super::fault::Fault;
use crate::text::same_word;

type Entry<'de> = (Spanned<DeString<'de>>, Spanned<DeValue<'de>>);

pub(super) struct Value<'de>(pub(super) Spanned<DeValue<'de>>);

impl<'de> de::Deserializer<'de> for Value<'de> {
    type Error = Fault;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        let offset = self.0.span().start;
        match self.0.into_inner() {
            DeValue::String(text) => visitor.visit_str(&text),
            DeValue::Boolean(value) => visitor.visit_bool(value),
            DeValue::Integer(number) => i64::from_str_radix(number.as_str(), number.radix())
                .map_err(|_| Fault::custom("the number is too large"))
                .and_then(|number| visitor.visit_i64(number)),
            DeValue::Float(number) => (number.as_str().parse().map_err(Fault::custom))
                .and_then(|number| visitor.visit_f64(number)),
            DeValue::Datetime(_) => Err(Fault::invalid_type(Unexpected::Other("date"), &visitor)),
            DeValue::Array(items) => {
                let mut items = Items(items.into_iter());
                visitor.visit_seq(&mut items).and_then(|value| match items.0.next() {
                    None => Ok(value),
                    Some(_) => Err(Fault::custom("the list has too many items")),
                })
            }
            DeValue::Table(table) => visitor.visit_map(Entries::new(in_file_order(table))),
        }
        .map_err(|fault: Fault| fault.at(offset))
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        visitor.visit_some(self)
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        visitor: V,
    ) -> Result<V::Value, Fault> {
        visitor.visit_newtype_struct(self)
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        name: &'static str,
        fields: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Fault> {
        let span = self.0.span();
        let offset = span.start;
        if is_spanned(name) {
            let spanned = visitor.visit_map(SpannedDeserializer::new(self, span));
            return spanned.map_err(|fault: Fault| fault.at(offset));
        }
        match self.0.into_inner() {
            DeValue::Table(table) => visitor.visit_map(Entries::new(as_fields(table, fields)?)),
            DeValue::Array(_) => Err(Fault::invalid_type(Unexpected::Seq, &visitor)),
            other => Value(Spanned::new(span, other)).deserialize_any(visitor),
        }
        .map_err(|fault| fault.at(offset))
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &'static str,
        variants: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Fault> {
        match self.0.get_ref().as_str() {
            Some(typed) => {
                let known = variants.iter().find(|variant| same_word(variant, typed));
                visitor.visit_enum(known.copied().unwrap_or(typed).into_deserializer())
            }
            None => Err(Fault::custom(format_args!("expected one of: {}", variants.join(", ")))),
        }
        .map_err(|fault: Fault| fault.at(self.0.span().start))
    }

    serde::forward_to_deserialize_any! {
        bool u8 u16 u32 u64 i8 i16 i32 i64 f32 f64 char str string seq bytes byte_buf map unit
        ignored_any unit_struct tuple_struct tuple identifier
    }
}

impl<'de> IntoDeserializer<'de, Fault> for Value<'de> {
    type Deserializer = Self;

    fn into_deserializer(self) -> Self {
        self
    }
}

fn in_file_order(table: DeTable<'_>) -> Vec<Entry<'_>> {
    let mut entries: Vec<_> = table.into_iter().collect();
    entries.sort_by_key(|(key, _)| key.span().start);
    entries
}

/// Renames each key to the field that it means, and joins the spellings of one field.
fn as_fields<'de>(
    table: DeTable<'de>,
    fields: &'static [&'static str],
) -> Result<Vec<Entry<'de>>, Fault> {
    let mut entries: Vec<Entry<'de>> = Vec::new();
    for (key, value) in in_file_order(table) {
        let offset = key.span().start;
        let Some(&field) = fields.iter().find(|field| same_word(field, key.get_ref())) else {
            return Err(Fault::unknown_field(key.get_ref(), fields).at(offset));
        };
        match entries.iter_mut().find(|(earlier, _)| earlier.get_ref() == field) {
            Some((_, earlier)) => join(earlier.get_mut(), value.into_inner())
                .ok_or_else(|| Fault::duplicate_field(field).at(offset))?,
            None => entries.push((Spanned::new(key.span(), field.into()), value)),
        }
    }
    Ok(entries)
}

/// Joins `[[Port]]` to `[[port]]`, or `[RIP.auth]` to `[rip]`. `None` when they conflict.
fn join<'de>(earlier: &mut DeValue<'de>, later: DeValue<'de>) -> Option<()> {
    match (earlier, later) {
        (DeValue::Array(earlier), DeValue::Array(later))
            if later.iter().all(|item| item.get_ref().is_table()) =>
        {
            later.into_iter().for_each(|item| earlier.push(item));
            earlier.sort_by_key(|item| item.span().start);
            Some(())
        }
        (DeValue::Table(earlier), DeValue::Table(later)) => {
            later.into_iter().all(|(key, value)| earlier.insert(key, value).is_none()).then_some(())
        }
        _ => None,
    }
}

struct Items<'de>(std::vec::IntoIter<Spanned<DeValue<'de>>>);

impl<'de> de::SeqAccess<'de> for Items<'de> {
    type Error = Fault;

    fn next_element_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, Fault> {
        let Some(item) = self.0.next() else { return Ok(None) };
        let offset = item.span().start;
        seed.deserialize(Value(item)).map(Some).map_err(|fault| fault.at(offset))
    }
}

struct Entries<'de> {
    rest: std::vec::IntoIter<Entry<'de>>,
    current: Option<Entry<'de>>,
}

impl<'de> Entries<'de> {
    fn new(entries: Vec<Entry<'de>>) -> Self {
        Entries { rest: entries.into_iter(), current: None }
    }
}

impl<'de> de::MapAccess<'de> for Entries<'de> {
    type Error = Fault;

    fn next_key_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, Fault> {
        self.current = self.rest.next();
        let Some((key, _)) = &self.current else { return Ok(None) };
        let text = Spanned::new(key.span(), DeValue::String(key.get_ref().clone()));
        seed.deserialize(Value(text)).map(Some)
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value, Fault> {
        let (key, value) = self.current.take().expect("serde asks for a key before its value");
        let offset = value.span().start;
        seed.deserialize(Value(value)).map_err(|fault| fault.at(offset).under(key.get_ref()))
    }
}
