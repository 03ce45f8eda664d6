//! Counts the work of one call against its budget.
//!
//! The unit is the arithmetic operation, as a model's `OPERATIONS` counts it. Each loop whose length
//! depends on the data charges a round by a formula, so all machines count alike.
//!
//! | Spent | [`Meter::is_over`] | [`Meter::pay`] | A loop |
//! |---|---|---|---|
//! | up to the budget | no | succeeds | does as the method asks |
//! | into the reserve | yes | succeeds | takes a cheaper way, if it has one |
//! | all of the reserve | yes | fails | stops |

use core::cell::Cell;

use crate::error::Error;
use crate::tuning;

/// What one call may spend, and what it has spent.
pub(crate) struct Account {
    budget: u64,
    /// No payment takes the total beyond this.
    limit: Cell<u64>,
    spent: Cell<u64>,
    /// Whether the next payment succeeds whatever the limit.
    has_grant: Cell<bool>,
    /// Whether any answer has made the call leave something out.
    has_cut: Cell<bool>,
}

/// The account of a call, if it has one. Without one every answer is a constant, so that code which is
/// inlined keeps no trace of it.
#[derive(Clone, Copy)]
pub struct Meter<'a>(Option<&'a Account>);

impl Account {
    /// Keeps back a part of the reserve, until [`Meter::release_reserve`].
    pub(crate) fn new(budget: u64) -> Self {
        let reserve = budget / tuning::BUDGET_PER_RESERVE;
        let limit = budget.saturating_add(reserve - reserve / tuning::RESERVE_PER_LAST_RESORT);
        let [has_grant, has_cut] = [false; 2].map(Cell::new);
        Self { budget, limit: Cell::new(limit), spent: Cell::new(0), has_grant, has_cut }
    }

    pub(crate) fn meter(&self) -> Meter<'_> {
        Meter(Some(self))
    }

    pub(crate) fn spent(&self) -> u64 {
        self.spent.get()
    }

    #[inline(never)]
    fn charge(&self, operations: usize) {
        self.spent.set(self.spent().saturating_add(operations as u64));
    }

    #[inline(never)]
    fn pay(&self, count: u32, each: usize) -> bool {
        let total = self.spent().saturating_add(u64::from(count).saturating_mul(each as u64));
        let is_paid = self.has_grant.take() || total <= self.limit.get();
        if is_paid {
            self.spent.set(total)
        } else {
            self.has_cut.set(true)
        }
        is_paid
    }

    #[inline(never)]
    fn would_exceed(&self, operations: usize) -> bool {
        let is_so = self.spent().saturating_add(operations as u64) > self.budget;
        self.has_cut.set(self.has_cut.get() | is_so);
        is_so
    }
}

impl Meter<'_> {
    pub(crate) const NONE: Self = Self(None);

    /// Counts work that is done in any case.
    #[inline(always)]
    pub(crate) fn charge(self, operations: usize) {
        if let Some(account) = self.0 {
            account.charge(operations);
        }
    }

    /// Counts work before it is done, unless it would overdraw the reserve.
    #[inline(always)]
    pub(crate) fn pay(self, operations: usize) -> Result<(), Error> {
        self.pay_for(1, operations)
    }

    /// The same for `count` rounds at once.
    #[inline(always)]
    pub(crate) fn pay_for(self, count: u32, each: usize) -> Result<(), Error> {
        match self.0 {
            Some(account) if !account.pay(count, each) => Err(Error::OverBudget),
            _ => Ok(()),
        }
    }

    /// Whether the budget is spent. A yes makes the call report that it has left something out, so ask
    /// only where it will.
    #[inline(always)]
    pub(crate) fn is_over(self) -> bool {
        self.would_exceed(0)
    }

    /// The same after so many more operations.
    #[inline(always)]
    pub(crate) fn would_exceed(self, operations: usize) -> bool {
        self.0.is_some_and(|account| account.would_exceed(operations))
    }

    /// Whether something has been left out, so that a failure may be the budget's doing.
    #[inline(always)]
    pub(crate) fn has_cut(self) -> bool {
        self.0.is_some_and(|account| account.has_cut.get())
    }

    /// The operations that can still be paid for.
    #[inline(always)]
    pub(crate) fn left(self) -> u64 {
        self.0.map_or(u64::MAX, |account| account.limit.get().saturating_sub(account.spent()))
    }

    /// How far the work that is done in any case has gone beyond what can be paid for.
    #[inline(always)]
    pub(crate) fn overdraft(self) -> u64 {
        self.0.map_or(0, |account| account.spent().saturating_sub(account.limit.get()))
    }

    /// Lets payments take only so many more operations.
    pub(crate) fn restrict(self, operations: u64) {
        self.0.inspect(|account| account.limit.set(account.spent().saturating_add(operations)));
    }

    /// Lets payments take all of the reserve.
    pub(crate) fn release_reserve(self) {
        if let Some(Account { budget, limit, .. }) = self.0 {
            limit.set(budget.saturating_add(budget / tuning::BUDGET_PER_RESERVE));
        }
    }

    /// Runs work that was planned for, or the least that gives a result. Its first payment succeeds
    /// whatever is left.
    #[inline(always)]
    pub(crate) fn with_grant<R>(self, work: impl FnOnce() -> R) -> R {
        self.0.inspect(|account| account.has_grant.set(true));
        let result = work();
        self.0.inspect(|account| account.has_grant.set(false));
        result
    }
}

/// The operations of checking a Gaussian of `n` states: chiefly one factorization of its covariance.
pub(crate) const fn check_operations(n: usize) -> usize {
    tuning::CALL_OPERATIONS + n * n * n / 3 + 2 * n * n
}

/// Those of a Kalman update by `y` components in Joseph's form, with its check.
pub(crate) const fn kalman_operations(n: usize, y: usize) -> usize {
    y * (6 * n * n + 2 * n * y + y * y) + check_operations(n)
}
