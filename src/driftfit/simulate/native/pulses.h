// Finds a pulse of any form that lies hidden within a step.
//
// A solver looks at the rates only at a few times of each step. So each curved term of the rates is
// bounded along the step's polynomial, and searched by branch and bound for a value far outside
// those at the step's ends.

#pragma once

#include "stepper.h"

class PulseSearch {
  public:
    PulseSearch(System& system, Tolerances const& tolerances)
        : system_(system), tolerances_(tolerances) {}

    // A time near the top of a pulse between the step's beginning and `until`, or 0 if none is.
    double find(Polynomial const& step, double until) {
        step_ = &step, table_ = system_.table, top_ = 0;
        for (Formula& term : system_.model.curved_list) {
            term_ = &term;
            seen_ = Interval::between(value(step.begin), value(step.end));
            // A broad crest is no pulse. It shows in both of two values in between.
            double const early = value(std::lerp(step.begin, step.end, 0.37)),
                         late = value(std::lerp(step.begin, step.end, 0.71));
            seen_ = seen_.hull(excess(early) < excess(late) ? early : late);
            height_ = 5 * seen_.width() + 1e-12 * magnitude(seen_).high + 1e-290;
            if (!(excess(bounds(step.begin, until)) > 2 * height_))
                continue;
            height_ += 100 * tolerances_.noise(term, table_.data());
            // So that a solver which takes many tiny steps does not multiply the work.
            double const share = (step.end - step.begin) / tolerances_.accuracy.longest_step;
            budget_ = share > 0 ? long(300 * std::min(20 * share, 1.0)) : 300;
            descend(step.begin, until);
            if (top_ > 0)
                break;
        }
        return top_;
    }

  private:
    double value(double time) { return step_->value(*term_, system_, table_, time); }
    Interval bounds(double from, double to) { return step_->bounds(*term_, system_, from, to); }

    double excess(Interval range) const {
        return std::max(range.high - seen_.high, seen_.low - range.low);
    }

    // Looks for a value that lies twice as far out as any so far, in the likelier half first.
    void descend(double from, double to) {
        double const middle = from + (to - from) / 2;
        if (--budget_ < 0 || to - from < 100 * time_resolution * (std::abs(system_.clock) + to))
            return;
        if (double const own = excess(value(middle)); own > 2 * height_ && std::isfinite(own))
            height_ = own, top_ = middle;
        Interval halves[] = {{from, middle}, {middle, to}};
        double most[] = {excess(bounds(from, middle)), excess(bounds(middle, to))};
        for (bool const later = most[1] > most[0]; int half : {later, !later})
            if (most[half] > 2 * height_)
                descend(halves[half].low, halves[half].high);
    }

    System& system_;
    Tolerances const& tolerances_;
    Vector table_;
    Polynomial const* step_ = nullptr;
    Formula* term_ = nullptr;
    Interval seen_;               // the term at the step's ends           
    double height_ = 0, top_ = 0; // how far beyond that it has been found to go, and when
    long budget_ = 0;
};
