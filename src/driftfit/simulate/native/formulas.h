// Formulas as tapes of elementary operations, which functions.py writes. A tape gives values, their
// derivatives by the reverse mode, and bounds over intervals.

#pragma once

#include <span>
#include <vector>

#include "interval.h"

using Vector = std::vector<double>;

struct Step {
    int operation;
    int a, b, c; // earlier steps; for a number, a is its position in that list
};

// One tape applied to some rows. Keep in step with Application in functions.py.
struct Application {
    Step const* steps; // the inputs come first
    double const* numbers;
    int const* outputs;    // (n_outputs): the step that gives each
    long const* positions; // (n_rows, n_inputs): where each row's inputs stand in the table
    long const* rows;      // (n_rows): where each row's outputs go
    long n_steps, n_outputs, n_inputs, n_rows;
};

class Formula {
  public:
    explicit Formula(Application const& tape)
        : tape_(tape), values_(tape.n_steps), adjoints_(tape.n_steps) {}

    long outputs() const { return tape_.n_outputs; }
    // The places in the table that a row reads.
    std::span<long const> inputs(long row = 0) const {
        return {tape_.positions + row * tape_.n_inputs, size_t(tape_.n_inputs)};
    }

    // Works out all outputs, and returns the first.
    double operator()(double const* table, long row = 0);
    double output(long index) const { return values_[tape_.outputs[index]]; }
    // Whether a power or an exponential has overflowed or vanished, at the values last worked out.
    bool has_left_the_range() const;
    // If so, takes the value from each output that rests on a comparison with NaN.
    void doubt_comparisons();
    // An output's derivative to each of `inputs`, at the values last worked out.
    std::span<double const> partials(long index = 0);

    // Bounds all outputs, and returns the bounds of the first. `range` gives those of a place.
    template <class Range> Interval enclose(Range range) {
        bounds_.resize(tape_.n_steps);
        for (long i = 0; i < tape_.n_inputs; ++i)
            bounds_[i] = range(tape_.positions[i]);
        return propagate_bounds();
    }
    Interval bounds(long index) const { return bounds_[tape_.outputs[index]]; }

  private:
    Interval propagate_bounds();

    Application tape_;
    Vector values_, adjoints_;
    std::vector<Interval> bounds_;
};
