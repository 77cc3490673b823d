// The step of one state near a boundary that its exact process cannot cross.
//
// That is a value at which the state's Wiener noise vanishes and its rate does not point outwards,
// as 0 is for a population. Where the noise is a square root, the distance D from it follows
//
//     dD = (a + b D) dt + sqrt(v D) dW,
//
// and is drawn from its exact law (Cox, Ingersoll and Ross, Econometrica 53:385, 1985):
//
//     D(h) = c Gamma(2 a / v + Poisson(D exp(b h) / c)),    c = v (exp(b h) - 1) / (2 b).
//
// Under any other noise, a step that overshoots ends on the boundary.

#pragma once

#include <cmath>
#include <optional>
#include <random>

// `size` and `rate` give the state's diffusion and its rate at any of its values.
template <class Size, class Rate> struct Boundary {
    Size size;
    Rate rate;

    // The value after a step of length h from x, with the diffusion g, if it is not `proposed`.
    std::optional<double> step(double x, double g, double proposed, double h, auto& random) const {
        double const reach = std::max(near * std::abs(g) * std::sqrt(h), std::abs(proposed - x));
        for (double const inwards : {1.0, -1.0}) {
            std::optional<double> const at = g == 0 ? x : between(x, x - inwards * reach);
            double const inflow = at ? inwards * rate(*at) : -1;
            if (!(inflow >= 0))
                continue;
            double const distance = inwards * (x - *at), probe = std::max(distance, inflow * h);
            auto const v = [&](double d) { return std::pow(size(*at + inwards * d), 2) / d; };
            if (probe > 0 && std::abs(v(probe / 2) / v(probe) - 1) < root_like) {
                double const growth = h * (inwards * rate(*at + inwards * probe) - inflow) / probe;
                return *at + inwards * drawn(distance, inflow, growth, v(probe), h, random);
            }
            if (inwards * (proposed - *at) < 0 && distance > 0)
                return at;
        }
        return {};
    }

  private:
    // A boundary further away than this many standard deviations of a step is not met.
    static constexpr double near = 5;
    // Within this share, the variance of a square root is in proportion to the distance.
    static constexpr double root_like = 0.1;

    // Where the diffusion vanishes on the way from x to the target, if it does.
    std::optional<double> between(double x, double target) const {
        if ((x < 0) != (target < 0) && size(0.0) == 0)
            return 0.0;
        if (!std::isfinite(target) || size(target) != 0)
            return {};
        for (double middle; middle = (x + target) / 2, middle != x && middle != target;)
            (size(middle) == 0 ? target : x) = middle;
        return target;
    }

    static double drawn(double distance, double a, double bh, double v, double h, auto& random) {
        double const c = v * h / 2 * (bh == 0 ? 1 : std::expm1(bh) / bh);
        double const mean = distance * std::exp(bh) / c;
        if (!(mean < 1e15 && std::isfinite(c)))
            return distance * std::exp(bh) + 2 * a / v * c;
        long const lineages = mean > 0 ? std::poisson_distribution<long>(mean)(random) : 0;
        double const shape = 2 * a / v + lineages;
        return shape > 0 ? c * std::gamma_distribution<double>(shape)(random) : 0;
    }
};
