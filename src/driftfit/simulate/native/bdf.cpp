// Backward differentiation formulas, by CVODES (Hindmarsh et al., ACM Trans Math Softw 31:363,
// 2005).

#include <optional>

#include <cvodes/cvodes.h>
#include <nvector/nvector_serial.h>
#include <sunmatrix/sunmatrix_dense.h>

#include "follower.h"
#include "stepper.h"

namespace {

// A step that is lost in the rounding of the time may come so often in a row.
constexpr int most_empty_steps = 20;

SUNContext context() {
    static SUNContext const shared = [] {
        SUNContext made;
        SUNContext_Create(SUN_COMM_NULL, &made);
        // Failures are told by their status. Messages would only fill the terminal.
        SUNContext_ClearErrHandlers(made);
        return made;
    }();
    return shared;
}

double* data(N_Vector vector) { return NV_DATA_S(vector); }

// With the operations that take most of the time in a form that the compiler can vectorise.
N_Vector new_vector(long n) {
    N_Vector made = N_VNew_Serial(n, context());
    made->ops->nvlinearsum = [](double a, N_Vector x, double b, N_Vector y, N_Vector z) {
        double *u = data(x), *v = data(y), *out = data(z);
        for (long i = 0, n = NV_LENGTH_S(z); i < n; ++i)
            out[i] = a * u[i] + b * v[i];
    };
    made->ops->nvscale = [](double a, N_Vector x, N_Vector z) {
        double *u = data(x), *out = data(z);
        for (long i = 0, n = NV_LENGTH_S(z); i < n; ++i)
            out[i] = a * u[i];
    };
    return made;
}

class Bdf : public Stepper {
  public:
    // A new solver each time, so that no result depends on an earlier call.
    Bdf(System& system, Tolerances const& tolerances, bool follow)
        : system_(system), tolerances_(tolerances), n_(system.n),
          newton_(system), weights_(n_), noise_(n_), decay_(n_), x_(new_vector(n_)),
          scratch_(N_VClone(x_)),
          memory_(CVodeCreate(CV_BDF, context())) {
        std::copy_n(system.x(), n_, data(x_));
        CVodeInit(memory_, call<&Bdf::rates>, 0, x_);
        CVodeSetUserData(memory_, this);
        CVodeWFtolerances(memory_, call<&Bdf::weigh>);
        CVodeSetMaxStep(memory_, tolerances.accuracy.longest_step);
        // The first step may be too long by many decades, where a rate starts out huge.
        CVodeSetMaxErrTestFails(memory_, 40);
        CVodeSetMaxConvFails(memory_, 40);
        CVodeSetMaxHnilWarns(memory_, -1);
        use_own_solver();
        CVodeSetLinearSolver(memory_, solver_, matrix_);
        CVodeSetLinSysFn(memory_, newton_matrix);
        if (system.columns && follow)
            follower_.emplace(system, tolerances);
        else if (system.columns)
            integrate_sensitivities();
    }

    ~Bdf() override {
        CVodeFree(&memory_);
        SUNLinSolFreeEmpty(solver_);
        SUNMatDestroy(matrix_);
        N_VDestroy(x_);
        N_VDestroy(scratch_);
        if (s_)
            N_VDestroyVectorArray(s_, system_.columns);
    }

    double reach() const override { return now > 0 ? 10 * (now - before) : INFINITY; }

    bool step(double stop) override {
        if (s_)
            tolerate_sensitivities();
        before = now;
        for (int empty = 0; now == before; ++empty) {
            CVodeSetStopTime(memory_, stop);
            if (CVode(memory_, stop, x_, &now, CV_ONE_STEP) < 0 || empty == most_empty_steps)
                throw Failure{step_collapsed, fastest_state()};
        }
        if (!all_finite(data(x_), n_))
            throw Failure{step_collapsed, fastest_state()};
        length_ = now - before;
        CVodeGetLastOrder(memory_, &order_);
        return !follower_ || follower_->step(now, order_, data(x_));
    }

    void states(double time, double* x) override {
        bool const within = time != now && CVodeGetDky(memory_, time, 0, scratch_) == CV_SUCCESS;
        std::copy_n(data(within ? scratch_ : x_), n_, x);
    }

    void sensitivities(double time, double* s) override {
        if (follower_)
            return follower_->interpolate(time, s);
        for (int column = 0; column < system_.columns; ++column) {
            if (CVodeGetSensDky1(memory_, time, 0, column, scratch_) != CV_SUCCESS)
                throw Failure{step_collapsed, fastest_state()};
            std::copy_n(data(scratch_), n_, s + column * n_);
        }
    }

    void expand(Polynomial& out) override {
        out.begin = before, out.end = now, out.order = order_;
        out.terms.assign((order_ + 1) * n_, 0.0);
        std::copy_n(data(x_), n_, out.terms.begin());
        double factor = 1;
        for (int k = 1; k <= order_; ++k)
            if (CVodeGetDky(memory_, now, k, scratch_) == CV_SUCCESS)
                add_scaled(&out.terms[k * n_], factor *= (now - before) / k, data(scratch_), n_);
    }

  private:
    // CVODES passes the object last.
    template <auto method> static int call(double time, N_Vector x, N_Vector f, void* self) {
        return (static_cast<Bdf*>(self)->*method)(time, data(x), data(f));
    }
    template <auto method> static int call(N_Vector x, N_Vector weights, void* self) {
        return (static_cast<Bdf*>(self)->*method)(data(x), data(weights));
    }

    int rates(double time, double const* x, double* f) { return !system_.rates(time, x, f); }

    // No tolerance lies below what rounding in the terms of a rate does to its state in one step.
    int weigh(double const* x, double* weights) {
        if (!jacobian_.empty() && noise_age_++ % 4 == 0)
            sum_terms(x);
        for (int i = 0; i < n_; ++i)
            weights[i] = weights_[i] = 1 / (tolerances_.total(i, x[i]) + rounding(i));
        return 0;
    }

    double rounding(int state) const {
        return 1e-14 * noise_[state] * length_ / (1 + length_ * decay_[state]);
    }

    // J tells how large the terms of each rate are, and how fast its state forgets an error. A
    // held state is a constant here, and adds no noise.
    void sum_terms(double const* x) {
        auto const& pattern = system_.model.code->df_dx;
        std::ranges::fill(noise_, 0.0);
        for (int state = 0; state < n_; ++state)
            for (int i = pattern.ends[state]; i < pattern.ends[state + 1] && system_.moves(state);
                 ++i) {
                noise_[pattern.rows[i]] += std::abs(jacobian_[i] * x[state]);
                if (pattern.rows[i] == state)
                    decay_[state] = std::abs(jacobian_[i]);
            }
    }

    long fastest_state() {
        Vector f(n_);
        system_.rates(now, data(x_), f.data());
        for (int i = 0; i < n_; ++i)
            f[i] = std::abs(f[i]) * weights_[i];
        return std::ranges::max_element(f) - f.begin();
    }

    void use_own_solver() {
        matrix_ = SUNDenseMatrix(1, 1, context()); // stands in for `newton_`
        solver_ = SUNLinSolNewEmpty(context());
        solver_->content = this;
        solver_->ops->gettype = [](SUNLinearSolver) { return SUNLINEARSOLVER_DIRECT; };
        solver_->ops->solve = [](SUNLinearSolver own, SUNMatrix, N_Vector x, N_Vector b, double) {
            auto& self = *static_cast<Bdf*>(own->content);
            std::copy_n(data(b), self.n_, data(x));
            self.newton_.solve(data(x));
            return 0;
        };
    }

    // Factorises I - gamma J, with the last J unless CVODES asks for a new one. One from a later
    // time is of a step that was rejected, and may be off by any factor.
    static int newton_matrix(double time, N_Vector x, N_Vector, SUNMatrix, int reuse, int* fresh,
                             double gamma, void* self, N_Vector, N_Vector, N_Vector) {
        auto& own = *static_cast<Bdf*>(self);
        if ((*fresh = !reuse || own.jacobian_time_ > time)) {
            own.system_.differentiate(time, data(x), false);
            own.newton_.update();
            own.jacobian_ = own.system_.jacobian();
            own.noise_age_ = 0, own.jacobian_time_ = time;
        }
        return !own.newton_.factor(1, gamma);
    }

    void integrate_sensitivities() {
        s_ = N_VCloneVectorArray(system_.columns, x_);
        for (int column = 0; column < system_.columns; ++column)
            std::copy_n(&system_.s[column * n_], n_, data(s_[column]));
        auto const rates = [](int count, double time, N_Vector x, N_Vector, N_Vector* s,
                              N_Vector* out, void* self, N_Vector, N_Vector) {
            System& system = static_cast<Bdf*>(self)->system_;
            system.differentiate(time, data(x), true);
            for (int column = 0; column < count; ++column)
                system.column_rates(column, data(s[column]), data(out[column]));
            return 0;
        };
        CVodeSensInit(memory_, system_.columns, CV_STAGGERED, rates, s_);
        CVodeSetSensErrCon(memory_, true);
        tolerated_.resize(n_);
    }

    // Their tolerances go with the states', and are set anew once one has moved far.
    void tolerate_sensitivities() {
        double const* x = data(x_);
        auto const own = [&](int i) {
            return tolerances_.of_column(0, i, x[i]) + 100 * rounding(i) / tolerances_.units[0];
        };
        bool moved = false;
        for (int i = 0; i < n_ && !moved; ++i)
            moved = own(i) > 4 * tolerated_[i] || 4 * own(i) < tolerated_[i];
        if (!moved)
            return;
        for (int i = 0; i < n_; ++i) {
            tolerated_[i] = own(i);
            for (int column = 0; column < system_.columns; ++column)
                data(s_[column])[i]
                    = tolerated_[i] * tolerances_.units[0] / tolerances_.units[column];
        }
        Accuracy const& accuracy = tolerances_.accuracy;
        CVodeSensSVtolerances(memory_, accuracy.sensitivity_slack * accuracy.rtol, s_);
    }

    System& system_;
    Tolerances const& tolerances_;
    int n_, order_ = 1, noise_age_ = 0;
    double length_ = 0; // of the last step
    double jacobian_time_ = 0;
    NewtonMatrix newton_;
    Vector weights_, noise_, decay_, jacobian_, tolerated_;
    N_Vector x_, scratch_, *s_ = nullptr;
    void* memory_;
    SUNMatrix matrix_;
    SUNLinearSolver solver_;
    std::optional<Follower> follower_;
};

} // namespace

std::unique_ptr<Stepper> bdf(System& system, Tolerances const& tolerances, bool follow) {
    return std::make_unique<Bdf>(system, tolerances, follow);
}
