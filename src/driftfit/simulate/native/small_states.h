// Watches the states that come near zero, where numerical error may decide what happens next.

#pragma once

#include "passage.h"

class SmallStates {
  public:
    explicit SmallStates(Passage& passage);

    // Call with the states at the end of each step. Marks the passage as too coarse if what lies
    // below the absolute tolerances matters.
    void watch(double elapsed, double step, Vector const& x);
    // Fails if the base of a fractional power is further below zero than numerical error explains.
    void check_bases(double elapsed, double const* x);
    // Call where a switch is crossed. If its state is zero there but for rounding, makes it so.
    void land_on_zero(long which);
    // The first of the system's states that numerical error alone has taken to zero, or -1.
    long lost_in_error() const;
    // A state that numerical error has taken below zero, and that has run away from there, or -1.
    long run_away(Vector const& x) const;

  private:
    bool is_lost_in_error(int state, double x) const;
    void watch_regrowth(double elapsed, double step, Vector const& x);
    void watch_spent_bases(double elapsed, Vector const& x);

    Passage& passage_;
    System& system_;
    Tolerances& tolerances_;
    Vector table_, rates_;
    std::vector<char> dipped_; // whether numerical error has taken each state below zero
};
