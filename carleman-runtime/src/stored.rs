//! The stored form of an estimate, which `docs/sensors.md` describes.

use core::fmt;
use core::marker::PhantomData;

use serde::de::{self, IgnoredAny, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::error::{Error, Input};
use crate::gaussian::{Estimate, Gaussian};
use crate::scalar::Float;

const VERSION: u8 = 1;

/// Numbers are always `f64` and lists always carry their length, so that even a format without
/// field names cannot be misread as another scalar or another size.
#[derive(Serialize, Deserialize)]
#[serde(rename = "Gaussian")]
struct StoredGaussian<const N: usize> {
    #[serde(deserialize_with = "known_version")]
    version: u8,
    mean: List<f64, N>,
    covariance: List<List<f64, N>, N>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename = "Estimate", bound = "T: Float")]
struct StoredEstimate<T, const N: usize> {
    time: f64,
    state: Gaussian<T, N>,
}

impl<T: Float, const N: usize> Serialize for Gaussian<T, N> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let list = |values: [T; N]| List(values.map(T::to_double));
        let covariance = List(self.covariance().data.0.map(list));
        StoredGaussian { version: VERSION, mean: list(self.centre().0), covariance }
            .serialize(serializer)
    }
}

impl<'de, T: Float, const N: usize> Deserialize<'de> for Gaussian<T, N> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let stored = StoredGaussian::<N>::deserialize(deserializer)?;
        let values = |list: List<f64, N>| list.0.map(T::constant);
        Self::new(values(stored.mean), stored.covariance.0.map(values)).map_err(de::Error::custom)
    }
}

impl<T: Float, const N: usize> Serialize for Estimate<T, N> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        StoredEstimate { time: self.time, state: self.state }.serialize(serializer)
    }
}

impl<'de, T: Float, const N: usize> Deserialize<'de> for Estimate<T, N> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let StoredEstimate { time, state } = StoredEstimate::deserialize(deserializer)?;
        if !time.is_finite() {
            return Err(de::Error::custom(Error::NotFinite(Input::Time)));
        }
        Ok(Self::new(time, state))
    }
}

fn known_version<'de, D: Deserializer<'de>>(deserializer: D) -> Result<u8, D::Error> {
    match u8::deserialize(deserializer)? {
        VERSION => Ok(VERSION),
        other => Err(de::Error::custom(format_args!(
            "the estimate has format version {other}, and this release reads {VERSION}"
        ))),
    }
}

#[derive(Clone, Copy)]
struct List<T, const N: usize>([T; N]);

impl<T: Copy + Default, const N: usize> Default for List<T, N> {
    fn default() -> Self {
        Self([T::default(); N])
    }
}

impl<T: Serialize, const N: usize> Serialize for List<T, N> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(&self.0)
    }
}

impl<'de, T: Copy + Default + Deserialize<'de>, const N: usize> Deserialize<'de> for List<T, N> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_seq(ListVisitor(PhantomData))
    }
}

struct ListVisitor<T, const N: usize>(PhantomData<T>);

impl<'de, T: Copy + Default + Deserialize<'de>, const N: usize> Visitor<'de> for ListVisitor<T, N> {
    type Value = List<T, N>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "one entry for each of {N} states")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Self::Value, A::Error> {
        let mut list = List::default();
        for (read, slot) in list.0.iter_mut().enumerate() {
            *slot = items.next_element()?.ok_or_else(|| de::Error::invalid_length(read, &self))?;
        }
        match items.next_element::<IgnoredAny>()? {
            None => Ok(list),
            Some(_) => Err(de::Error::invalid_length(N + 1, &self)),
        }
    }
}
