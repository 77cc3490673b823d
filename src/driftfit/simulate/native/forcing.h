// Keeps a step from passing over a smooth pulse, which a solver that looks only at the ends of its
// steps would never see.
//
// A forcing is a term of the rates that varies with time alone. No step may cover more than a share
// of the range that any of them has over the whole stretch.

#pragma once

#include "system.h"

class Forcing {
  public:
    // Its times count from the system's clock as that is now.
    Forcing(System& system, double span, double share = 0.25)
        : system_(system), f_(system.n), span_(span) {
        Formula& terms = system.model.forcing;
        if (!terms.outputs())
            return;
        table_ = system.table;
        system.rates(0, system.x(), f_.data());
        enclose(0, span);
        for (long k = 0; k < terms.outputs(); ++k) {
            // A range that rounding alone explains is none.
            double const width = terms.bounds(k).width();
            if (width > 1e-12 * magnitude(terms.bounds(k)).high && std::isfinite(width))
                allowed_.push_back({k, share * width});
        }
    }

    bool matters() const { return !allowed_.empty(); }

    // How much of a step of this length may be taken from `now`.
    double limit(double now, double length) {
        length = std::min(length, span_ - now);
        if (allowed_.empty() || (now >= since_ && now + length <= safe_))
            return length;
        // One look further ahead mostly serves for several steps.
        double tried = std::min(4 * length, span_ - now);
        while (tried > 1e-12 * span_ && !resolves(now, now + tried))
            tried /= 2;
        since_ = now, safe_ = now + tried;
        return std::min(length, tried);
    }

  private:
    void enclose(double from, double to) {
        Model& model = system_.model;
        model.forcing.enclose([&](long place) -> Interval {
            double const value = table_[place];
            double const rate
                = place < system_.n ? f_[place] : place == model.time && !system_.frozen;
            return Interval::between(value + rate * from, value + rate * to);
        });
    }

    bool resolves(double from, double to) {
        enclose(from, to);
        return std::ranges::none_of(allowed_, [&](auto const& term) {
            return system_.model.forcing.bounds(term.first).width() > term.second;
        });
    }

    System& system_;
    Vector f_, table_;
    double span_, since_ = 0, safe_ = 0;
    std::vector<std::pair<long, double>> allowed_;
};
