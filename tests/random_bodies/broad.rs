//! Bodies in all of the Rust that the manual lists, tried on ties, zeros and kinks.

use carleman::tracks::{Rng, rng};
use rand::RngExt;
use rand::seq::IndexedRandom;

/// What the bodies refer to, and the comparison. `Num` is `f64` or `f32`.
const SUPPORT: &str = include_str!("support.in");

// In a form, `$n` is a number, `$f` one that is fixed, `$c` a condition, `$i` an index below 3, `$w`
// a place and `$b` some statements. `$n<a>` may also read `a`, and `$l` is the body of a loop.

const ATOMS: &str = "x[$i] | x[$i] | x[$i] | y[$i] | y[3] | v[$i] | v.w | m[($i, $i)] | m.m21 | $f
    | (t as Num) | x[self.index] | y[self.index + 1]";

const FIXED: &str = "(0.0 as Num) | ONE | Self::TENTH | LOCAL | self.gain | self.taps[$i] | self.axis.y
    | (self.count as Num) | Num::from(self.count / 2) | (self.gain * 3.0) | (self.gain / 49.0)
    | outside(self.taps[$i]) | self.list.iter().sum::<Num>() | self.limit.unwrap_or(0.5)
    | (($i + 1) as Num) | (if self.flag { $f } else { $f }) | ($f - $f) | (0.3 / Self::TENTH).floor()
    | ((1..=14).product::<u64>() as Num * 1e-11) | ((200_u8 >> $i) as Num / 64.0) | (N as Num)
    | (-7_i32).rem_euclid($i + 2) as Num | self.taps[self.index] | self.inertia.trace()
    | { use moon::ONE; ONE + outside(ONE) } | { const LOCAL: Num = -2.0; outside(LOCAL) }
    | { let mut s = $f; for k in &self.list { s += k * s } s }
    | { let mut r = self.taps; r.sort_by(Num::total_cmp); r[$i] }
    | { let g = $f; let f = |k: &Num| k * g; self.list.iter().map(f).sum::<Num>() }
    | match self.count { OFF => $f, 1 | 2 => $f, k => Num::from(k) }
    | (if self.list.len() > 1 { self.list[1] } else { $f })";

const NUMBERS: &str = "($n + $n) | ($n - $n) | ($n - $n) | ($n * $n) | (-$n) | ($n * 0.1) | ($n / 3.0)
    | ($n / 49.0 * 49.0) | (0.1 * $n + 0.2 * $n) | ($n / (1.5 + $n.powi(2))) | ($n / (1.0 + $f.abs()))
    | $n.sin() | $n.tanh() | $n.abs() | $n.max($n) | $n.min($f) | $n.clamp(-1.0, 1.0) | $n.hypot($n)
    | $n.floor() | $n.ceil() | $n.round() | $n.trunc() | $n.fract() | $n.signum() | $n.copysign($n)
    | $n.round_ties_even() | $n.rem_euclid(0.5) | $n.div_euclid(0.3) | ($n % 0.25) | $n.atan2(-2.0)
    | $n.to_radians() | $n.midpoint($n) | Num::abs($n) | (1.0 + $n.abs()).sqrt() | $n.sin_cos().1
    | (if $c { $n } else { $n }) | (if $c { $n } else { $n }) | Num::from($c)
    | { let a = $n; $n<a> * a } | { let x = [$n, $n, $n]; x[$i] } | (|a: Num| $n<a>)($n)
    | match $n { ..0.0 => $n, 0.0 => $n, T @ 0.0..=1.0 => $n<T>, a => $n<a> }
    | match $n { a if a < $f => $n<a>, a if $c => $n<a>, _ => $n }
    | match self.limit { Some(T) if $n > T => $n<T>, Some(_) | None => $n }
    | match (self.mode, $c) { (Mode::Off, _) => $n, (Mode::Scaled(a), true) => $n<a>, _ => $n }
    | match self.mode { Mode::Wall { at, k } if $n >= at => $n<k>, Mode::Off => $n, _ => $n }
    | (if let Some(a) = self.limit && $n < a { $n<a> } else { $n })
    | (if $c && self.limit.is_some() { sure(self.limit) } else { $n })
    | (if self.list.is_empty() || $c { $n } else { self.list[0] * $n })
    | [$n, $n, $n][self.index] | [$n, $n].map(|a| $n<a>)[1] | ($n, $n).1 | Self::mean([$n, $n])
    | Self::total(&Vector3::new($n, $n, $n)) | self.helper($n, $n) | Self::apply(|a| $n<a>, $n)
    | x.iter().zip(&self.taps).map(|(&a, b)| $n<a> * b).sum::<Num>()
    | y.windows(2).rev().skip(1).fold($n, |a, p| a.min(p[1] - p[0]))
    | (0..3).filter(|i| i % 2 == 0).map(|i| x[i]).chain([$n]).product::<Num>()
    | (self.inertia * v.xyz())[$i] | v.xyz().cross(&self.axis).z | (m * m.transpose())[($i, $i)]
    | m.column($i).dot(&v.fixed_rows::<3>(1)) | v.xy().norm() | (m - self.inertia).row($i).sum()
    | { let [a, .., b] = y; a - b } | { let p = Pair { a: $n, b: $n }; let Pair { b, .. } = p; p.a + b }";

const CONDITIONS: &str =
    "($n < $n) | ($n >= $n) | ($n > $f) | ($n <= 0.0) | ($n == $n) | ($f != $f)
    | self.flag | (t < 0.3 * 3.0) | (!$c) | ($c && $c) | ($c || $c) | ($c ^ $c) | ($c & $c)
    | (0.0..1.0).contains(&$n) | $n.is_sign_negative() | matches!(self.mode, Mode::Off)
    | [$n, $n].iter().any(|a| *a > 0.5)";

const STATEMENTS: &str = "$w = $n; | $w += $n; | $w -= $n; | $w *= $n.tanh(); | (y[0], v.x) = ($n, y[0]);
    | if $c { $b } | if $c { $b } else { $b } | if $c && $c { return $n; }
    | match $c { true => { $b } false => { $b } } | let Some(_) = self.limit else { return $n };
    | for i in 0..2 { y[i] += x[2 - i]; $l } | for a in [$n, $n] { $w += a; $l }
    | { let mut k = 0_u8; while k < 2 { k += 1; $w += Num::from(k); $l } }
    | { let late; if $c { late = $n } else { $b late = $n } $w = late; }
    | { let a = $n; let r = &mut y; let old = *r; r[$i] = a; r[3] += old[$i]; }
    | { let a = $n; let s = &mut y[1..3]; let old: [Num; 2] = s.try_into().unwrap(); s[0] = a; s[1] = old[0]; }
    | { let a = $n; let s: &mut [Num; 2] = (&mut y[..2]).try_into().unwrap(); *s = [s[1], a]; }
    | { let (p, q) = y.split_at_mut(2); p.swap(0, 1); q[0] -= p[1]; q.reverse(); }
    | { let old = y; y.copy_from_slice(v.as_slice()); v = old.into(); }
    | { let a = $n; y.iter_mut().zip(x).skip(1).for_each(|(p, q)| *p += a * q); }
    | { let [p, rest @ ..] = &mut y; let old = *rest; rest.fill(*p); *p = old[$i]; }
    | { let a = $n; let mut w = v.fixed_rows_mut::<3>(1); let old = w.xy(); w += self.axis; w *= a.tanh(); w.z = old.x; }
    | { let mut w = m.column_mut($i); let old = w.clone_owned(); w -= v.xyz(); v.fixed_rows_mut::<3>(0).copy_from(&old); }
    | { let mut w = m.fixed_view_mut::<2, 2>(1, 0); let old = w.transpose(); w /= 2.0; w += old; }
    | { let a = $n; m.set_row($i, &(v.xyz() * a.tanh()).transpose()); }
    | { let mut a = $n; let mut f = move |p: Num| { a += p; a }; let mut g = f; f($n); $w = g($n) - f(ONE); }
    | { let mut a = $n; let mut f = |p: Num| a -= p; f($n); f($n); $w = a; }
    | { let a = $n; Self::bump(&mut y[$i..], a); } | { let a = $n; let p = (&mut y[$i], a); *p.0 += p.1; }";

const EXITS: &str = "if $c { break; } $b | if $c { continue; } $b | $b if $c { $b break; } | $b";

/// What is in scope at a hole.
#[derive(Clone, Copy)]
struct Context<'a> {
    depth: u32,
    extra: Option<&'a str>,
}

struct Generator(Rng);

impl Generator {
    fn form(&mut self, forms: &'static str, depth: u32) -> &'static str {
        let separated = forms.split("\n    | ").flat_map(alternatives);
        // Only what ends may be chosen at the bottom.
        let ends =
            |form: &&str| depth > 0 || !["$b", "$l", "$c"].iter().any(|own| form.contains(own));
        let ends_fixed = |form: &&str| depth > 0 || forms != FIXED || !form.contains("$f");
        separated.filter(ends).filter(ends_fixed).collect::<Vec<_>>().choose(&mut self.0).unwrap()
    }

    fn fill(&mut self, form: &str, Context { depth, extra }: Context<'_>) -> String {
        let mut pieces = form.split('$');
        let mut text = pieces.next().unwrap().to_owned();
        for piece in pieces {
            let (kind, rest) = piece.split_at(1);
            let named = rest.strip_prefix('<').and_then(|rest| rest.split_once('>'));
            let (extra, rest) = named.map_or((extra, rest), |(name, rest)| (Some(name), rest));
            text += &self.hole(kind, Context { depth, extra });
            text += rest;
        }
        text
    }

    fn hole(&mut self, kind: &str, outer: Context<'_>) -> String {
        let inner = Context { depth: outer.depth.saturating_sub(1), ..outer };
        let forms = match kind {
            "i" => return self.0.random_range(0..3).to_string(),
            "w" => "y[$i] | y[3] | y[self.index] | v[$i] | v.y | m[($i, $i)]",
            "f" => FIXED,
            "c" => CONDITIONS,
            "b" => STATEMENTS,
            "l" => EXITS,
            _ if outer.depth > 0 && self.0.random_ratio(3, 4) => NUMBERS,
            _ if let Some(name) = outer.extra.filter(|_| self.0.random()) => {
                return name.to_owned();
            }
            _ => ATOMS,
        };
        let form = self.form(forms, if kind == "l" { 1 } else { outer.depth });
        let text = self.fill(form, inner);
        if "nfc".contains(kind) { format!("({text})") } else { text }
    }
}

/// The forms in one line, which a bar parts unless it is within brackets.
fn alternatives(line: &str) -> Vec<&str> {
    let (mut forms, mut start, mut depth) = (Vec::new(), 0, 0);
    for (at, character) in line.char_indices() {
        depth += i32::from("([{".contains(character)) - i32::from(")]}".contains(character));
        if depth == 0 && line[at..].starts_with(" | ") {
            forms.push(&line[start..at]);
            start = at + 3;
        }
    }
    forms.push(&line[start..]);
    forms
}

/// A module with one model, and a function `run` that tries it.
pub fn module(seed: u64) -> String {
    let mut generator = Generator(rng(seed));
    let body = generator
        .fill("$b\n$b\n$b\n$n + y[0] + y[1] * y[2] - y[3]", Context { depth: 3, extra: None });
    let scalar = if seed.is_multiple_of(3) { "f32" } else { "f64" };
    let model = include_str!("model.in").replace("BODY", &body);
    format!(
        "mod seed{seed} {{ type Num = {scalar}; const SEED: u64 = {seed}; {SUPPORT} {model} }}\n"
    )
}
