//! Tells where a key belongs. In TOML, a line added at the end of a file lands in the last table.

use serde::de::DeserializeOwned;

use crate::text::same_word;

/// The keys of one table, and how to describe its place.
pub(crate) struct Home {
    keys: &'static [&'static str],
    place: &'static str,
}

impl Home {
    pub(crate) fn of<T: DeserializeOwned>(place: &'static str) -> Home {
        let mut keys: &[&str] = &[];
        // This always fails, but not before the type has named its fields.
        let _ = T::deserialize(FieldNames(&mut keys));
        Home { keys, place }
    }
}

pub(super) fn advice(key: &str, homes: &[Home]) -> Option<String> {
    let homes = homes.iter().filter(|home| home.keys.iter().any(|known| same_word(known, key)));
    let places: Vec<_> = homes.map(|home| home.place).collect();
    (!places.is_empty()).then(|| format!("`{key}` belongs {}", places.join(" or ")))
}

struct FieldNames<'a>(&'a mut &'static [&'static str]);

impl<'de> serde::Deserializer<'de> for FieldNames<'_> {
    type Error = serde::de::value::Error;

    fn deserialize_any<V: serde::de::Visitor<'de>>(self, _: V) -> Result<V::Value, Self::Error> {
        Err(serde::de::Error::custom("no value"))
    }

    fn deserialize_struct<V: serde::de::Visitor<'de>>(
        self,
        _: &'static str,
        fields: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Self::Error> {
        *self.0 = fields;
        self.deserialize_any(visitor)
    }

    serde::forward_to_deserialize_any! {
        bool u8 u16 u32 u64 i8 i16 i32 i64 f32 f64 char str string seq bytes byte_buf map unit
        ignored_any unit_struct newtype_struct tuple_struct tuple identifier option enum
    }
}
