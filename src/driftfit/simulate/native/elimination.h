// The plan of a sparse LU factorisation with pivots on the diagonal, worked out once for a model.
//
// Markowitz's rule (Manage Sci 3:255, 1957) orders the pivots so that few entries fill in. The
// matrices are I - h J, whose diagonal makes a search for pivots needless, as is usual in chemical
// kinetics. No choice then depends on the states' units, and a state that is zero takes in no
// rounding error from the others.

#pragma once

#include <vector>

struct Elimination {
    // From a pattern in compressed columns.
    Elimination(int n, int const* column_ends, int const* rows);

    std::vector<int> order; // the states, as their pivots are taken
    // The rows of L and U in that order: where each begins, where its diagonal stands, and the
    // state of each entry's column.
    std::vector<int> starts, diagonals, columns;
    std::vector<int> slots; // where each entry of the pattern stands
};
