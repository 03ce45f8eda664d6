//! The families of distributions that `#[sensor(…)]` can name.

/// The distribution of one output of a sensor.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Family {
    /// The noise is the variance.
    Normal,
    /// With these degrees of freedom. The noise is the squared scale.
    Student(f64),
    /// There is no noise.
    Poisson,
    /// The variance is mean + noise × mean².
    NegativeBinomial,
}

impl Family {
    /// Student's t. Generated code calls this for a constant, so a bad number stops the build.
    pub const fn student(freedom: f64) -> Self {
        assert!(freedom > 0.0 && freedom.is_finite(), "`student` takes a positive number");
        Self::Student(freedom)
    }

    pub(crate) const fn is_normal(self) -> bool {
        matches!(self, Self::Normal)
    }

    pub(crate) const fn is_count(self) -> bool {
        matches!(self, Self::Poisson | Self::NegativeBinomial)
    }
}
