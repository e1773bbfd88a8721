//! What stored options, selections and fits have in common, under the feature `serde`.

/// The version of the stored layout. It is written first, so that a later one is refused by name.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(into = "u32", try_from = "u32"))]
pub(crate) struct Format;

const FORMAT: u32 = 4;

/// A field that only older formats have.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Retired;

impl From<Format> for u32 {
    fn from(_: Format) -> Self {
        FORMAT
    }
}

impl TryFrom<u32> for Format {
    type Error = String;

    fn try_from(found: u32) -> Result<Self, String> {
        (1..=FORMAT).contains(&found).then_some(Self).ok_or_else(|| {
            format!("this was stored in format {found}, and bandwise reads up to format {FORMAT}; upgrade bandwise to open it")
        })
    }
}

#[cfg(feature = "serde")]
pub(crate) use adapters::{Float, Name, Stored, stored_as_rows};

#[cfg(feature = "serde")]
mod adapters {
    use std::collections::BTreeSet;
    use std::sync::Mutex;

    use serde::de::Error;
    use serde::{Deserialize, Deserializer, Serialize, Serializer};
    use serde_with::{As, DeserializeAs, Same, SerializeAs};

    /// A fit as its rows and its settled options, so that opening it selects nothing again.
    #[derive(Serialize, Deserialize)]
    pub(crate) struct Stored<Options, Selection> {
        pub format: super::Format,
        pub options: Options,
        pub selection: Option<Selection>,
        #[serde(with = "As::<Vec<Vec<Float>>>")]
        pub columns: Vec<Vec<f64>>,
        #[serde(with = "As::<Vec<Float>>")]
        pub weights: Vec<f64>,
    }

    /// Implements serde's traits for a fit that has the methods `stored` and `opened`.
    macro_rules! stored_as_rows {
        ($fit:ty) => {
            impl serde::Serialize for $fit {
                fn serialize<S: serde::Serializer>(
                    &self,
                    to: S,
                ) -> std::result::Result<S::Ok, S::Error> {
                    self.stored().serialize(to)
                }
            }

            impl<'de> serde::Deserialize<'de> for $fit {
                fn deserialize<D: serde::Deserializer<'de>>(
                    from: D,
                ) -> std::result::Result<Self, D::Error> {
                    Self::opened(serde::Deserialize::deserialize(from)?)
                        .map_err(serde::de::Error::custom)
                }
            }
        };
    }

    pub(crate) use stored_as_rows;

    impl<Options, Selection> Stored<Options, Selection> {
        pub fn new(
            options: Options,
            selection: Option<Selection>,
            columns: Vec<Vec<f64>>,
            weights: Vec<f64>,
        ) -> Self {
            Self { format: super::Format, options, selection, columns, weights }
        }

        /// The columns, if there are `count` of them.
        pub fn columns(&self, count: usize) -> crate::error::Result<Vec<&[f64]>> {
            let found = self.columns.len();
            (found == count).then(|| self.columns.iter().map(Vec::as_slice).collect()).ok_or_else(
                || {
                    crate::error::Error::data(format!(
                        "the stored fit has {found} columns, and needs {count}; store it again"
                    ))
                },
            )
        }
    }

    impl<'de> Deserialize<'de> for super::Retired {
        fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
            // A format without names cannot skip a value, and has none here to skip.
            let _ = serde::de::IgnoredAny::deserialize(from);
            Ok(Self)
        }
    }

    /// A float that may be NaN or infinite. JSON has no such numbers, so there they become text.
    pub(crate) struct Float;

    impl SerializeAs<f64> for Float {
        fn serialize_as<S: Serializer>(value: &f64, to: S) -> Result<S::Ok, S::Error> {
            let is_text = to.is_human_readable() && !value.is_finite();
            if is_text { to.collect_str(value) } else { to.serialize_f64(*value) }
        }
    }

    impl<'de> DeserializeAs<'de, f64> for Float {
        fn deserialize_as<D: Deserializer<'de>>(from: D) -> Result<f64, D::Error> {
            if !from.is_human_readable() {
                return f64::deserialize(from);
            }
            serde_with::PickFirst::<(Same, serde_with::DisplayFromStr)>::deserialize_as(from)
        }
    }

    /// The `&'static str` that names a selection's detail. Each distinct name is allocated once.
    pub(crate) struct Name;

    /// Far more than the selectors have, which bounds what damaged input can leave allocated.
    const MOST_NAMES: usize = 256;
    const LONGEST_NAME: usize = 64;

    impl SerializeAs<&'static str> for Name {
        fn serialize_as<S: Serializer>(name: &&'static str, to: S) -> Result<S::Ok, S::Error> {
            to.serialize_str(name)
        }
    }

    impl<'de> DeserializeAs<'de, &'static str> for Name {
        fn deserialize_as<D: Deserializer<'de>>(from: D) -> Result<&'static str, D::Error> {
            static KNOWN: Mutex<BTreeSet<&str>> = Mutex::new(BTreeSet::new());
            let (name, mut known) = (String::deserialize(from)?, crate::parallel::lock(&KNOWN));
            if let Some(name) = known.get(name.as_str()) {
                return Ok(name);
            }
            if known.len() >= MOST_NAMES || name.len() > LONGEST_NAME {
                return Err(Error::custom(
                    "a detail has a name that no selector gives; store it again",
                ));
            }
            let name = name.leak();
            known.insert(name);
            Ok(name)
        }
    }
}
