// Sensitivities that follow the steps which the integrator chose for the states.
//
// They obey the linear equation S' = J S + F along the path. After each step of order q to the time
// t_0, the backward differentiation formula over the last times t_0, t_1, ..., t_q gives
//
//     (a_0 I - J) S_0 = F - sum_j a_j S_j,    a_j = l_j'(t_0) of the Lagrange polynomials l_j,
//
// which one LU factorisation solves for all columns, with no iteration. This is the staggered
// direct method (Caracotsios and Stewart, Comput Chem Eng 9:359, 1985).
//
// States may rest while their sensitivities move, and then the steps are far too long. One mixture
// of the columns is therefore compared with its extrapolation from the earlier steps.

#pragma once

#include <array>

#include "newton_matrix.h"
#include "tolerances.h"

class Follower {
  public:
    Follower(System& system, Tolerances const& tolerances)
        : system_(system), tolerances_(tolerances), n_(system.n), columns_(system.columns),
          blend_(columns_), peaks_(n_), matrix_(system) {
        for (auto& past : history_)
            past.s.resize(n_ * columns_), past.mixture.resize(n_);
        for (int column = 0; column < columns_; ++column) {
            // Unequal factors, so that no two columns cancel.
            blend_[column] = tolerances.units[column] * (1 + std::fmod(0.618034 * column, 1));
            for (int state = 0; state < n_; ++state)
                history_[0].s[state * columns_ + column] = system.s[column * n_ + state];
        }
        mix();
    }

    // Returns whether the step was short enough.
    bool step(double time, int order, double const* x) {
        if (time <= history_[0].time)
            return true;
        order_ = std::clamp(order, 1, known_);
        std::rotate(history_.begin(), history_.end() - 1, history_.end());
        history_[0].time = time;
        double const leading = subtract_past();
        system_.differentiate(time, x, true);
        system_.add_forcing(history_[0].s.data());
        matrix_.update();
        matrix_.factor(leading, 1);
        matrix_.solve(history_[0].s.data(), columns_);
        mix();
        bool const fine = known_ <= order_ || is_foreseen();
        known_ = std::min(known_ + 1, most_order + 1);
        return fine;
    }

    // Writes (columns, states), at a time within the last step.
    void interpolate(double time, double* out) const {
        std::fill_n(out, n_ * columns_, 0.0);
        for (int j = 0; j <= order_; ++j)
            if (double const weight = lagrange(j, 0, order_, time); weight != 0)
                for (int column = 0; column < columns_; ++column)
                    for (int state = 0; state < n_; ++state)
                        out[column * n_ + state]
                            += weight * history_[j].s[state * columns_ + column];
    }

  private:
    static constexpr int most_order = 5;
    // The local error that is too large, as a multiple of the states' relative tolerance.
    static constexpr double slack = 300;

    struct Past {
        double time = 0;
        Vector s, mixture; // (states, columns) and (states)
    };

    // The polynomial that is 1 at the time j, and 0 at the others from `first` to `last`.
    double lagrange(int j, int first, int last, double time) const {
        double weight = 1;
        for (int k = first; k <= last; ++k)
            if (k != j)
                weight *= (time - history_[k].time) / (history_[j].time - history_[k].time);
        return weight;
    }

    // Sets S_0 to -sum_j a_j S_j, and returns a_0.
    double subtract_past() {
        auto& s = history_[0].s;
        std::ranges::fill(s, 0.0);
        double const now = history_[0].time;
        double leading = 0;
        for (int j = 1; j <= order_; ++j) {
            double const inverse = 1 / (now - history_[j].time);
            leading += inverse;
            add_scaled(s.data(), inverse * lagrange(j, 1, order_, now), history_[j].s.data(),
                       n_ * columns_);
        }
        return leading;
    }

    void mix() {
        for (int state = 0; state < n_; ++state) {
            double sum = 0;
            for (int column = 0; column < columns_; ++column)
                sum += blend_[column] * history_[0].s[state * columns_ + column];
            history_[0].mixture[state] = sum;
            peaks_[state] = std::max(peaks_[state], std::abs(sum));
        }
    }

    bool is_foreseen() const {
        double factors[most_order + 2];
        for (int j = 1; j <= order_ + 1; ++j)
            factors[j] = lagrange(j, 1, order_ + 1, history_[0].time);
        double const share = history_[0].time - history_[1].time,
                     span = history_[0].time - history_[order_ + 1].time;
        double const allowed = slack * std::max(tolerances_.accuracy.rtol, 1e-7) * span / share;
        for (int state = 0; state < n_; ++state) {
            double miss = history_[0].mixture[state];
            for (int j = 1; j <= order_ + 1; ++j)
                miss -= factors[j] * history_[j].mixture[state];
            if (!(std::abs(miss) <= allowed * (peaks_[state] + tolerances_.size(state))))
                return false;
        }
        return true;
    }

    System& system_;
    Tolerances const& tolerances_;
    int n_, columns_, known_ = 1, order_ = 0;
    Vector blend_, peaks_;
    NewtonMatrix matrix_;
    std::array<Past, most_order + 2> history_;
};
