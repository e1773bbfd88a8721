//! Enums that users name with a string, parsed the same way for every caller.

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

        impl std::str::FromStr for $enum {
            type Err = $crate::Error;

            /// Reads a name, ignoring case and taking `-` for `_`.
            fn from_str(text: &str) -> $crate::Result<Self> {
                match text.to_ascii_lowercase().replace('-', "_").as_str() {
                    $($name $(| $alias)* => Ok(Self::$variant),)+
                    _ => Err($crate::Error::argument(format!(
                        "unknown {} {text:?}; use one of: {}",
                        $what,
                        [$($name),+].join(", "),
                    ))),
                }
            }
        }
    };
}

pub(crate) use named_enum;
