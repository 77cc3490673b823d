#include "small_states.h"

#include <utility>

SmallStates::SmallStates(Passage& passage)
    : passage_(passage), system_(passage.system), tolerances_(passage.tolerances),
      dipped_(system_.n) {}

void SmallStates::watch(double elapsed, double step, Vector const& x) {
    for (int i = 0; i < system_.n; ++i)
        if (x[i] < 0 && !dipped_[i])
            dipped_[i] = is_lost_in_error(i, x[i]);
    check_bases(elapsed, x.data());
    watch_regrowth(elapsed, step, x);
    watch_spent_bases(elapsed, x);
}

void SmallStates::land_on_zero(long which) {
    Formula& g = system_.model.switch_list[which].g;
    long const input = system_.sole_moving_input(g);
    if (input < 0 || passage_.events.switches.vanishing_side(which))
        return;
    long const state = g.inputs()[input];
    table_ = system_.table;
    table_[state] = 0;
    if (std::abs(system_.x()[state]) <= 1e-14 * tolerances_.size(state) && g(table_.data()) == 0
        && g.partials()[input] != 0)
        system_.x()[state] = 0;
}

long SmallStates::run_away(Vector const& x) const {
    for (int i = system_.n; i--;)
        if (dipped_[i] && x[i] < 0 && !tolerances_.has_decayed(i, x[i]))
            return i;
    return -1;
}

// Whether a state has decayed to zero or below by numerical error alone.
bool SmallStates::is_lost_in_error(int state, double x) const {
    return x <= 0 && system_.model.kinds[state] >= integrated && tolerances_.has_decayed(state, x)
           && -x < 100 * tolerances_.absolute(state, x);
}

long SmallStates::lost_in_error() const {
    for (int i = 0; i < system_.n; ++i)
        if (is_lost_in_error(i, system_.x()[i]))
            return i;
    return -1;
}

// Below its tolerance a population is mere numerical error, and so is all that grows from that.
void SmallStates::watch_regrowth(double elapsed, double step, Vector const& x) {
    constexpr double noticeable = 2; // e-foldings
    bool known = false;
    for (int i = 0; i < system_.n && !passage_.too_coarse; ++i) {
        if (system_.model.kinds[i] != breeding || x[i] == 0
            || tolerances_.accuracy.rtol * std::abs(x[i]) * 100
                   > tolerances_.absolute(i, x[i]))
            continue;
        if (!std::exchange(known, true))
            rates_.resize(system_.n), system_.rates(elapsed, x.data(), rates_.data());
        double& growth = passage_.growth[i];
        growth = std::max(growth + step * rates_[i] / x[i], 0.0);
        passage_.too_coarse = growth > noticeable;
    }
}

// Under x' = x^(2/3), x grows back from any trace. One that counts as run out would stay so, and
// numerical error can make one run out that lies below its tolerance.
void SmallStates::watch_spent_bases(double elapsed, Vector const& x) {
    Switches const& switches = passage_.events.switches;
    for (long which = 0; which < system_.model.n_switches && !passage_.too_coarse; ++which) {
        if (!switches.vanishing_side(which))
            continue;
        Vector trace;
        for (long place : system_.model.switch_list[which].g.inputs()) {
            if (place >= system_.n || !tolerances_.has_decayed(place, x[place]))
                continue;
            double const least = 300 * tolerances_.absolute(place, x[place]);
            if (switches.is_spent(which) ? x[place] != 0 : std::abs(x[place]) < least) {
                if (trace.empty())
                    trace = x;
                trace[place] = least;
            }
        }
        passage_.too_coarse = !trace.empty() && switches.would_regrow(which, elapsed, trace.data());
    }
}

void SmallStates::check_bases(double elapsed, double const* x) {
    Formula& bases = system_.model.base;
    if (!bases.outputs())
        return;
    table_ = system_.table;
    std::copy_n(x, system_.n, table_.begin());
    double const time = table_[system_.model.time] = system_.time_after(elapsed);
    bases(table_.data());
    for (long k = 0; k < bases.outputs(); ++k) {
        if (!(bases.output(k) < 0))
            continue;
        bases.enclose([&](long place) -> Interval {
            double const value = table_[place];
            // A clock is on a threshold within an instant of it.
            bool const is_clock = place < system_.n && system_.model.kinds[place] == clocked;
            double const rounding = is_clock ? 4 * time_resolution : 1e-14;
            double const error = place < system_.n ? 100 * tolerances_.total(place, value)
                                                         + rounding * tolerances_.size(place)
                                 : place == system_.model.time
                                     ? 4 * time_resolution * std::abs(time)
                                     : 0;
            return {value - error, value + error};
        });
        if (bases.bounds(k).high < 0) {
            system_.singular.assign(x, x + system_.n);
            system_.singular.push_back(time);
            throw Failure{rate_not_finite};
        }
    }
}
