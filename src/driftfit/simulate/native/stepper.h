// A method that integrates the smooth equations step by step. Its times count from the system's
// clock, so that a late restart can still take tiny steps.

#pragma once

#include <memory>

#include "tolerances.h"

// The states over the last step, as a polynomial in u = (t - end) / (end - begin), from -1 to 0.
struct Polynomial {
    double begin, end;
    int order;
    Vector terms; // (order + 1, states)

    double at(int state, double time) const {
        long const n = terms.size() / (order + 1);
        double const u = (time - end) / (end - begin);
        double value = 0;
        for (int k = order; k >= 0; --k)
            value = value * u + terms[k * n + state];
        return value;
    }

    // Bounds from its expansion about the middle of a range.
    Interval over(int state, double from, double to) const {
        long const n = terms.size() / (order + 1);
        double const middle = ((from + to) / 2 - end) / (end - begin);
        double const radius = (to - from) / 2 / (end - begin);
        double own[8], spread = 0;
        for (int k = 0; k <= order; ++k)
            own[k] = terms[k * n + state];
        for (int done = 0; done < order; ++done)
            for (int k = order - 1; k >= done; --k)
                own[k] += middle * own[k + 1];
        for (int k = order; k > 0; --k)
            spread = (spread + std::abs(own[k])) * radius;
        return {own[0] - spread, own[0] + spread};
    }

    // A formula at a time of the step. It leaves that time and the states that it reads in `table`.
    double value(Formula& formula, System const& system, Vector& table, double time) const {
        for (long place : formula.inputs())
            if (place < system.n)
                table[place] = at(place, time);
        table[system.model.time] = system.time_after(time);
        return formula(table.data());
    }

    // Bounds on a formula between two times of the step.
    Interval bounds(Formula& formula, System const& system, double from, double to) const {
        return formula.enclose([&](long place) -> Interval {
            if (place == system.model.time)
                return {system.time_after(from), system.time_after(to)};
            return place < system.n ? over(place, from, to) : system.table[place];
        });
    }
};

class Stepper {
  public:
    virtual ~Stepper() = default;

    double before = 0, now = 0; // the ends of the last step

    // How long the next step may want to be.
    virtual double reach() const = 0;
    // Takes one step that ends at `stop` or earlier. Returns false if the method is not up to this
    // stretch, which a more careful one should then begin anew.
    virtual bool step(double stop) = 0;
    // At a time within the last step: the states, and the sensitivities (columns, states).
    virtual void states(double time, double* x) = 0;
    virtual void sensitivities(double time, double* s) = 0;
    virtual void expand(Polynomial& out) = 0;
};

// Returns nothing if the stretch is stiff. It gives up after `budget` steps.
std::unique_ptr<Stepper> dormand_prince(System&, Tolerances const&, double span, long budget);
// With `follow`, the sensitivities follow the states' steps. It gives up if those are too long.
std::unique_ptr<Stepper> bdf(System&, Tolerances const&, bool follow);
