//! An interpreter for kernels that are too long for straight-line code: one loop over a constant
//! table.

use super::kernel::{Inputs, Outside};
use super::terms::words;
use crate::scalar::{Literal, Number};

/// The first code that marks a call in place of a weight's slot. The macro shares these codes.
const CALLS: u16 = 0xF000;
const DIVIDE: u16 = CALLS;
const SELECT: u16 = CALLS + 1;
const OUTSIDE: u16 = CALLS + 2;
const UNARY: u16 = CALLS + 3;
const BINARY: u16 = CALLS + 4;
const NARROW: u16 = CALLS + 5;

/// A list of steps over numbered slots. Nearly every step is `slot = c + w * a * b`, so the loop
/// has next to no branches to predict.
pub struct Table {
    /// How many parameters, signals and states fill the first slots, after the literals.
    pub inputs: [usize; 3],
    /// The constants.
    pub literals: &'static [Literal],
    /// Five little-endian `u16` a step: the target, then `w`, `a`, `b` and `c`.
    pub steps: &'static [u8],
    /// The slot of each output, as a little-endian `u16`.
    pub outputs: &'static [u8],
}

/// The functions that a table's steps call, by number. They are pointers, so that no other is linked.
pub struct TableFunctions<'a, S> {
    /// Those of one argument.
    pub unary: &'a [fn(S) -> S],
    /// Those of two.
    pub binary: &'a [fn(S, S) -> S],
}

impl Table {
    /// Runs the table. `SLOTS` is a power of two, so that a mask replaces each bounds check.
    #[inline(never)]
    pub fn run<S: Number, const SLOTS: usize>(
        &self,
        functions: &TableFunctions<'_, S>,
        inputs: Inputs<'_, S>,
        outside: &impl Outside<S>,
        output: &mut [S],
    ) {
        let mut slots = [S::zeroed(); SLOTS];
        let index = |slot: u16| usize::from(slot) % SLOTS;
        for (slot, literal) in slots.iter_mut().zip(self.literals) {
            *slot = S::literal(*literal);
        }
        let mut start = self.literals.len();
        for (source, count) in
            [inputs.parameters, inputs.signals, inputs.state].iter().zip(self.inputs)
        {
            let targets = slots.get_mut(start..start + count).unwrap_or_default();
            targets.iter_mut().zip(*source).for_each(|(slot, value)| *slot = *value);
            start += count;
        }

        for step in self.steps.as_chunks().0 {
            let [target, w, a, b, c] = words(step);
            let at = |slot| slots[index(slot)];
            slots[index(target)] = if w < CALLS {
                S::fused(at(w) * at(a), at(b), at(c))
            } else {
                functions.call([w, a, b, c], at, outside).unwrap_or(S::constant(f64::NAN))
            };
        }
        for (output, slot) in output.iter_mut().zip(self.outputs.as_chunks().0) {
            *output = slots[index(u16::from_le_bytes(*slot))];
        }
    }
}

impl<S: Number> TableFunctions<'_, S> {
    #[cold]
    fn call(
        &self,
        [code, a, b, c]: [u16; 4],
        at: impl Fn(u16) -> S,
        outside: &impl Outside<S>,
    ) -> Option<S> {
        Some(match code {
            DIVIDE => S::quotient(at(a), at(b)),
            NARROW => at(a).narrowed(),
            SELECT => S::select(at(a), at(b), at(c)),
            OUTSIDE => outside.outside(b.into(), c.into(), at(a)),
            UNARY => self.unary.get(usize::from(c))?(at(a)),
            BINARY => self.binary.get(usize::from(c))?(at(a), at(b)),
            _ => return None,
        })
    }
}
