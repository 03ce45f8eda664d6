//! Timing on a machine that has other work.

use std::hint::black_box;
use std::time::{Duration, Instant};

use carleman::tracks::{Tracker, Truth};

const ROUNDS: usize = 41;
const ROUND: Duration = Duration::from_millis(3);
/// Slow work gets fewer rounds.
const PATIENCE: Duration = Duration::from_secs(2);

/// Runs the work so many times.
pub type Work<'a> = Box<dyn FnMut(u32) + 'a>;

/// Work whose result the optimiser must keep.
pub fn work<'a, T>(mut once: impl FnMut() -> T + 'a) -> Work<'a> {
    Box::new(move |repeats| (0..repeats).for_each(|_| _ = black_box(&once())))
}

/// Work on a fresh copy of `start`, about which the optimiser knows nothing.
pub fn on_copy<'a, F: Clone + 'a, T>(start: F, once: impl Fn(&mut F) -> T + 'a) -> Work<'a> {
    work(move || {
        let mut copy = black_box(&start).clone();
        once(black_box(&mut copy))
    })
}

/// A copy of `tracker` along a track, with the mean and the covariance read after each sample.
pub fn follow<'a, const N: usize, const Y: usize>(
    tracker: impl Tracker<N, Y> + Clone + 'a,
    track: &'a [Truth<N, Y>],
) -> Work<'a> {
    on_copy(tracker, move |tracker| {
        track.iter().try_for_each(|truth| {
            tracker.step(truth.time, &truth.sample).map(|()| _ = black_box(tracker.moments()))
        })
    })
}

/// The microseconds that each takes. They take turns, and the fastest round of each counts.
pub fn microseconds<const K: usize>(mut works: [Work<'_>; K]) -> [f64; K] {
    let time = |work: &mut Work<'_>, repeats| {
        let began = Instant::now();
        work(repeats);
        began.elapsed()
    };
    let repeats = works.each_mut().map(|work| {
        (0..31).map(|power| 1 << power).find(|repeats| time(work, *repeats) >= ROUND).unwrap_or(1)
    });
    let (mut fastest, began) = ([f64::INFINITY; K], Instant::now());
    for _ in (0..ROUNDS).take_while(|round| *round < 5 || began.elapsed() < PATIENCE) {
        for k in 0..K {
            let each = time(&mut works[k], repeats[k]).as_secs_f64() / f64::from(repeats[k]);
            fastest[k] = fastest[k].min(each * 1e6);
        }
    }
    fastest
}

/// Prints the heading for [`ratio`].
pub fn heading() {
    println!("{:52} {:>10} {:>12} {:>7} {:>7}", "", "ours, µs", "baseline, µs", "ratio", "target");
}

/// Prints our time as a part of the baseline's.
pub fn ratio(name: &str, ours: Work<'_>, baseline: Work<'_>, target: Option<f64>) {
    let [ours, baseline] = microseconds([ours, baseline]);
    let ratio = ours / baseline;
    let verdict = target.map_or(String::new(), |target| {
        format!("{target:7.2}{}", if ratio > target { "  missed" } else { "" })
    });
    println!("{name:52} {ours:10.3} {baseline:12.3} {ratio:7.3} {verdict}");
}
