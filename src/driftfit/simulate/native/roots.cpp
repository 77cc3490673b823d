// A model's rates f and their derivatives at one state, and the way from a state to a root of f.

#include <cstdio>
#include <limits>
#include <vector>

#include <amici/model_ode.h>

#include "dense.h"

namespace {

using Vector = std::vector<double>;

SUNContext context() {
    static thread_local sundials::Context shared;
    return shared;
}

class Rates {
  public:
    int const n;

    Rates(amici::Model* model, double const* constants, double const* state, double time)
        : n(model->nx_rdata), model_(dynamic_cast<amici::Model_ODE&>(*model)), time_(time),
          x_(n, context()), f_(n, context()),
          sparse_(n, n, model_.nnz, CSC_MAT, context()) {
        model_.set_free_parameters({constants, constants + model_.np()});
        model_.set_initial_state({state, state + n});
        model_.set_t0(time);
        if (model_.nplist() != 1)
            model_.set_parameter_list({0});
        amici::AmiVectorArray sx(n, 1, context());
        roots_.resize(model_.ne);
        model_.initialize(time, x_, f_, sx, sx, true, roots_);
    }

    void at(double const* x, double* f) {
        std::copy_n(x, n, x_.data());
        if (model_.ne)
            model_.initialize_events(time_, x_, x_, roots_);
        model_.fxdot(time_, x_.get_nvector(), f_.get_nvector());
        std::copy_n(f_.data(), n, f);
    }

    // (states, states), at the state last given to `at`.
    void df_dx(double* out) {
        model_.fJSparse(time_, x_.get_nvector(), sparse_.get());
        sparse_.refresh();
        std::fill_n(out, n * n, 0.0);
        for (int state = 0; state < n; ++state)
            add_column(sparse_, state, 1, out + state, n);
    }

    // (constants, states), likewise.
    void df_dc(double* out) {
        static_cast<amici::Model&>(model_).fdxdotdp(time_, x_, x_);
        std::fill_n(out, n * model_.np(), 0.0);
        for (int c = 0; c < model_.np(); ++c)
            add_column(model_.get_dxdotdp_full(), c, 1, out + c * n, 1);
    }

  private:
    amici::Model_ODE& model_;
    double time_;
    amici::AmiVector x_, f_;
    amici::SUNMatrixWrapper sparse_;
    std::vector<int> roots_;
};

int refuse(std::exception const& error) {
    std::fprintf(stderr, "driftfit runtime: %s\n", error.what());
    return 1;
}

} // namespace

extern "C" int driftfit_linearise(
    amici::Model* model, double const* constants, double const* x, double time, double* f,
    double* df_dx, double* df_dc
) try {
    Rates rates(model, constants, x, time);
    rates.at(x, f);
    rates.df_dx(df_dx);
    rates.df_dc(df_dc);
    return 0;
} catch (std::exception const& error) {
    return refuse(error);
}

// Follows the model roughly, by linearly implicit Euler steps
//
//     (J - I / h) step = -f,
//
// whose length h grows as far as the linearisation holds to a tenth of each state. As h grows they
// become Newton's method (pseudo-transient continuation: Kelley and Keyes, SIAM J Numer
// Anal 35:508, 1998). In the rows `replaced`, the conservation laws L step = 0 stand in, which makes
// J the regular matrix M. No step takes a positive state far below zero.
//
// Returns 0 with the root in `x`, M^-1 in `inverse` and df/dc; or -1 if no root was reached.
extern "C" int driftfit_relax(
    amici::Model* model, double const* constants, double const* atol, long const* replaced,
    double const* laws, long n_laws, double time, double rtol, double* x, double* inverse,
    double* df_dc
) try {
    Rates rates(model, constants, x, time);
    int const n = rates.n;
    Vector f(n), jacobian(n * n), matrix(n * n), step(n), next(n), f_next(n), error(n);

    auto const assemble = [&](double h) {
        matrix = jacobian;
        for (int i = 0; i < n; ++i)
            matrix[i * n + i] -= 1 / h;
        for (long law = 0; law < n_laws; ++law)
            std::copy_n(laws + law * n, n, &matrix[replaced[law] * n]);
    };
    // Solves for -`side` in place, and returns the result's size in units of the tolerance.
    auto const solve = [&](double h, Vector& side, double share) {
        assemble(h);
        for (auto& entry : side)
            entry = -entry;
        for (long law = 0; law < n_laws; ++law)
            side[replaced[law]] = 0;
        eliminate(matrix.data(), side.data(), n, 1);
        double size = 0;
        for (int i = 0; i < n; ++i) {
            double const allowed = share * std::max(std::abs(x[i]), std::abs(next[i])) + atol[i];
            size = std::isfinite(side[i]) ? std::max(size, std::abs(side[i]) / allowed) : INFINITY;
        }
        return size;
    };

    rates.at(x, f.data());
    rates.df_dx(jacobian.data());
    double fastest = std::numeric_limits<double>::min();
    for (double entry : jacobian)
        fastest = std::max(fastest, std::abs(entry));
    double h = 0.1 / fastest;
    for (int attempt = 0; attempt < 300; ++attempt) {
        std::copy_n(x, n, next.begin());
        if (solve(INFINITY, step = f, rtol) <= 1) {
            for (int i = 0; i < n; ++i)
                x[i] += (x[i] + step[i]) * x[i] >= 0 ? step[i] : 0;
            rates.at(x, f.data());
            rates.df_dx(jacobian.data());
            rates.df_dc(df_dc);
            assemble(INFINITY);
            std::fill_n(inverse, n * n, 0.0);
            for (int i = 0; i < n; ++i)
                inverse[i * n + i] = 1;
            eliminate(matrix.data(), inverse, n, n);
            auto const finite = [](double entry) { return std::isfinite(entry); };
            return std::all_of(inverse, inverse + n * n, finite) ? 0 : -1;
        }
        solve(h, step = f, rtol);
        bool crosses = false;
        for (int i = 0; i < n; ++i) {
            next[i] = x[i] + step[i];
            crosses |= x[i] >= 0 && next[i] < -atol[i];
        }
        rates.at(next.data(), f_next.data());
        // What the linearisation missed, carried through the step.
        for (int i = 0; i < n; ++i)
            error[i] = f_next[i] - step[i] / h;
        double const size = crosses ? INFINITY : solve(h, error, 0.1);
        if (size <= 1) {
            std::ranges::copy(next, x);
            f = f_next;
            rates.df_dx(jacobian.data());
        }
        h *= std::clamp(0.9 / std::sqrt(size), 0.2, 10.0);
    }
    return -1;
} catch (std::exception const& error) {
    return refuse(error);
}
