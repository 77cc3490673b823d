// Interval arithmetic (Moore, Interval Analysis, 1966): bounds on a formula over a range of inputs.
// Rounding is not directed, so a bound may be off in its last digit.

#pragma once

#include <algorithm>
#include <cmath>
#include <numbers>

struct Interval {
    double low, high;

    Interval(double point = 0) : low(point), high(point) {}
    Interval(double low, double high) : low(low), high(high) {}

    // The interval between two numbers in either order, which is everything if one is NaN.
    static Interval between(double a, double b) {
        if (std::isnan(a) || std::isnan(b))
            return everything();
        return {std::min(a, b), std::max(a, b)};
    }
    static Interval everything() { return {-INFINITY, INFINITY}; }

    double width() const { return high - low; }
    bool holds(double value) const { return low <= value && value <= high; }
    // Whether it holds `offset` plus a whole multiple of `period`.
    bool holds_any(double offset, double period) const {
        return offset + period * std::ceil((low - offset) / period) <= high;
    }
    Interval hull(Interval other) const {
        return {std::min(low, other.low), std::max(high, other.high)};
    }
    Interval within(double least, double most) const {
        return {std::clamp(low, least, most), std::clamp(high, least, most)};
    }
};

inline Interval operator+(Interval a, Interval b) {
    return Interval::between(a.low + b.low, a.high + b.high);
}

inline Interval operator*(Interval a, Interval b) {
    auto const times = [](double u, double v) { return u == 0 || v == 0 ? 0 : u * v; };
    return Interval::between(times(a.low, b.low), times(a.low, b.high))
        .hull(Interval::between(times(a.high, b.low), times(a.high, b.high)));
}

inline Interval operator/(Interval a, Interval b) {
    // Zero alone gives infinity alone, as in 1 / (1 + K / x) while x rests at zero.
    if (b.holds(0) && b.width() > 0)
        return b.low == 0 && b.high > 0 ? a * Interval(1 / b.high, INFINITY)
                                        : Interval::everything();
    return Interval::between(a.low / b.low, a.low / b.high)
        .hull(Interval::between(a.high / b.low, a.high / b.high));
}

inline Interval magnitude(Interval a) {
    Interval const ends = Interval::between(std::abs(a.low), std::abs(a.high));
    return a.holds(0) ? Interval(0, ends.high) : ends;
}

inline Interval raised(Interval base, Interval exponent) {
    auto const to = [&](double e) {
        return Interval::between(std::pow(base.low, e), std::pow(base.high, e));
    };
    double const e = exponent.low;
    if (e != exponent.high || e != std::floor(e))
        base = base.within(0, INFINITY);
    else if (std::fmod(e, 2) == 0)
        base = magnitude(base);
    else if (e < 0)
        return Interval(1) / raised(base, -e);
    return e == exponent.high ? to(e) : to(e).hull(to(exponent.high));
}

// Of a sine or a cosine, from its values at the ends and the place of one of its crests.
inline Interval wave(Interval angle, double at_low, double at_high, double crest) {
    constexpr double pi = std::numbers::pi;
    Interval const ends = Interval::between(at_low, at_high);
    return {angle.holds_any(crest + pi, 2 * pi) ? -1 : std::max(ends.low, -1.0),
            angle.holds_any(crest, 2 * pi) ? 1 : std::min(ends.high, 1.0)};
}
