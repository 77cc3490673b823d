// Fixed steps of dX_i = f_i(X) dt + g_i(X) dZ_i, for given increments dZ:
//
//     Euler-Maruyama    dX = f h + g dZ
//     Milstein          dX = f h + g dZ + g dg_i/dX_i (dZ^2 - h) / 2
//     semi-implicit     (I - h df/dX) dX = f h + g dZ

#include <cmath>

#include "formulas.h"
#include "rates.h"

enum Scheme { euler, milstein, semi_implicit };

// Keep in step with _Steps in paths.py.
struct Steps {
    double const* constants;
    double* z;                   // the table that `formulas` reads: states first and time last
    long const* noisy;           // (n_noisy): the states that the noise drives
    Application const* formulas; // each g, each dg_i/dX_i, and the events' triggers
    double const* increments;    // (n_steps, n_noisy)
    double const* ends;          // (n_steps): the time at which each step ends
    double* x;                   // out: (n_steps, states)
    long n_z, n_noisy, n_steps, scheme;
    long taken; // out: fewer than n_steps if a trigger has changed or a state is not finite
};

extern "C" int driftfit_steps(amici::Model* model, Steps* job) try {
    double* x = job->z;
    double& time = job->z[job->n_z - 1];
    Rates rates(model, job->constants, x, time);
    long const n = rates.n, q = job->n_noisy;
    Vector change(n), matrix(n * n), found(job->formulas->n_outputs);
    auto const evaluate = [&] {
        driftfit_formulas(job->formulas, 1, 1, job->z, nullptr, 0, found.data(), nullptr);
    };
    evaluate();
    Vector const first = found;
    for (job->taken = 0; job->taken < job->n_steps;) {
        long const step = job->taken++;
        double const h = job->ends[step] - time;
        // In the middle of the step, so that a switch at its start has been passed.
        rates.move_to(time + h / 2);
        rates.at(x, change.data());
        for (auto& entry : change)
            entry *= h;
        for (long i = 0; i < q; ++i) {
            double const dz = job->increments[step * q + i], g = found[i];
            change[job->noisy[i]] += g * dz;
            if (job->scheme == milstein && g != 0)
                change[job->noisy[i]] += g * found[q + i] * (dz * dz - h) / 2;
        }
        if (job->scheme == semi_implicit) {
            rates.df_dx(matrix.data());
            for (long i = 0; i < n * n; ++i)
                matrix[i] = (i % (n + 1) == 0) - h * matrix[i];
            eliminate(matrix.data(), change.data(), n, 1);
        }
        bool finite = true;
        for (long i = 0; i < n; ++i)
            finite &= std::isfinite(job->x[step * n + i] = x[i] += change[i]);
        time = job->ends[step];
        if (job->formulas->n_inputs)
            evaluate();
        if (!finite || !std::equal(found.begin() + 2 * q, found.end(), first.begin() + 2 * q))
            break;
    }
    return 0;
} catch (std::exception const& error) {
    return refuse(error);
}
