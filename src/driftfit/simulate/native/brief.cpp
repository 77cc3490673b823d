// States and sensitivities over a brief span, by the Runge-Kutta pair of Dormand and Prince
// (J Comput Appl Math 6:19, 1980), with an error test on both.
//
// A multistep method starts at first order with tiny steps, which is most of the cost of a path
// that restarts at many nodes. A span that is stiff, long or has a switch is left to CVODES.

#include <array>
#include <cmath>

#include "rates.h"
#include "request.h"

namespace {

constexpr int stages = 7;
// Beyond so many steps, or so many relaxation times, CVODES is the faster.
constexpr int most_steps = 600;
constexpr double most_relaxations = 1000;

constexpr double shares[stages] = {0, 1. / 5, 3. / 10, 4. / 5, 8. / 9, 1, 1};
constexpr double weights[stages][stages] = {
    {},
    {1. / 5},
    {3. / 40, 9. / 40},
    {44. / 45, -56. / 15, 32. / 9},
    {19372. / 6561, -25360. / 2187, 64448. / 6561, -212. / 729},
    {9017. / 3168, -355. / 33, 46732. / 5247, 49. / 176, -5103. / 18656},
    {35. / 384, 0, 500. / 1113, 125. / 192, -2187. / 6784, 11. / 84},
};
constexpr double errors[stages] = {
    71. / 57600, 0, -71. / 16695, 71. / 1920, -17253. / 339200, 22. / 525, -1. / 40,
};

// AMICI's generated functions themselves. Its wrappers cost twenty times as much for a small model.
struct Generated : amici::Model_ODE {
    using Values = double const*;
    using Function = void (Model_ODE::*)(double*, double, Values, Values, Values, Values, Values);
    using Pattern = void (Model_ODE::*)(amici::SUNMatrixWrapper&);
    static constexpr Function f = &Generated::fxdot, df_dx = &Generated::fdxdotdx_explicit,
                              df_dc = &Generated::fdxdotdp_explicit;
    static constexpr Pattern dx_ends = &Generated::fdxdotdx_explicit_colptrs,
                             dx_rows = &Generated::fdxdotdx_explicit_rowvals,
                             dc_ends = &Generated::fdxdotdp_explicit_colptrs,
                             dc_rows = &Generated::fdxdotdp_explicit_rowvals;
};

// A matrix of derivatives, by columns.
struct Sparse {
    std::vector<sunindextype> ends, rows;
    Vector values;

    Sparse(amici::Model_ODE& model, int columns, int entries, Generated::Pattern set_ends,
           Generated::Pattern set_rows)
        : ends(columns + 1), rows(entries), values(entries) {
        if (!entries)
            return;
        amici::SUNMatrixWrapper matrix(model.nx_rdata, columns, entries, CSC_MAT, context());
        (model.*set_ends)(matrix);
        (model.*set_rows)(matrix);
        for (int i = 0; i <= columns; ++i)
            ends[i] = matrix.get_indexptr(i);
        for (int i = 0; i < entries; ++i)
            rows[i] = matrix.get_indexval(i);
    }

    void add(int column, double factor, double* to) const {
        for (auto i = ends[column]; i < ends[column + 1]; ++i)
            to[rows[i]] += factor * values[i];
    }
};

// The vector y is the states, followed by the sensitivities as (columns, states).
class System {
  public:
    System(amici::Model_ODE& model, Request const& request)
        : model_(model), request_(request), n_(model.nx_rdata),
          df_dx_(model, n_, model.ndxdotdx_explicit, Generated::dx_ends, Generated::dx_rows),
          df_dc_(model, model.np(), model.ndxdotdp_explicit, Generated::dc_ends,
                 Generated::dc_rows) {}

    void slope(double time, Vector const& y, Vector& out) {
        std::ranges::fill(out, 0.0);
        call(Generated::f, out, time, y);
        if (!request_.n_columns)
            return;
        call(Generated::df_dx, df_dx_.values, time, y);
        call(Generated::df_dc, df_dc_.values, time, y);
        for (int column = 0, at = n_; column < request_.n_columns; ++column, at += n_) {
            df_dc_.add(request_.columns[column], 1, &out[at]);
            for (int state = 0; state < n_; ++state)
                df_dx_.add(state, y[at + state], &out[at]);
        }
    }

    // About the largest eigenvalue, in a form that no change of units alters.
    double fastest(double time, Vector const& y) {
        call(Generated::df_dx, df_dx_.values, time, y);
        Vector jacobian(n_ * n_);
        for (int state = 0; state < n_; ++state)
            df_dx_.add(state, 1, &jacobian[state * n_]);
        double largest = 0;
        for (int i = 0; i < n_; ++i) {
            double sum = 0;
            for (int j = 0; j < n_; ++j)
                sum += std::sqrt(std::abs(jacobian[i * n_ + j] * jacobian[j * n_ + i]));
            largest = std::max(largest, sum);
        }
        return largest;
    }

    // The largest error in units of its tolerance. A sensitivity is held to that of its state.
    double size(Vector const& error, Vector const& before, Vector const& after) const {
        double largest = 0;
        for (int column = 0; column <= request_.n_columns; ++column) {
            double const scale = column ? request_.column_scales[column - 1] : 1;
            for (int state = 0, i = column * n_; state < n_; ++state, ++i) {
                double const own = std::max(std::abs(before[i]), std::abs(after[i]));
                double allowed = request_.atol[state] + request_.rtol * own * scale;
                if (column)
                    allowed = request_.sensitivity_slack
                              * (allowed + request_.rtol * std::abs(after[state]) / 100);
                double const share = std::abs(error[i]) * scale / allowed;
                largest = std::isfinite(share) ? std::max(largest, share) : INFINITY;
            }
        }
        return largest;
    }

  private:
    void call(Generated::Function function, Vector& out, double time, Vector const& y) {
        (model_.*function)(out.data(), time, y.data(), request_.constants, nullptr, nullptr, nullptr);
    }

    amici::Model_ODE& model_;
    Request const& request_;
    int n_;
    Sparse df_dx_, df_dc_;
};

} // namespace

bool integrate_briefly(amici::Model* model, Request const& request) {
    if (model->ne || model->nw)
        return false;
    System system(dynamic_cast<amici::Model_ODE&>(*model), request);
    int const n = model->nx_rdata, size = n * (1 + request.n_columns);
    Vector y(size), next(size), error(size);
    std::copy_n(request.x0, n, y.data());
    std::copy_n(request.sx0, size - n, y.data() + n);
    std::array<Vector, stages> k;
    k.fill(y);
    double time = request.start;
    system.slope(time, y, k[0]);
    double const span = request.times[request.n_times - 1] - time;
    double const fastest = system.fastest(time, y);
    if (!(fastest * span <= most_relaxations))
        return false;
    double length = std::min(span, 0.2 / fastest);
    int steps = most_steps + request.n_times;
    for (int output = 0; output < request.n_times; ++output) {
        for (double const until = request.times[output]; time < until;) {
            if (!steps--)
                return false;
            bool const arrives = time + 1.01 * length >= until;
            double const h = arrives ? until - time : length;
            for (int stage = 1; stage < stages; ++stage) {
                next = y;
                for (int earlier = 0; earlier < stage; ++earlier)
                    subtract(next.data(), -h * weights[stage][earlier], k[earlier].data(), size);
                system.slope(time + shares[stage] * h, next, k[stage]);
            }
            std::ranges::fill(error, 0.0);
            for (int stage = 0; stage < stages; ++stage)
                subtract(error.data(), h * errors[stage], k[stage].data(), size);
            double const miss = system.size(error, y, next);
            double const proposed = h * std::clamp(0.85 * std::pow(miss, -0.2), 0.1, 5.0);
            length = arrives && miss <= 1 ? std::max(length, proposed) : proposed;
            if (miss <= 1) {
                time = arrives ? until : time + h;
                y.swap(next);
                k[0].swap(k[stages - 1]);
            }
        }
        std::copy_n(y.data(), n, request.x + output * n);
        std::copy_n(y.data() + n, size - n, request.sx + output * (size - n));
    }
    return true;
}
