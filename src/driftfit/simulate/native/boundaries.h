// Keeps a random path on its side of a boundary that the exact process cannot cross.
//
// That is a value of a state at which its Wiener noise vanishes and its rate does not point
// outwards, as 0 is for a population. A finite step may overshoot it. The state is then held on the
// boundary until its rate has made up for the excess. This "full truncation" has the least bias of
// the simple repairs (Lord, Koekkoek and van Dijk, Quant Finance 10:177, 2010).

#pragma once

#include <optional>

class Boundary {
  public:
    // The change that a state at x takes in place of the proposed one. `size` and `rate` give its
    // diffusion and its rate at any value of the state.
    double limit(double x, double change, auto const& size, auto const& rate) {
        double const excess = x == held_.at ? held_.excess : 0, target = x + change + excess;
        proposed_ = {};
        if (excess != 0 && (target > x) != (excess > 0))
            return target - x;
        std::optional<double> const at = between(x, target, size);
        if (!at || (target > x ? rate(*at) > 0 : rate(*at) < 0))
            return change;
        proposed_ = {*at, target - *at};
        return *at - x;
    }

    // The last proposed change has been made.
    void accept() { held_ = proposed_; }

  private:
    // Where the diffusion first vanishes on the way from x to the target, if it does.
    static std::optional<double> between(double x, double target, auto const& size) {
        if ((x < 0) != (target < 0) && size(0.0) == 0)
            return 0.0;
        if (target == x || !std::isfinite(target) || size(target) != 0)
            return {};
        if (size(x) == 0)
            return x;
        for (double middle; middle = (x + target) / 2, middle != x && middle != target;)
            (size(middle) == 0 ? target : x) = middle;
        return target;
    }

    struct Hold {
        double at = 0, excess = 0;
    } held_, proposed_;
};
