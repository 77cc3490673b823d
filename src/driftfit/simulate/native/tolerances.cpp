#include "tolerances.h"

#include <utility>

#include "newton_matrix.h"

namespace {

// How far each state would move in a step if the terms of its rate did not cancel, by the last J.
Vector gross_changes(System const& system, Vector const& x, double length) {
    auto const& pattern = system.model.code->df_dx;
    Vector gross(system.n), decay(system.n);
    for (int state = 0; state < system.n; ++state)
        for (int i = pattern.ends[state]; i < pattern.ends[state + 1]; ++i) {
            double const entry = std::abs(system.jacobian()[i]);
            gross[pattern.rows[i]] += entry * std::abs(x[state]);
            decay[state] += (pattern.rows[i] == state) * entry;
        }
    for (int state = 0; state < system.n; ++state)
        gross[state] *= length / (1 + length * decay[state]);
    return gross;
}

} // namespace

Tolerances::Tolerances(System& system, Accuracy const& accuracy)
    : accuracy(accuracy), sizes(system.n), system_(system), crests_(system.n),
      thresholds_(system.n, INFINITY) {}

void Tolerances::begin(double span, Forcing& forcing, Vector const& least_units) {
    int const n = system_.n;
    double const* x = system_.x();
    Vector f(n);
    system_.rates(0, x, f.data());
    std::vector<char> unsized(n);
    for (int i = 0; i < n; ++i) {
        crests_[i] = sizes[i] = std::max(sizes[i], std::abs(x[i]));
        unsized[i] = system_.model.kinds[i] != held && sizes[i] <= 1e-6 * span * std::abs(f[i]);
    }
    if (goes_deep() || std::ranges::count(unsized, true)) {
        Vector const peaks = foresee(span, forcing, unsized);
        for (int i = 0; i < n; ++i)
            if (system_.model.kinds[i] != breeding && peaks[i] > 1e6 * std::abs(x[i]))
                crests_[i] = std::abs(x[i]);
    }
    // A state that seems to stay at zero borrows the size of the small ones.
    double const largest = std::ranges::max(sizes);
    unknown_size_ = largest > 0 ? largest : 1e-12;
    for (double size : sizes)
        if (size > 0)
            unknown_size_ = std::min(unknown_size_, std::max(size, 1e-12 * largest));
    note_thresholds();

    long const constants = system_.model.n_constants;
    units.assign(system_.columns, INFINITY);
    for (int column = 0; column < system_.columns; ++column) {
        double& unit = units[column];
        auto const bound = [&](double size, double slope) {
            if (size > 0 && slope != 0)
                unit = std::min(unit, size / std::abs(slope));
        };
        for (long i = 0; i < constants; ++i)
            bound(std::abs(system_.table[n + i]), system_.dc[column * constants + i]);
        bool const moves_a_constant = std::isfinite(unit);
        for (int i = 0; i < n && !moves_a_constant; ++i)
            bound(sizes[i], system_.s[column * n + i]);
        if (!std::isfinite(unit))
            unit = least_units[column] > 0 ? least_units[column] : 1;
        unit = std::max(unit, least_units[column]);
    }
}

// Whether a tolerance lies too far down for a state that grows from next to nothing.
bool Tolerances::goes_deep() {
    if (accuracy.depth < deepest_rise || !accuracy.least_steps)
        return accuracy.depth < deepest_rise;
    note_thresholds();
    return !std::ranges::equal(thresholds_, sizes, [](double threshold, double size) {
        return threshold >= deepest_rise * size;
    });
}

// For a switch that reads one moving state, one Newton step from zero tells its threshold.
void Tolerances::note_thresholds() {
    std::ranges::fill(thresholds_, INFINITY);
    for (Switch& one : system_.model.switch_list) {
        auto const inputs = one.g.inputs();
        for (long place : inputs)
            if (system_.moves(place))
                note_far_threshold(one.g, place);
        long const input = system_.sole_moving_input(one.g);
        if (input < 0)
            continue;
        long const state = inputs[input];
        double const value = std::exchange(system_.table[state], 0.0);
        double const g = one.g(system_.table.data());
        double const threshold = std::abs(g / one.g.partials()[input]);
        system_.table[state] = value;
        if (threshold > 0)
            thresholds_[state] = std::min(
                thresholds_[state], std::max(100 * threshold, deepest_threshold() * size(state))
            );
    }
}

// That misses log(x) < -20 and x / (x + y) < 1e-20. So x is lowered until g changes its sign, with
// the other moving states at their sizes.
void Tolerances::note_far_threshold(Formula& g, long state) {
    Vector table = system_.table;
    for (long place : g.inputs())
        if (system_.moves(place))
            table[place] = std::copysign(size(place), table[place]);
    double const whole = table[state];
    auto const side = [&](double share) {
        table[state] = share * whole;
        return sign_of(g(table.data()));
    };
    double share = 1e-6;
    double const above = side(share);
    if (above * side(1e-100) >= 0 && above * side(deepest_threshold()) >= 0)
        return;
    while (share > deepest_threshold() && side(share / 100) == above)
        share /= 100;
    thresholds_[state] = std::min(thresholds_[state], share * size(state));
}

// Linearly implicit Euler steps that grow fast, and go on while they wake further states. Returns
// the largest value of each state on the way.
Vector Tolerances::foresee(double span, Forcing& forcing, std::vector<char> const& unsized) {
    constexpr double first_step = 1e-6, growth = 30, caution = 0.1;
    int const n = system_.n;
    Vector y(system_.x(), system_.x() + n), step(n), peaks(n);
    NewtonMatrix matrix(system_);
    double time = 0, length = first_step * span;
    for (int left = 30; left-- > 0; length *= growth) {
        bool const beyond = time >= span;
        length = beyond ? span / 4 : forcing.limit(time, std::min(length, span - time));
        time = length >= span - time ? span : time + length;
        if (!system_.rates(time, y.data(), step.data()))
            break;
        system_.differentiate(time, y.data(), false);
        matrix.update();
        matrix.factor(1 / length, 1);
        matrix.solve(step.data());
        if (!all_finite(step.data(), n))
            break;
        Vector const gross = gross_changes(system_, y, length);
        bool woke = false;
        for (int i = 0; i < n; ++i) {
            y[i] = y[i] > 0 ? std::max(y[i] + step[i], 0.0) : y[i] + step[i];
            peaks[i] = std::max(peaks[i], std::abs(y[i]));
            woke |= sizes[i] == 0 && caution * y[i] != 0;
            // Terms that cancel leave their rounding errors, which no tolerance may lie below.
            if (unsized[i])
                sizes[i] = std::max({sizes[i], caution * std::abs(y[i]), 1e-3 * gross[i]});
        }
        left += woke;
        if (time >= span && !woke)
            break;
    }
    return peaks;
}

void Tolerances::observe(double const* x) {
    for (int i = 0; i < system_.n; ++i) {
        double const value = std::abs(x[i]);
        crests_[i] = std::max(crests_[i], value);
        if (value > sizes[i] && (sizes[i] > 0 || value > absolute(i, value)))
            sizes[i] = value;
    }
}

double Tolerances::noise(Formula& formula, double const* table, double weight) const {
    formula(table);
    auto const partials = formula.partials();
    double sum = 0;
    for (size_t i = 0; i < partials.size(); ++i) {
        long const place = formula.inputs()[i];
        if (place >= system_.n)
            continue;
        double const value = std::abs(table[place]);
        sum += std::abs(partials[i])
               * (system_.model.kinds[place] >= integrated
                      ? weight * absolute(place, value) + accuracy.rtol * value
                      : 1e-14 * (system_.model.kinds[place] == held ? value : size(place)));
    }
    return sum;
}

double Tolerances::rounding(Formula& formula) const {
    formula(system_.table.data());
    auto const partials = formula.partials();
    double sum = 0;
    for (size_t i = 0; i < partials.size(); ++i)
        if (long const place = formula.inputs()[i]; place < system_.n)
            sum += std::abs(partials[i]) * size(place);
    return 1e-14 * sum;
}

bool Tolerances::is_blurred(Formula& formula, long output, double size) const {
    auto const partials = formula.partials(output);
    double error = 0;
    for (size_t i = 0; i < partials.size(); ++i) {
        long const place = formula.inputs()[i];
        if (place >= system_.n || system_.model.kinds[place] < integrated)
            continue;
        double const x = system_.table[place], own = absolute(place, x);
        if (has_decayed(place, x) && own > 100 * accuracy.rtol * std::abs(x))
            error += std::abs(partials[i]) * own;
    }
    double const matters = std::max(std::abs(formula.output(output)), size);
    return error != 0 && !(std::isfinite(error) && error <= 100 * accuracy.rtol * matters);
}
