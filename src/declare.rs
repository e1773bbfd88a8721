//! Macros that declare a name or an option once, for Rust, Python and stored state alike.

/// Declares a public enum with `name`, `ALL`, `Display` and a forgiving `FromStr`.
macro_rules! named_enum {
    (
        $(#[$meta:meta])*
        $enum:ident, $what:literal {
            $($(#[$variant_meta:meta])* $variant:ident = $name:literal $(| $alias:literal)*,)+
        }
    ) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum $enum {
            $($(#[$variant_meta])* $variant,)+
        }

        impl $enum {
            /// Every value, in the order of the documentation.
            pub const ALL: &'static [Self] = &[$(Self::$variant,)+];

            /// The name that `parse` reads, and that the Python interface uses.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)+
                }
            }
        }

        impl std::fmt::Display for $enum {
            fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                formatter.pad(self.name())
            }
        }

        #[cfg(feature = "serde")]
        impl serde::Serialize for $enum {
            fn serialize<S: serde::Serializer>(&self, to: S) -> std::result::Result<S::Ok, S::Error> {
                to.serialize_str(self.name())
            }
        }

        #[cfg(feature = "serde")]
        impl<'de> serde::Deserialize<'de> for $enum {
            fn deserialize<D: serde::Deserializer<'de>>(from: D) -> std::result::Result<Self, D::Error> {
                String::deserialize(from)?.parse().map_err(serde::de::Error::custom)
            }
        }

        impl std::str::FromStr for $enum {
            type Err = $crate::error::Error;

            /// Reads a name, ignoring case and taking `-` for `_`.
            fn from_str(text: &str) -> $crate::error::Result<Self> {
                match text.to_ascii_lowercase().replace('-', "_").as_str() {
                    $($name $(| $alias)* => Ok(Self::$variant),)+
                    _ => Err($crate::error::Error::argument(format!(
                        "unknown {} {text:?}; use one of: {}",
                        $what,
                        [$($name),+].join(", "),
                    ))),
                }
            }
        }
    };
}

/// Declares a public builder from its options, each as `name: type = default`.
///
/// An option gets a setter, whose argument's type may follow the name in brackets, and is read from
/// Python and from stored state under that name. Those after the `;` have setters of their own.
/// `retired` ones are in older stored options, and are passed over.
macro_rules! builder {
    (
        $(#[$meta:meta])*
        $builder:ident {
            $($(#[$doc:meta])* $option:ident $(($given:ty))?: $type:ty = $default:expr,)+
            $(; $($(#[$other_meta:meta])* $other:ident: $other_type:ty = $other_default:expr,)+)?
            $(| retired $($retired:ident),+)?
        }
    ) => {
        $(#[$meta])*
        #[derive(Clone, Debug, PartialEq)]
        #[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
        #[cfg_attr(feature = "serde", serde(default, deny_unknown_fields))]
        pub struct $builder {
            pub(crate) format: $crate::stored::Format,
            $(pub(crate) $option: $type,)+
            $($($(#[$other_meta])* pub(crate) $other: $other_type,)+)?
            $($(#[cfg_attr(feature = "serde", serde(skip_serializing))] pub(crate) $retired: $crate::stored::Retired,)+)?
        }

        impl Default for $builder {
            fn default() -> Self {
                Self {
                    format: $crate::stored::Format,
                    $($option: $default,)+
                    $($($other: $other_default,)+)?
                    $($($retired: $crate::stored::Retired,)+)?
                }
            }
        }

        impl $builder {
            /// The default options.
            pub fn new() -> Self {
                Self::default()
            }

            $(
                $(#[$doc])*
                #[must_use]
                pub fn $option(self, $option: builder!(@first $($given,)? $type)) -> Self {
                    Self { $option: $option.into(), ..self }
                }
            )+
        }
    };
    (@first $first:ty $(, $rest:ty)?) => { $first };
}

pub(crate) use {builder, named_enum};
