//! The module `fit`.

use std::ops::ControlFlow;

use carleman_runtime::fit::{
    Fit, FitError, Fitted, Gradient, Parameter, Progress, Record, Residuals, Stop,
};
use carleman_runtime::nalgebra::DMatrix;
use carleman_runtime::prelude::*;

use crate::models::Spring;
use crate::{SPEED, SPRING, prior};

#[test]
fn fits() -> Result<(), FitError> {
    let mut record: Record<Spring, 2> = Record::new(0.0, prior()).fit_initial_mean([true, false]);
    (1..=20).map(|k| 0.25 * f64::from(k)).for_each(|t| record.push(t, (-0.25 * t).exp() * t.cos()));
    record.push_inputs(5.0, |model: &mut Spring| model.push = 0.1);
    record.push_with(5.0, SPEED, Sample::new(0.25).noise([[0.1]]));
    let records = [record];
    let fit: Fit<Spring, Ekf, 2> = Fit::new(SPRING, Ekf::new().fixed_steps(2))
        .hold("gains[0]")
        .hold(String::from("gains[1]"))
        .bounds([-9.0; 2], [9.0; 2])
        .iteration_limit(100);

    let Gradient { log_likelihood: start, names, slopes, .. } = fit.gradient(&records)?;
    assert!(names[0] == "stiffness" && slopes[0] < 0.0);
    assert!((start - fit.log_likelihood(&records)?).abs() < 1e-9);
    let fitted: Fitted<Spring> = fit.run(&records)?;
    let Parameter { name, value, standard_error, .. } = fitted.parameter("stiffness").unwrap();
    assert!((value - 1.0625).abs() < standard_error.unwrap() && fitted.to_string().contains(name));
    let Fitted { model, parameters, correlation, log_likelihood, aic, stop, .. } = fitted.clone();
    let _: (DMatrix<f64>, usize) = (correlation, fitted.iterations);
    assert_eq!((model.stiffness, parameters.len(), stop), (*value, 2, Stop::Converged));
    assert_eq!((aic, fitted.samples, fitted.fallbacks), (4.0 - 2.0 * log_likelihood, 21, 0_u64));
    let Residuals { record, sensor, component, values, .. } = &fitted.residuals[0];
    assert_eq!((*record, *sensor, *component, values.len()), (0, "observe", 0, 20));

    let watch = |&Progress { iteration, log_likelihood, values, .. }: &Progress<'_>| {
        assert!(iteration == 0 && log_likelihood.is_finite() && values.len() == 2);
        ControlFlow::Break(())
    };
    assert_eq!(fit.run_with_progress(&records, watch)?.stop, Stop::Cancelled);
    Ok(())
}
