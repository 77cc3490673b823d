#include "system.h"

namespace {

void add_column(GeneratedMatrix const& matrix, Vector const& values, long column, double factor,
                double* to, int stride = 1) {
    if (column < matrix.columns)
        for (int i = matrix.ends[column]; i < matrix.ends[column + 1]; ++i)
            to[matrix.rows[i] * stride] += factor * values[i];
}

double dot(double const* a, double const* b, long n) {
    double sum = 0;
    for (long i = 0; i < n; ++i)
        sum += a[i] * b[i];
    return sum;
}

// Adds the part that keeps a path on its switch. What that cancels is left as exactly zero.
void add_balancing(double* to, double share, double const* jump, int n) {
    for (int i = 0; i < n; ++i) {
        double const sum = to[i] + share * jump[i];
        to[i] = std::abs(sum) < 1e-14 * std::abs(to[i]) ? 0 : sum;
    }
}

void gradient(Formula& formula, Vector const& table, double* out) {
    formula(table.data());
    std::fill_n(out, table.size(), 0.0);
    auto const partials = formula.partials();
    for (size_t i = 0; i < partials.size(); ++i)
        out[formula.inputs()[i]] = partials[i];
}

} // namespace

System::System(Model& model, double const* z, bool frozen)
    : model(model), n(model.n_states), frozen(frozen), clock(z[model.n_z - 1]),
      table(model.levels + model.n_switches),
      jacobian_(model.code->df_dx.ends[model.code->df_dx.columns]),
      df_dc_(model.code->df_dc.ends[model.code->df_dc.columns]) {
    std::copy_n(z, n, x());
    for (long i = 0; i < model.n_constants; ++i)
        table[n + i] = z[model.constants[i]];
    table[model.time] = clock;
}

void System::move_to(double time) {
    clock = time;
    if (!frozen)
        table[model.time] = time;
}

void System::index_columns() {
    directions_.assign(columns, {});
    for (int column = 0; column < columns; ++column)
        for (long i = 0; i < model.code->df_dc.columns; ++i)
            if (double const factor = dc[column * model.n_constants + i]; factor != 0)
                directions_[column].push_back({i, factor});
}

void System::evaluate(Generated function, Vector const& at, double const* x, double* out) const {
    function(out, at[model.time], x, at.data() + n, at.data() + model.levels);
}

bool System::rates(double elapsed, double const* x, double* f) {
    std::fill_n(f, n, 0.0);
    double const time = time_after(elapsed);
    if (sliding.empty()) {
        // A branch may have no value on the very edge of its window, as exp(-1 / (1 - t^2)).
        for (double const nudge : {0.0, -time_resolution, time_resolution}) {
            model.code->rates(f, time + nudge * time, x, table.data() + n,
                              table.data() + model.levels);
            if (all_finite(f, n))
                return true;
        }
    } else {
        trial_ = table;
        trial_[model.time] = time;
        slide(x, f);
    }
    if (all_finite(f, n))
        return true;
    singular_count = singular.empty() ? 1 : singular_count + 1;
    singular.assign(x, x + n);
    singular.push_back(time);
    return false;
}

// Leaves `trial_` at x, with each sliding switch below its threshold.
void System::slide(double const* x, double* f) {
    long const count = sliding.size(), width = table.size();
    std::copy_n(x, n, trial_.begin());
    normals_.resize(count * width);
    for (long k = 0; k < count; ++k)
        gradient(model.switch_list[sliding[k]].g, trial_, &normals_[k * width]);
    for (long which : sliding)
        trial_[model.levels + which] -= 0.5;
    evaluate(model.code->rates, trial_, x, f);
    jumps_.assign(count * n, 0.0);
    shares_.resize(count);
    balance_.resize(count);
    for (long k = 0; k < count; ++k) {
        double* jump = &jumps_[k * n];
        trial_[model.levels + sliding[k]] += 1;
        evaluate(model.code->rates, trial_, x, jump);
        trial_[model.levels + sliding[k]] -= 1;
        add_scaled(jump, -1, f, n);
        for (long row = 0; row < count; ++row)
            balance_.matrix[row * count + k] = dot(&normals_[row * width], jump, n);
        shares_[k] = -dot(&normals_[k * width], f, n) - !frozen * normals_[k * width + model.time];
    }
    if (!balance_.factor()) {
        // The switch has lost its grip, which counts as a share out of range.
        shares_.assign(count, NAN);
        return;
    }
    balance_.solve(shares_.data());
    for (long k = 0; k < count; ++k)
        add_balancing(f, shares_[k], &jumps_[k * n], n);
}

bool System::slides_independently() {
    Vector f(n), above(n);
    rates(0, x(), f.data());
    for (long which : sliding)
        trial_[model.levels + which] += 1;
    evaluate(model.code->rates, trial_, x(), above.data());
    for (int i = 0; i < n; ++i) {
        double miss = above[i] - f[i], size = std::abs(above[i]);
        for (size_t k = 0; k < sliding.size(); ++k) {
            miss -= (1 - shares_[k]) * jumps_[k * n + i];
            size += std::abs(jumps_[k * n + i]);
        }
        if (!(std::abs(miss) <= 1e-9 * size))
            return false;
    }
    return true;
}

// A derivative can come out as 0 * inf where the rate is finite, as that of 1 / (1 + (K / x)^2) at
// x = 0. A difference quotient then stands in. The matrix's columns begin at `first` in the table.
void System::evaluate(GeneratedMatrix const& matrix, long first, double const* x, Vector& out) {
    evaluate(matrix.values, trial_, x, out.data());
    if (all_finite(out.data(), out.size()))
        return;
    Vector at = trial_, f(n), moved(n);
    std::copy_n(x, n, at.begin());
    evaluate(model.code->rates, at, at.data(), f.data());
    for (int column = 0; column < matrix.columns; ++column) {
        int const begin = matrix.ends[column], end = matrix.ends[column + 1];
        if (all_finite(out.data() + begin, end - begin))
            continue;
        double const value = at[first + column], step = 1e-7 * std::abs(value) + 1e-30;
        at[first + column] += step;
        evaluate(model.code->rates, at, at.data(), moved.data());
        at[first + column] = value;
        for (int i = begin; i < end; ++i)
            if (!std::isfinite(out[i])) {
                double const slope = (moved[matrix.rows[i]] - f[matrix.rows[i]]) / step;
                out[i] = std::isfinite(slope) ? slope : 0;
            }
    }
}

void System::differentiate(double elapsed, double const* x, bool to_constants) {
    trial_ = table;
    trial_[model.time] = time_after(elapsed);
    if (!sliding.empty())
        return differentiate_sliding(x);
    evaluate(model.code->df_dx, 0, x, jacobian_);
    if (to_constants)
        evaluate(model.code->df_dc, n, x, df_dc_);
}

// J and F for fixed shares. `keep_sliding` adds what the shares' own change contributes.
void System::differentiate_sliding(double const* x) {
    long const count = sliding.size(), width = table.size();
    Vector f(n), ahead = trial_;
    slide(x, f.data());
    auto const mix = [&](GeneratedMatrix const& matrix, long first, Vector& out) {
        evaluate(matrix, first, x, out);
        Vector const below = out;
        Vector above(out.size());
        for (long k = 0; k < count && std::isfinite(shares_[k]); ++k) {
            trial_[model.levels + sliding[k]] += 1;
            evaluate(matrix, first, x, above);
            trial_[model.levels + sliding[k]] -= 1;
            for (size_t i = 0; i < out.size(); ++i)
                out[i] += shares_[k] * (above[i] - below[i]);
        }
    };
    mix(model.code->df_dx, 0, jacobian_);
    mix(model.code->df_dc, n, df_dc_);
    // The rate of each gradient along the path, by a difference. It is exactly 0 for a linear g.
    double soon = frozen || trial_[model.time] == 0 ? INFINITY : std::abs(trial_[model.time]);
    for (int i = 0; i < n; ++i)
        if (x[i] != 0)
            soon = std::min(soon, std::abs(x[i] / f[i]));
    soon = std::isfinite(soon) ? 1e-7 * soon : 1e-7;
    for (int i = 0; i < n; ++i)
        ahead[i] = x[i] + soon * f[i];
    ahead[model.time] += !frozen * soon;
    turning_.resize(count * width);
    for (long k = 0; k < count; ++k)
        gradient(model.switch_list[sliding[k]].g, ahead, &turning_[k * width]);
    for (size_t i = 0; i < turning_.size(); ++i)
        turning_[i] = (turning_[i] - normals_[i]) / soon;
}

void System::keep_sliding(double const* s, double const* dc, double* change) {
    long const count = sliding.size(), width = table.size();
    if (!count || std::isnan(shares_[0]))
        return;
    Vector shift(count);
    for (long k = 0; k < count; ++k) {
        double const* turning = &turning_[k * width];
        shift[k] = -dot(&normals_[k * width], change, n) - (s ? dot(turning, s, n) : 0)
                   - (dc ? dot(turning + n, dc, model.n_constants) : 0);
    }
    balance_.solve(shift.data());
    for (long k = 0; k < count; ++k)
        add_balancing(change, shift[k], &jumps_[k * n], n);
}

void System::dense_jacobian(double* out) {
    std::fill_n(out, long(n) * n, 0.0);
    for (int state = 0; state < n; ++state) {
        if (sliding.empty()) {
            add_column(model.code->df_dx, jacobian_, state, 1, out + state, n);
            continue;
        }
        Vector unit(n), column(n);
        unit[state] = 1;
        add_column(model.code->df_dx, jacobian_, state, 1, column.data());
        keep_sliding(unit.data(), nullptr, column.data());
        for (int row = 0; row < n; ++row)
            out[row * n + state] = column[row];
    }
}

void System::column_rates(int column, double const* s, double* out) {
    std::fill_n(out, n, 0.0);
    for (auto const [constant, factor] : directions_[column])
        add_column(model.code->df_dc, df_dc_, constant, factor, out);
    for (int state = 0; s && state < n; ++state)
        if (s[state] != 0)
            add_column(model.code->df_dx, jacobian_, state, s[state], out);
    keep_sliding(s, dc.data() + column * model.n_constants, out);
}

void System::add_forcing(double* out) {
    for (int column = 0; column < columns; ++column) {
        if (sliding.empty()) {
            for (auto const [constant, factor] : directions_[column])
                add_column(model.code->df_dc, df_dc_, constant, factor, out + column, columns);
            continue;
        }
        Vector own(n);
        column_rates(column, nullptr, own.data());
        for (int row = 0; row < n; ++row)
            out[row * columns + column] += own[row];
    }
}

void System::constant_column(long constant, double* out) {
    std::fill_n(out, n, 0.0);
    add_column(model.code->df_dc, df_dc_, constant, 1, out);
    if (sliding.empty())
        return;
    Vector unit(model.n_constants);
    unit[constant] = 1;
    keep_sliding(nullptr, unit.data(), out);
}

double System::pace(Formula& formula, double const* f, long output) const {
    auto const partials = formula.partials(output);
    double sum = 0;
    for (size_t i = 0; i < partials.size(); ++i) {
        long const place = formula.inputs()[i];
        sum += partials[i] * (place < n ? f[place] : place == model.time && !frozen);
    }
    return sum;
}

void System::slopes(Formula& formula, double* out, long output) const {
    auto const partials = formula.partials(output);
    std::fill_n(out, columns, 0.0);
    for (size_t i = 0; i < partials.size(); ++i) {
        long const place = formula.inputs()[i];
        for (int column = 0; column < columns && place < model.time; ++column)
            out[column] += partials[i]
                           * (place < n ? s[column * n + place]
                                        : dc[column * model.n_constants + place - n]);
    }
}

long System::sole_moving_input(Formula const& formula) const {
    auto const moving = [this](long place) { return moves(place); };
    auto const inputs = formula.inputs();
    if (std::ranges::count_if(inputs, moving) != 1)
        return -1;
    return std::ranges::find_if(inputs, moving) - inputs.begin();
}
