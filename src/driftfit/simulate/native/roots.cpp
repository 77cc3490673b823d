// A model's rates f and their derivatives at one state, and the way from a state to a root of f.

#include <limits>

#include "rates.h"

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
