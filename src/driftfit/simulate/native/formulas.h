// The interface of formulas.cpp.

#pragma once

struct Step {
    int operation;
    int a, b, c; // earlier steps; for `input` and `number`, a is a position in those lists
};

// One tape applied to some rows. Keep in step with _Application in functions.py.
struct Application {
    Step const* steps;
    double const* numbers;
    int const* outputs;    // (n_outputs): the step that gives each
    long const* positions; // (n_rows, n_inputs): where each row's inputs stand in the table
    long const* rows;      // (n_rows): where each row's outputs go
    long n_steps, n_outputs, n_inputs, n_rows;
};

// Reads the table `values` (entries) and its derivatives `slopes` (entries, columns), and writes
// `out` (outputs, n_rows) and `d_out` (outputs, n_rows, columns).
extern "C" void driftfit_formulas(
    Application const* applications, long n_applications, long n_rows, double const* values,
    double const* slopes, long columns, double* out, double* d_out
);
