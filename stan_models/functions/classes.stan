// Independent blocks of q rows, pooled into K classes that share a covariance, and the dense matrix
// that is left when they are eliminated. A symmetric matrix is packed as its lower triangle, row by row.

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
vector eliminate_blocks(vector inverses, matrix L, matrix triangle, matrix uncoding, matrix between,
                        vector within, array[] int term_size, array[] int dense_levels,
                        array[] int precision_entry) {
  int Q = rows(L);
  int n = cols(between);
  vector[rows(within)] W = within + between * inverses[1 : n];
  real log_det = inverses[n + 1];
  if (sum(dense_levels) > 0) {
    vector[Q * Q + 1] precision = dense_precision(L, triangle, uncoding, term_size, dense_levels);
    W += append_row(0, precision[1 : (Q * Q)])[precision_entry];
    log_det += precision[Q * Q + 1];
  }
  return append_row(W, log_det);
}
