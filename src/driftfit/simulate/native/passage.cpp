#include "passage.h"

Passage::Passage(Model& model, Request const& request)
    : system(model, request.z, request.frozen), events(system),
      tolerances(system, *request.accuracy), end(request.times[request.n_times - 1]),
      ranges(system.x(), system.x() + system.n), growth(system.n), request_(request) {
    long const n = system.n, all = request.n_columns, constants = model.n_constants;
    if (request.history_bytes) {
        HistoryReader in(request.history, all);
        in.take_all(tolerances.sizes);
        tolerances.restore({tolerances.sizes, tolerances.sizes});
        in.take_all(Vector(n + 1)); // for the caller alone
        too_coarse = in.take();
        in.take_all(growth);
        events.load(in);
    } else {
        events.start();
    }
    auto const row = [&](long place) { return place < n ? place : model.constants[place - n]; };
    std::vector<char> moves(all);
    for (long place = 0; place < n + constants; ++place)
        for (long column = 0; column < all; ++column)
            moves[column] |= request.dz[row(place) * all + column] != 0;
    for (long column = 0; column < all; ++column)
        if (moves[column] || events.moves_with(column))
            active_.push_back(column);
    system.columns = active_.size();
    system.s.reserve(n * system.columns);
    system.dc.reserve(constants * system.columns);
    for (long column : active_) {
        for (long place = 0; place < n + constants; ++place)
            (place < n ? system.s : system.dc).push_back(request.dz[row(place) * all + column]);
        least_units.push_back(column < request.n_units ? request.units[column] : 0);
    }
    system.index_columns();
    events.keep_columns(active_);
    events.on_reading = [this](Formula& formula, long output, long target) {
        double const size = target < 0 ? std::abs(system.clock) : tolerances.sizes[target];
        too_coarse |= tolerances.is_blurred(formula, output, size);
    };
}

double Passage::next_output() const {
    return recorded < outputs() ? request_.times[recorded] : INFINITY;
}

double Passage::output_after(double time) const {
    double const* last = request_.times + outputs();
    double const* found = std::upper_bound(request_.times + recorded, last, time);
    return found < last ? *found : INFINITY;
}

void Passage::write(long row, double const* x, double const* s) {
    long const n = system.n, all = request_.n_columns;
    std::copy_n(x, n, request_.x + row * n);
    double* dx = request_.dx + row * n * all;
    std::fill_n(dx, n * all, 0.0);
    for (int column = 0; column < system.columns; ++column)
        for (long state = 0; state < n; ++state)
            dx[state * all + active_[column]] = s[column * n + state];
}

void Passage::observe(double const* x) {
    tolerances.observe(x);
    for (int i = 0; i < system.n; ++i)
        ranges[i] = ranges[i].hull(x[i]);
}

void Passage::record(double const* x, double const* s) {
    ranges.assign(x, x + system.n);
    write(recorded, x, s);
    // A state that has run out lies a numerical error to either side of zero. Below, it would have
    // no root and no logarithm.
    double* own = request_.x + recorded++ * system.n;
    for (int i = 0; i < system.n; ++i)
        if (own[i] < 0 && own[i] > -100 * tolerances.absolute(i, own[i]))
            own[i] = 0;
    Switches const& switches = events.switches;
    for (long which = 0; which < system.model.n_switches; ++which)
        if (Switch& one = system.model.switch_list[which];
            switches.is_spent(which) || (switches.on_threshold(which) && !one.lattice))
            put_on_threshold(one.g, own);
}

// A state rests on a threshold only within numerical error, and the base of a power counts as run
// out a tolerance early. An observable such as x > 0 must not see what is left.
// Returns the state that it has moved, or -1.
long Passage::put_on_threshold(Formula& g, double* x) const {
    auto const inputs = g.inputs();
    long const input = system.sole_moving_input(g);
    if (input < 0 || std::ranges::count(inputs, system.model.time))
        return -1;
    Vector table = system.table;
    std::copy_n(x, system.n, table.begin());
    double const noise = tolerances.noise(g, table.data(), 100), left = g.output(0);
    double const moved = x[inputs[input]] - left / g.partials()[input];
    if (!(std::abs(left) <= 10 * noise && std::isfinite(moved)) || moved == x[inputs[input]])
        return -1;
    x[inputs[input]] = moved;
    return inputs[input];
}

bool Passage::clear_remainders(double within) {
    Switches& switches = events.switches;
    bool cleared = false;
    for (long which = 0; which < system.model.n_switches && within > 0; ++which) {
        if (!switches.is_spent(which))
            continue;
        Vector x(system.x(), system.x() + system.n);
        long const state = put_on_threshold(system.model.switch_list[which].g, x.data());
        double const time = state >= 0 ? switches.time_to_run_out(which, x.data()) : INFINITY;
        if (!(time < within)) {
            // Only smaller tolerances tell whether such a population dies or grows back.
            too_coarse |= time < INFINITY && system.model.kinds[state] == breeding;
            continue;
        }
        switches.run_out(which, state, x[state]);
        cleared = true;
    }
    return cleared;
}

void Passage::arrive(long located) {
    events.arrive(located);
    while (next_output() <= system.clock + system.resolution())
        record(system.x(), system.s.data());
}

void Passage::leave_thresholds() {
    if (!events.switches.any_pinned())
        return;
    Vector near(system.n), far(system.n), x(system.n);
    if (system.rates(0, system.x(), near.data()))
        return;
    Vector const before = events.switches.rates_on_thresholds();
    auto const has_rates = [&](double moment, Vector& f) {
        std::copy_n(system.x(), system.n, x.begin());
        add_scaled(x.data(), moment, before.data(), system.n);
        return system.rates(moment, x.data(), f.data());
    };
    // Up to a rate like time^-1/2, what is missed in that moment does not count.
    double const span = std::min({end, next_output(), events.next_due()}) - system.clock;
    double const moment = 1e-15 * std::max(span, 100 * std::abs(system.clock));
    if (!(moment < 1e-6 * span) || !has_rates(1e6 * moment, far) || !has_rates(moment, near))
        return;
    for (int i = 0; i < system.n; ++i)
        if (std::abs(near[i]) > 1001 * (std::abs(far[i]) + std::abs(before[i])))
            return;
    std::ranges::copy(x, system.x());
    system.move_to(system.clock + moment);
    system.singular.clear();
    events.switches.remember();
}

void Passage::hand_on() {
    write(outputs(), system.x(), system.s.data());
    HistoryWriter out(system.model.history, active_, request_.n_columns);
    out.put_all(tolerances.sizes);
    for (Interval const& range : ranges)
        out.put(range.width());
    out.put(events.next_due() - system.clock);
    out.put(too_coarse);
    out.put_all(growth);
    events.save(out);
}

void Passage::finish(long located) {
    hand_on();
    if (next_output() < INFINITY)
        arrive(located);
}

bool Passage::begin() {
    auto const constants = std::span(system.table).subspan(system.n, system.model.n_constants);
    if (!all_finite(system.x(), system.n)
        || std::ranges::any_of(constants, [](double value) { return std::isnan(value); }))
        throw Failure{start_not_finite};
    if (has_ended() && !system.frozen) {
        finish(-1);
        return false;
    }
    arrive(-1);
    if (has_ended())
        hand_on();
    return !has_ended();
}
