//! The values of mutable variables, and how to take back what has been written.

use std::rc::Rc;

use super::value::Value;

#[derive(Default)]
pub(super) struct Store<'a> {
    slots: Vec<Value<'a>>,
    /// The writes that would put back what each write replaced.
    journal: Vec<Write<'a>>,
}

pub(super) struct Write<'a> {
    place: Place,
    value: Value<'a>,
}

/// A mutable variable, or a part of one.
#[derive(Clone, PartialEq)]
pub(super) struct Place {
    slot: usize,
    path: Vec<usize>,
}

/// A point in the history of a [`Store`].
#[derive(Clone, Copy)]
pub(super) struct Savepoint {
    slots: usize,
    writes: usize,
}

impl Place {
    pub(super) fn part(&self, index: usize) -> Self {
        Self { slot: self.slot, path: [&self.path[..], &[index]].concat() }
    }
}

impl<'a> Store<'a> {
    pub(super) fn values(&self) -> &[Value<'a>] {
        &self.slots
    }

    pub(super) fn allocate(&mut self, value: Value<'a>) -> Place {
        self.slots.push(value);
        Place { slot: self.slots.len() - 1, path: Vec::new() }
    }

    pub(super) fn read(&self, place: &Place) -> Value<'a> {
        let root = &self.slots[place.slot];
        let part = place.path.iter().try_fold(root, |value, index| value.parts()?.get(*index));
        part.cloned().unwrap_or(Value::Poison)
    }

    pub(super) fn write(&mut self, place: &Place, value: Value<'a>) {
        if let Some(old) = self.replace(place, value) {
            self.journal.push(Write { place: place.clone(), value: old });
        }
    }

    fn replace(&mut self, place: &Place, value: Value<'a>) -> Option<Value<'a>> {
        let mut target = &mut self.slots[place.slot];
        for index in &place.path {
            target = Rc::make_mut(target.parts_mut()?).get_mut(*index)?;
        }
        Some(std::mem::replace(target, value))
    }

    /// Gives the first variables these values.
    pub(super) fn restore(&mut self, values: &[Value<'a>]) {
        for (slot, value) in values.iter().enumerate() {
            if !self.slots[slot].is(value) {
                self.write(&Place { slot, path: Vec::new() }, value.clone());
            }
        }
    }

    pub(super) fn now(&self) -> Savepoint {
        Savepoint { slots: self.slots.len(), writes: self.journal.len() }
    }

    /// Whether a variable that existed then has been written to.
    pub(super) fn has_changed_since(&self, savepoint: Savepoint) -> bool {
        self.journal[savepoint.writes..].iter().any(|entry| entry.place.slot < savepoint.slots)
    }

    /// Takes the writes back, and returns them in the order in which to make them again.
    pub(super) fn undo_since(&mut self, savepoint: Savepoint) -> Vec<Write<'a>> {
        let mut writes = self.journal.split_off(savepoint.writes);
        for Write { place, value } in writes.iter_mut().rev() {
            *value = self.replace(place, value.clone()).unwrap_or(Value::Poison);
        }
        writes
    }

    pub(super) fn redo(&mut self, writes: Vec<Write<'a>>) {
        writes.into_iter().for_each(|Write { place, value }| self.write(&place, value));
    }
}
