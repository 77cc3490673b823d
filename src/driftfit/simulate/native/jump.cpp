#include "jump.h"

Vector present_rates(System& system) {
    Vector f(system.n);
    if (!system.rates(0, system.x(), f.data()))
        for (auto& rate : f)
            rate = std::isfinite(rate) ? rate : 0;
    return f;
}

Jump::Jump(System& system, Timing const& timing)
    : system_(system), timing_(timing),
      moves_(std::ranges::any_of(timing, [](double entry) { return entry != 0; })),
      before_(moves_ ? present_rates(system) : Vector(system.n)) {
    Formula& volume = system.model.volume;
    volume(system.table.data());
    d_volumes_.resize(volume.outputs() * system.columns);
    for (long k = 0; k < volume.outputs(); ++k) {
        volumes_.push_back(volume.output(k));
        total(volume, k, d_volumes_.data() + k * system.columns);
    }
}

void Jump::total(Formula& formula, long output, double* out) const {
    system_.slopes(formula, out, output);
    if (moves_)
        add_scaled(out, system_.pace(formula, before_.data(), output), timing_.data(),
                   system_.columns);
}

void Jump::assign(long state, double value, double const* total) {
    system_.x()[state] = value;
    // D = s + f T holds with f = 0 too, and then a huge rate before a reset leaves no rounding error.
    before_[state] = 0;
    for (int column = 0; column < system_.columns; ++column)
        system_.s[column * system_.n + state] = total[column];
}

void Jump::keep_amounts() {
    Formula& volume = system_.model.volume;
    int const columns = system_.columns;
    volume(system_.table.data());
    Vector d_volume(columns), d_state(columns);
    for (long k = 0; k < volume.outputs(); ++k) {
        long const state = system_.model.diluted[k];
        double const now = volume.output(k), ratio = volumes_[k] / now, value = system_.x()[state];
        total(volume, k, d_volume.data());
        for (int j = 0; j < columns; ++j)
            d_state[j] = ratio * (system_.s[j * system_.n + state] + before_[state] * timing_[j])
                         + value * (d_volumes_[k * columns + j] - ratio * d_volume[j]) / now;
        assign(state, value * ratio, d_state.data());
    }
}

void Jump::finish() {
    keep_amounts();
    if (!moves_)
        return;
    Vector change = present_rates(system_);
    add_scaled(change.data(), -1, before_.data(), system_.n);
    for (int column = 0; column < system_.columns; ++column)
        add_scaled(&system_.s[column * system_.n], -timing_[column], change.data(), system_.n);
}
