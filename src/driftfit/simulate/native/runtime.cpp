// AMICI's integrator behind a C function that takes plain arrays. integrator.py calls it.
//
// Unlike AMICI's Python interface, this needs no SWIG wrapper for each model, which is most of
// the time of a compile, and it can give each state and sensitivity its own tolerance.

#include <algorithm>
#include <limits>
#include <optional>
#include <vector>

#include <amici/amici.h>
#include <amici/model_ode.h>
#include <amici/solver_cvodes.h>
#include <cvodes/cvodes.h>

#include "follower.h"
#include "rates.h"
#include "request.h"

using amici::AmiVector;
using amici::AmiVectorArray;

namespace {

class Solver : public amici::CVodeSolver {
  public:
    Solver(amici::Model_ODE& model, Request const& request)
        : request_(request) {
        set_max_steps(request.max_steps);
        if (request.n_columns == 0)
            return;
        if (request.follow) {
            follower_.emplace(
                model, request.columns, request.n_columns, request.sx0, request.start,
                get_sun_context()
            );
            record(request.start);
            return;
        }
        model.set_parameter_list({request.columns, request.columns + request.n_columns});
        model.set_initial_state_sensitivities(
            {request.sx0, request.sx0 + request.n_columns * model.nx_rdata}
        );
        set_sensitivity_order(amici::SensitivityOrder::first);
        set_sensitivity_method(amici::SensitivityMethod::forward);
    }

    // AMICI has set `until` as the time to stop at, so the last step ends on it.
    int solve(double until, int task) const override {
        if (!follower_)
            return CVodeSolver::solve(until, task);
        for (int steps = 0; steps < request_.max_steps; ++steps) {
            int const status = CVodeSolver::solve(until, amici::AMICI_ONE_STEP);
            int order = 1;
            CVodeGetLastOrder(solver_memory_.get(), &order);
            follower_->step(t_, order, x_);
            record(t_);
            if (t_ >= until || status == amici::AMICI_ROOT_RETURN)
                return status;
        }
        throw amici::IntegrationFailure(amici::AMICI_TOO_MUCH_WORK, t_);
    }

    void reinit(double time, AmiVector const& x, AmiVector const& dx) const override {
        // Events that come ever faster would go on for ever, and no step count sees them.
        if (++restarts_ > request_.max_steps)
            throw amici::IntegrationFailure(amici::AMICI_TOO_MUCH_WORK, time);
        CVodeSolver::reinit(time, x, dx);
        // AMICI's own restart takes a step out of sight, for the sake of adjoint sensitivities.
        CVodeReInit(solver_memory_.get(), time, x_.get_nvector());
        force_reinit_postprocess_F_ = false;
        if (follower_)
            follower_->forget();
    }

    // Writes the followed sensitivities of each output up to `time` that has none yet. AMICI does
    // not step to an output that is within rounding of where it stands.
    void record(double time) const {
        double const reach = time + 4 * std::numeric_limits<double>::epsilon() * std::abs(time);
        for (; recorded_ < request_.n_times && request_.times[recorded_] <= reach; ++recorded_)
            follower_->copy_to(request_.sx + recorded_ * follower_->size());
    }

  protected:
    void set_ss_tolerances(double, double) const override {
        AmiVector atol(std::vector<double>(request_.atol, request_.atol + nx()), get_sun_context());
        CVodeSVtolerances(solver_memory_.get(), request_.rtol, atol.get_nvector());
    }

    void set_sens_ss_tolerances(double, double const*) const override {
        double const slack = request_.sensitivity_slack;
        AmiVectorArray atol(nx(), request_.n_columns, get_sun_context());
        for (int column = 0; column < request_.n_columns; ++column)
            for (int state = 0; state < nx(); ++state)
                atol.at(state, column)
                    = slack * request_.atol[state] / request_.column_scales[column];
        CVodeSensSVtolerances(solver_memory_.get(), slack * request_.rtol, atol.get_nvector_array());
    }

  private:
    Request const& request_;
    mutable std::optional<Follower> follower_;
    mutable long recorded_ = 0, restarts_ = 0;
};

} // namespace

// Returns AMICI's status, which is 0 on success. The outputs mean nothing otherwise.
extern "C" int driftfit_integrate(amici::Model* model, Request* request) {
    try {
        if (request->brief && integrate_briefly(model, *request))
            return 0;
        model->set_free_parameters({request->constants, request->constants + model->np()});
        model->set_initial_state({request->x0, request->x0 + model->nx_rdata});
        model->set_t0(request->start);
        model->set_timepoints({request->times, request->times + request->n_times});
        // A new solver each time, so that no result depends on an earlier call.
        model->set_parameter_list({});
        Solver solver(dynamic_cast<amici::Model_ODE&>(*model), *request);
        auto const result = amici::run_simulation(solver, nullptr, *model);
        request->reached = result->t_last;
        std::ranges::copy(result->x, request->x);
        if (request->n_columns > 0 && !request->follow)
            std::ranges::copy(result->sx, request->sx);
        return result->status;
    } catch (std::exception const& error) {
        return refuse(error);
    }
}

// Several integrations that differ in their start and their times alone. Segment i begins in row i
// of x0 at `starts[i]`, and has the times from `ends[i]` to `ends[i + 1]`.
extern "C" int driftfit_integrate_segments(
    amici::Model* model, Request* all, long count, double const* starts, long const* ends
) {
    long const n = model->nx_rdata;
    for (long i = 0; i < count; ++i) {
        Request one = *all;
        one.start = starts[i];
        one.n_times = ends[i + 1] - ends[i];
        one.x0 += i * n;
        one.times += ends[i];
        one.x += ends[i] * n;
        one.sx += ends[i] * n * one.n_columns;
        int const status = driftfit_integrate(model, &one);
        all->reached = one.reached;
        if (status)
            return status;
    }
    return 0;
}
