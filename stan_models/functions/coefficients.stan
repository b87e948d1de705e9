// The fixed effects, integrated out of the density and drawn afterwards.
//
// Each program reduces the data to W = σ² [U y]' C⁻¹ [U y], with C the covariance of y. A normal
// prior on a coefficient is one more row of [U y], so it adds to W.

/**
 * Add the coefficients' priors to W, or to a matrix that ends in W. `known` holds the rows of the
 * priors with a stated scale, `shared` those of the priors whose one variance is unknown.
 */
matrix add_coefficient_priors(matrix W, real variance, int n_known, matrix known, int n_shared,
                              matrix shared, vector log_shared_variance) {
  matrix[rows(W), cols(W)] A = W;
  if (n_known > 0) {
    A += variance * known;
  }
  if (n_shared > 0) {
    A += (variance * exp(-log_shared_variance[1])) * shared;
  }
  return A;
}

/** Normalising constant of the shared-variance priors, and the inverse-gamma on that variance. */
real log_shared_prior(vector log_shared_variance, int n_shared, vector hyperprior) {
  real lp = 0;
  if (n_shared > 0) {
    lp = -(0.5 * n_shared + hyperprior[1]) * log_shared_variance[1]
         - hyperprior[2] * exp(-log_shared_variance[1]);
  }
  return lp;
}

/**
 * Log likelihood with every column of A but the last, the response, integrated out. `df` is the
 * rows less the coefficients. The caller adds the determinant of what it has already eliminated.
 */
real log_integrated_likelihood(matrix A, real log_variance, real variance, int df) {
  int m = rows(A);
  real lp;
  if (m == 2) { // the commonest case, written out: it is several times faster
    real squares = abs(A[2, 2] - A[2, 1] * (A[2, 1] / A[1, 1])); // negative only by rounding
    lp = -0.5 * (log(A[1, 1]) + squares / variance);
  } else {
    vector[m] pivots = diagonal(cholesky_decompose(A));
    lp = -sum(log(pivots[1 : (m - 1)])) - 0.5 * square(pivots[m]) / variance;
  }
  return lp - 0.5 * df * log_variance;
}

/** The p coefficients' conditional mean (row 1) and a draw about it (row 2), from normal noise. */
matrix conditional_coefficients(matrix A, int p, vector noise) {
  int m = rows(A);
  matrix[2, p] result;
  if (m == 2) {
    result[1, 1] = A[2, 1] / A[1, 1];
    result[2, 1] = result[1, 1] + noise[1] / sqrt(A[1, 1]);
  } else {
    matrix[m, m] L = cholesky_decompose(A);
    row_vector[p] shift = L[m, (m - p) : (m - 1)];
    result = mdivide_right_tri_low(append_row(shift, shift + noise'),
                                   L[(m - p) : (m - 1), (m - p) : (m - 1)]);
  }
  return result;
}
