#include "formulas.h"

namespace tape {

// Keep in step with _OPERATIONS in functions.py.
enum Operation {
    input, number, add, multiply, divide, power, less, at_most, equal, choose, minimum, maximum,
    exp_, log_, abs_, sign, floor_, gamma_, sin_, cos_, tan_, asin_, acos_, atan_,
    sinh_, cosh_, tanh_, asinh_, acosh_, atanh_,
};

inline double apply(int operation, double a, double b, double c) {
    switch (operation) {
    case add: return a + b;
    case multiply: return a * b;
    case divide: return a / b;
    case power: return b == 2 ? a * a : std::pow(a, b);
    case less: return a < b;
    case at_most: return a <= b;
    case equal: return a == b;
    case choose: return c != 0 ? a : b;
    case minimum: return a <= b || std::isnan(a) ? a : b;
    case maximum: return a >= b || std::isnan(a) ? a : b;
    case exp_: return std::exp(a);
    case log_: return std::log(a);
    case abs_: return std::abs(a);
    case sign: return (a > 0) - (a < 0);
    case floor_: return std::floor(a);
    case gamma_: return std::tgamma(a);
    case sin_: return std::sin(a);
    case cos_: return std::cos(a);
    case tan_: return std::tan(a);
    case asin_: return std::asin(a);
    case acos_: return std::acos(a);
    case atan_: return std::atan(a);
    case sinh_: return std::sinh(a);
    case cosh_: return std::cosh(a);
    case tanh_: return std::tanh(a);
    case asinh_: return std::asinh(a);
    case acosh_: return std::acosh(a);
    case atanh_: return std::atanh(a);
    }
    return NAN;
}

struct Partials {
    double a = 0, b = 0;
};

// `v` is the operation's own value.
inline Partials differentiate(int operation, double a, double b, double c, double v) {
    switch (operation) {
    case add: return {1, 1};
    case multiply: return {b, a};
    case divide: return {1 / b, -v / b};
    case power: return {b * std::pow(a, b - 1), v * std::log(a)};
    case choose: return {double(c != 0), double(c == 0)};
    case minimum:
    case maximum: return {double(v == a), double(v != a)};
    case exp_: return {v};
    case log_: return {1 / a};
    case abs_: return {double((a > 0) - (a < 0))};
    case gamma_: return {v * (std::lgamma(a + 1e-5) - std::lgamma(a - 1e-5)) / 2e-5};
    case sin_: return {std::cos(a)};
    case cos_: return {-std::sin(a)};
    case tan_: return {1 + v * v};
    case asin_: return {1 / std::sqrt(1 - a * a)};
    case acos_: return {-1 / std::sqrt(1 - a * a)};
    case atan_: return {1 / (1 + a * a)};
    case sinh_: return {std::cosh(a)};
    case cosh_: return {std::sinh(a)};
    case tanh_: return {1 - v * v};
    case asinh_: return {1 / std::sqrt(a * a + 1)};
    case acosh_: return {1 / std::sqrt(a * a - 1)};
    case atanh_: return {1 / (1 - a * a)};
    }
    return {};
}

// Over the part of the inputs on which the operation is defined.
inline Interval enclose(int operation, Interval a, Interval b, Interval c) {
    constexpr double pi = std::numbers::pi;
    auto const at = [&](double u) { return apply(operation, u, 0, 0); };
    auto const monotone = [&](Interval u) { return Interval::between(at(u.low), at(u.high)); };
    auto const truth = [](bool surely, bool possibly) { return Interval(surely, possibly); };
    switch (operation) {
    case add: return a + b;
    case multiply: return a * b;
    case divide: return a / b;
    case power: return raised(a, b);
    case less: return truth(a.high < b.low, a.low < b.high);
    case at_most: return truth(a.high <= b.low, a.low <= b.high);
    case equal:
        return truth(a.low == b.high && a.high == b.low, a.low <= b.high && b.low <= a.high);
    case choose: return !c.holds(0) ? a : c.width() == 0 ? b : a.hull(b);
    case minimum: return {std::min(a.low, b.low), std::min(a.high, b.high)};
    case maximum: return {std::max(a.low, b.low), std::max(a.high, b.high)};
    case log_: return monotone(a.within(0, INFINITY));
    case abs_:
    case cosh_: return monotone(magnitude(a));
    case gamma_: return a.width() == 0 || a.low > 1.5 ? monotone(a) : Interval::everything();
    case sin_: return wave(a, at(a.low), at(a.high), pi / 2);
    case cos_: return wave(a, at(a.low), at(a.high), 0);
    case tan_: return a.holds_any(pi / 2, pi) ? Interval::everything() : monotone(a);
    case asin_:
    case acos_:
    case atanh_: return monotone(a.within(-1, 1));
    case acosh_: return monotone(a.within(1, INFINITY));
    }
    return monotone(a);
}

} // namespace tape

double Formula::operator()(double const* table, long row) {
    long const* position = inputs(row).data();
    for (long i = 0; i < tape_.n_inputs; ++i)
        values_[i] = table[position[i]];
    for (long i = tape_.n_inputs; i < tape_.n_steps; ++i) {
        auto const [operation, a, b, c] = tape_.steps[i];
        values_[i] = operation == tape::number
                         ? tape_.numbers[a]
                         : tape::apply(operation, values_[a], values_[b], values_[c]);
    }
    return tape_.n_outputs ? output(0) : NAN;
}

bool Formula::has_left_the_range() const {
    using namespace tape;
    for (long i = tape_.n_inputs; i < tape_.n_steps; ++i) {
        auto const [operation, a, b, c] = tape_.steps[i];
        bool const steep = operation == power || operation == exp_ || operation == gamma_
                           || operation == sinh_ || operation == cosh_;
        if (steep && (values_[i] == 0 || std::isinf(values_[i])) && std::isnormal(values_[a]))
            return true;
    }
    return false;
}

void Formula::doubt_comparisons() {
    using namespace tape;
    if (std::ranges::none_of(values_, [](double value) { return std::isnan(value); })
        || !has_left_the_range())
        return;
    for (long i = tape_.n_inputs; i < tape_.n_steps; ++i) {
        auto const [operation, a, b, c] = tape_.steps[i];
        if (operation == number)
            continue;
        bool const compares = operation == less || operation == at_most || operation == equal;
        bool const unknown = compares              ? std::isunordered(values_[a], values_[b])
                             : operation == choose ? std::isnan(values_[c])
                                                   : operation == sign && std::isnan(values_[a]);
        values_[i] = unknown ? NAN : apply(operation, values_[a], values_[b], values_[c]);
    }
}

std::span<double const> Formula::partials(long index) {
    long const last = tape_.outputs[index];
    std::fill_n(adjoints_.begin(), std::max(last, tape_.n_inputs), 0.0);
    adjoints_[last] = 1;
    for (long i = last; i >= tape_.n_inputs; --i) {
        auto const [operation, a, b, c] = tape_.steps[i];
        // x^n at x = 0, for one, has a finite value and a slope of the form 0 * inf.
        if (adjoints_[i] == 0 || !std::isfinite(adjoints_[i]) || operation == tape::number)
            continue;
        auto const own
            = tape::differentiate(operation, values_[a], values_[b], values_[c], values_[i]);
        if (std::isfinite(own.a))
            adjoints_[a] += adjoints_[i] * own.a;
        if (std::isfinite(own.b))
            adjoints_[b] += adjoints_[i] * own.b;
    }
    for (long i = 0; i < tape_.n_inputs; ++i)
        if (!std::isfinite(adjoints_[i]))
            adjoints_[i] = 0;
    return {adjoints_.data(), size_t(tape_.n_inputs)};
}

Interval Formula::propagate_bounds() {
    for (long i = tape_.n_inputs; i < tape_.n_steps; ++i) {
        auto const [operation, a, b, c] = tape_.steps[i];
        bounds_[i] = operation == tape::number
                         ? Interval(tape_.numbers[a])
                         : tape::enclose(operation, bounds_[a], bounds_[b], bounds_[c]);
    }
    return tape_.n_outputs ? bounds(0) : Interval();
}

// Reads the table `values` (entries) and its derivatives `slopes` (entries, columns), and writes
// `out` (outputs, n_rows) and `d_out` (outputs, n_rows, columns).
extern "C" void driftfit_formulas(
    Application const* applications, long n_applications, long n_rows, double const* values,
    double const* slopes, long columns, double* out, double* d_out
) {
    for (auto const& job : std::span(applications, n_applications)) {
        Formula formula(job);
        for (long row = 0; row < job.n_rows; ++row) {
            formula(values, row);
            formula.doubt_comparisons();
            auto const places = formula.inputs(row);
            for (long output = 0; output < job.n_outputs; ++output) {
                long const at = output * n_rows + job.rows[row];
                out[at] = formula.output(output);
                if (!columns)
                    continue;
                double* result = d_out + at * columns;
                std::fill_n(result, columns, 0.0);
                auto const partials = formula.partials(output);
                for (size_t i = 0; i < places.size(); ++i)
                    if (double const factor = partials[i]; factor != 0)
                        for (long column = 0; column < columns; ++column)
                            result[column] += factor * slopes[places[i] * columns + column];
            }
        }
    }
}
