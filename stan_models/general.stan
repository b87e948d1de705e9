// y = U β + V γ + e for any random terms: slopes, crossed, nested or mixed.
//
// β and γ are integrated out. The grouping with the most effects comes first. Its levels are
// eliminated side by side, pooled into K classes that share a design. The other terms' effects join
// U and y in one dense matrix of m columns, which is factored whole.
//
// A symmetric matrix is packed as its lower triangle, row by row.
functions {
  #include functions/priors.stan
  #include functions/coefficients.stan
  #include functions/covariance.stan

  /**
   * Invert K packed symmetric q × q matrices at once by the sweep operator, one vector for each
   * entry. Returns the packed inverses, then the sum of the log determinants weighted by count.
   */
  vector invert_classes(vector entries, int q, array[,] int place, vector count) {
    int K = rows(count);
    int pairs = (q * (q + 1)) %/% 2;
    array[pairs] vector[K] a;
    vector[K * pairs + 1] result;
    real log_det = 0;
    for (e in 1 : pairs) {
      a[e] = segment(entries, (e - 1) * K + 1, K);
    }
    for (k in 1 : q) {
      vector[K] reciprocal = inv(fmax(a[place[k, k]], 1)); // below 1 only by rounding
      log_det -= dot_product(count, log(reciprocal));
      for (i in 1 : q) {
        if (i != k) {
          // Row i's earlier entries use column k of rows that have already been scaled.
          vector[K] scaled = a[place[i, k]] .* reciprocal;
          for (j in 1 : (i - 1)) {
            if (j != k) {
              a[place[i, j]] -= a[place[i, k]] .* a[place[j, k]];
            }
          }
          a[place[i, i]] -= a[place[i, k]] .* scaled;
          a[place[i, k]] = scaled;
        }
      }
      a[place[k, k]] = -reciprocal;
    }
    for (e in 1 : pairs) {
      result[((e - 1) * K + 1) : (e * K)] = -a[e];
    }
    result[K * pairs + 1] = log_det;
    return result;
  }

  /** The packed dense matrix, then the log determinant of what has been eliminated or scaled out. */
  vector eliminate_first(matrix L, matrix triangle, matrix uncoding, int q, array[,] int place,
                         vector count, vector identity, matrix noise_map, matrix between,
                         vector within, array[] int term_size, array[] int dense_levels,
                         array[] int precision_entry) {
    int Q = rows(L);
    int n = rows(identity);
    matrix[q, q] G = tcrossprod(L[1 : q, 1 : q]);
    vector[n + 1] classes = invert_classes(identity + noise_map * to_vector(G), q, place, count);
    vector[rows(within)] W = within + between * classes[1 : n];
    real log_det = classes[n + 1];
    if (q < Q) {
      vector[Q * Q + 1] precision = dense_precision(L, triangle, uncoding, term_size, dense_levels);
      W += append_row(0, precision[1 : (Q * Q)])[precision_entry];
      log_det += precision[Q * Q + 1];
    }
    return append_row(W, log_det);
  }
}
data {
  int<lower=2> N; // rows
  int<lower=1> p; // fixed effects
  int<lower=1> T; // random terms
  int<lower=1> Q; // their coefficients for one level each
  array[T] int<lower=1> term_size;

  // The first grouping. Class k sees its coefficients through R, with R'R its Z'Z.
  int<lower=1, upper=Q> q;
  array[q, q] int<lower=1> place; // of each entry when packed
  int<lower=1> K;
  vector<lower=1>[K] count; // levels in each class
  vector[(K * q * (q + 1)) %/% 2] identity; // I and, from G, R G R': packed, with classes fastest
  matrix[rows(identity), q * q] noise_map;

  // The dense matrix over [other effects, U, y] is within + between * (inverses of I + R G R').
  int<lower=p + 1> m;
  vector[(m * (m + 1)) %/% 2] within;
  matrix[rows(within), rows(identity)] between;
  array[T] int<lower=0> dense_levels; // 0 for a term of the first grouping
  array[rows(within)] int<lower=1> precision_entry; // 1 + place in the Q × Q inverse of G, or 1
  array[m * m] int<lower=1> unpack;

  // Correlated terms: see functions/covariance.stan.
  int<lower=0> pairs;
  vector<lower=0>[pairs] tilt_pace; // about the posterior standard deviation of each tilt
  array[T] int<lower=0, upper=1> joint;
  vector<lower=0>[T] lkj;
  matrix[Q, Q] coding;
  matrix[Q, Q] uncoding; // its inverse
  array[T] int<lower=0, upper=1> has_inner;
  matrix[Q, Q] inner; // projects the terms nested in each term on to its covariates

  // Coordinates and priors: see functions/priors.stan. The residual is last among the families.
  vector<lower=0>[Q] knee;
  vector<lower=0>[Q] pace;
  real<lower=0> residual_pace; // about the posterior standard deviation of log_variance
  vector<lower=0>[Q] rows_worth;
  array[Q + 1] int<lower=0, upper=3> family;
  vector<lower=0>[Q + 1] shape;
  vector<lower=0>[Q + 1] scale;

  // Priors on the coefficients: see functions/coefficients.stan.
  int<lower=0> n_known;
  matrix[m, m] known;
  int<lower=0> n_shared;
  matrix[m, m] shared;
  vector<lower=0>[2] hyperprior;
}
parameters {
  real<multiplier=residual_pace> log_variance;
  vector[Q] spread;
  vector[pairs] tilt_steps;
  vector[n_shared > 0] log_shared_variance;
}
model {
  real variance = exp(log_variance);
  vector[Q] g = variance_ratios(spread, knee, pace);
  vector[pairs] tilt = tilt_pace .* tilt_steps;
  matrix[Q, Q] triangle = triangular_root(g, tilt, term_size, joint, knee);
  matrix[Q, Q] L = coding * triangle;
  vector[rows(within) + 1] reduced = eliminate_first(L, triangle, uncoding, q, place, count,
                                                     identity, noise_map, between, within,
                                                     term_size, dense_levels, precision_entry);
  matrix[m, m] A = add_coefficient_priors(to_matrix(reduced[unpack], m, m), variance, n_known, known,
                                          n_shared, shared, log_shared_variance);
  target += log_integrated_likelihood(A, log_variance, variance, N - p)
            - 0.5 * reduced[rows(within) + 1];
  target += log_terms_prior(L, g, tilt, variance, 0, identity_matrix(Q), term_size, joint, lkj, coding,
                            has_inner, inner, knee, rows_worth, family, shape, scale);
  target += log_ratio_slope(spread, g, knee);
  target += log_variance_prior(variance, family[Q + 1], shape[Q + 1], scale[Q + 1]);
  target += log_shared_prior(log_shared_variance, n_shared, hyperprior);
}
generated quantities {
  matrix[Q, Q] root; // L
  matrix[2, p] beta; // conditional mean, and a draw
  {
    real variance = exp(log_variance);
    matrix[Q, Q] triangle = triangular_root(variance_ratios(spread, knee, pace),
                                            tilt_pace .* tilt_steps, term_size, joint, knee);
    vector[rows(within) + 1] reduced;
    root = coding * triangle;
    // Assigned through a slice, because otherwise stanli interprets this block, 100 times slower.
    reduced[ : ] = eliminate_first(root, triangle, uncoding, q, place, count, identity, noise_map,
                                   between, within, term_size, dense_levels, precision_entry);
    matrix[m, m] A = add_coefficient_priors(to_matrix(reduced[unpack], m, m), variance, n_known,
                                            known, n_shared, shared, log_shared_variance);
    vector[p] noise;
    for (j in 1 : p) {
      noise[j] = normal_rng(0, sqrt(variance));
    }
    beta = conditional_coefficients(A, p, noise);
  }
}
