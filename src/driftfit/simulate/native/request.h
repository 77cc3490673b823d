// One integration. Keep in step with _Request in integrator.py.

#pragma once

#include <amici/model.h>

struct Request {
    double const* constants;
    double const* x0;            // (states)
    double const* atol;          // (states)
    double const* times;         // (n_times)
    int const* columns;          // (n_columns): the constant that each sensitivity is taken to
    double const* column_scales; // (n_columns): the size of a typical change in that constant
    double const* sx0;           // (n_columns, states)
    double* x;                   // out: (n_times, states)
    double* sx;                  // out: (n_times, n_columns, states)
    double start;
    double rtol;
    double sensitivity_slack; // the sensitivities' tolerances, as a multiple of the states'
    int n_times;
    int n_columns;
    int max_steps;
    int follow; // whether the sensitivities follow the states' steps, or CVODES integrates them
    int brief;  // whether to try the explicit method first
    double reached; // out: the time at which the integration ended
};

// Whether the explicit method of brief.cpp has met the request.
bool integrate_briefly(amici::Model* model, Request const& request);
