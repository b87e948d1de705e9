// Small matrix algebra for all the levels of a grouping at once. A row is a level.

/** Lower Cholesky factors. Entry (i, j) of a level's q × q matrix is in column (i - 1) q + j. */
matrix factor_levels(matrix P, int q) {
  matrix[rows(P), q * q] C = P;
  for (j in 1 : q) {
    for (i in j : q) {
      vector[rows(P)] left = C[ : , (i - 1) * q + j];
      for (k in 1 : (j - 1)) {
        left -= C[ : , (i - 1) * q + k] .* C[ : , (j - 1) * q + k];
      }
      if (i == j) {
        C[ : , (i - 1) * q + j] = sqrt(abs(left)); // negative only by rounding
      } else {
        C[ : , (i - 1) * q + j] = left ./ C[ : , (j - 1) * q + j];
      }
    }
  }
  return C;
}

/** C⁻¹ B for each level. Row i of a level's q × n matrix B is in columns (i - 1) n + 1 to i n. */
matrix solve_levels(matrix C, matrix B, int q) {
  int n = cols(B) %/% q;
  matrix[rows(B), q * n] E = B;
  for (i in 1 : q) {
    matrix[rows(B), n] left = E[ : , ((i - 1) * n + 1) : (i * n)];
    for (k in 1 : (i - 1)) {
      left -= rep_matrix(C[ : , (i - 1) * q + k], n) .* E[ : , ((k - 1) * n + 1) : (k * n)];
    }
    E[ : , ((i - 1) * n + 1) : (i * n)] = left .* rep_matrix(inv(C[ : , (i - 1) * q + i]), n);
  }
  return E;
}

/** The transpose of C, inverted, times one vector for each level. */
matrix back_solve_levels(matrix C, matrix B, int q) {
  matrix[rows(B), q] A = B;
  for (step in 1 : q) {
    int i = q + 1 - step;
    vector[rows(B)] left = A[ : , i];
    for (k in (i + 1) : q) {
      left -= C[ : , (k - 1) * q + i] .* A[ : , k];
    }
    A[ : , i] = left ./ C[ : , (i - 1) * q + i];
  }
  return A;
}

/** The sum over the levels of E'E, with E laid out as in solve_levels. */
matrix sum_of_products(matrix E, int q) {
  int n = cols(E) %/% q;
  matrix[n, n] total = crossprod(E[ : , 1 : n]);
  for (i in 2 : q) {
    total += crossprod(E[ : , ((i - 1) * n + 1) : (i * n)]);
  }
  return total;
}
