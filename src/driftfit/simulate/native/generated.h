// All that a model's generated code may call. It includes no header, so that it compiles at once.

#pragma once

#include "compiled.h"

namespace std {
#define BUILTIN(name) \
    inline double name(double x) { return __builtin_##name(x); }
BUILTIN(exp) BUILTIN(log) BUILTIN(sqrt) BUILTIN(cbrt) BUILTIN(fabs) BUILTIN(floor) BUILTIN(ceil)
BUILTIN(sin) BUILTIN(cos) BUILTIN(tan) BUILTIN(asin) BUILTIN(acos) BUILTIN(atan) BUILTIN(tgamma)
BUILTIN(sinh) BUILTIN(cosh) BUILTIN(tanh) BUILTIN(asinh) BUILTIN(acosh) BUILTIN(atanh)
#undef BUILTIN
inline double pow(double base, double exponent) { return __builtin_pow(base, exponent); }
} // namespace std

// A power whose exponent need not be whole. Numerical error can take a base that has run out just
// below zero, so a negative base counts as zero; or, if its denominator is to blame, as large.
// The runtime checks that it is no further below than numerical error explains.
inline double power(double base, double exponent, double denominator) {
    if (base < 0 && exponent != std::floor(exponent))
        base = denominator < 0 ? -base : 0;
    return exponent == 0.5 ? std::sqrt(base) : std::pow(base, exponent);
}

inline double power_by_base(double base, double exponent, double denominator) {
    return base == 0 ? exponent == 1 : exponent * power(base, exponent, denominator) / base;
}

inline double power_by_exponent(double base, double exponent, double denominator) {
    return base > 0 ? power(base, exponent, denominator) * std::log(base) : 0;
}

// Finite, so that an infinite base stays infinite.
inline double hill_unit(double a, double b) {
    double const larger = std::fabs(a) > std::fabs(b) ? std::fabs(a) : std::fabs(b);
    return larger < 1e300 ? larger : 1e300;
}

inline double gamma_function(double x) { return std::tgamma(x); }

inline double gamma_slope(double x) {
    return std::tgamma(x) * (__builtin_lgamma(x + 1e-5) - __builtin_lgamma(x - 1e-5)) / 2e-5;
}
