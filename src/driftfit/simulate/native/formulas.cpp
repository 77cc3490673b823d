// Formulas as tapes of elementary operations, with derivatives by the reverse mode.
// functions.py writes the tapes.

#include <algorithm>
#include <cmath>
#include <vector>

#include "formulas.h"

namespace {

// Keep in step with _OPERATIONS in functions.py.
enum Operation {
    input, number, add, multiply, power, less, at_most, equal, choose, minimum, maximum,
    reciprocal, exp_, log_, abs_, sign, floor_, sin_, cos_, tan_, asin_, acos_, atan_,
    sinh_, cosh_, tanh_, asinh_, acosh_, atanh_,
};

struct Local {
    double value;
    double da = 0, db = 0; // the derivatives to the steps a and b
};

Local apply(int operation, double a, double b, double c) {
    switch (operation) {
    case add: return {a + b, 1, 1};
    case multiply: return {a * b, b, a};
    case power: {
        double const v = std::pow(a, b);
        return {v, b * std::pow(a, b - 1), v * std::log(a)};
    }
    case reciprocal: return {1 / a, -1 / (a * a)};
    case less: return {double(a < b)};
    case at_most: return {double(a <= b)};
    case equal: return {double(a == b)};
    case choose: return c != 0 ? Local{a, 1, 0} : Local{b, 0, 1};
    case minimum: return a <= b || std::isnan(a) ? Local{a, 1, 0} : Local{b, 0, 1};
    case maximum: return a >= b || std::isnan(a) ? Local{a, 1, 0} : Local{b, 0, 1};
    case exp_: return {std::exp(a), std::exp(a)};
    case log_: return {std::log(a), 1 / a};
    case abs_: return {std::abs(a), double((a > 0) - (a < 0))};
    case sign: return {double((a > 0) - (a < 0))};
    case floor_: return {std::floor(a)};
    case sin_: return {std::sin(a), std::cos(a)};
    case cos_: return {std::cos(a), -std::sin(a)};
    case tan_: return {std::tan(a), 1 + std::tan(a) * std::tan(a)};
    case asin_: return {std::asin(a), 1 / std::sqrt(1 - a * a)};
    case acos_: return {std::acos(a), -1 / std::sqrt(1 - a * a)};
    case atan_: return {std::atan(a), 1 / (1 + a * a)};
    case sinh_: return {std::sinh(a), std::cosh(a)};
    case cosh_: return {std::cosh(a), std::sinh(a)};
    case tanh_: return {std::tanh(a), 1 - std::tanh(a) * std::tanh(a)};
    case asinh_: return {std::asinh(a), 1 / std::sqrt(a * a + 1)};
    case acosh_: return {std::acosh(a), 1 / std::sqrt(a * a - 1)};
    case atanh_: return {std::atanh(a), 1 / (1 - a * a)};
    }
    return {NAN};
}

} // namespace

extern "C" void driftfit_formulas(
    Application const* applications, long n_applications, long n_rows, double const* values,
    double const* slopes, long columns, double* out, double* d_out
) {
    std::vector<Local> tape;
    std::vector<double> adjoint;
    for (auto const* job = applications; job < applications + n_applications; ++job) {
        tape.assign(job->n_steps, {0});
        for (long row = 0; row < job->n_rows; ++row) {
            long const* position = job->positions + row * job->n_inputs;
            for (long i = 0; i < job->n_steps; ++i) {
                auto const [operation, a, b, c] = job->steps[i];
                tape[i] = operation == input    ? Local{values[position[a]]}
                          : operation == number ? Local{job->numbers[a]}
                              : apply(operation, tape[a].value, tape[b].value, tape[c].value);
            }
            for (long output = 0; output < job->n_outputs; ++output) {
                long const last = job->outputs[output], at = output * n_rows + job->rows[row];
                out[at] = tape[last].value;
                if (!columns)
                    continue;
                double* result = d_out + at * columns;
                std::fill_n(result, columns, 0.0);
                adjoint.assign(last + 1, 0.0);
                adjoint[last] = 1;
                for (long i = last; i >= 0; --i) {
                    auto const [operation, a, b, c] = job->steps[i];
                    // x^n at x = 0, for one, has a finite value and a slope of the form 0 * inf.
                    if (adjoint[i] == 0 || !std::isfinite(adjoint[i]) || operation == number)
                        continue;
                    if (operation == input) {
                        double const* slope = slopes + position[a] * columns;
                        for (long column = 0; column < columns; ++column)
                            result[column] += adjoint[i] * slope[column];
                        continue;
                    }
                    if (std::isfinite(tape[i].da))
                        adjoint[a] += adjoint[i] * tape[i].da;
                    if (std::isfinite(tape[i].db))
                        adjoint[b] += adjoint[i] * tape[i].db;
                }
            }
        }
    }
}
