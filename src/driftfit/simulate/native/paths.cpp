// Fixed steps of dX_i = f_i(X) dt + g_i(X) dZ_i, for given increments dZ:
//
//     Euler-Maruyama    dX = f h + g dZ
//     Milstein          dX = f h + g dZ + g dg_i/dX_i (dZ^2 - h) / 2
//     semi-implicit     (I - h df/dX) dX = f h + g dZ
//
// A step is cut at each time that is known in advance, and where it would pass over a pulse. Its
// parts share its increment. A switch that reads a state changes at the end of the step that
// crosses it.

#include <optional>

#include "crossings.h"
#include "newton_matrix.h"
#include "passage.h"

enum Scheme { euler, milstein, semi_implicit };

// Keep in step with _Noise in paths.py.
struct Noise {
    long const* noisy;           // (n_noisy): the states that the noise drives
    Application const* formulas; // of z: each g, and each dg_i/dX_i
    double const* increments;    // (outputs, n_noisy): each output time ends a step
    long n_noisy, scheme;
};

namespace {

class RandomPath {
  public:
    RandomPath(Passage& passage, Request const& request, Noise const& noise)
        : passage_(passage), system_(passage.system), noise_(noise), sizes_(*noise.formulas),
          z_(request.z, request.z + system_.model.n_z), change_(system_.n) {}

    void run() {
        Events& events = passage_.events;
        bool const switches = system_.model.n_switches || system_.model.n_events;
        double began = system_.clock;
        for (long instants = 0;;) {
            long const step = passage_.recorded;
            double const end = passage_.next_output();
            Crossing stop{end - system_.clock};
            if (switches) {
                events.depart(passage_.end - system_.clock);
                stop.at = std::min(end, events.next_due()) - system_.clock;
                stop = next_timed_crossing(system_, events.switches, stop.at);
            }
            if (double const length = resolved(stop.at); length < stop.at)
                stop = {length};
            double const time = stop.at < end - system_.clock ? system_.clock + stop.at : end;
            move(time, noise_.increments + step * noise_.n_noisy, end - began);
            if (passage_.has_ended())
                return passage_.finish(stop.which);
            passage_.arrive(stop.which);
            if (passage_.recorded > step)
                began = end, instants = 0;
            else if (++instants > passage_.tolerances.accuracy.max_steps)
                throw Failure{endless_switching, stop.which};
        }
    }

  private:
    // How much of a step may be taken at once. Euler's method needs more steps than a solver does.
    double resolved(double length) {
        if (!forcing_ || seen_ != passage_.events.switches.changes()) {
            seen_ = passage_.events.switches.changes(), origin_ = system_.clock;
            forcing_.emplace(system_, passage_.end - origin_, 0.05);
        }
        double const limit = forcing_->limit(system_.clock - origin_, length);
        return limit < 0.99 * length ? limit : length;
    }

    // Takes a part of a step of this `length`.
    void move(double time, double const* increments, double length) {
        int const n = system_.n;
        double* x = system_.x();
        double const h = time - system_.clock, share = h / length;
        std::copy_n(x, n, z_.begin());
        z_.back() = system_.clock;
        sizes_(z_.data());
        system_.rates(h / 2, x, change_.data());
        for (auto& entry : change_)
            entry *= h;
        for (long i = 0; i < noise_.n_noisy; ++i) {
            double const dz = share * increments[i], g = sizes_.output(i);
            double& own = change_[noise_.noisy[i]];
            own += g * dz;
            if (noise_.scheme == milstein && g != 0)
                own += g * sizes_.output(noise_.n_noisy + i) * (dz * dz - h) / 2;
        }
        if (noise_.scheme == semi_implicit) {
            system_.differentiate(h / 2, x, false);
            NewtonMatrix matrix(system_);
            matrix.update();
            matrix.factor(1, h);
            matrix.solve(change_.data());
        }
        system_.move_to(time);
        passage_.events.switches.remember(true);
        add_scaled(x, 1, change_.data(), n);
        if (!all_finite(x, n))
            throw Failure{path_not_finite};
    }

    Passage& passage_;
    System& system_;
    Noise const& noise_;
    Formula sizes_;
    Vector z_, change_;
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
