// Sensitivities that follow the steps which the integrator chose for the states.
//
// They obey the linear equation S' = J S + F, with J = df/dx and F = df/dc along the path. After
// each step of order q to the time t_0, the backward differentiation formula over the last times
// t_0, t_1, ..., t_q gives
//
//     (a_0 I - J) S_0 = F - sum_j a_j S_j,    a_j = l_j'(t_0) of the Lagrange polynomials l_j,
//
// which one LU factorisation solves for all columns, with no iteration and no error test. This is
// the staggered direct method (Caracotsios and Stewart, Comput Chem Eng 9:359, 1985). S must not
// jump, so the model has no events, and no switch that depends on a state or on these constants.

#pragma once

#include <algorithm>
#include <array>
#include <vector>

#include <amici/model_ode.h>

#include "dense.h"

class Follower {
  public:
    // `initial` is (columns, states).
    Follower(amici::Model_ODE& model, int const* constants, int columns, double const* initial,
             double start, SUNContext context)
        : model_(model), constants_(constants), n_(model.nx_rdata), columns_(columns),
          jacobian_(n_, n_, model.nnz, CSC_MAT, context), matrix_(n_ * n_) {
        for (auto& past : history_)
            past.s.resize(n_ * columns_);
        history_[0].time = start;
        for (int column = 0; column < columns_; ++column)
            for (int state = 0; state < n_; ++state)
                history_[0].s[state * columns_ + column] = initial[column * n_ + state];
    }

    // The rates have jumped, so earlier steps say nothing about the next.
    void forget() { known_ = 1; }

    void step(double time, int order, amici::AmiVector const& x) {
        if (time <= history_[0].time)
            return;
        order = std::clamp(order, 1, known_);
        std::rotate(history_.begin(), history_.end() - 1, history_.end());
        history_[0].time = time;
        known_ = std::min(known_ + 1, most_order);
        double const leading = subtract_past(order);
        add_derivatives(time, x, leading);
        eliminate(matrix_.data(), history_[0].s.data(), n_, columns_);
    }

    long size() const { return long(n_) * columns_; }

    // Writes (columns, states).
    void copy_to(double* out) const {
        for (int column = 0; column < columns_; ++column)
            for (int state = 0; state < n_; ++state)
                out[column * n_ + state] = history_[0].s[state * columns_ + column];
    }

  private:
    static constexpr int most_order = 5;

    struct Past {
        double time = 0;
        std::vector<double> s; // (states, columns)
    };

    // Sets S_0 to -sum_j a_j S_j, and returns a_0.
    double subtract_past(int order) {
        auto& s = history_[0].s;
        std::ranges::fill(s, 0.0);
        double const now = history_[0].time;
        double leading = 0;
        for (int j = 1; j <= order; ++j) {
            double const then = history_[j].time;
            double weight = 1 / (then - now);
            leading -= weight;
            for (int k = 1; k <= order; ++k)
                if (k != j)
                    weight *= (now - history_[k].time) / (then - history_[k].time);
            subtract(s.data(), weight, history_[j].s.data(), n_ * columns_);
        }
        return leading;
    }

    void add_derivatives(double time, amici::AmiVector const& x, double leading) {
        model_.fJSparse(time, x.get_nvector(), jacobian_.get());
        jacobian_.refresh();
        std::ranges::fill(matrix_, 0.0);
        for (int state = 0; state < n_; ++state) {
            matrix_[state * n_ + state] = leading;
            add_column(jacobian_, state, -1, &matrix_[state], n_);
        }
        static_cast<amici::Model&>(model_).fdxdotdp(time, x, x);
        for (int column = 0; column < columns_; ++column)
            add_column(
                model_.get_dxdotdp_full(), constants_[column], 1, &history_[0].s[column], columns_
            );
    }

    amici::Model_ODE& model_;
    int const* constants_;
    int n_, columns_, known_ = 1;
    amici::SUNMatrixWrapper jacobian_;
    std::vector<double> matrix_;
    std::array<Past, most_order + 1> history_;
};
