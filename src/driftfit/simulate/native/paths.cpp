// Fixed steps of dX_i = f_i(X) dt + g_i(X) dZ_i, for given increments dZ:
//
//     Euler-Maruyama    dX = f h + g dZ
//     Milstein          dX = f h + g dZ + g dg_i/dX_i (dZ^2 - h) / 2
//     semi-implicit     (I - h df/dX) dX = f h + g dZ
//
// A step is cut at each time that is known in advance, and where it would pass over a pulse. A
// switch that reads a state changes at the end of the step that crosses it. So a step is halved
// while it may cross one that triggers an event, even if only for a moment, or one at which a rate
// jumps that is strong beside the noise. An output that closely follows the start, an event or a
// switch gets enough steps for the noise to pass from state to state.

#include <optional>

#include "boundaries.h"
#include "bridge.h"
#include "crossings.h"
#include "newton_matrix.h"
#include "passage.h"

enum Scheme { euler, milstein, semi_implicit };

// Keep in step with _Noise in paths.py.
struct Noise {
    long const* noisy;           // (n_noisy): the states that the noise drives
    Application const* formulas; // of z: each g
    double const* increments;    // (outputs, n_noisy): each output time ends a step
    double const* observed;      // (outputs): the next time at which the path is looked at
    long n_noisy, scheme;
    long timed; // whether a g varies with time
    long jumps; // whether Z is a compound Poisson process
};

namespace {

// The shortest part of a step near a threshold. The error in a time of first passage goes with its
// square root.
constexpr double least_share = 1.0 / 2048;
// Beyond this share of what the noise does in a step, a rate that jumps has to be followed closely.
constexpr double strong = 0.25;
// The steps between a sudden change and the next look at the path. With so many, the integral of a
// Wiener process misses its standard deviation by 1.5 %.
constexpr double least_steps = 50;

class RandomPath {
  public:
    RandomPath(Passage& passage, Request const& request, Noise const& noise)
        : passage_(passage), system_(passage.system), noise_(noise), sizes_(*noise.formulas),
          z_(request.z, request.z + system_.model.n_z), change_(system_.n), g_(noise.n_noisy),
          bridge_(noise.jumps), changed_(system_.clock) {
        Model& model = system_.model;
        // A trigger may read a switch through a later one, as x % 12 == 0 reads floor(x / 12).
        std::vector<char> read(model.n_switches);
        auto const note = [&](Formula const& formula) {
            for (long place : formula.inputs())
                if (place >= model.levels)
                    read[place - model.levels] = true;
        };
        for (Event const& event : model.event_list)
            note(event.triggered);
        for (long which = model.n_switches; which--;) {
            Switch const& one = model.switch_list[which];
            bool const triggers = read[which];
            if (triggers)
                note(one.g);
            // A state with no rate leaves a switch timed, although noise may move it.
            auto const inputs = one.g.inputs();
            bool const noisy = std::ranges::find_first_of(inputs, std::span(noise.noisy, noise.n_noisy))
                               != inputs.end();
            if ((noisy || !one.timed) && (triggers || (one.jumps && one.steers)))
                watched_.push_back({which, triggers});
        }
    }

    void run() {
        Events& events = passage_.events;
        bool const switches = system_.model.n_switches || system_.model.n_events;
        double length = 0;
        for (long instants = 0;;) {
            long const step = passage_.recorded;
            if (!instants) {
                length = passage_.next_output() - system_.clock;
                bridge_.begin(passage_.next_output(),
                              {noise_.increments + step * noise_.n_noisy, size_t(noise_.n_noisy)});
            }
            double const end = bridge_.next().end;
            Crossing stop{end - system_.clock};
            if (switches) {
                events.depart(passage_.end - system_.clock);
                if (!std::equal(moved_.begin(), moved_.end(), system_.x()))
                    changed_ = system_.clock;
                passage_.leave_thresholds();
                stop.at = std::min(end, events.next_due()) - system_.clock;
                stop = next_timed_crossing(system_, events.switches, stop.at);
            }
            if (double const resolving = resolved(stop.at); resolving < stop.at)
                stop = {resolving};
            double const wait = noise_.observed[step] - (noise_.timed ? system_.clock : changed_);
            if (double const most = std::max(wait / least_steps, least_share * length);
                most < 0.7 * stop.at)
                stop = {most};
            if (stop.at < end - system_.clock - system_.resolution())
                bridge_.cut(system_.clock, system_.clock + stop.at);
            for (propose(); stop.at > least_share * length && may_cross(stop.at); propose()) {
                stop = {stop.at / 2};
                bridge_.cut(system_.clock, system_.clock + stop.at);
            }
            move();
            if (passage_.has_ended())
                return passage_.finish(stop.which);
            passage_.arrive(stop.which);
            if (passage_.recorded > step)
                instants = 0;
            else if (++instants > passage_.tolerances.accuracy.max_steps)
                throw Failure{endless_switching, stop.which};
        }
    }

  private:
    // How much of a step may be taken at once. Euler's method needs more steps than a solver does.
    double resolved(double length) {
        if (!forcing_ || seen_ != passage_.events.switches.changes()) {
            seen_ = passage_.events.switches.changes(), changed_ = origin_ = system_.clock;
            forcing_.emplace(system_, passage_.end - origin_, 0.05);
        }
        double const limit = forcing_->limit(system_.clock - origin_, length);
        return limit < 0.99 * length ? limit : length;
    }

    // Works out the change over the next part of the step.
    void propose() {
        int const n = system_.n;
        double const* x = system_.x();
        double const h = bridge_.next().end - system_.clock;
        std::copy_n(x, n, z_.begin());
        z_.back() = system_.clock;
        sizes_(z_.data());
        system_.rates(h / 2, x, change_.data());
        rates_ = change_;
        for (auto& entry : change_)
            entry *= h;
        for (long i = 0; i < noise_.n_noisy; ++i) {
            double const dz = bridge_.next().increments[i], g = g_[i] = sizes_.output(i);
            double& own = change_[noise_.noisy[i]];
            own += g * dz;
            if (noise_.scheme == milstein && g != 0)
                own += g * slope(i) * (dz * dz - h) / 2;
        }
        if (noise_.scheme == semi_implicit) {
            system_.differentiate(h / 2, x, false);
            NewtonMatrix matrix(system_);
            matrix.update();
            matrix.factor(1, h);
            matrix.solve(change_.data());
        }
    }

    // Corrects the proposed step of one noisy state near a boundary.
    void keep_inside(long i) {
        long const state = noise_.noisy[i];
        double const x = z_[state], h = bridge_.next().end - system_.clock;
        auto const size = [&](double value) {
            z_[state] = value;
            sizes_(z_.data());
            return sizes_.output(i);
        };
        auto const rate = [&](double value) {
            z_[state] = value, after_.resize(system_.n);
            system_.rates(h / 2, z_.data(), after_.data());
            return after_[state];
        };
        Boundary<decltype(size), decltype(rate)> const boundary{size, rate};
        if (auto const value = boundary.step(x, g_[i], moved_[state], h, bridge_))
            moved_[state] = *value, change_[state] = *value - x;
        z_[state] = x;
    }

    // dg_i/dX_i, at the g last evaluated.
    double slope(long i) {
        auto const inputs = sizes_.inputs();
        auto const own = std::ranges::find(inputs, noise_.noisy[i]);
        return own == inputs.end() ? 0 : sizes_.partials(i)[own - inputs.begin()];
    }

    // A Brownian bridge between the distances a and b meets a threshold with the probability
    // exp(-2 a b / variance) (Gobet, Stoch Proc Appl 87:167, 2000).
    bool may_cross(double h) {
        if (watched_.empty())
            return false;
        after_ = system_.table;
        add_scaled(after_.data(), 1, change_.data(), system_.n);
        after_[system_.model.time] += h;
        return std::ranges::any_of(watched_, [&](auto const& one) {
            auto const [which, triggers] = one;
            Switches const& switches = passage_.events.switches;
            Formula& g = system_.model.switch_list[which].g;
            double const to = g(after_.data()), from = g(system_.table.data());
            auto const partials = g.partials();
            double variance = 0;
            for (size_t k = 0; k < partials.size() && !noise_.jumps; ++k)
                for (long i = 0; i < noise_.n_noisy; ++i)
                    if (noise_.noisy[i] == g.inputs()[k])
                        variance += h * std::pow(partials[k] * g_[i], 2);
            if (double const drift = h * system_.pace(g, rates_.data());
                !triggers && (variance == 0 || drift * drift < strong * strong * variance))
                return false;
            if (switches.on_threshold(which))
                return to != from;
            auto const [low, high] = switches.exact_cell(which);
            return std::min((from - low) * (to - low), (high - from) * (high - to)) < 3 * variance;
        });
    }

    // Whether the next part has a jump in a state that this switch reads.
    bool leaps(long which) const {
        for (long i = 0; i < noise_.n_noisy && noise_.jumps; ++i)
            if (bridge_.next().increments[i] != 0
                && std::ranges::count(system_.model.switch_list[which].g.inputs(), noise_.noisy[i]))
                return true;
        return false;
    }

    // A continuous path meets each threshold that it crosses, which is when x == 2 holds.
    void move() {
        Switches& switches = passage_.events.switches;
        crossed_.clear();
        for (auto const& [which, triggers] : watched_)
            if (triggers && !switches.on_threshold(which) && !leaps(which))
                crossed_.push_back(which);
        moved_.assign(system_.x(), system_.x() + system_.n);
        add_scaled(moved_.data(), 1, change_.data(), system_.n);
        for (long i = 0; i < noise_.n_noisy && !noise_.jumps; ++i)
            if (std::ranges::count(sizes_.inputs(), noise_.noisy[i]))
                keep_inside(i);
        system_.move_to(bridge_.next().end);
        bridge_.pass();
        switches.remember(true);
        std::ranges::copy(moved_, system_.x());
        if (!all_finite(system_.x(), system_.n))
            throw Failure{path_not_finite};
        std::erase_if(crossed_, [&](long which) {
            auto const [low, high] = switches.exact_cell(which);
            double const g = switches.value(which);
            return !(g < low || g > high);
        });
        if (!crossed_.empty())
            passage_.events.pass(crossed_, change_);
    }

    Passage& passage_;
    System& system_;
    Noise const& noise_;
    Formula sizes_;
    Vector z_, rates_, change_, g_, moved_, after_;
    Bridge bridge_;
    double changed_; // the time of the start, or of the last event or switch
    std::vector<std::pair<long, bool>> watched_; // switches, and whether a trigger reads each
    std::vector<long> crossed_;
    std::optional<Forcing> forcing_;
    double origin_ = 0;
    long seen_ = 0;
};

} // namespace

extern "C" int driftfit_random_path(Model* model, Request* request, Noise const* noise) {
    return run_passage(*model, *request, [&](Passage& passage) {
        if (passage.begin())
            RandomPath(passage, *request, *noise).run();
    });
}
