// Small dense linear systems, in row-major order.

#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

inline void add_scaled(double* __restrict to, double factor, double const* __restrict from,
                       long n) {
    for (long i = 0; i < n; ++i)
        to[i] += factor * from[i];
}

inline double sign_of(double value) { return (value > 0) - (value < 0); }

inline bool all_finite(double const* values, long n) {
    double sum = 0;
    for (long i = 0; i < n; ++i)
        sum += 0 * values[i];
    return sum == 0;
}

// An LU factorisation with row pivoting, which skips the many zeros of a reaction network.
class Lu {
  public:
    std::vector<double> matrix; // fill it, then call `factor`

    void resize(int n) {
        n_ = n;
        matrix.resize(size_t(n) * n);
        pivots_.resize(n);
    }

    // Returns whether the matrix is regular.
    bool factor() {
        double* a = matrix.data();
        bool regular = true;
        for (int k = 0; k < n_; ++k) {
            int pivot = k;
            for (int i = k + 1; i < n_; ++i)
                if (std::abs(a[i * n_ + k]) > std::abs(a[pivot * n_ + k]))
                    pivot = i;
            pivots_[k] = pivot;
            if (pivot != k)
                std::swap_ranges(a + k * n_, a + (k + 1) * n_, a + pivot * n_);
            double const inverse = a[k * n_ + k] = 1 / a[k * n_ + k];
            regular &= std::isfinite(inverse);
            for (int i = k + 1; i < n_; ++i)
                if (double& entry = a[i * n_ + k]; entry != 0) {
                    entry *= inverse;
                    add_scaled(&entry + 1, -entry, a + k * n_ + k + 1, n_ - k - 1);
                }
        }
        return regular;
    }

    // Solves for one right-hand side in place.
    void solve(double* side) const {
        double const* a = matrix.data();
        for (int i = 0; i < n_; ++i) {
            std::swap(side[i], side[pivots_[i]]);
            double sum = side[i];
            for (int j = 0; j < i; ++j)
                sum -= a[i * n_ + j] * side[j];
            side[i] = sum;
        }
        for (int i = n_ - 1; i >= 0; --i) {
            double sum = side[i];
            for (int j = n_ - 1; j > i; --j)
                sum -= a[i * n_ + j] * side[j];
            side[i] = sum * a[i * n_ + i];
        }
    }

    // Solves for the right-hand sides (n, m) in place.
    void solve(double* sides, int m) const {
        double const* a = matrix.data();
        for (int i = 0; i < n_; ++i) {
            if (pivots_[i] != i)
                std::swap_ranges(sides + i * m, sides + (i + 1) * m, sides + pivots_[i] * m);
            for (int j = 0; j < i; ++j)
                if (a[i * n_ + j] != 0)
                    add_scaled(sides + i * m, -a[i * n_ + j], sides + j * m, m);
        }
        for (int i = n_ - 1; i >= 0; --i) {
            for (int j = i + 1; j < n_; ++j)
                if (a[i * n_ + j] != 0)
                    add_scaled(sides + i * m, -a[i * n_ + j], sides + j * m, m);
            for (int column = 0; column < m; ++column)
                sides[i * m + column] *= a[i * n_ + i];
        }
    }

  private:
    int n_ = 0;
    std::vector<int> pivots_;
};
