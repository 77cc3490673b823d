// States and sensitivities by the Runge-Kutta pair of Dormand and Prince (J Comput Appl Math 6:19,
// 1980), with an error test on both, and Shampine's interpolant (Math Comp 46:135, 1986).
//
// A multistep method starts at first order with tiny steps, which is most of the cost of a path
// that restarts at many nodes.

#include <array>

#include "stepper.h"

namespace {

constexpr int stages = 7;
// Beyond so many relaxation times, an implicit method is the faster.
constexpr double most_relaxations = 1000;

constexpr double shares[stages] = {0, 1. / 5, 3. / 10, 4. / 5, 8. / 9, 1, 1};
constexpr double weights[stages][stages] = {
    {},
    {1. / 5},
    {3. / 40, 9. / 40},
    {44. / 45, -56. / 15, 32. / 9},
    {19372. / 6561, -25360. / 2187, 64448. / 6561, -212. / 729},
    {9017. / 3168, -355. / 33, 46732. / 5247, 49. / 176, -5103. / 18656},
    {35. / 384, 0, 500. / 1113, 125. / 192, -2187. / 6784, 11. / 84},
};
constexpr double errors[stages] = {
    71. / 57600, 0, -71. / 16695, 71. / 1920, -17253. / 339200, 22. / 525, -1. / 40,
};
constexpr double bulges[stages] = {
    -12715105075. / 11282082432, 0, 87487479700. / 32700410799, -10690763975. / 1880347072,
    701980252875. / 199316789632, -1453857185. / 822651844, 69997945. / 29380423,
};

// About the largest eigenvalue of J, in a form that no change of units alters.
double fastest_rate(System& system) {
    int const n = system.n;
    Vector jacobian(n * n);
    system.differentiate(0, system.x(), false);
    system.dense_jacobian(jacobian.data());
    double largest = 0;
    for (int i = 0; i < n; ++i) {
        double sum = 0;
        for (int j = 0; j < n; ++j)
            sum += std::sqrt(std::abs(jacobian[i * n + j] * jacobian[j * n + i]));
        largest = std::max(largest, sum);
    }
    return largest;
}

// The vector y is the states, followed by the sensitivities as (columns, states).
class DormandPrince : public Stepper {
  public:
    DormandPrince(System& system, Tolerances const& tolerances, double length, long budget)
        : system_(system), tolerances_(tolerances), n_(system.n), size_(n_ * (1 + system.columns)),
          length_(length), budget_(budget), y_(size_), earlier_(size_), error_(size_) {
        std::copy_n(system.x(), n_, y_.begin());
        std::ranges::copy(system.s, y_.begin() + n_);
        k_.fill(y_);
        slope(0, y_, k_.back());
    }

    double reach() const override { return 2 * length_; }

    bool step(double stop) override {
        earlier_.swap(y_);
        k_.front().swap(k_.back());
        while (budget_-- > 0) {
            length_ = std::min(length_, tolerances_.accuracy.longest_step);
            bool const arrives = now + 1.01 * length_ >= stop;
            double const h = arrives ? stop - now : length_;
            for (int stage = 1; stage < stages; ++stage) {
                y_ = earlier_;
                for (int j = 0; j < stage; ++j)
                    add_scaled(y_.data(), h * weights[stage][j], k_[j].data(), size_);
                slope(now + shares[stage] * h, y_, k_[stage]);
            }
            std::ranges::fill(error_, 0.0);
            for (int stage = 0; stage < stages; ++stage)
                add_scaled(error_.data(), h * errors[stage], k_[stage].data(), size_);
            double const miss = largest_error();
            double const next = h * std::clamp(0.85 * std::pow(miss, -0.2), 0.1, 5.0);
            length_ = arrives && miss <= 1 ? std::max(length_, next) : next;
            if (miss <= 1) {
                before = now;
                now = arrives ? stop : now + h;
                return now > before;
            }
        }
        return false;
    }

    void states(double time, double* x) override { interpolate(time, 0, n_, x); }
    void sensitivities(double time, double* s) override { interpolate(time, n_, size_, s); }

    void expand(Polynomial& out) override {
        out.begin = before, out.end = now, out.order = 4;
        out.terms.resize(5 * n_);
        for (int i = 0; i < n_; ++i)
            for (int k = 0; double term : terms(i))
                out.terms[k++ * n_ + i] = term;
    }

  private:
    void slope(double time, Vector const& y, Vector& out) {
        system_.rates(time, y.data(), out.data());
        if (system_.columns)
            system_.differentiate(time, y.data(), true);
        for (int column = 0, at = n_; column < system_.columns; ++column, at += n_)
            system_.column_rates(column, &y[at], &out[at]);
    }

    // In units of its tolerance.
    double largest_error() const {
        Accuracy const& accuracy = tolerances_.accuracy;
        double largest = 0;
        for (int state = 0; state < n_; ++state) {
            double const value = std::max(std::abs(earlier_[state]), std::abs(y_[state]));
            for (int column = -1, i = state; column < system_.columns; ++column, i += n_) {
                double const own = std::max(std::abs(earlier_[i]), std::abs(y_[i]));
                double const allowed = column < 0
                                           ? tolerances_.total(state, value)
                                           : tolerances_.of_column(column, state, value)
                                                 + accuracy.sensitivity_slack * accuracy.rtol * own;
                double const share = std::abs(error_[i]) / allowed;
                largest = std::isfinite(share) ? std::max(largest, share) : INFINITY;
            }
        }
        return largest;
    }

    // Of an entry's polynomial over the last step.
    std::array<double, 5> terms(int i) const {
        double const h = now - before, rise = y_[i] - earlier_[i];
        double const early = h * k_.front()[i] - rise, late = h * k_.back()[i];
        double const cubic = rise - late - early;
        double bulge = 0;
        for (int stage = 0; stage < stages; ++stage)
            bulge += h * bulges[stage] * k_[stage][i];
        return {y_[i], late, bulge - early - 2 * cubic, 2 * bulge - cubic, bulge};
    }

    void interpolate(double time, int first, int end, double* out) const {
        if (time == now || time == before) {
            std::copy_n((time == now ? y_ : earlier_).data() + first, end - first, out);
            return;
        }
        double const u = (time - now) / (now - before);
        for (int i = first; i < end; ++i) {
            auto const a = terms(i);
            out[i - first] = a[0] + u * (a[1] + u * (a[2] + u * (a[3] + u * a[4])));
        }
    }

    System& system_;
    Tolerances const& tolerances_;
    int n_, size_;
    double length_;
    long budget_;
    Vector y_, earlier_, error_;
    std::array<Vector, stages> k_;
};

} // namespace

std::unique_ptr<Stepper> dormand_prince(
    System& system, Tolerances const& tolerances, double span, long budget
) {
    double const fastest = fastest_rate(system);
    if (!(fastest * span <= most_relaxations))
        return nullptr;
    return std::make_unique<DormandPrince>(system, tolerances, std::min(span, 0.2 / fastest),
                                           budget);
}
