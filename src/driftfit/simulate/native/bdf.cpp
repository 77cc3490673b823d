// Backward differentiation formulas, by CVODES (Hindmarsh et al., ACM Trans Math Softw 31:363, 2005).

#include <optional>

#include <cvodes/cvodes.h>
#include <nvector/nvector_serial.h>
#include <sunlinsol/sunlinsol_klu.h>
#include <sunmatrix/sunmatrix_dense.h>
#include <sunmatrix/sunmatrix_sparse.h>

#include "follower.h"
#include "stepper.h"

namespace {

// Up to so many states, a dense factorisation is faster than KLU's.
constexpr int most_dense_states = 16;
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

class Bdf : public Stepper {
  public:
    // A new solver each time, so that no result depends on an earlier call.
    Bdf(System& system, Tolerances const& tolerances, bool follow)
        : system_(system), tolerances_(tolerances), n_(system.n),
          dense_(n_ <= most_dense_states || !system.sliding.empty()), weights_(n_), noise_(n_),
          decay_(n_), x_(N_VNew_Serial(n_, context())), scratch_(N_VClone(x_)),
          memory_(CVodeCreate(CV_BDF, context())) {
        std::copy_n(system.x(), n_, data(x_));
        CVodeInit(memory_, call<&Bdf::rates>, 0, x_);
        CVodeSetUserData(memory_, this);
        CVodeWFtolerances(memory_, call<&Bdf::weigh>);
        CVodeSetMaxHnilWarns(memory_, -1);
        dense_ ? use_dense_solver() : use_sparse_solver();
        CVodeSetLinearSolver(memory_, solver_, matrix_);
        CVodeSetLinSysFn(memory_, newton_matrix);
        if (system.columns && follow)
            follower_.emplace(system, tolerances);
        else if (system.columns)
            integrate_sensitivities();
    }

    ~Bdf() override {
        CVodeFree(&memory_);
        dense_ ? SUNLinSolFreeEmpty(solver_) : void(SUNLinSolFree(solver_));
        SUNMatDestroy(matrix_);
        N_VDestroy(x_);
        N_VDestroy(scratch_);
        if (s_)
            N_VDestroyVectorArray(s_, system_.columns);
    }

    double proposed() const override {
        double length = 0;
        CVodeGetCurrentStep(memory_, &length);
        return now > 0 ? length : INFINITY;
    }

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
        auto const& pattern = system_.model.code->df_dx;
        std::ranges::fill(noise_, 0.0);
        for (int state = 0; state < n_ && !jacobian_.empty(); ++state)
            for (int i = pattern.ends[state]; i < pattern.ends[state + 1]; ++i)
                noise_[pattern.rows[i]] += std::abs(jacobian_[i] * x[state]);
        double const h = now - before;
        for (int i = 0; i < n_; ++i) {
            double const rounding = 1e-14 * noise_[i] * h / (1 + h * decay_[i]);
            weights[i] = weights_[i] = 1 / (tolerances_.total(i, x[i]) + rounding);
        }
        return 0;
    }

    long fastest_state() {
        Vector f(n_);
        system_.rates(now, data(x_), f.data());
        for (int i = 0; i < n_; ++i)
            f[i] = std::abs(f[i]) * weights_[i];
        return std::ranges::max_element(f) - f.begin();
    }

    void use_dense_solver() {
        lu_.resize(n_);
        matrix_ = SUNDenseMatrix(1, 1, context()); // stands in for the one in `lu_`
        solver_ = SUNLinSolNewEmpty(context());
        solver_->content = this;
        solver_->ops->gettype = [](SUNLinearSolver) { return SUNLINEARSOLVER_DIRECT; };
        solver_->ops->setup = [](SUNLinearSolver own, SUNMatrix) -> int {
            auto& self = *static_cast<Bdf*>(own->content);
            return self.lu_.factor(self.weights_.data()) ? 0 : SUNLS_LUFACT_FAIL;
        };
        solver_->ops->solve = [](SUNLinearSolver own, SUNMatrix, N_Vector x, N_Vector b, double) {
            auto& self = *static_cast<Bdf*>(own->content);
            std::copy_n(data(b), self.n_, data(x));
            self.lu_.solve(data(x));
            return 0;
        };
    }

    void use_sparse_solver() {
        long const entries = system_.jacobian().size() + n_;
        matrix_ = SUNSparseMatrix(n_, n_, entries, CSC_MAT, context());
        solver_ = SUNLinSol_KLU(x_, matrix_, context());
    }

    // Sets up I - gamma J, with the last J unless CVODES asks for a new one.
    static int newton_matrix(double time, N_Vector x, N_Vector, SUNMatrix, int reuse, int* fresh,
                             double gamma, void* self, N_Vector, N_Vector, N_Vector) {
        auto& own = *static_cast<Bdf*>(self);
        if ((*fresh = !reuse))
            own.update_jacobian(time, data(x));
        own.dense_ ? own.fill_dense(gamma) : own.fill_sparse(gamma);
        return 0;
    }

    void update_jacobian(double time, double const* x) {
        auto const& pattern = system_.model.code->df_dx;
        system_.differentiate(time, x, false);
        jacobian_ = system_.jacobian();
        for (int state = 0; state < n_; ++state)
            for (int i = pattern.ends[state]; i < pattern.ends[state + 1]; ++i)
                if (pattern.rows[i] == state)
                    decay_[state] = std::abs(jacobian_[i]);
        if (dense_) {
            dense_jacobian_.resize(n_ * n_);
            system_.dense_jacobian(dense_jacobian_.data());
        }
    }

    void fill_dense(double gamma) {
        for (int i = 0; i < n_ * n_; ++i)
            lu_.matrix[i] = -gamma * dense_jacobian_[i];
        for (int i = 0; i < n_; ++i)
            lu_.matrix[i * n_ + i] += 1;
    }

    // Each column begins with its diagonal entry.
    void fill_sparse(double gamma) {
        auto const& pattern = system_.model.code->df_dx;
        auto *ends = SM_INDEXPTRS_S(matrix_), *rows = SM_INDEXVALS_S(matrix_);
        double* values = SM_DATA_S(matrix_);
        long count = ends[0] = 0;
        for (int state = 0; state < n_; ends[++state] = count) {
            long const diagonal = count++;
            rows[diagonal] = state, values[diagonal] = 1;
            for (int i = pattern.ends[state]; i < pattern.ends[state + 1]; ++i)
                if (pattern.rows[i] == state)
                    values[diagonal] -= gamma * jacobian_[i];
                else
                    rows[count] = pattern.rows[i], values[count++] = -gamma * jacobian_[i];
        }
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
        CVodeSensInit(memory_, system_.columns, CV_SIMULTANEOUS, rates, s_);
        CVodeSetSensErrCon(memory_, true);
        tolerated_.resize(n_);
    }

    // Their tolerances go with the states', and are set anew once one has moved far.
    void tolerate_sensitivities() {
        double const* x = data(x_);
        bool moved = false;
        for (int i = 0; i < n_; ++i) {
            double const own = tolerances_.of_column(0, i, x[i]);
            moved |= own > 4 * tolerated_[i] || 4 * own < tolerated_[i];
        }
        if (!moved)
            return;
        for (int i = 0; i < n_; ++i) {
            tolerated_[i] = tolerances_.of_column(0, i, x[i]);
            for (int column = 0; column < system_.columns; ++column)
                data(s_[column])[i] = tolerated_[i] * tolerances_.units[0] / tolerances_.units[column];
        }
        Accuracy const& accuracy = tolerances_.accuracy;
        CVodeSensSVtolerances(memory_, accuracy.sensitivity_slack * accuracy.rtol, s_);
    }

    System& system_;
    Tolerances const& tolerances_;
    int n_, order_ = 1;
    bool dense_;
    Vector weights_, noise_, decay_, jacobian_, dense_jacobian_, tolerated_;
    N_Vector x_, scratch_, *s_ = nullptr;
    void* memory_;
    SUNMatrix matrix_;
    SUNLinearSolver solver_;
    Lu lu_;
    std::optional<Follower> follower_;
};

} // namespace

std::unique_ptr<Stepper> bdf(System& system, Tolerances const& tolerances, bool follow) {
    return std::make_unique<Bdf>(system, tolerances, follow);
}
