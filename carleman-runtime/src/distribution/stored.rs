//! The stored form of an estimate, which `docs/sensors.md` describes.

use core::fmt;
use core::marker::PhantomData;

use serde::de::value::MapAccessDeserializer;
use serde::de::{IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use super::components::{Component, Components};
use super::gaussian::{Estimate, Gaussian};
use crate::error::{Error, Input};
use crate::manifold::Layout;
use crate::scalar::Float;

/// The versions without and with rotations in space.
const PLAIN: u8 = 1;
const ROTATED: u8 = 2;
const FIELDS: &[&str] = &["version", "mean", "covariance", "rotations"];

/// Numbers are always `f64` and lists always carry their length, so that even a format without
/// field names cannot be misread as another scalar or another size.
#[derive(Serialize, Deserialize)]
#[serde(rename = "Gaussian")]
struct StoredGaussian<const N: usize> {
    #[serde(deserialize_with = "known_version")]
    version: u8,
    mean: List<f64, N>,
    covariance: List<List<f64, N>, N>,
    /// Only in version 2.
    #[serde(default, skip_serializing_if = "Rotations::is_empty")]
    rotations: Rotations,
}

/// Reads the fields that the version calls for, since a format without names cannot say.
struct GaussianVisitor<const N: usize>;

impl<'de, const N: usize> Visitor<'de> for GaussianVisitor<N> {
    type Value = StoredGaussian<N>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("struct Gaussian")
    }

    fn visit_map<A: MapAccess<'de>>(self, fields: A) -> Result<Self::Value, A::Error> {
        StoredGaussian::deserialize(MapAccessDeserializer::new(fields))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut fields: A) -> Result<Self::Value, A::Error> {
        let missing = |read| de::Error::invalid_length(read, &self);
        let version = check_version(fields.next_element()?.ok_or_else(|| missing(0))?)?;
        let mean = fields.next_element()?.ok_or_else(|| missing(1))?;
        let covariance = fields.next_element()?.ok_or_else(|| missing(2))?;
        let rotations = match version {
            ROTATED => fields.next_element()?.ok_or_else(|| missing(3))?,
            _ => Rotations::default(),
        };
        Ok(StoredGaussian { version, mean, covariance, rotations })
    }
}

/// A bit for each place in the mean at which a rotation vector begins.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
#[serde(transparent)]
struct Rotations(u64);

impl Rotations {
    fn is_empty(&self) -> bool {
        self.0 == 0
    }

    /// Whether they have room, each apart from the others.
    fn fit_in(self, states: usize) -> bool {
        let end = (u64::BITS - self.0.leading_zeros()) as usize + 2;
        self.0 & (self.0 >> 1 | self.0 >> 2) == 0 && end <= states
    }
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
        let rotations = Rotations(self.layout().spatial);
        let version = if rotations.is_empty() { PLAIN } else { ROTATED };
        StoredGaussian { version, mean: list(self.centre().0), covariance, rotations }
            .serialize(serializer)
    }
}

impl<'de, T: Float, const N: usize> Deserialize<'de> for Gaussian<T, N> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let StoredGaussian { version, mean, covariance, rotations } =
            deserializer.deserialize_struct("Gaussian", FIELDS, GaussianVisitor::<N>)?;
        if rotations.is_empty() != (version == PLAIN)
            || !(rotations.is_empty() || rotations.fit_in(N))
        {
            return Err(de::Error::custom(
                "format version 2, and no other, marks rotations of three states each",
            ));
        }
        let values = |list: List<f64, N>| list.0.map(T::constant);
        let plain = Self::new(values(mean), covariance.0.map(values)).map_err(de::Error::custom)?;
        Ok(plain.laid_out(Layout { spatial: rotations.0, planar: 0 }))
    }
}

impl<T: Float, const N: usize> Serialize for Estimate<T, N> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        // JSON would write `null`, and no format could be read back.
        if !self.time.is_finite() {
            return Err(serde::ser::Error::custom(Error::NotFinite(Input::Time)));
        }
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

/// The components of a mixture, each of whose Gaussians carries the format's version.
impl<T: Float, const N: usize, const K: usize> Serialize for Components<T, N, K> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let stored = |own: &Component<T, N>| StoredComponent {
            weight: own.weight.to_double(),
            state: own.state,
        };
        serializer.collect_seq(self.iter().map(stored))
    }
}

impl<'de, T: Float, const N: usize, const K: usize> Deserialize<'de> for Components<T, N, K> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_seq(ComponentsVisitor(PhantomData))
    }
}

#[derive(Serialize, Deserialize)]
#[serde(rename = "Component", bound = "T: Float")]
struct StoredComponent<T, const N: usize> {
    weight: f64,
    state: Gaussian<T, N>,
}

struct ComponentsVisitor<T, const N: usize, const K: usize>(PhantomData<T>);

impl<'de, T: Float, const N: usize, const K: usize> Visitor<'de> for ComponentsVisitor<T, N, K> {
    type Value = Components<T, N, K>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "from 1 to {K} components")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Self::Value, A::Error> {
        let (mut list, mut read) = (None, 0);
        while let Some(StoredComponent { weight, state }) = items.next_element()? {
            let slots = list.get_or_insert([Component::new(T::zero(), state); K]);
            let slot =
                slots.get_mut(read).ok_or_else(|| de::Error::invalid_length(read + 1, &self))?;
            (*slot, read) = (Component::new(T::constant(weight), state), read + 1);
        }
        let list = list.ok_or_else(|| de::Error::invalid_length(0, &self))?;
        Components::new(list).map_err(de::Error::custom)
    }
}

fn known_version<'de, D: Deserializer<'de>>(deserializer: D) -> Result<u8, D::Error> {
    check_version(u8::deserialize(deserializer)?)
}

fn check_version<E: de::Error>(version: u8) -> Result<u8, E> {
    match version {
        PLAIN | ROTATED => Ok(version),
        _ => Err(E::custom(format_args!(
            "the estimate has format version {version}, and this release reads {PLAIN} and {ROTATED}"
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
