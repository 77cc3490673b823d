// Absolute tolerances in each state's own unit, so that no result depends on the model's units.
//
// A state's tolerance is a share of its size: the largest value that it has had. For a state that
// is about to grow from next to nothing, a few rough steps first tell how large it will be. A
// threshold far below that size, as for extinction, takes its place.

#pragma once

#include "forcing.h"

class Tolerances {
  public:
    Tolerances(System& system, Accuracy const& accuracy);

    Accuracy const& accuracy;
    Vector sizes; // 0 for a state that has never been anything else
    Vector units; // of each column: a change that moves some state or constant by its own size

    // Call as a stretch begins. `least_units` are lower bounds on the first columns' units.
    void begin(double span, Forcing& forcing, Vector const& least_units);
    // Call with each accepted state.
    void observe(double const* x);

    // What `observe` has noted, for a stretch that begins anew.
    using Sizes = std::pair<Vector, Vector>;
    Sizes seen() const { return {sizes, crests_}; }
    void restore(Sizes const& seen) { sizes = seen.first, crests_ = seen.second; }

    double size(int state) const { return sizes[state] > 0 ? sizes[state] : unknown_size_; }
    double absolute(int state, double value) const {
        // From zero, no solver reaches a tolerance that is far down. A decay can be followed there.
        auto const reachable = [&](double wanted, double whole) {
            if (wanted >= deepest_rise * whole)
                return std::min(wanted, whole);
            double const left = crests_[state] > 0 ? std::abs(value) / crests_[state] : 1;
            return std::max(wanted, deepest_rise * whole * left);
        };
        double const least = reachable(thresholds_[state], size(state));
        return std::max(accuracy.atol * least * reachable(accuracy.depth, 1), 1e-300);
    }
    bool has_decayed(int state, double value) const {
        return std::abs(value) < 1e-3 * crests_[state];
    }
    double total(int state, double value) const {
        return absolute(state, value) + accuracy.rtol * std::abs(value);
    }
    double of_column(int column, int state, double value) const {
        double const own = absolute(state, value) + accuracy.rtol * std::abs(value) / 100;
        return accuracy.sensitivity_slack * own / units[column];
    }
    // The numerical error to expect in the first output of a formula of a table. The absolute
    // tolerances count `weight` times.
    double noise(Formula& formula, double const* table, double weight = 1) const;
    // What rounding alone could do to it.
    double rounding(Formula& formula) const;
    // Whether states that have decayed to their absolute tolerances spoil an output of the formula
    // last evaluated, as in ln(x). An error does no harm if it is small beside `size`.
    bool is_blurred(Formula& formula, long output, double size) const;

  private:
    static constexpr double deepest_rise = 1e-24;

    // A guard such as max(x, 1e-200) is a threshold too, so only a strict simulation goes that far.
    // Keep in step with DEEPEST in accuracy.py.
    double deepest_threshold() const { return accuracy.least_steps ? 1e-280 : deepest_rise; }
    bool goes_deep();
    void note_thresholds();
    void note_far_threshold(Formula& g, long state);
    Vector foresee(double span, Forcing& forcing, std::vector<char> const& unsized);

    System& system_;
    Vector crests_; // the largest values since each last set out from next to nothing
    Vector thresholds_; // the smallest size at which a switch looks at each state
    double unknown_size_ = 0;
};
