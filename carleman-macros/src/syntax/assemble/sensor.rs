//! A sensor or a transition, with its noise.

use syn::{ImplItemFn, Type};

use super::{Assembler, Output, as_matrix};
use crate::carleman;
use crate::graph::{Expr, Number};
use crate::model::{FunctionRole, Sensor};
use crate::syntax::layout::{Component, layout_of};
use crate::syntax::members::SensorFunctions;
use crate::syntax::signature::{ExtraArgument, is_static, referent};
use crate::syntax::{arguments, counted};

impl<'a> Assembler<'a> {
    pub(super) fn sensor(
        &mut self,
        index: usize,
        functions: &SensorFunctions<'a>,
    ) -> (Sensor, carleman::SensorEquation) {
        self.role = FunctionRole::Sensor(index);
        let (function, name) = (functions.function, &functions.function.sig.ident);
        self.owner = None;
        let output = self
            .call(
                function,
                if functions.is_default { ExtraArgument::Refused } else { ExtraArgument::Allowed },
            )
            .filter(|output| self.vector(function, output).is_some());
        let output = output.filter(|output| {
            !functions.is_transition || self.is_a_state(function, output).is_some()
        });
        let layout =
            output.as_ref().map(|output| layout_of(&output.components)).unwrap_or_default();
        let (outputs, nominals) = output.map(|output| self.errors(&output)).unzip();
        let usual = if functions.is_transition { self.states.unwrap_or(1) } else { 1 };
        let size = outputs.as_ref().map_or(usual, Vec::len);
        let noise = functions.noise.and_then(|noise| {
            let Output { ty, extent, values, .. } = self.without_rotations(noise)?;
            let (rows, columns, entry) = as_matrix(extent, &values);
            if (rows, columns) == (size, size) {
                return Some((0..size * size).map(|k| entry(k / size, k % size)).collect());
            }
            outputs.as_ref()?;
            let own = &noise.sig.ident;
            self.fail(
                ty,
                format!(
                    "`{own}` is {rows} × {columns}, but `{name}` has {}; make it {size} × {size}",
                    counted(size, "output")
                ),
            )
        });
        let mut angles: Vec<_> = (0..size).map(|k| layout.planar.contains(&k)).collect();
        for angle in functions.options.angles.iter().filter(|_| outputs.is_some()) {
            match arguments::whole_number(angle).and_then(|index| angles.get_mut(index)) {
                Some(is_angle) => *is_angle = true,
                None => self.evaluator.diagnostics.error(
                    angle,
                    format!("`{name}` has {}; number them from 0", counted(size, "output")),
                ),
            }
        }
        let SensorFunctions { is_default, is_transition, .. } = *functions;
        let stored = |ty: &Type| if is_static(ty) { ty } else { referent(ty) }.clone();
        let argument = self.owner.take().and_then(|owner| Some(stored(&owner.argument?.ty)));
        let sensor = carleman::SensorEquation {
            outputs: outputs.unwrap_or(vec![Expr::ZERO; size]),
            noise: noise.unwrap_or(vec![Expr::ZERO; size * size]),
            angles,
            layout,
            nominals: nominals.unwrap_or_default(),
            is_transition,
            takes_argument: argument.is_some(),
        };
        let family = functions.options.family.clone();
        (Sensor { name: name.clone(), is_default, argument, family }, sensor)
    }

    fn is_a_state(&mut self, function: &ImplItemFn, output: &Output<'_>) -> Option<()> {
        if output.extent.len() == self.states && Some(layout_of(&output.components)) == self.layout
        {
            return Some(());
        }
        let name = &function.sig.ident;
        self.fail(
            output.ty,
            format!("`{name}` must take the state and return the next; give both the same type"),
        )
    }

    /// The outputs with each quaternion as its error about a nominal one, and those quaternions.
    fn errors(&mut self, Output { components, values, .. }: &Output<'_>) -> (Vec<Expr>, Vec<Expr>) {
        let own = self.layout.clone().unwrap_or_default().spatial;
        let (mut outputs, mut nominals, mut rest) = (Vec::new(), Vec::new(), &values[..]);
        let simplified = |numbers: [Number; 4]| numbers.map(|number| number.simplified);
        for component in components {
            let entries = rest.split_off(..component.entries()).unwrap_or_default();
            let (Component::Spatial, Ok(q)) = (component, entries.try_into()) else {
                outputs.extend(entries);
                continue;
            };
            let evaluator = &mut self.evaluator;
            let aim = simplified(evaluator.nominal(own.len() + nominals.len() / 4));
            // A rotation that is passed on as it is stays linear.
            match (0..own.len())
                .find(|number| simplified(evaluator.attitude(*number, own[*number])) == q)
            {
                Some(number) => {
                    nominals.extend(simplified(evaluator.nominal(number)));
                    outputs.extend(
                        [0, 1, 2].map(|k| evaluator.graphs.simplified.state(own[number] + k)),
                    );
                }
                None => {
                    nominals.extend(q);
                    outputs.extend(evaluator.graphs.simplified.error_about(aim, q));
                }
            }
        }
        outputs.extend(rest);
        (outputs, nominals)
    }
}
