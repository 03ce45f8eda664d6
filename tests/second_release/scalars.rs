//! What the bound `T: Float` brings into scope. It was public by accident, but it was public.

use carleman_runtime::Float;

fn use_all<T: Float>() {
    let [zero, one, two] = [T::nought(), T::from_single(1.0), T::from_count(2)];
    assert!(T::by_precision(2.0, 2.0) == two && T::constant(2.0) == two);
    assert_eq!((two.to_count(), two.to_double()), (2, 2.0));

    assert!(T::select(zero, one, two) == two && T::quotient(two, two) == one);
    assert!(T::fused(one, one, one) == two && two.narrowed().dense() == two);
    let mut carry = T::Carry::default();
    assert!(one.accumulate(one, &mut carry) == two && T::owed(carry) == zero);

    assert!(T::lift(two).value() == two && one.scaled(two) == two && zero.vanishes());
    assert!(one.chain(two, || zero) == two && T::plain(&[one]) == Some(&[one]));
    let _: [bool; 2] = [T::HAS_SLOPES, T::HAS_QUADS];
}

#[test]
fn hidden_functions_of_a_scalar() {
    use_all::<f32>();
    use_all::<f64>();
}
