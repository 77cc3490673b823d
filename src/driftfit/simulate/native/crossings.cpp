#include "crossings.h"

namespace {

// The first time after `a` at which `outside` holds, which it does at `b`, to the last digit.
template <class Test> double bisect(double a, double b, Test outside) {
    for (int halving = 0; halving < 100; ++halving) {
        double const middle = a + (b - a) / 2;
        if (middle <= a || middle >= b)
            break;
        (outside(middle) ? b : a) = middle;
    }
    return b;
}

template <class Value, class Bounds> struct Search {
    Value value;   // of g at a time
    Bounds bounds; // of g between two times
    Interval cell;
    bool undefined; // whether g is NaN so far
    // Bounds may be too wide to settle anything. So once `budget` ranges have been looked at, one
    // that is shorter than `coarse` is judged by its end.
    long budget;
    double coarse;

    bool outside(double time) {
        double const g = value(time);
        if (undefined || std::isnan(g))
            return undefined != std::isnan(g);
        return (g <= cell.low && cell.low > -INFINITY) || (g >= cell.high && cell.high < INFINITY);
    }

    // Infinite if there is no crossing.
    double first(double a, double b) {
        double const found = undefined ? INFINITY : descend(a, b, 0);
        if (found < INFINITY || !outside(b))
            return found;
        return bisect(a, b, [this](double time) { return outside(time); });
    }

    double descend(double a, double b, int depth) {
        Interval const range = bounds(a, b);
        if ((range.low > cell.low || cell.low == -INFINITY)
            && (range.high < cell.high || cell.high == INFINITY))
            return INFINITY;
        double const middle = a + (b - a) / 2;
        if (depth == 40 || middle <= a || middle >= b || (--budget < 0 && b - a <= coarse))
            return outside(b) ? bisect(a, b, [this](double time) { return outside(time); })
                              : INFINITY;
        double const early = descend(a, middle, depth + 1);
        return early < INFINITY ? early : descend(middle, b, depth + 1);
    }
};

template <class Value, class Bounds>
Search(Value, Bounds, Interval, bool, long, double) -> Search<Value, Bounds>;

// Newton's method is exact but for rounding, which its second step takes out.
double linear_crossing(System& system, Formula& g, Interval cell, Vector& table) {
    Vector const still(system.n);
    double& time = table[system.model.time];
    double const now = time = system.time_after(0), value = g(table.data());
    double const pace = system.pace(g, still.data()), threshold = pace > 0 ? cell.high : cell.low;
    time += (threshold - value) / pace;
    if (!std::isfinite(time))
        return INFINITY;
    time += (threshold - g(table.data())) / pace;
    return std::max(time - now, 0.0);
}

double curved_crossing(System& system, Formula& g, Interval cell, bool undefined, double span,
                       Vector& table) {
    auto const value = [&](double time) {
        table[system.model.time] = system.time_after(time);
        return g(table.data());
    };
    auto const bounds = [&](double a, double b) {
        return g.enclose([&](long place) {
            return place == system.model.time ? Interval(system.time_after(a), system.time_after(b))
                                              : Interval(table[place]);
        });
    };
    Search search{value, bounds, cell, undefined, 4000, 1e-4 * span};
    // It may stand on the threshold that it has just left.
    double from = std::max(4 * system.resolution(), 1e-16 * span);
    while (from < span && !undefined && (value(from) == cell.low || value(from) == cell.high))
        from *= 2;
    double const found = from < span ? search.first(from, span) : INFINITY;
    if (found == INFINITY || (value(found) != cell.low && value(found) != cell.high))
        return found;
    // Where g only touches the threshold, rounding flattens it. The time is the middle of that.
    double const threshold = value(found), size = std::abs(system.time_after(found)) + found;
    auto const left = [&](double time) { return value(time) != threshold; };
    for (double flat = 1e-15 * size; flat < 1e-6 * size; flat *= 2)
        if (left(found + flat))
            return (found + bisect(found, found + flat, left)) / 2;
    return found;
}

} // namespace

Crossing next_timed_crossing(System& system, Switches const& switches, double span,
                             std::vector<long> const& passed_over) {
    Crossing first{span};
    Vector table = system.table;
    for (long which = 0; which < system.model.n_switches && !system.frozen; ++which) {
        Switch& one = system.model.switch_list[which];
        if (!one.timed || switches.on_threshold(which) || std::ranges::count(passed_over, which))
            continue;
        bool const undefined = std::isnan(system.level(which));
        Interval const cell = switches.cells[which];
        double const at = !one.linear
                              ? curved_crossing(system, one.g, cell, undefined, first.at, table)
                          : undefined ? INFINITY
                                      : linear_crossing(system, one.g, cell, table);
        if (at < first.at)
            first = {at, which};
    }
    return first;
}

Lookout::Lookout(System& system, Switches& switches, Tolerances const& tolerances)
    : system_(system), switches_(switches), tolerances_(tolerances) {
    for (long which = 0; which < system.model.n_switches; ++which) {
        Switch& one = system.model.switch_list[which];
        if (one.timed || switches.slides(which) || switches.is_idle(which))
            continue;
        if (switches.on_threshold(which))
            resting_.push_back({which, tolerances.rounding(one.g)});
        else
            watched_.push_back(which);
    }
    if (!idle())
        table_ = system.table;
}

double Lookout::value(long which, Polynomial const& step, double time) {
    return step.value(system_.model.switch_list[which].g, system_, table_, time);
}

bool Lookout::hint_departures(Polynomial const& step, Switches& earlier) {
    for (auto const [which, rounding] : resting_)
        if (double const moved = value(which, step, step.end) - switches_.last[which];
            std::abs(moved) > rounding) {
            earlier.hint(which, moved > 0 ? 1 : -1);
            return true;
        }
    return false;
}

// A g that has crept to within numerical error of a threshold crosses it only by going beyond that.
//
// Under x' = -x^n with n < 1, x runs out in a finite time, and meets zero with no slope. There
// neither the time nor its derivatives could be told, so it counts as run out a tolerance earlier.
Interval Lookout::cell(long which, Polynomial const& step) {
    Formula& formula = system_.model.switch_list[which].g;
    Interval const exact = switches_.exact_cell(which);
    Interval own = switches_.cells[which];
    double const side = switches_.vanishing_side(which), g = value(which, step, step.begin);
    if (side * system_.level(which) > 0) {
        double least = 3 * tolerances_.noise(formula, table_.data(), 100);
        // A fading inflow can hold it at that level. It then runs out a little further down.
        if (double const start = side * switches_.last[which]; start > least / 100)
            least = std::min(least, 0.97 * start);
        if (side * g > least)
            (side > 0 ? own.low : own.high) = side * least;
        return own;
    }
    double const noise = 10 * tolerances_.noise(formula, table_.data());
    if (std::min(g - exact.low, exact.high - g) < noise && system_.model.switch_list[which].jumps) {
        auto const decayed = [&](long place) {
            return place < system_.n && tolerances_.has_decayed(place, table_[place]);
        };
        blind_ |= std::ranges::count_if(formula.inputs(), decayed) > 1
                  && noise > 100 * tolerances_.noise(formula, table_.data(), 0);
    }
    if (g - exact.low < noise)
        own.low = std::min(own.low, exact.low - noise);
    if (exact.high - g < noise)
        own.high = std::max(own.high, exact.high + noise);
    return own;
}

Crossing Lookout::first_crossing(Polynomial const& step) {
    Crossing first{INFINITY};
    for (long which : watched_) {
        auto const bounds = [&](double a, double b) {
            return step.bounds(system_.model.switch_list[which].g, system_, a, b);
        };
        Search search{[&](double time) { return value(which, step, time); }, bounds,
                      cell(which, step), std::isnan(system_.level(which)), 200,
                      (step.end - step.begin) / 8};
        if (double const at = search.first(step.begin, std::min(step.end, first.at)); at < first.at)
            first = {at, which};
    }
    if (double const at = end_of_slide(step, std::min(step.end, first.at)); at < first.at)
        first = {at};
    for (long which : watched_)
        switches_.tighten(which, value(which, step, std::min(step.end, first.at)));
    return first;
}

// A slide ends once the rates on one side no longer push towards the switch.
double Lookout::end_of_slide(Polynomial const& step, double until) {
    constexpr int looks = 8;
    if (system_.sliding.empty())
        return INFINITY;
    Vector x(system_.n), f(system_.n);
    auto const ended = [&](double time) {
        for (int i = 0; i < system_.n; ++i)
            x[i] = step.at(i, time);
        system_.rates(time, x.data(), f.data());
        auto const held = [](double share) { return std::abs(share - 0.5) <= 0.5 + 1e-9; };
        return !std::ranges::all_of(system_.shares(), held);
    };
    double const piece = (until - step.begin) / looks;
    for (int k = 1; k <= looks; ++k)
        if (double const time = k == looks ? until : step.begin + k * piece; ended(time))
            return bisect(time - piece, time, ended);
    return INFINITY;
}
