//! The named choices that make up a scheme.

use std::fmt;
use std::str::FromStr;

use crate::Error;

/// Declares an enum whose variants each have a frozen byte on disk and a name in text.
macro_rules! named_choices {
    (
        $(#[$meta:meta])*
        $type:ident, $what:literal {
            $($(#[$variant_meta:meta])* $variant:ident = $code:literal, $name:literal;)+
        }
    ) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum $type {
            $($(#[$variant_meta])* $variant,)+
        }

        impl $type {
            /// Every choice that this release has.
            pub const ALL: &'static [Self] = &[$(Self::$variant),+];

            /// The name by which it is printed and parsed.
            pub const fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)+
                }
            }

            pub(super) fn code(self) -> u8 {
                match self {
                    $(Self::$variant => $code,)+
                }
            }

            pub(super) fn from_code(code: u8) -> Option<Self> {
                Self::ALL.iter().copied().find(|choice| choice.code() == code)
            }
        }

        impl fmt::Display for $type {
            fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
                formatter.pad(self.name())
            }
        }

        impl FromStr for $type {
            type Err = Error;

            fn from_str(text: &str) -> Result<Self, Error> {
                match text {
                    $($name => Ok(Self::$variant),)+
                    _ => Err(Error::InvalidOptions(format!(
                        "there is no {} named {text:?}; choose from {}",
                        $what,
                        [$($name),+].join(", ")
                    ))),
                }
            }
        }

        impl serde::Serialize for $type {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.serialize_str(self.name())
            }
        }
    };
}

named_choices! {
    /// How entries are arranged in buckets. `docs/schemes.md` compares the choices.
    #[derive(Default)]
    Scheme, "scheme" {
        /// Multiple copies, kick counters and tags: one page read for a hit, almost none for a miss.
        #[default]
        Hybrid = 1, "hybrid";
        /// Plain cuckoo hashing with a stash: one slot a bucket and nothing in RAM.
        Standard = 2, "standard";
        /// Several slots a bucket (BCHT) and nothing in RAM.
        Bucketized = 3, "bucketized";
        /// Kicks from the bucket that has seen the fewest kicks (MinCounter).
        MinCounter = 4, "min-counter";
        /// Fills spare slots with copies, and counts them in RAM (McCuckoo).
        MultiCopy = 5, "multi-copy";
        /// Knows from a graph in RAM whether kicks can succeed (SmartCuckoo and CoCuckoo).
        Pseudoforest = 6, "pseudoforest";
        /// Keeps most entries in their first bucket and notes there where the rest went (Horton
        /// tables): about one page read for any lookup, with nothing in RAM.
        Horton = 7, "horton";
    }
}

named_choices! {
    /// How an insertion makes room when all its buckets are full.
    Eviction, "eviction" {
        /// Kicks an entry at random, which then looks for room in its turn.
        RandomWalk = 1, "random-walk";
        /// Searches for the shortest chain of kicks before making any.
        BreadthFirst = 2, "breadth-first";
        /// Kicks from the bucket that has seen the fewest kicks.
        MinCounter = 3, "min-counter";
    }
}

named_choices! {
    /// Which bucket an entry takes when several have room.
    Placement, "placement" {
        /// The first, so that most lookups end there.
        FirstFit = 1, "first-fit";
        /// The emptiest, so that fewer kicks are needed later.
        LoadBalancing = 2, "load-balancing";
    }
}

named_choices! {
    /// How a lookup reads the buckets that may hold its key.
    Probing, "probing" {
        /// In turn, until the key is found: the fewest reads.
        OneByOne = 1, "one-by-one";
        /// Together: the shortest wait.
        AllAtOnce = 2, "all-at-once";
    }
}
