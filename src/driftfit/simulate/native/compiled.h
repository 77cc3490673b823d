// What a compiled model exports. dynamics.py writes it, from the code that AMICI generates.

#pragma once

// From the time, the states, the constants and the switches' levels. Entries that are always zero
// are left as they are.
using Generated = void (*)(double* out, double t, double const* x, double const* c,
                           double const* levels);

// A matrix in compressed columns.
struct GeneratedMatrix {
    Generated values;
    int columns;
    int const* ends; // (columns + 1)
    int const* rows;
};

struct Compiled {
    Generated rates;
    GeneratedMatrix df_dx, df_dc;
};
