//! Two real records; `support/data/README.md` credits them.

/// One sample of a record.
#[derive(Clone, Copy, Debug)]
pub struct Point {
    /// The year.
    pub time: f64,
    /// What was measured.
    pub value: f64,
}

/// The yearly flow of the Nile.
pub fn nile() -> Vec<Point> {
    parse(include_str!("data/nile.csv"))
}

/// The quarterly Treasury bill rate, in percent.
pub fn treasury_bills() -> Vec<Point> {
    parse(include_str!("data/tbill.csv"))
}

fn parse(csv: &str) -> Vec<Point> {
    let point = |line: &str| {
        let (time, value) = line.split_once(',')?;
        Some(Point { time: time.parse().ok()?, value: value.trim().parse().ok()? })
    };
    csv.lines().skip(1).map(|line| point(line).expect("each line holds two numbers")).collect()
}
