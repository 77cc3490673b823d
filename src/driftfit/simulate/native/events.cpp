#include "events.h"

namespace {

// Past these, events or switches set each other off without end.
constexpr long most_firings = 10'000, most_departures = 1000;
constexpr size_t most_pending = 10'000;

} // namespace

Events::Events(System& system)
    : switches(system), system_(&system), triggers_(system.model.n_events) {}

void Events::start() {
    switches.start();
    for (size_t event = 0; event < triggers_.size(); ++event)
        triggers_[event] = system_->model.event_list[event].true_before_start;
}

void Events::arrive(long located) {
    if (!system_->model.n_switches && triggers_.empty())
        return;
    late_ = false;
    fired_ = 0;
    switches.arrive(located);
    fire_all();
}

void Events::pass(std::vector<long> const& crossed, Vector const& change) {
    late_ = false;
    fired_ = 0;
    switches.pass(crossed, change);
    fire_all();
    switches.forget_thresholds();
}

void Events::depart(double span) {
    late_ = true;
    // The side that a state moves to depends on the rates, so all that is sure to change goes
    // first.
    for (long round = 0; switches.depart_timed(span) | fire_all() || switches.depart_others();)
        if (++round > most_departures)
            throw Failure{endless_switching};
}

double Events::next_due() const {
    double first = INFINITY;
    for (auto const& one : pending_)
        first = std::min(first, one.due);
    return first;
}

void Events::check_triggers() {
    for (size_t event = 0; event < triggers_.size(); ++event) {
        Event& spec = system_->model.event_list[event];
        bool const holds = spec.triggered(system_->table.data()) != 0;
        // While time stands still, what it triggers is kept for when it runs.
        if (holds == bool(triggers_[event]) || (holds && spec.timed && system_->frozen))
            continue;
        triggers_[event] = holds;
        if (holds)
            schedule(event);
        else if (!spec.persistent)
            std::erase_if(pending_, [&](Pending const& one) { return one.event == long(event); });
    }
    seen_ = switches.changes();
}

void Events::schedule(long event) {
    Event& spec = system_->model.event_list[event];
    Pending one{event, system_->clock, late_, switches.cause(spec.triggered, seen_)};
    Jump const reading(*system_, one.timing);
    if (spec.uses_trigger_values)
        work_out_values(one, reading);
    if (spec.wait.outputs()) {
        double const delay = spec.wait(system_->table.data());
        on_reading(spec.wait, 0, -1);
        if (!(delay >= 0))
            throw Failure{bad_delay, event};
        Timing change(system_->columns);
        reading.total(spec.wait, 0, change.data());
        add_scaled(one.timing.data(), 1, change.data(), system_->columns);
        one.due += delay;
    }
    if (pending_.size() == most_pending)
        throw Failure{endless_cascade, event};
    pending_.push_back(std::move(one));
}

void Events::work_out_values(Pending& pending, Jump const& jump) const {
    Formula& assigned = system_->model.event_list[pending.event].assigned;
    assigned(system_->table.data());
    assigned.doubt_comparisons();
    pending.totals.resize(assigned.outputs() * system_->columns);
    for (long k = 0; k < assigned.outputs(); ++k) {
        pending.values.push_back(assigned.output(k));
        on_reading(assigned, k, system_->model.event_list[pending.event].targets[k]);
        jump.total(assigned, k, pending.totals.data() + k * system_->columns);
    }
}

// The highest priority goes first, and an event with none last. Among equals, the one that was
// triggered first goes first, and then the model's order holds.
long Events::next_to_fire() const {
    Model& model = system_->model;
    std::vector<long> leaders;
    double highest = -INFINITY;
    for (size_t index = 0; index < pending_.size(); ++index) {
        Pending const& one = pending_[index];
        if (one.due > system_->clock + 2 * system_->resolution() || (one.late && !late_))
            continue;
        double const rank = model.event_list[one.event].rank(system_->table.data());
        if (rank > highest)
            leaders.clear(), highest = rank;
        if (rank == highest || highest == -INFINITY)
            leaders.push_back(index);
    }
    auto const leads = [&](long event) {
        return std::ranges::any_of(leaders, [&](long i) { return pending_[i].event == event; });
    };
    for (long k = 0; k < model.n_rivals && leaders.size() > 1; ++k)
        if (leads(model.rivals[2 * k]) && leads(model.rivals[2 * k + 1]))
            throw Failure{random_order, model.rivals[2 * k], model.rivals[2 * k + 1]};
    return leaders.empty() ? -1 : leaders.front();
}

// Just past a threshold, `x = 1` puts a rising x back on it, though the number stays the same.
// `x = x + 0` does not, and nor does `k = 2` for a k that stands at 2.
void Events::touch_switches(Pending const& pending) {
    Event& spec = system_->model.event_list[pending.event];
    for (size_t k = 0; k < pending.values.size(); ++k) {
        long const state = spec.targets[k];
        if (pending.values[k] != system_->x()[state]) {
            switches.touch(state);
            continue;
        }
        Vector const f = present_rates(*system_);
        spec.assigned(system_->table.data());
        bool const keeps_pace = system_->pace(spec.assigned, f.data(), k) == f[state];
        switches.touch(state, keeps_pace ? f.data() : nullptr);
    }
}

bool Events::fire_all() {
    long const before = fired_;
    check_triggers();
    for (long index; (index = next_to_fire()) >= 0; check_triggers()) {
        Pending one = std::move(pending_[index]);
        pending_.erase(pending_.begin() + index);
        if (++fired_ > most_firings + 10 * system_->model.n_events)
            throw Failure{endless_cascade, one.event};
        Event const& spec = system_->model.event_list[one.event];
        Jump jump(*system_, one.timing);
        if (!spec.uses_trigger_values)
            work_out_values(one, jump);
        touch_switches(one);
        for (size_t k = 0; k < one.values.size(); ++k)
            jump.assign(spec.targets[k], one.values[k], one.totals.data() + k * system_->columns);
        jump.finish();
        for (long state = 0; state < system_->n; ++state)
            if (!std::isfinite(system_->x()[state]))
                throw Failure{assignment_not_finite, one.event, state};
        switches.reread(one.timing);
    }
    return fired_ > before;
}

void Events::save(HistoryWriter& out) const {
    switches.save(out);
    out.put_all(triggers_);
    out.put(pending_.size());
    for (auto const& one : pending_) {
        out.put_all(Vector{double(one.event), one.due - system_->clock, double(one.late),
                           double(one.values.size())});
        out.put_all(one.values);
        out.put_columns(one.timing.data());
        for (size_t k = 0; k < one.values.size(); ++k)
            out.put_columns(one.totals.data() + k * system_->columns);
    }
}

void Events::load(HistoryReader& in) {
    switches.load(in);
    in.take_all(triggers_);
    pending_.resize(in.take());
    for (auto& one : pending_) {
        one.event = in.take();
        one.due = system_->clock + in.take();
        one.late = in.take();
        one.values.resize(in.take());
        in.take_all(one.values);
        in.take_columns(one.timing);
        for (size_t k = 0; k < one.values.size(); ++k)
            in.take_columns(one.totals);
    }
}

bool Events::moves_with(long column) const {
    return std::ranges::any_of(pending_, [&](Pending const& one) {
        bool moves = one.timing[column] != 0;
        for (size_t k = 0; k < one.values.size(); ++k)
            moves |= one.totals[k * one.timing.size() + column] != 0;
        return moves;
    });
}

void Events::keep_columns(std::vector<long> const& active) {
    for (auto& one : pending_) {
        size_t const all = one.timing.size();
        for (Vector* rows : {&one.timing, &one.totals}) {
            Vector kept;
            for (size_t first = 0; first < rows->size(); first += all)
                for (long column : active)
                    kept.push_back((*rows)[first + column]);
            *rows = kept;
        }
    }
}
