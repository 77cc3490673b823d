#include "switches.h"

namespace {

bool same(double a, double b) { return a == b || (std::isnan(a) && std::isnan(b)); }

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
        Vector const f = passing_ ? *passing_ : present_rates(*system_);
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
    }
    if ((passing_ || !spec(which).timed) && shares_a_crossing(which, g - threshold))
        return threshold;
    return threshold + sign_of(g - threshold) / 2;
}

Interval Switches::exact_cell(long which) const {
    if (spec(which).lattice)
        return {level(which) - 0.5, level(which) + 0.5};
    return level(which) > 0 ? Interval(0, INFINITY) : Interval(-INFINITY, 0);
}

void Switches::require_in_range() const {
    for (long which = 0; which < long(last.size()); ++which)
        if (std::isnan(value(which)) && spec(which).g.has_left_the_range())
            throw Failure{comparison_out_of_range, which};
}

// A dose of zero shuts nothing out while a derivative to it is wanted.
std::vector<long> Switches::shut_out() const {
    std::vector<long> found;
    for (size_t which = 0; which < last.size() && !system_->frozen; ++which) {
        Formula& gate = spec(which).gate;
        if (!gate.outputs())
            continue;
        gate(system_->table.data());
        Vector slopes(system_->columns);
        bool shut = true;
        for (long k = 0; k < gate.outputs() && shut; ++k) {
            system_->slopes(gate, slopes.data(), k);
            shut = gate.output(k) == 0 && std::ranges::count(slopes, 0.0) == system_->columns;
        }
        if (shut)
            found.push_back(which);
    }
    return found;
}

// From its threshold to the side that a timed g has come from.
void Switches::step_back(long which) {
    Vector const still(system_->n);
    system_->level(which) -= sign_of(system_->pace(spec(which).g, still.data())) / 2;
}

void Switches::catch_up(std::vector<long> const& passed_over) {
    for (long which : passed_over) {
        system_->level(which) = level_of(which, value(which));
        if (on_threshold(which))
            step_back(which);
        cells[which] = exact_cell(which);
    }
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
    Model const& model = system_->model;
    for (size_t which = 0; which < last.size() && !model.volume.outputs(); ++which) {
        auto const reads = [&](Switch const& other) {
            return std::ranges::count(other.g.inputs(), model.levels + which);
        };
        if (spec(which).linear && on_threshold(which)
            && std::ranges::none_of(model.switch_list, reads))
            step_back(which);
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

void Switches::pass(std::vector<long> const& crossed, Vector const& change) {
    for (long which : crossed) {
        last[which] = value(which);
        Interval const cell = exact_cell(which);
        set(which, last[which] > cell.low ? cell.high : cell.low, {});
    }
    passing_ = &change;
    reread({});
    passing_ = nullptr;
}

void Switches::forget_thresholds() {
    for (size_t which = 0; which < last.size(); ++which)
        if (on_threshold(which))
            last[which] = NAN;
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
