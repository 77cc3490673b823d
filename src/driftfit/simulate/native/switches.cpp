#include "switches.h"

namespace {

bool same(double a, double b) { return a == b || (std::isnan(a) && std::isnan(b)); }

double sign_of(double value) { return (value > 0) - (value < 0); }

} // namespace

Switches::Switches(System& system)
    : last(system.model.n_switches), cells(last.size()), system_(&system),
      pins_(last.size(), NAN), hints_(last.size()), arriving_(last.size()), stamps_(last.size()),
      timings_(last.size()) {}

bool Switches::on_threshold(long which) const {
    return std::isfinite(level(which)) && level(which) == std::floor(level(which));
}

bool Switches::slides(long which) const {
    return std::ranges::find(system_->sliding, which) != system_->sliding.end();
}

double Switches::value(long which) const { return spec(which).g(system_->table.data()); }

double Switches::vanishing_side(long which) const {
    Formula& side = spec(which).side;
    return side.outputs() ? sign_of(side(system_->table.data())) : 0;
}

double Switches::nearest(long which, double g) const {
    return spec(which).lattice ? std::round(g) : 0;
}

// x % 12 is 0 just where x / 12 is whole, though each is off by the error in the time of that.
bool Switches::shares_a_crossing(long which, double miss) const {
    for (long place : spec(which).g.inputs()) {
        long const other = place - system_->model.levels;
        if (other < 0 || !spec(other).lattice || !on_threshold(other))
            continue;
        Vector const f = present_rates(*system_);
        double const own = value(other) - level(other);
        double const late = std::abs(own / system_->pace(spec(other).g, f.data()));
        double const pace = std::abs(system_->pace(spec(which).g, f.data()));
        if (std::isfinite(late) && std::abs(miss) <= 2 * (late + system_->resolution()) * pace)
            return true;
    }
    return false;
}

// For the g last evaluated. A timed g that meets a threshold within this instant is on it.
double Switches::level_of(long which, double g) const {
    double const threshold = nearest(which, g);
    if (std::isnan(g) || g == threshold)
        return g;
    if (spec(which).timed) {
        Vector const still(system_->n);
        double const pace = system_->pace(spec(which).g, still.data());
        if (std::abs(g - threshold) <= 2 * system_->resolution() * std::abs(pace))
            return threshold;
    } else if (shares_a_crossing(which, g - threshold)) {
        return threshold;
    }
    return threshold + sign_of(g - threshold) / 2;
}

Interval Switches::exact_cell(long which) const {
    if (spec(which).lattice)
        return {level(which) - 0.5, level(which) + 0.5};
    return level(which) > 0 ? Interval(0, INFINITY) : Interval(-INFINITY, 0);
}

void Switches::read(bool all) {
    for (size_t which = 0; which < last.size(); ++which)
        if (double const g = value(which); all || !same(g, last[which])) {
            last[which] = g;
            system_->level(which) = level_of(which, g);
            cells[which] = exact_cell(which);
            std::erase(system_->sliding, which);
        }
}

// A time that is the start itself, such as a lag of zero, is arrived at like any other. That gives
// it the derivative towards later times.
void Switches::start() {
    read(true);
    Vector const still(system_->n);
    Model const& model = system_->model;
    for (size_t which = 0; which < last.size() && !model.volume.outputs(); ++which) {
        auto const reads = [&](Switch const& other) {
            return std::ranges::count(other.g.inputs(), model.levels + which);
        };
        if (spec(which).linear && on_threshold(which)
            && std::ranges::none_of(model.switch_list, reads))
            system_->level(which) -= sign_of(system_->pace(spec(which).g, still.data())) / 2;
    }
}

void Switches::remember(bool timed_only) {
    for (size_t which = 0; which < last.size(); ++which)
        if (timed_only ? spec(which).timed : !is_idle(which))
            last[which] = value(which);
}

Timing Switches::timing_of_crossing(long which, double pace) const {
    Timing timing(system_->columns);
    system_->slopes(spec(which).g, timing.data());
    for (auto& entry : timing)
        entry = std::isfinite(entry / pace) ? -entry / pace : 0;
    return timing;
}

void Switches::arrive(long located) {
    Vector const f = present_rates(*system_);
    Timing const fixed(system_->columns);
    for (long which = 0; which < long(last.size()); ++which) {
        timings_[which].clear();
        hints_[which] = 0;
        pins_[which] = on_threshold(which) ? level(which) : NAN;
        double const g = value(which), threshold = nearest(which, g);
        double const side = level(which) - threshold;
        if (!std::isfinite(g) || std::abs(side) != 0.5)
            continue;
        double const pace = system_->pace(spec(which).g, f.data());
        bool const heads = side * pace < 0;
        bool const near = std::abs(g - threshold) <= 2 * system_->resolution() * std::abs(pace);
        if (which == located || (near && heads) || (spec(which).timed && g == threshold)) {
            arriving_[which] = true;
            last[which] = g;
            timings_[which] = heads ? timing_of_crossing(which, pace) : fixed;
        }
    }
    reread(fixed);
}

void Switches::touch(long state, double const* f) {
    for (size_t which = 0; which < last.size(); ++which)
        if (last[which] == pins_[which] && std::ranges::count(spec(which).g.inputs(), state)) {
            value(which);
            if (!f || system_->pace(spec(which).g, f) == 0)
                last[which] = NAN;
        }
}

void Switches::reread(Timing const& timing) {
    Timing const outer = timing;
    long const since = changes_;
    for (size_t which = 0; which < last.size(); ++which) {
        double const g = value(which);
        if (!same(g, last[which]) || std::isnan(g) != std::isnan(level(which))) {
            last[which] = g;
            pins_[which] = NAN;
            latest_ = outer;
            set(which, level_of(which, g), cause(spec(which).g, since));
        } else if (arriving_[which]) {
            set(which, nearest(which, g), timings_[which]);
        }
        arriving_[which] = false;
    }
    latest_ = outer;
    for (size_t which = 0; which < last.size(); ++which)
        if (stamps_[which] == changes_ && changes_ > since)
            latest_ = timings_[which];
}

void Switches::set(long which, double new_level, Timing timing, bool sliding) {
    if (!same(new_level, level(which)) || sliding != slides(which)) {
        Jump jump(*system_, timing);
        system_->level(which) = new_level;
        std::erase(system_->sliding, which);
        if (sliding)
            system_->sliding.push_back(which);
        jump.finish();
        stamps_[which] = ++changes_;
    }
    cells[which] = exact_cell(which);
    if (on_threshold(which))
        pins_[which] = new_level;
    timings_[which] = std::move(timing);
}

Timing const& Switches::cause(Formula const& formula, long since) const {
    Timing const* found = &latest_;
    for (long place : formula.inputs())
        if (long const which = place - system_->model.levels; which >= 0 && stamps_[which] > since)
            since = stamps_[which], found = &timings_[which];
    return *found;
}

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
    auto const sliding = system_->sliding;
    double const own = level(which);
    std::erase(system_->sliding, which);
    system_->level(which) = tried;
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
    system_->level(which) = own;
    system_->sliding = sliding;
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

bool Switches::would_regrow(long which, double elapsed, double const* x) const {
    double const side = vanishing_side(which), own = level(which);
    if (side == 0 || side * own > 0)
        return false;
    Vector f(system_->n);
    value(which);
    auto const rise = [&](double tried) {
        system_->level(which) = tried;
        system_->rates(elapsed, x, f.data());
        system_->level(which) = own;
        return side * system_->pace(spec(which).g, f.data());
    };
    return rise(side / 2) > 2 * std::max(rise(own), 0.0);
}

void Switches::hint(long which, double side) {
    if (hints_[which] != 0)
        throw Failure{endless_switching, which};
    hints_[which] = side;
}

void Switches::loosen(long which, double noise) {
    cells[which] = exact_cell(which);
    if (level(which) > pins_[which])
        cells[which].low = std::min(pins_[which], last[which]) - noise;
    else
        cells[which].high = std::max(pins_[which], last[which]) + noise;
}

void Switches::tighten(long which, double g) {
    Interval const exact = exact_cell(which);
    Interval& cell = cells[which];
    if (g - exact.low > exact.low - cell.low)
        cell.low = exact.low;
    if (exact.high - g > cell.high - exact.high)
        cell.high = exact.high;
}

void Switches::save(HistoryWriter& out) const {
    for (size_t which = 0; which < last.size(); ++which)
        out.put_all(Vector{level(which), last[which], cells[which].low, cells[which].high,
                           double(slides(which))});
}

void Switches::load(HistoryReader& in) {
    for (size_t which = 0; which < last.size(); ++which) {
        system_->level(which) = in.take();
        last[which] = in.take();
        cells[which].low = in.take();
        cells[which].high = in.take();
        if (in.take() != 0)
            system_->sliding.push_back(which);
    }
}
