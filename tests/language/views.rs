//! Views, slices, copies and conversions.

#![allow(clippy::useless_conversion, reason = "one macro checks arrays and vectors alike")]

use carleman_runtime::prelude::*;
use nalgebra::{Matrix2, Point2, SVector, Vector2, Vector3};

agrees!(a_view_is_written_through: [M(Vector3::new(0.0, 0.5, -9.8))],
    struct M(Vector3<f64>);
    #[sde_model]
    impl M {
        fn drift(&self, x: SVector<f64, 6>) -> SVector<f64, 6> {
            let mut d = x;
            let mut a = d.fixed_rows_mut::<3>(3);
            a += self.0;
            a *= x[0];
            let (copy, flat, row) = (a.clone_owned(), a.xy(), a.transpose());
            a.y = 2.0;
            let mut inner = a.rows_mut(0, 2);
            inner -= flat * row[2];
            let again = &mut a;
            *again /= 2.0 + x[1];
            let mut grid = Matrix2::new(x[0], x[1], x[2], x[3]);
            let mut column = grid.column_mut(0);
            column += flat;
            column = grid.column_mut(1);
            column *= copy.y;
            d.fixed_rows_mut::<2>(0).copy_from(&(grid * flat));
            d
        }
    }
);

agrees!(a_copy_of_a_slice_is_its_own: [M],
    struct M;
    #[sde_model]
    impl M {
        fn drift(&self, mut y: [f64; 4]) -> [f64; 4] {
            let s = &mut y[..2];
            let old: [f64; 2] = s.try_into().unwrap();
            s[0] = old[1];
            s[1] = old[0] * old[0];
            let same: &mut [f64; 2] = (&mut y[2..]).try_into().unwrap();
            let kept = *same;
            *same = [kept[1], kept[0] + 1.0];
            same[0] *= kept[0];
            let (head, tail) = y.split_at_mut(1);
            head[0] += tail[2];
            let [first, rest @ ..] = &mut y;
            let before = *rest;
            rest.reverse();
            *first *= before[0];
            for pair in y.chunks_mut(2) { pair.swap(0, 1); pair[0] -= pair[1] }
            y
        }
    }
);

agrees!(references_in_aggregates: [M],
    struct M;
    #[sde_model]
    impl M {
        fn drift(&self, [mut a, mut b, c]: [f64; 3]) -> [f64; 3] {
            let mut both = (&mut a, c);
            both.1 *= 2.0;
            *both.0 += both.1;
            let all = [&mut a, &mut b];
            *all[1] *= *all[0];
            let mut y = [a, b];
            let late = y[{ y[0] = c * c; 0 }];
            [y[1], late, a]
        }
    }
);

agrees!(conversions: [M],
    struct Pose { place: Vector2<f64>, heading: f64 }
    struct M;
    #[sde_model]
    impl M {
        fn drift(&self, x: [f64; 3]) -> [f64; 3] {
            let (a, b, c) = x.into();
            let pose = Pose { place: [a, b].into(), heading: c };
            let point: Point2<f64> = pose.place.into();
            let mut grid = Matrix2::zeros();
            if a > 0.0 { grid = [[a, b], [c, 1.0]].into() }
            let [[_, below], [right, _]]: [[f64; 2]; 2] = grid.into();
            if x.iter().all(|v| *v > -1.0) { (point.y, pose.place.norm() * pose.heading, below - 2.0 * right).into() } else { x }
        }
    }
);
