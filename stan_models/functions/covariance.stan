// Covariances of correlated random coefficients, through a block-diagonal, lower triangular root.
//
// Each term's covariates are whitened, and G is its covariance there, against the residual noise.
// A term has one g for each coefficient and one tilt for each pair, in one of two ways:
//   joint:    the root is G's own, with diagonal sqrt(g). This suits the default prior.
//   separate: the root is on the user's coding, with variances g and partial correlations tanh(tilt).
// In both, G = L L' for L = coding * root.

matrix triangular_root(vector g, vector tilt, array[] int term_size, array[] int joint, vector knee) {
  int Q = rows(g);
  vector[Q] scales = sqrt(g);
  matrix[Q, Q] L = diag_matrix(scales);
  int before = 0;
  int pair = 0;
  for (t in 1 : size(term_size)) {
    int last = before + term_size[t];
    for (i in (before + 2) : last) {
      real remaining = scales[i];
      for (j in (before + 1) : (i - 1)) {
        pair += 1;
        if (joint[t] == 1) {
          // With few levels this entry has very heavy tails, which sinh makes exponential.
          L[i, j] = sqrt(knee[i] + g[i]) * sinh(tilt[pair]);
        } else {
          L[i, j] = remaining * tanh(tilt[pair]);
          remaining /= cosh(tilt[pair]);
        }
      }
      L[i, i] = remaining;
    }
    before = last;
  }
  return L;
}

/** The default prior |G|^(-1/2) |F + G|^(-(q - 1/2)) as a density of log g and tilt. */
real log_joint_prior(vector g, vector tilt, matrix total, vector knee) {
  int q = rows(g);
  real lp = sum(log(cosh(tilt)));
  for (i in 1 : q) {
    lp += 0.5 * (q - i + 1) * log(g[i]);
    if (i > 1) {
      lp += 0.5 * (i - 1) * log(knee[i] + g[i]);
    }
  }
  // The floors hold exactly, as total - I is a covariance. Without them, rounding far out in
  // warm-up can give a determinant of zero, and so an infinite density that traps the chain.
  if (q == 2) {
    lp -= 1.5 * log(fmax(total[1, 1] * total[2, 2] - square(total[2, 1]),
                         total[1, 1] + total[2, 2] - 1));
  } else {
    lp -= (2 * q - 1) * sum(log(fmax(diagonal(cholesky_decompose(total)), 1)));
  }
  return lp;
}

/** LKJ(eta) as a density of tilt: the partial correlations are independent and beta-distributed. */
real log_lkj_prior(vector tilt, int q, real eta) {
  real lp = 0;
  int pair = 0;
  for (i in 2 : q) {
    for (j in 1 : (i - 1)) {
      pair += 1;
      lp -= (2 * eta + q - 1 - j) * log(cosh(tilt[pair]));
    }
  }
  return lp;
}
