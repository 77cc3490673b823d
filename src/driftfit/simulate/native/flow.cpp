// Integrates a model from instant to instant. This is the one loop that decides what holds when.

#include <optional>
#include <utility>

#include "crossings.h"
#include "passage.h"
#include "pulses.h"
#include "small_states.h"

namespace {

// The explicit method gives way to the implicit one after so many steps.
constexpr long most_explicit_steps = 600;
// Each restart may take so many steps beyond `max_steps`.
constexpr long steps_a_restart = 200;
// So often, a stretch ends only to let the next count its time from there.
constexpr long most_fresh_clocks = 4;
// Tiny steps may run into a rate with no value so often, before that counts as a wall.
constexpr long most_singular_rates = 200;
// What takes this share of the stretches on either side counts as happening at once.
constexpr double at_once = 1e-3;

class Integration {
  public:
    explicit Integration(Passage& passage)
        : passage_(passage), system_(passage.system), switches_(passage.events.switches),
          tolerances_(passage.tolerances), accuracy_(tolerances_.accuracy), small_(passage),
          x_(system_.n), s_(system_.s.size()) {
        renew_budget(system_.clock);
    }

    void run() {
        while (true) {
            passage_.events.depart(passage_.end - system_.clock);
            passage_.leave_thresholds();
            check_comparisons();
            std::optional<Crossing> const crossing = stretch();
            check_comparisons();
            if (!crossing)
                continue;
            if (passage_.has_ended())
                return passage_.finish(crossing->which);
            if (++instants_ > accuracy_.max_steps)
                throw Failure{endless_switching, crossing->which};
            steps_left_ += steps_a_restart;
            fresh_clocks_ *= crossing->which < 0;
            long const before = passage_.recorded;
            passage_.arrive(crossing->which);
            if (passage_.recorded > before)
                renew_budget(system_.clock);
        }
    }

  private:
    enum Ending { arrived, gave_up, departed, passed_a_pulse };

    // One may lie in a branch that is not in use. So only a strict simulation fails, which warns.
    void check_comparisons() const {
        if (accuracy_.least_steps)
            switches_.require_in_range();
    }

    void renew_budget(double time) {
        instants_ = 0, steps_left_ = accuracy_.max_steps;
        extensions_left_ = accuracy_.extensions, granted_at_ = time;
    }

    // A long oscillation needs more steps, and looser tolerances would only spoil it.
    bool extend_budget(double time) {
        double const way = std::min(passage_.next_output(), passage_.end) - time;
        if (!(way < extensions_left_ * (time - granted_at_)))
            return false;
        --extensions_left_, steps_left_ = accuracy_.max_steps, granted_at_ = time;
        return true;
    }

    // Moves the system to the next instant. Returns nothing if a resting switch turns out to leave
    // its threshold. As the equations are analytic, it has then left at the start, and the system
    // stays there. It also stays if the remainder of a state that has run out is cleared first.
    std::optional<Crossing> stretch() {
        double const last = std::min(passage_.end, passage_.events.next_due());
        shut_out_ = switches_.shut_out();
        Crossing stop = next_timed_crossing(system_, switches_, last - system_.clock, shut_out_);
        double const time = stop.which < 0 ? last : system_.clock + stop.at;
        if (passage_.clear_remainders(at_once * std::min(std::exchange(last_span_, 0), stop.at)))
            return std::nullopt;
        Forcing forcing(system_, stop.at);
        tolerances_.begin(stop.at, forcing, passage_.least_units);
        switches_.loosen([&](Formula& g) { return tolerances_.noise(g, system_.table.data()); });
        if (!system_.rates(0, system_.x(), x_.data()))
            throw Failure{rate_not_finite, small_.lost_in_error()};
        small_.check_bases(0, system_.x());
        passage_.observe(system_.x());

        Switches earlier = switches_;
        Tolerances::Sizes const seen = tolerances_.seen();
        long const recorded = passage_.recorded;
        Ending ending = stop.at > 0 ? gave_up : arrived;
        pulse_ = std::exchange(next_pulse_, 0);
        for (int method = !accuracy_.brief; ending == gave_up || ending == passed_a_pulse;
             method += ending == gave_up) {
            long const budget
                = most_explicit_steps + passage_.outputs() + long(stop.at / accuracy_.longest_step);
            auto const stepper = method ? bdf(system_, tolerances_, accuracy_.follow && method == 1)
                                        : dormand_prince(system_, tolerances_, stop.at, budget);
            ending = stepper ? advance(*stepper, !method, forcing, earlier, stop, time) : gave_up;
            if (ending != arrived)
                switches_ = earlier, passage_.recorded = recorded, tolerances_.restore(seen);
        }
        last_span_ = ending == arrived ? stop.at : 0;
        return ending == arrived ? std::optional(stop) : std::nullopt;
    }

    // Steps until `stop`, which is at `time`, or changes it to an earlier crossing.
    Ending advance(Stepper& stepper, bool stops_at_outputs, Forcing& forcing, Switches& earlier,
                   Crossing& stop, double time) try {
        Lookout lookout(system_, switches_, tolerances_);
        PulseSearch pulses(system_, tolerances_);
        bool const seeks_pulses = accuracy_.least_steps && system_.model.n_curved;
        double const span = stop.at;
        for (bool ends = false; !ends;) {
            if (steps_left_-- <= 0 && !extend_budget(system_.clock + stepper.now))
                throw Failure{out_of_steps};
            double until = stops_at_outputs ? std::min(span, output_after(stepper.now)) : span;
            if (stepper.now < pulse_ * (1 - 1e-12))
                until = std::min(until, pulse_);
            if (forcing.matters()) {
                double const length = forcing.limit(stepper.now, stepper.reach());
                until = stepper.now + length < until * (1 - 1e-9) ? stepper.now + length : until;
            }
            if (!stepper.step(until))
                return gave_up;
            ends = stepper.now >= span;
            if (!lookout.idle()) {
                stepper.expand(polynomial_);
                if (lookout.hint_departures(polynomial_, earlier))
                    return departed;
                if (Crossing const found = lookout.first_crossing(polynomial_); found.at < INFINITY) {
                    // The step may have seen nothing of a pulse. One that ends in its middle will.
                    if (!pulse_ && found.which >= 0 && found.at > 0
                        && system_.model.switch_list[found.which].centres)
                        return pulse_ = found.at, passed_a_pulse;
                    time = found.at < span ? system_.clock + found.at : time;
                    stop = found, ends = true;
                }
            }
            if (seeks_pulses) {
                stepper.expand(polynomial_);
                // The stretch ends before this step, and the next one ends a step on the pulse.
                if (double const top = pulses.find(polynomial_, ends ? stop.at : stepper.now)) {
                    next_pulse_ = top - stepper.before;
                    stop = {stepper.before}, time = system_.clock + stop.at, ends = true;
                }
            }
            // A spike may reach its threshold in less time than the rounding of the time elapsed.
            if (!ends && !lookout.idle() && stepper.now - stepper.before < 1e-11 * stepper.now
                && fresh_clocks_++ < most_fresh_clocks)
                stop = {stepper.now}, time = system_.clock + stop.at, ends = true;
            passage_.too_coarse |= lookout.is_blind();
            double const reached = ends ? stop.at : stepper.now;
            record_until(stepper, reached);
            stepper.states(reached, x_.data());
            passage_.observe(x_.data());
            small_.watch(reached, reached - stepper.before, x_);
            if (reached - stepper.before > 1e-6 * reached)
                system_.singular.clear();
            else if (!system_.singular.empty() && system_.singular_count > most_singular_rates)
                throw Failure{rate_not_finite};
        }
        stepper.sensitivities(stop.at, system_.s.data());
        std::ranges::copy(x_, system_.x());
        system_.move_to(time);
        if (stop.which >= 0)
            small_.land_on_zero(stop.which);
        // Within one instant, a switch that has just left its threshold would arrive there again.
        if (stop.at > 4 * system_.resolution())
            switches_.catch_up(shut_out_);
        switches_.remember();
        return arrived;
    } catch (Failure failure) {
        // Steps that shrink in front of a rate with no value have that for their cause.
        bool const stuck = failure.status == step_collapsed || failure.status == out_of_steps;
        if (failure.status == rate_not_finite || (stuck && !system_.singular.empty())) {
            std::copy_n(system_.singular.begin(), system_.n, system_.x());
            system_.table[system_.model.time] = system_.singular.back();
            failure = {rate_not_finite, small_.lost_in_error()};
        } else {
            system_.move_to(system_.clock + stepper.now);
            if (long const state = small_.run_away(x_); stuck && state >= 0)
                failure = {runs_away_below_zero, state};
        }
        throw failure;
    }

    double output_after(double elapsed) const {
        double const time = system_.clock + elapsed;
        return passage_.output_after(time + time_resolution * std::abs(time)) - system_.clock;
    }

    // An output within rounding of `elapsed` waits, since an instant may lie there.
    void record_until(Stepper& stepper, double elapsed) {
        double const time = system_.clock + elapsed;
        while (passage_.next_output() < time - time_resolution * std::abs(time)) {
            double const at
                = std::clamp(passage_.next_output() - system_.clock, stepper.before, stepper.now);
            stepper.states(at, x_.data());
            stepper.sensitivities(at, s_.data());
            passage_.record(x_.data(), s_.data());
            renew_budget(system_.clock + at);
        }
    }

    Passage& passage_;
    System& system_;
    Switches& switches_;
    Tolerances& tolerances_;
    Accuracy const& accuracy_;
    SmallStates small_;
    Vector x_, s_;
    Polynomial polynomial_;
    std::vector<long> shut_out_; // the switches that this stretch passes over
    double pulse_ = 0;      // the time into this stretch at which a step must end, on a pulse
    double next_pulse_ = 0; // the same for the next stretch
    double last_span_ = 0;  // of the stretch before
    long fresh_clocks_ = 0; // since the last crossing
    long steps_left_, extensions_left_, instants_; // since the last output
    double granted_at_;                            // the time at which the steps were last granted
};

} // namespace

extern "C" Model* driftfit_open(ModelSpec const* spec) { return new Model(*spec); }

extern "C" void driftfit_close(Model* model) { delete model; }

// Returns a Status.
extern "C" int driftfit_integrate(Model* model, Request* request) {
    return run_passage(*model, *request, [](Passage& passage) {
        if (passage.begin())
            Integration(passage).run();
    });
}

// Several integrations in a row, each from states of its own and with the same initial derivatives.
// Segment i begins in row i of `x0` at `starts[i]`, and has the times
// from `ends[i]` to `ends[i + 1]`.
extern "C" int driftfit_integrate_segments(
    Model* model, Request* all, long count, double const* x0, double const* starts, long const* ends
) {
    long const n = model->n_states;
    Vector z(all->z, all->z + model->n_z), largest(n), history;
    for (long i = 0; i < count * n; ++i)
        largest[i % n] = std::max(largest[i % n], std::abs(x0[i]));
    Request one = *all;
    one.z = z.data();
    for (long i = 0; i < count; ++i) {
        std::copy_n(x0 + i * n, n, z.begin());
        z.back() = starts[i];
        one.n_times = ends[i + 1] - ends[i];
        one.times = all->times + ends[i];
        one.x = all->x + ends[i] * n;
        one.dx = all->dx + ends[i] * n * one.n_columns;
        int const status = driftfit_integrate(model, &one);
        all->new_history = one.new_history, all->new_history_bytes = one.new_history_bytes;
        all->culprit = one.culprit, all->other = one.other, all->too_coarse = one.too_coarse;
        if (status)
            return status;
        history = model->history;
        // A segment that runs away must not loosen the tolerances of the next.
        for (long state = 0; state < n; ++state)
            if (largest[state] > 0)
                history[state] = std::min(history[state], largest[state]);
        one.history = reinterpret_cast<char const*>(history.data());
        one.history_bytes = one.new_history_bytes;
    }
    return done;
}
