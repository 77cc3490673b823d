// How the states and their derivatives jump at one change: a switch's new level, or an event.
//
// The instant of a change may move with the parameters. Its timing T holds its derivative in each
// column. At that moving instant the states have the total derivative D = s + f T, and so with the
// rates f before and f+ after the change,
//
//     s+ = D+ - f+ T
//
// (Galan, Feehery and Barton, Appl Numer Math 31:17, 1999). Each change has a timing of its own,
// so several may share an instant: with equal timings the rates in between cancel.

#pragma once

#include "system.h"

using Timing = Vector;

class Jump {
  public:
    // Begins a change, or a reading of formulas.
    Jump(System& system, Timing const& timing);

    // The total derivative (columns) of an output of the formula last evaluated.
    void total(Formula& formula, long output, double* out) const;
    void assign(long state, double value, double const* total);
    // Ends the change. Where it has changed a volume, the amounts in that stay as they were.
    void finish();

  private:
    void keep_amounts();

    System& system_;
    Timing const timing_;
    bool const moves_;
    Vector before_, volumes_, d_volumes_;
};

// The rates as they stand, with 0 for any that is not finite, as may be in the midst of an instant.
Vector present_rates(System& system);
