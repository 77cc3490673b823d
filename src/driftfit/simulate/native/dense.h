// Small dense linear systems, in row-major order.

#pragma once

#include <algorithm>
#include <cmath>

#include <amici/sundials_matrix_wrapper.h>

inline void subtract(double* __restrict to, double factor, double const* __restrict from, int n) {
    for (int i = 0; i < n; ++i)
        to[i] -= factor * from[i];
}

// Adds `factor` times a column of a sparse matrix to every `stride`-th entry of `to`.
inline void add_column(
    amici::SUNMatrixWrapper const& sparse, int column, double factor, double* to, int stride
) {
    if (!sparse.capacity())
        return;
    for (auto i = sparse.get_indexptr(column); i < sparse.get_indexptr(column + 1); ++i)
        to[sparse.get_indexval(i) * stride] += factor * sparse.get_data(i);
}

// Replaces s (n, m) by a^-1 s and destroys a (n, n): Gaussian elimination with row pivoting, which
// skips the many zeros of a reaction network. A singular matrix leaves entries that are not finite.
inline void eliminate(double* a, double* s, int n, int m) {
    for (int k = 0; k < n; ++k) {
        int pivot = k;
        for (int i = k + 1; i < n; ++i)
            if (std::abs(a[i * n + k]) > std::abs(a[pivot * n + k]))
                pivot = i;
        if (pivot != k) {
            std::swap_ranges(a + k * n, a + (k + 1) * n, a + pivot * n);
            std::swap_ranges(s + k * m, s + (k + 1) * m, s + pivot * m);
        }
        for (int i = k + 1; i < n; ++i)
            if (a[i * n + k] != 0) {
                double const factor = a[i * n + k] / a[k * n + k];
                subtract(a + i * n + k, factor, a + k * n + k, n - k);
                subtract(s + i * m, factor, s + k * m, m);
            }
    }
    for (int k = n - 1; k >= 0; --k) {
        for (int j = k + 1; j < n; ++j)
            if (a[k * n + j] != 0)
                subtract(s + k * m, a[k * n + j], s + j * m, m);
        double const inverse = 1 / a[k * n + k];
        for (int column = 0; column < m; ++column)
            s[k * m + column] *= inverse;
    }
}
