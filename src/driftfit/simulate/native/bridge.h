// The increments of the noise over the parts of a step, given that over the whole.
//
// A Wiener process is filled in by the Brownian bridge. The jumps of a compound Poisson process
// within one step count as one, and fall into one part. The random numbers follow from the step's
// own increments, so the same increments give the same path.

#pragma once

#include <bit>
#include <cstdint>

#include "formulas.h"

class Bridge {
  public:
    struct Part {
        double end;
        Vector increments;
    };

    explicit Bridge(bool jumps) : jumps_(jumps) {}

    void begin(double end, std::span<double const> increments) {
        parts_.resize(1);
        parts_[0].end = end, parts_[0].increments.assign(increments.begin(), increments.end());
        for (double increment : increments)
            seed_ ^= std::bit_cast<std::uint64_t>(increment);
    }

    // The part that begins now.
    Part const& next() const { return parts_.back(); }
    void pass() { parts_.resize(std::max<size_t>(parts_.size() - 1, 1)); }

    // Cuts the next part, which begins at `now`, in two.
    void cut(double now, double time) {
        Part first{time, parts_.back().increments};
        double const share = (time - now) / (parts_.back().end - now);
        for (size_t i = 0; i < first.increments.size(); ++i) {
            double& own = first.increments[i];
            own = jumps_ ? own * (uniform() < share)
                         : share * own + std::sqrt((time - now) * (1 - share)) * normal();
            parts_.back().increments[i] -= own;
        }
        parts_.push_back(std::move(first));
    }

    // As a generator of random bits: SplitMix64 (Steele, Lea and Flood, OOPSLA 2014).
    using result_type = std::uint64_t;
    static constexpr result_type min() { return 0; }
    static constexpr result_type max() { return UINT64_MAX; }
    result_type operator()() {
        std::uint64_t z = seed_ += 0x9e3779b97f4a7c15;
        z = (z ^ z >> 30) * 0xbf58476d1ce4e5b9;
        z = (z ^ z >> 27) * 0x94d049bb133111eb;
        return z ^ z >> 31;
    }

  private:
    double uniform() { return (((*this)() >> 12) + 0.5) * 0x1p-52; }

    // By Box and Muller's transform.
    double normal() {
        double const radius = std::sqrt(-2 * std::log(uniform()));
        return radius * std::cos(2 * std::numbers::pi * uniform());
    }

    bool jumps_;
    std::uint64_t seed_ = 0;
    std::vector<Part> parts_; // the latest first
};
