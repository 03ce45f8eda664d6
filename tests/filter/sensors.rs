//! Several sensors, angles, gates, and the filter's statistics.

use carleman::tracks::rng;
use carleman_runtime::prelude::*;
use carleman_runtime::{Error, Input, Scheme, Setting, Simulator};

use crate::common::*;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Rover {
    pub speed: f64,
    pub fix_variance: f64,
}

#[sde_model(degree = 4)]
impl Rover {
    fn drift(&self, [_, _, heading]: [f64; 3]) -> [f64; 3] {
        [self.speed * heading.cos(), self.speed * heading.sin(), 0.0]
    }
    fn diffusion(&self, _: [f64; 3]) -> [f64; 3] {
        [0.1, 0.1, 0.05]
    }
    fn observe(&self, [x, y, _]: [f64; 3]) -> [f64; 2] {
        [x, y]
    }
    fn observe_noise(&self) -> [f64; 2] {
        [self.fix_variance; 2]
    }
    #[sensor(angles = [0])]
    fn compass(&self, [_, _, heading]: [f64; 3]) -> f64 {
        heading
    }
    fn compass_noise(&self) -> f64 {
        0.01
    }
    #[sensor]
    fn beacon(&self, [x, y, _]: [f64; 3]) -> f64 {
        (x - 30.0).hypot(y + 40.0)
    }
    fn beacon_noise(&self) -> f64 {
        0.25
    }
}

pub const ROVER: Rover = Rover { speed: 1.0, fix_variance: 1.0 };

pub fn prior() -> Gaussian<f64, 3> {
    diagonal([0.0, 0.0, 3.13], [1.0, 1.0, 0.01])
}

#[test]
fn an_angle_is_wrapped_before_the_gate() {
    each_method!(|method| {
        for turns in [0.0, -3.0, 40.0] {
            let mut filter = Filter::new(ROVER, method, 0.0, prior());
            let innovation = filter
                .correct_with(
                    Rover::COMPASS,
                    Sample::new([-3.13 + turns * std::f64::consts::TAU]).gate(9.0),
                )
                .unwrap();
            assert!(!innovation.rejected);
            assert_absolute(
                &[innovation.residual[0], filter.mean()[2]],
                &[0.023_185_3, 3.13 + 0.023_185_3 / 2.0],
                1e-7,
            );
        }
    });
}

#[test]
fn an_outlier_is_rejected_and_changes_nothing() {
    each_method!(|method| {
        let mut filter = Filter::new(ROVER, method, 0.0, prior());
        filter.predict_to(0.5).unwrap();
        let mut untouched = filter.clone();
        let innovation = filter.correct(Sample::new([75.0, 0.0]).gate(13.8)).unwrap();
        assert!(innovation.rejected && innovation.nis > 2500.0);
        assert_eq!((filter.statistics().rejections, filter.log_likelihood()), (1, 0.0));
        // The higher moments are intact too.
        filter.predict_to(1.0).and(untouched.predict_to(1.0)).unwrap();
        assert_eq!(filter.estimate(), untouched.estimate());
        assert_eq!(
            filter.correct(Sample::new([0.0; 2]).gate(f64::NAN)),
            Err(Error::Setting(Setting::Gate))
        );
    });
}

#[test]
fn a_sample_can_bring_its_own_noise() {
    each_method!(|method| {
        let mut filter =
            Filter::new(Rover { fix_variance: f64::NAN, ..ROVER }, method, 0.0, prior());
        filter
            .correct(Sample::new([Some(4.0), None]).noise([[3.0, 0.0], [0.0, f64::NAN]]))
            .unwrap();
        assert_absolute(&[filter.mean()[0], filter.covariance()[0]], &[1.0, 0.75], 1e-15);
    });
}

#[test]
fn forecast_reset_and_bounds() {
    let mut filter = ROVER.filter(0.0, prior());
    let forecast = filter.forecast(2.0).unwrap();
    assert_eq!(filter.estimate().state, prior());
    filter.predict_to(2.0).unwrap();
    assert_eq!(filter.estimate(), forecast);

    assert_eq!(filter.set_bounds([0.0; 3], [1.0, -1.0, 1.0]), Err(Error::Setting(Setting::Bounds)));
    assert_eq!(filter.reset(f64::NAN, prior()), Err(Error::NotFinite(Input::Time)));
    filter.set_bounds([f64::NEG_INFINITY; 3], [1.0, f64::INFINITY, f64::INFINITY]).unwrap();
    filter.correct([0.0; 2]).and(filter.reset(7.0, prior())).unwrap();
    assert_eq!(
        (filter.time(), filter.log_likelihood(), filter.statistics()),
        (7.0, 0.0, Default::default())
    );
    assert!(filter.correct([10.0, 0.0]).unwrap().bounded);
    assert_eq!(filter.mean()[0], 1.0);
}

#[test]
fn the_consistency_check_tells_a_right_model_from_a_wrong_one() {
    with_methods!(
        [
            Ekf::new(),
            Carleman::<4>::new().quadratic(),
            Bilinear::<2>::new(),
            LocalLinear::<1>::new().fixed_steps(2)
        ],
        |method| {
            let consistency = |fix_variance| {
                let rng = &mut rng(5);
                let mut path =
                    Simulator::new(ROVER, Scheme::WeakOrder2, 0.05, 0.0, prior().draw(rng))
                        .unwrap();
                let mut filter = Filter::new(Rover { fix_variance, ..ROVER }, method, 0.0, prior());
                for step in 1..=600 {
                    let time = f64::from(step) * 0.25;
                    path.advance_to(time, rng).and(filter.predict_to(time)).unwrap();
                    match step % 3 {
                        0 => filter
                            .correct_with(
                                Rover::BEACON,
                                path.measure_with(Rover::BEACON, rng).unwrap(),
                            )
                            .map(drop),
                        1 => filter
                            .correct_with(
                                Rover::COMPASS,
                                path.measure_with(Rover::COMPASS, rng).unwrap(),
                            )
                            .map(drop),
                        _ => filter.correct(path.measure(rng).unwrap()).map(drop),
                    }
                    .unwrap();
                }
                assert_eq!(filter.statistics().samples, 600);
                filter.consistency()
            };
            let (right, bold, timid) = (consistency(1.0), consistency(0.2), consistency(50.0));
            assert!(right.is_consistent() && (right.nis - 1.0).abs() < 0.2, "{right:?}");
            assert!(!bold.is_consistent() && bold.nis > 2.0, "{bold:?}");
            assert!(!timid.is_consistent() && timid.nis < 0.7, "{timid:?}");
        }
    );
}

#[test]
fn filters_can_cross_threads() {
    fn assert_send<T: Send + Sync + Clone>(_: &T) {}
    let filter: RoverFilter = ROVER.filter(0.0, prior());
    assert_send(&filter);
    assert_eq!(std::thread::spawn(move || filter.time()).join().unwrap(), 0.0);
}
