//! Polynomials for the sine and the cosine, by Chebyshev economization (Lanczos, 1956) at compile time.

/// The terms of Taylor's series that matter in `f64`.
pub(super) const TERMS: usize = 12;

/// Taylor's series of cos x, or of sin x / x if `odd` is 1, after its leading 1, in x². Each term beyond
/// those `kept` is traded for the lower ones of Chebyshev's polynomial, which errs least for |x| ≤ `limit`.
pub(super) const fn economized(odd: usize, kept: usize, limit: f64) -> [f64; TERMS] {
    let (mut terms, mut term, mut n) = ([0.0; TERMS], 1.0, 0);
    while n < TERMS {
        term /= -(((2 * n + odd + 1) * (2 * n + odd + 2)) as f64);
        terms[n] = term;
        n += 1;
    }
    while n > kept {
        n -= 1;
        let (mut part, mut k) = (terms[n], n);
        while k > 0 {
            let ratio = (k * (2 * k - 1)) as f64 / (2 * (n + k - 1) * (n - k + 1)) as f64;
            part *= -limit * limit * ratio;
            k -= 1;
            terms[k] -= part;
        }
    }
    terms
}
