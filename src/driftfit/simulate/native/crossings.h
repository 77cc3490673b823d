// When a switch next crosses a threshold.
//
// A range of time is passed over only if interval arithmetic shows that g stays within its cell
// there. So a short window is found however long the step, and so is a peak that just reaches a
// threshold. A timed switch is searched ahead of the integration, and any other along the
// polynomial of each step.

#pragma once

#include "stepper.h"
#include "switches.h"

struct Crossing {
    double at;       // counted from the system's clock
    long which = -1; // the switch, unless a slide ends or nothing is crossed
};

// The first crossing of a timed switch, but for those `passed_over`, or else the end of `span`.
Crossing next_timed_crossing(System& system, Switches const& switches, double span,
                             std::vector<long> const& passed_over = {});

// Looks at the other switches after each step.
class Lookout {
  public:
    Lookout(System& system, Switches& switches, Tolerances const& tolerances);

    bool idle() const { return watched_.empty() && resting_.empty() && system_.sliding.empty(); }
    // Hints at the side of a resting switch that has left its threshold, if there is one.
    bool hint_departures(Polynomial const& step, Switches& earlier);
    // The first crossing within the step. It lies at infinity if there is none.
    Crossing first_crossing(Polynomial const& step);
    // Whether a switch has compared states that have decayed below their tolerances.
    bool is_blind() const { return blind_; }

  private:
    double value(long which, Polynomial const& step, double time);
    Interval cell(long which, Polynomial const& step);
    double end_of_slide(Polynomial const& step, double until);

    struct Resting {
        long which;
        double rounding;
    };

    System& system_;
    Switches& switches_;
    Tolerances const& tolerances_;
    std::vector<long> watched_;
    std::vector<Resting> resting_;
    Vector table_;
    bool blind_ = false;
};
