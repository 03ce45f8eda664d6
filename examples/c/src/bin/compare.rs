//! Reads what `main.c` prints, and checks that Rust's own filter gives the very same numbers.

use std::error::Error;

use carleman_runtime::Gaussian;
use pendulum::model::Pendulum;

fn main() -> Result<(), Box<dyn Error>> {
    let prior = Gaussian::from_deviations([0.5, 0.0], [0.3, 0.3])?;
    let mut filter = Pendulum { sigma: 0.7 }.filter(0.0, prior);
    for line in std::io::stdin().lines() {
        let numbers = line?.split(' ').map(str::parse).collect::<Result<Vec<f32>, _>>()?;
        let [time, angle, theirs @ ..] = &numbers[..] else { return Err("a short line".into()) };
        filter.predict_to(f64::from(*time))?;
        filter.correct(*angle)?;
        if theirs != [filter.mean().as_slice(), filter.covariance().as_slice()].concat() {
            return Err(format!("C has {theirs:?}, and Rust {:?}", filter.estimate()).into());
        }
    }
    match filter.statistics().samples {
        0 => return Err("no estimates were read".into()),
        count => println!("{count} estimates agree, bit for bit"),
    }
    Ok(())
}
