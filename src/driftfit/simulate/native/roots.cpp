// A model's rates f and their derivatives at one state, and the way from a state to a root of f.

#include <limits>

#include "passage.h"

namespace {

// (constants, states)
void write_df_dc(System& system, double* out) {
    for (long constant = 0; constant < system.model.n_constants; ++constant)
        system.constant_column(constant, out + constant * system.n);
}

} // namespace

// At the request's state. Its history tells whether that slides along a switch.
extern "C" int driftfit_linearise(
    Model* model, Request* request, double* f, double* df_dx, double* df_dc
) {
    return run_passage(*model, *request, [&](Passage& passage) {
        System& system = passage.system;
        passage.events.switches.read(!request->history_bytes);
        system.rates(0, system.x(), f);
        system.differentiate(0, system.x(), true);
        system.dense_jacobian(df_dx);
        write_df_dc(system, df_dc);
    });
}

// Follows the model roughly, by linearly implicit Euler steps
//
//     (J - I / h) step = -f,
//
// whose length h grows as far as the linearisation holds to a tenth of each state. As h grows they
// become Newton's method (pseudo-transient continuation: Kelley and Keyes, SIAM J Numer
// Anal 35:508, 1998). In the rows `replaced`, the conservation laws L step = 0 stand in, which
// makes J the regular matrix M. No step takes a positive state far below zero.
//
// Leaves the root in the request's x, M^-1 in `inverse`, and df/dc.
extern "C" int driftfit_relax(
    Model* model, Request* request, long const* replaced, double const* laws, long n_laws,
    double* inverse, double* df_dc
) {
    return run_passage(*model, *request, [&](Passage& passage) {
        System& system = passage.system;
        Tolerances& tolerances = passage.tolerances;
        int const n = system.n;
        double const rtol = tolerances.accuracy.rtol, span = passage.end - system.clock;
        Vector x(system.x(), system.x() + n), next = x, f(n), f_next(n), step(n), error(n);
        Vector jacobian(n * n);
        Lu lu;
        lu.resize(n);

        auto const rates_at = [&](Vector const& point, Vector& out) {
            std::ranges::copy(point, system.x());
            passage.events.switches.read(true);
            system.rates(0, system.x(), out.data());
        };
        auto const differentiate = [&] {
            system.differentiate(0, system.x(), true);
            system.dense_jacobian(jacobian.data());
        };
        auto const factor = [&](double h) {
            lu.matrix = jacobian;
            for (int i = 0; i < n; ++i)
                lu.matrix[i * n + i] -= 1 / h;
            for (long law = 0; law < n_laws; ++law)
                std::copy_n(laws + law * n, n, &lu.matrix[replaced[law] * n]);
            lu.factor();
        };
        // Solves for -`side` in place, and returns the result's size in units of the tolerance.
        auto const solve = [&](Vector& side, double share) {
            for (auto& entry : side)
                entry = -entry;
            for (long law = 0; law < n_laws; ++law)
                side[replaced[law]] = 0;
            lu.solve(side.data());
            double size = 0;
            for (int i = 0; i < n; ++i) {
                double const value = std::max(std::abs(x[i]), std::abs(next[i]));
                double const allowed = share * value + tolerances.absolute(i, value);
                size = std::isfinite(side[i]) ? std::max(size, std::abs(side[i]) / allowed)
                                              : INFINITY;
            }
            return size;
        };

        rates_at(x, f);
        Forcing forcing(system, span);
        tolerances.begin(span, forcing, passage.least_units);
        differentiate();
        double fastest = std::numeric_limits<double>::min();
        for (int i = 0; i < n; ++i)
            fastest = std::max(fastest, std::abs(jacobian[i * n + i]));
        double h = std::min(0.1 / fastest, span);
        for (int attempt = 0; attempt < 300; ++attempt) {
            next = x;
            factor(INFINITY);
            if (solve(step = f, rtol) <= 1) {
                for (int i = 0; i < n; ++i)
                    x[i] += (x[i] + step[i]) * x[i] >= 0 ? step[i] : 0;
                rates_at(x, f);
                differentiate();
                write_df_dc(system, df_dc);
                factor(INFINITY);
                std::fill_n(inverse, n * n, 0.0);
                for (int i = 0; i < n; ++i)
                    inverse[i * n + i] = 1;
                lu.solve(inverse, n);
                if (!all_finite(inverse, n * n))
                    break;
                return passage.finish(-1);
            }
            factor(h);
            solve(step = f, rtol);
            bool crosses = false;
            for (int i = 0; i < n; ++i) {
                next[i] = x[i] + step[i];
                crosses |= x[i] >= 0 && next[i] < -tolerances.absolute(i, x[i]);
            }
            rates_at(next, f_next);
            // What the linearisation missed, carried through the step.
            for (int i = 0; i < n; ++i)
                error[i] = f_next[i] - step[i] / h;
            double const size = crosses ? INFINITY : solve(error, 0.1);
            if (size <= 1) {
                x = next, f = f_next;
                tolerances.observe(x.data());
                differentiate();
            }
            h *= std::clamp(0.9 / std::sqrt(size), 0.2, 10.0);
        }
        throw Failure{no_root};
    });
}
