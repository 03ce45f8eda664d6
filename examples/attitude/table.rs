//! Reads a record of an IMU, as people and spreadsheets save it.

use csv::{ReaderBuilder, StringRecord, Trim};
use nalgebra::{Quaternion, UnitQuaternion, Vector3};

use crate::tracker::Row;

const READINGS: [&str; 10] = ["t", "gx", "gy", "gz", "ax", "ay", "az", "mx", "my", "mz"];
const TRUTH: [&str; 4] = ["qw", "qx", "qy", "qz"];
/// How a cell says that it has no value.
const ABSENT: [&str; 8] = ["", "nan", "na", "n/a", "#n/a", "null", "none", "-"];

/// Where each column is.
struct Columns {
    count: usize,
    readings: [usize; 10],
    truth: Option<[usize; 4]>,
    movement: Option<usize>,
}

/// An error names the line at fault.
pub fn read(bytes: &[u8]) -> Result<Vec<Row>, String> {
    let text = decode(bytes)?.replace("\r\n", "\n").replace('\r', "\n");
    let lines: Vec<_> = text.lines().collect();
    let (first, delimiter, columns) = header(&lines)?;
    let mut rows: Vec<Row> = Vec::new();
    for (number, line) in (1..).zip(&lines).skip(first + 1) {
        let cells = cells(line, delimiter);
        if cells.iter().all(str::is_empty) || line.trim_start().starts_with("# ") {
            continue;
        }
        let row = columns.row(&cells).and_then(|row| match rows.last() {
            Some(last) if row.time < last.time => {
                Err(format!("the time goes back from {} to {}", last.time, row.time))
            }
            _ => Ok(row),
        });
        rows.push(row.map_err(|fault| format!("line {number}: {fault}"))?);
    }
    if rows.is_empty() { Err("there are no rows below the header".into()) } else { Ok(rows) }
}

fn decode(bytes: &[u8]) -> Result<String, String> {
    let wide = |bytes: &[u8], unit: fn([u8; 2]) -> u16| {
        String::from_utf16_lossy(
            &bytes.as_chunks().0.iter().map(|pair| unit(*pair)).collect::<Vec<_>>(),
        )
    };
    // Only ASCII matters here, so any code page will do.
    let text = match bytes {
        [0x1f, 0x8b, ..] | [b'P', b'K', 3, 4, ..] => {
            return Err("this is packed, or a workbook; unpack it, or save it as CSV".into());
        }
        [0xff, 0xfe, ..] | [_, 0, ..] => wide(bytes, u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, ..] => wide(bytes, u16::from_be_bytes),
        _ => String::from_utf8_lossy(bytes).into_owned(),
    };
    Ok(text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}').to_owned())
}

/// The first line that names the columns, whatever stands above it.
fn header(lines: &[&str]) -> Result<(usize, u8, Columns), String> {
    let mut nearest = (0, READINGS.to_vec());
    for (index, line) in lines.iter().enumerate().take(100) {
        for delimiter in *b",;\t|" {
            // A unit may follow a name.
            let name = |cell: &str| {
                cell.trim_start_matches(['#', ' '])
                    .split([' ', '(', '['])
                    .next()
                    .map(str::to_lowercase)
            };
            let names: Vec<_> = cells(line, delimiter).iter().filter_map(name).collect();
            let place = |wanted: &str| names.iter().position(|name| name == wanted);
            let missing: Vec<_> =
                READINGS.into_iter().filter(|name| place(name).is_none()).collect();
            if missing.is_empty() {
                return Columns::new(&names)
                    .map(|columns| (index, delimiter, columns))
                    .map_err(|fault| format!("line {}: {fault}", index + 1));
            } else if missing.len() < nearest.1.len() {
                nearest = (index, missing);
            }
        }
    }
    Err(format!("line {}: the header lacks {}", nearest.0 + 1, nearest.1.join(", ")))
}

fn cells(line: &str, delimiter: u8) -> StringRecord {
    // A reader is slow to build, and only quotes need one.
    if !line.contains('"') {
        return line.split(char::from(delimiter)).map(str::trim).collect();
    }
    let mut builder = ReaderBuilder::new();
    let mut reader = builder
        .has_headers(false)
        .delimiter(delimiter)
        .trim(Trim::All)
        .from_reader(line.as_bytes());
    reader.records().next().and_then(Result::ok).unwrap_or_default()
}

impl Columns {
    fn new(names: &[String]) -> Result<Self, String> {
        let place = |wanted: &str| names.iter().position(|name| name == wanted);
        let known = READINGS.iter().chain(&TRUTH).chain(&["movement"]);
        if let Some(name) =
            known.into_iter().find(|name| names.iter().filter(|own| own == name).count() > 1)
        {
            return Err(format!("two columns are called {name}"));
        }
        let truth = match TRUTH.map(place) {
            [Some(w), Some(x), Some(y), Some(z)] => Some([w, x, y, z]),
            [None, None, None, None] => None,
            _ => return Err(format!("give all of {} or none", TRUTH.join(", "))),
        };
        let readings = READINGS.map(|name| place(name).unwrap_or_default());
        Ok(Self { count: names.len(), readings, truth, movement: place("movement") })
    }

    fn row(&self, cells: &StringRecord) -> Result<Row, String> {
        if cells.iter().skip(self.count).any(|cell| !cell.is_empty()) {
            return Err(format!(
                "there are more cells than the header's {}; are the decimal marks commas?",
                self.count
            ));
        }
        let value = |place: usize, name: &str| {
            let cell = cells.get(place).ok_or(format!("the row ends before {name}"))?;
            number(cell).map_err(|()| format!("{name} is `{cell}`, which is no number"))
        };
        let mut readings = [0.0; 10];
        for ((reading, place), name) in readings.iter_mut().zip(self.readings).zip(READINGS) {
            *reading = value(place, name)?.ok_or(format!("{name} has no value"))?;
        }
        let mut truth = Vec::new();
        for (place, name) in self.truth.into_iter().flatten().zip(TRUTH) {
            truth.extend(value(place, name)?);
        }
        let is_scored =
            self.movement.map_or(Ok(Some(1.0)), |place| value(place, "movement"))? == Some(1.0);
        let truth = match truth[..] {
            [w, x, y, z] if is_scored => Some(Quaternion::new(w, x, y, z)),
            _ => None,
        };
        if let Some(norm) = truth.map(|q| q.norm()).filter(|norm| (norm - 1.0).abs() > 0.1) {
            return Err(format!("the true quaternion has the norm {norm:.3}, not 1"));
        }
        let [rate, force, field] =
            [1, 4, 7].map(|k| Vector3::from_row_slice(&readings[k..k + 3]).cast());
        Ok(Row {
            time: readings[0],
            rate,
            force,
            field,
            truth: truth.map(UnitQuaternion::from_quaternion),
        })
    }
}

/// No reading needs a separator of thousands, so a comma is a decimal mark.
fn number(cell: &str) -> Result<Option<f64>, ()> {
    let cell = cell.trim_matches(['"', '\'']).to_lowercase().replace(',', ".").replace('−', "-");
    match cell.as_str() {
        absent if ABSENT.contains(&absent) => Ok(None),
        "true" => Ok(Some(1.0)),
        "false" => Ok(Some(0.0)),
        digits => digits.parse().ok().filter(|value: &f64| value.is_finite()).map(Some).ok_or(()),
    }
}

#[cfg(test)]
mod tests {
    use super::read;

    const PLAIN: &str = "t,gx,gy,gz,ax,ay,az,mx,my,mz,qw,qx,qy,qz,movement\n\
                         0.0,0.1,0,0,0,0,9.8,0,17,-43,nan,nan,nan,nan,1\n\
                         0.5,0.2,0,0,0,0,9.8,0,17,-43,0.6,0,0.8,0,1\n";

    #[test]
    fn a_spreadsheet_s_forms_give_the_same_rows() {
        let rows = read(PLAIN.as_bytes()).unwrap();
        assert_eq!((rows[1].rate.x, rows[0].truth, rows[1].truth.unwrap().j), (0.2, None, 0.8));
        let german = format!(
            "\u{feff}Versuch 2\r\n{};;;\r\n",
            PLAIN.replace(',', ";").replace('.', ",").replace("nan", "")
        );
        let quoted = PLAIN.to_uppercase().replace("9.8", "\"9,8\"").replace('\n', "\r");
        let wide: Vec<_> = "\u{feff}"
            .encode_utf16()
            .chain(PLAIN.replace(',', "\t").encode_utf16())
            .flat_map(u16::to_le_bytes)
            .collect();
        for bytes in [german.as_bytes(), quoted.as_bytes(), &wide] {
            assert_eq!(read(bytes).unwrap(), rows);
        }
    }

    #[test]
    fn a_fault_names_its_line() {
        for (old, new, start) in [
            ("0.2", "0.2x", "line 3: gx"),
            ("0.2", "0,2", "line 3: there are more cells"),
            ("0.5", "-1", "line 3: the time"),
            ("0.1", "", "line 2: gx has no value"),
            (",0.8,0,1", "", "line 3: the row ends"),
            ("my,", "", "line 1: the header lacks my"),
        ] {
            let fault = read(PLAIN.replace(old, new).as_bytes()).unwrap_err();
            assert!(fault.starts_with(start), "{fault}");
        }
    }
}
