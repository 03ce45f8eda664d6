//! A filter for C. The caller owns the memory, errors are codes, and nothing unwinds.
//!
//! An `Option` of a reference is a pointer that may be null, so only the storage needs `unsafe`.

#![cfg_attr(target_os = "none", no_std)]

pub mod model;

use core::mem::MaybeUninit;

use carleman_runtime::{Error, Fallback, Gaussian};

use crate::model::{Pendulum, PendulumFilter as Filter};

/// Room for one filter. Zero it or start it before any other call. It may be copied.
#[repr(C)]
pub struct Tracker {
    is_started: bool,
    storage: [MaybeUninit<u64>; 40],
}

const _: () = assert!(size_of::<Filter>() <= size_of::<[u64; 40]>(), "enlarge `storage`");
const _: () =
    assert!(align_of::<Filter>() <= align_of::<u64>() && !core::mem::needs_drop::<Filter>());

/// A negative code is an error, and leaves the filter as it was.
#[repr(i32)]
pub enum Status {
    Ok = 0,
    /// Done, but by a simpler method.
    Fallback = 1,
    /// Done, but do not act on the estimate.
    Doubtful = 2,
    NullPointer = -1,
    NotStarted = -2,
    /// A number is not finite, or is out of its range.
    BadInput = -3,
    TimeReversed = -4,
    /// The filter cannot go on from here; start it again.
    Failed = -5,
}

/// The estimate of the angle and its rate.
#[repr(C)]
pub struct Estimate {
    pub time: f64,
    pub mean: [f32; 2],
    pub covariance: [[f32; 2]; 2],
}

/// Starts from independent states with these standard deviations.
#[unsafe(no_mangle)]
pub extern "C" fn pendulum_start(
    tracker: Option<&mut MaybeUninit<Tracker>>,
    sigma: f32,
    time: f64,
    mean: Option<&[f32; 2]>,
    deviations: Option<&[f32; 2]>,
) -> Status {
    status(|| {
        let prior = Gaussian::from_deviations(given(mean)?, given(deviations)?)?;
        let mut started = Tracker { is_started: true, storage: [MaybeUninit::uninit(); 40] };
        let filter = Pendulum { sigma }.filter(time, prior);
        // SAFETY: the storage is large enough and aligned, as asserted above.
        unsafe { started.storage.as_mut_ptr().cast::<Filter>().write(filter) };
        given(tracker)?.write(started);
        Ok(None)
    })
}

/// Moves the estimate to `time`.
#[unsafe(no_mangle)]
pub extern "C" fn pendulum_predict_to(tracker: Option<&mut Tracker>, time: f64) -> Status {
    status(|| {
        let filter = given(tracker)?.filter()?;
        filter.predict_to(time)?;
        Ok(filter.fallback())
    })
}

/// Takes an angle that was measured at the present time.
#[unsafe(no_mangle)]
pub extern "C" fn pendulum_correct(tracker: Option<&mut Tracker>, angle: f32) -> Status {
    status(|| Ok(given(tracker)?.filter()?.correct(angle)?.fallback))
}

/// Writes the present estimate.
#[unsafe(no_mangle)]
pub extern "C" fn pendulum_estimate(
    tracker: Option<&mut Tracker>,
    estimate: Option<&mut MaybeUninit<Estimate>>,
) -> Status {
    status(|| {
        let filter = given(tracker)?.filter()?;
        let (mean, covariance) = (filter.mean().into(), filter.covariance().into());
        given(estimate)?.write(Estimate { time: filter.time(), mean, covariance });
        Ok(None)
    })
}

impl Tracker {
    fn filter(&mut self) -> Result<&mut Filter, Status> {
        match self.is_started {
            // SAFETY: only `pendulum_start` sets the flag, and it has written a filter here.
            true => Ok(unsafe { &mut *self.storage.as_mut_ptr().cast() }),
            false => Err(Status::NotStarted),
        }
    }
}

impl From<Error> for Status {
    fn from(error: Error) -> Self {
        match error {
            Error::NotFinite(_) | Error::Indefinite(_) | Error::Parameter { .. } => Self::BadInput,
            Error::TimeReversed => Self::TimeReversed,
            _ => Self::Failed,
        }
    }
}

fn given<T>(pointer: Option<T>) -> Result<T, Status> {
    pointer.ok_or(Status::NullPointer)
}

fn status(call: impl FnOnce() -> Result<Option<Fallback>, Status>) -> Status {
    match call() {
        Ok(None) => Status::Ok,
        Ok(Some(Fallback::Doubtful | Fallback::Imprecise | Fallback::OverBudget)) => {
            Status::Doubtful
        }
        Ok(Some(_)) => Status::Fallback,
        Err(status) => status,
    }
}

/// A library without `std` must have one, though the runtime never calls it.
#[cfg(target_os = "none")]
#[panic_handler]
fn panic(_: &core::panic::PanicInfo<'_>) -> ! {
    loop {}
}
