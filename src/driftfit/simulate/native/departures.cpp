// The side to which each switch leaves its threshold.

#include "switches.h"

#include <utility>

namespace {

// While this lives, a switch stands at another level and does not slide.
class TriedLevel {
  public:
    TriedLevel(System& system, long which, double tried)
        : system_(system), which_(which), own_(std::exchange(system.level(which), tried)),
          sliding_(system.sliding) {
        std::erase(system.sliding, which);
    }
    TriedLevel(TriedLevel const&) = delete;
    ~TriedLevel() { system_.level(which_) = own_, system_.sliding = sliding_; }

  private:
    System& system_;
    long which_;
    double own_;
    std::vector<long> sliding_;
};

} // namespace

// Where g only touches its threshold, its rate says nothing, so later values are looked at.
double Switches::timed_side(long which, double span) const {
    Vector table = system_->table;
    double const now = table[system_->model.time];
    double const least = std::max(4 * system_->resolution(), 1e-16 * span);
    for (double later = least; later == least || later < 2 * span; later *= 2) {
        table[system_->model.time] = now + later;
        if (double const g = spec(which).g(table.data()); g != level(which))
            return sign_of(g - level(which));
    }
    return 0;
}

bool Switches::depart_timed(double span) {
    long const since = changes_;
    Vector const still(system_->n);
    for (size_t which = 0; which < last.size() && !system_->frozen; ++which) {
        if (!spec(which).timed || !on_threshold(which))
            continue;
        value(which);
        double const pace = system_->pace(spec(which).g, still.data());
        Timing const timing = timings_[which].empty() ? timing_of_crossing(which, pace)
                                                      : timings_[which];
        double const side = spec(which).linear ? sign_of(pace) : timed_side(which, span);
        if (side != 0) {
            set(which, level(which) + side / 2, timing);
            reread(timing);
        }
    }
    return changes_ > since;
}

// The rate of g if its switch stood at this level and did not slide.
double Switches::pace_at(long which, double tried) const {
    TriedLevel const trial(*system_, which, tried);
    Vector f = present_rates(*system_);
    value(which);
    double pace = system_->pace(spec(which).g, f.data());
    // Where another switch marks that this rate is zero, rounding gives its sign. A moment later
    // it has a true one.
    if (pace != 0 && std::ranges::count_if(pins_, [](double pin) { return !std::isnan(pin); }) > 1) {
        double const moment = 4 * system_->resolution();
        Vector x(system_->x(), system_->x() + system_->n);
        add_scaled(x.data(), moment, f.data(), system_->n);
        if (system_->rates(moment, x.data(), f.data()))
            if (double const later = system_->pace(spec(which).g, f.data()); later * pace < 0)
                pace = later;
    }
    return pace;
}

bool Switches::depart(long which) {
    double const threshold = pins_[which];
    double target = threshold;
    bool sliding = false;
    if (!on_threshold(which)) {
        // An event may have turned the path back, as a bounce does.
        if (!((level(which) - threshold) * pace_at(which, level(which)) < 0))
            return false;
    } else {
        double side = sign_of(pace_at(which, threshold));
        side = side != 0 ? side : hints_[which];
        if (side != 0 && spec(which).steers && side * pace_at(which, threshold + side / 2) < 0) {
            side = -side;
            sliding = !(side * pace_at(which, threshold + side / 2) > 0);
        }
        target += sliding ? 0 : side / 2;
    }
    if (target == level(which) && sliding == slides(which))
        return false;
    Timing const timing = timings_[which].empty() ? latest_ : timings_[which];
    set(which, target, timing, sliding);
    if (sliding && !system_->slides_independently())
        throw Failure{unresolved_sliding, which};
    reread(timing);
    return true;
}

bool Switches::depart_others() {
    bool changed = false;
    for (size_t which = 0; which < last.size(); ++which)
        if (!spec(which).timed && !std::isnan(pins_[which]))
            changed |= depart(which);
    return changed;
}

Vector Switches::rates_on_thresholds() const {
    Vector const table = system_->table;
    for (size_t which = 0; which < last.size(); ++which)
        if (!std::isnan(pins_[which]))
            system_->level(which) = pins_[which];
    Vector f(system_->n);
    system_->rates(0, system_->x(), f.data());
    std::ranges::copy(table, system_->table.begin());
    return f;
}

// The rate of the base of a power at these states, if its switch stood at this level.
double Switches::rise(long which, double tried, double elapsed, double const* x) const {
    double const side = vanishing_side(which);
    TriedLevel const trial(*system_, which, side * tried);
    Vector f(system_->n);
    system_->rates(elapsed, x, f.data());
    value(which);
    return side * system_->pace(spec(which).g, f.data());
}

bool Switches::would_regrow(long which, double elapsed, double const* x) const {
    return rise(which, 0.5, elapsed, x) > 2 * std::max(rise(which, -0.5, elapsed, x), 0.0);
}

double Switches::time_to_run_out(long which, double const* spent) const {
    double const with = rise(which, 0.5, 0, system_->x());
    double const without = rise(which, -0.5, 0, system_->x());
    bool const is_fed = rise(which, -0.5, 0, spent) > 0;
    bool const prevails = with < std::min(2 * without, 0.0);
    return prevails && !is_fed ? std::abs(value(which) / with) : INFINITY;
}

void Switches::run_out(long which, long state, double spent) {
    Timing const timing = timings_[which].empty() ? Timing(system_->columns) : timings_[which];
    Jump jump(*system_, timing);
    Formula& g = spec(which).g;
    Vector totals(system_->columns);
    value(which);
    system_->slopes(g, totals.data());
    double const partial = g.partials()[system_->sole_moving_input(g)];
    for (int column = 0; column < system_->columns; ++column)
        totals[column] = system_->s[column * system_->n + state] - totals[column] / partial;
    std::erase(system_->sliding, which);
    jump.assign(state, spent, totals.data());
    jump.finish();
    reread(timing);
}

void Switches::hint(long which, double side) {
    if (hints_[which] != 0)
        throw Failure{endless_switching, which};
    hints_[which] = side;
}
