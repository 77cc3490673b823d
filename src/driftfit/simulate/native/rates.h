// A compiled model's rates f and their derivatives, for given constants, with no solver.

#pragma once

#include <cstdio>
#include <vector>

#include <amici/model_ode.h>

#include "dense.h"

using Vector = std::vector<double>;

inline SUNContext context() {
    static thread_local sundials::Context shared;
    return shared;
}

// The status of a call that AMICI refused.
inline int refuse(std::exception const& error) {
    std::fprintf(stderr, "driftfit runtime: %s\n", error.what());
    return 1;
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
        model_.initialize(time, x_, f_, sx, sx, false, roots_);
    }

    void move_to(double time) { time_ = time; }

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

    // (columns, states) for these constants, or for all of them, likewise.
    void df_dc(double* out, int const* constants = nullptr, int columns = 0) {
        static_cast<amici::Model&>(model_).fdxdotdp(time_, x_, x_);
        columns = constants ? columns : model_.np();
        std::fill_n(out, n * columns, 0.0);
        for (int c = 0; c < columns; ++c)
            add_column(model_.get_dxdotdp_full(), constants ? constants[c] : c, 1, out + c * n, 1);
    }

  private:
    amici::Model_ODE& model_;
    double time_;
    amici::AmiVector x_, f_;
    amici::SUNMatrixWrapper sparse_;
    std::vector<int> roots_;
};
