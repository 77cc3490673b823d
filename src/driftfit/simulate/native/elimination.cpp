#include "elimination.h"

#include <algorithm>

Elimination::Elimination(int n, int const* column_ends, int const* rows) {
    // The entries of each row and column among the states that are not yet eliminated.
    std::vector<std::vector<bool>> filled(n, std::vector<bool>(n));
    std::vector<long> in_row(n), in_column(n);
    auto const fill = [&](int row, int column) {
        if (!filled[row][column])
            filled[row][column] = true, ++in_row[row], ++in_column[column];
    };
    std::vector<int> left;
    for (int column = 0; column < n; ++column) {
        left.push_back(column);
        fill(column, column);
        for (int i = column_ends[column]; i < column_ends[column + 1]; ++i)
            fill(rows[i], column);
    }
    while (!left.empty()) {
        auto const cost = [&](int state) { return (in_row[state] - 1) * (in_column[state] - 1); };
        int const pivot = *std::ranges::min_element(left, {}, cost);
        std::erase(left, pivot);
        order.push_back(pivot);
        std::vector<int> right;
        for (int column : left)
            if (filled[pivot][column])
                right.push_back(column), --in_column[column];
        for (int row : left)
            if (filled[row][pivot]) {
                --in_row[row];
                for (int column : right)
                    fill(row, column);
            }
    }
    std::vector<int> rank(n);
    for (int k = 0; k < n; ++k) {
        rank[order[k]] = k;
        starts.push_back(columns.size());
        for (int column : order) {
            if (column == order[k])
                diagonals.push_back(columns.size());
            if (filled[order[k]][column])
                columns.push_back(column);
        }
    }
    starts.push_back(columns.size());
    for (int column = 0; column < n; ++column)
        for (int i = column_ends[column]; i < column_ends[column + 1]; ++i) {
            auto const first = columns.begin() + starts[rank[rows[i]]];
            slots.push_back(std::find(first, columns.end(), column) - columns.begin());
        }
}
