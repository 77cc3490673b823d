// One call to the runtime. Keep in step with integrator.py.

#pragma once

// The fields are those of Accuracy in accuracy.py.
struct Accuracy {
    double rtol, atol, depth, longest_step, sensitivity_slack;
    long max_steps, extensions, follow, brief, least_steps;
};

enum Status {
    done, out_of_steps, step_collapsed, rate_not_finite, start_not_finite, endless_cascade,
    endless_switching, random_order, bad_delay, assignment_not_finite, unresolved_sliding,
    path_not_finite, no_root, out_of_memory, runs_away_below_zero, comparison_out_of_range,
};

struct Failure {
    Status status;
    long culprit = -1, other = -1; // the states, switches or events concerned
};

struct Request {
    Accuracy const* accuracy;
    double const* z;       // (n_z): states, constants, time
    double const* dz;      // (n_z, n_columns)
    double const* units;   // (n_units): a small change in the variable of each of the first columns
    char const* history;   // what an earlier call left, or nothing at the start of an experiment
    double const* times;   // (n_times): the outputs, and then the end
    double* x;             // out: (n_times, states); the last row is from just before the end
    double* dx;            // out: (n_times, states, n_columns)
    long n_columns, n_units, history_bytes, n_times;
    long frozen; // whether the model's time stands still
    // Out: the history that this call leaves; or after a failure, the model's table where it came.
    double const* new_history;
    long new_history_bytes, culprit, other;
    long too_coarse; // out, after a failure: whether what lies below the tolerances has mattered
};

// Times that differ by less than this share of their size are one instant: 0.1 + 0.2 is 0.3.
constexpr double time_resolution = 1e-13;
