// The level of each switch, and how it changes at an instant.
//
// A path that crosses a threshold first arrives on it, where `x >= 2` holds and `x > 2` does not.
// It then departs to the side that it moves to. It may also rest on the threshold, or slide along
// it.

#pragma once

#include "history.h"
#include "jump.h"

class Switches {
  public:
    explicit Switches(System& system);

    Vector last;                 // each g, when it was last looked at
    std::vector<Interval> cells; // the open range of g in which each level holds

    bool on_threshold(long which) const;
    bool slides(long which) const;
    double value(long which) const;
    Interval exact_cell(long which) const;
    // The side on which a power of g runs out to zero, or 0 if none does.
    double vanishing_side(long which) const;
    // Whether nothing depends on its level for now, so that it need not be watched.
    bool is_idle(long which) const { return !spec(which).compared && !vanishing_side(which); }
    // Fails if a g is NaN, and so compares as false, since a part of it has overflowed or vanished.
    void require_in_range() const;
    // The periodic switches that are shut out until the next instant, and need not be stopped at.
    std::vector<long> shut_out() const;
    // Gives those the levels that they have just before the present instant.
    void catch_up(std::vector<long> const& passed_over);

    // Sets each level whose g has changed, or all, with no effect on the states.
    void read(bool all);
    // Sets the levels at the start of an experiment.
    void start();
    // Notes each g after the path has moved, so that the move is not taken for a change.
    void remember(bool timed_only = false);

    // Begins an instant. `located` is the switch whose crossing ended the stretch before, if any.
    void arrive(long located);
    // Puts each of these switches on the threshold that this change in the states has crossed.
    void pass(std::vector<long> const& crossed, Vector const& change);
    // Makes the next instant read the level of each switch that is on a threshold.
    void forget_thresholds();
    // Tells the switches that an event has set a state, maybe to the value that it had. With
    // the rates `f`, the state keeps its course, and a switch that they move is left alone.
    void touch(long state, double const* f = nullptr);
    // Follows a change with this timing to the levels that it affects.
    void reread(Timing const& timing);
    // Each returns whether a level has changed. `span` is how far the path will go on.
    bool depart_timed(double span);
    bool depart_others();
    // Whether any switch has stood on its threshold in this instant.
    bool any_pinned() const {
        return std::ranges::any_of(pins_, [](double pin) { return !std::isnan(pin); });
    }
    // The rates as they were before the switches left their thresholds in this instant.
    Vector rates_on_thresholds() const;
    // Whether the base of a power counts as run out.
    bool is_spent(long which) const {
        double const side = vanishing_side(which);
        return side != 0 && !(side * level(which) > 0);
    }
    // For such a base: whether that power would raise it from x.
    bool would_regrow(long which, double elapsed, double const* x) const;
    // And about how long that power would take to use up what is left, for good; or infinity.
    // `spent` are the states with nothing left.
    double time_to_run_out(long which, double const* spent) const;
    // Gives its only moving state the value at which g is zero, with the timing of its crossing.
    void run_out(long which, long state, double spent);
    // Tells a resting switch which side the path turned out to move to.
    void hint(long which, double side);

    // Widens the cell of each switch that has just left its threshold by `noise` of it, so that
    // numerical error alone does not take it back. `tighten` ends that once it is well away.
    template <class Noise> void loosen(Noise noise) {
        for (size_t which = 0; which < last.size(); ++which)
            if (!std::isnan(pins_[which]) && !on_threshold(which) && !spec(which).timed)
                loosen(which, noise(spec(which).g));
    }
    void tighten(long which, double g);

    // The timing of the latest change since the count `since` among the levels that a formula
    // reads, or else of the latest change of any kind.
    Timing const& cause(Formula const& formula, long since) const;
    long changes() const { return changes_; }

    void save(HistoryWriter& out) const;
    void load(HistoryReader& in);

  private:
    Switch& spec(long which) const { return system_->model.switch_list[which]; }
    double level(long which) const { return system_->level(which); }
    double nearest(long which, double g) const;
    bool shares_a_crossing(long which, double miss) const;
    double level_of(long which, double g) const;
    void step_back(long which);
    Timing timing_of_crossing(long which, double pace) const;
    void set(long which, double level, Timing timing, bool slides = false);
    void loosen(long which, double noise);
    double timed_side(long which, double span) const;
    double pace_at(long which, double level) const;
    double rise(long which, double level, double elapsed, double const* x) const;
    bool depart(long which);

    System* system_;
    // Within an instant: the threshold that each g stands on, or NaN; whether it is yet to arrive
    // there; the hints; and the count and timing of each level's latest change.
    Vector pins_, hints_;
    std::vector<char> arriving_;
    std::vector<long> stamps_;
    std::vector<Timing> timings_;
    Timing latest_;
    Vector const* passing_ = nullptr; // the change in the states, within `pass`
    long changes_ = 0;
};
