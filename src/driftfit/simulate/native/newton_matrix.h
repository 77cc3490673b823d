// The matrix a I - h J of an implicit step, and linear systems with it.

#pragma once

#include "system.h"

class NewtonMatrix {
  public:
    // Sliding makes J dense.
    explicit NewtonMatrix(System& system)
        : system_(system), plan_(system.model.elimination), n_(system.n),
          dense_(!system.sliding.empty()), values_(plan_.columns.size()), row_(n_), pivots_(n_) {
        for (int k = 0; k < n_; ++k)
            pivots_[plan_.order[k]] = k;
    }

    // Takes the J that the system last worked out.
    void update() {
        if (!dense_) {
            jacobian_ = system_.jacobian();
            return;
        }
        jacobian_.resize(long(n_) * n_);
        system_.dense_jacobian(jacobian_.data());
    }

    // Returns whether the matrix is regular.
    bool factor(double a, double h) {
        if (dense_)
            return factor_dense(a, h);
        std::ranges::fill(values_, 0.0);
        for (size_t i = 0; i < jacobian_.size(); ++i)
            values_[plan_.slots[i]] = -h * jacobian_[i];
        int const* columns = plan_.columns.data();
        bool regular = true;
        for (int k = 0; k < n_; ++k) {
            int const first = plan_.starts[k], diagonal = plan_.diagonals[k];
            int const end = plan_.starts[k + 1];
            values_[diagonal] += a;
            for (int i = first; i < end; ++i)
                row_[columns[i]] = values_[i];
            for (int i = first; i < diagonal; ++i) {
                int const above = pivots_[columns[i]], pivot = plan_.diagonals[above];
                double const factor = row_[columns[i]] *= values_[pivot];
                for (int j = pivot + 1; factor != 0 && j < plan_.starts[above + 1]; ++j)
                    row_[columns[j]] -= factor * values_[j];
            }
            for (int i = first; i < end; ++i)
                values_[i] = row_[columns[i]];
            regular &= std::isfinite(values_[diagonal] = 1 / values_[diagonal]);
        }
        return regular;
    }

    // Solves for one right-hand side in place.
    void solve(double* side) const {
        if (dense_)
            return lu_.solve(side);
        auto const reduced = [&](int k, int first, int end) {
            double sum = side[plan_.order[k]];
            for (int i = first; i < end; ++i)
                sum -= values_[i] * side[plan_.columns[i]];
            return sum;
        };
        for (int k = 0; k < n_; ++k)
            side[plan_.order[k]] = reduced(k, plan_.starts[k], plan_.diagonals[k]);
        for (int k = n_ - 1; k >= 0; --k)
            side[plan_.order[k]] = reduced(k, plan_.diagonals[k] + 1, plan_.starts[k + 1])
                                   * values_[plan_.diagonals[k]];
    }

    // Solves for the right-hand sides (n, m) in place.
    void solve(double* sides, int m) const {
        if (dense_)
            return lu_.solve(sides, m);
        auto const reduce = [&](int k, int first, int end) {
            for (int i = first; i < end; ++i)
                if (values_[i] != 0)
                    add_scaled(sides + plan_.order[k] * m, -values_[i],
                               sides + plan_.columns[i] * m, m);
        };
        for (int k = 0; k < n_; ++k)
            reduce(k, plan_.starts[k], plan_.diagonals[k]);
        for (int k = n_ - 1; k >= 0; --k) {
            reduce(k, plan_.diagonals[k] + 1, plan_.starts[k + 1]);
            double const inverse = values_[plan_.diagonals[k]];
            for (double& entry : std::span(sides + plan_.order[k] * m, m))
                entry *= inverse;
        }
    }

  private:
    bool factor_dense(double a, double h) {
        lu_.resize(n_);
        for (size_t i = 0; i < jacobian_.size(); ++i)
            lu_.matrix[i] = (i % (n_ + 1) ? 0 : a) - h * jacobian_[i];
        return lu_.factor();
    }

    System& system_;
    Elimination const& plan_;
    int n_;
    bool dense_;
    Vector jacobian_, values_, row_; // `values_` holds L, U, and the reciprocals of the pivots
    std::vector<int> pivots_;        // each state's place in the order
    Lu lu_;
};
