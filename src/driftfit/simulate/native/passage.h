// One call's passage through time: what it starts from, the outputs so far, and what it hands on.

#pragma once

#include "events.h"
#include "tolerances.h"

class Passage {
  public:
    // Integrates only the columns in which something moves.
    Passage(Model& model, Request const& request);
    Passage(Passage const&) = delete;

    System system;
    Events events;
    Tolerances tolerances;
    Vector least_units;
    double const end;
    std::vector<Interval> ranges; // of each state, since the last output
    bool too_coarse = false;      // whether what lies below the absolute tolerances has mattered
    Vector growth;                // of each population while below its tolerance, in e-foldings
    long recorded = 0; // the count of outputs written

    long outputs() const { return request_.n_times - 1; }
    // The time of the next output, and of the first after some time; or infinity.
    double next_output() const;
    double output_after(double time) const;
    bool has_ended() const { return system.clock >= end - system.resolution(); }
    // Call with each accepted state.
    void observe(double const* x);
    // Writes the next output from states and sensitivities (columns, states).
    void record(double const* x, double const* s);
    // Takes step 1 of an instant, and the outputs that belong to it.
    void arrive(long located);
    // Hands on the state from before the last instant, and takes that instant's outputs.
    void finish(long located);
    // Call once the switches have departed. A branch such as x / (x + y) for x + y > 0 has no value
    // on its own threshold, so this moves the path a moment on if that gives it one.
    void leave_thresholds();
    // The base of a power counts as run out a tolerance early. This takes away what is left, if
    // the power would `within` that time, so that nothing grows from it. Returns whether it has.
    bool clear_remainders(double within);
    // Takes the first instant. Returns whether there is any way to go after it.
    bool begin();

  private:
    void write(long row, double const* x, double const* s);
    long put_on_threshold(Formula& g, double* x) const;
    void hand_on();

    Request const& request_;
    std::vector<long> active_;
};

// Runs `walk` on a passage, and returns the status for the caller.
template <class Walk> int run_passage(Model& model, Request& request, Walk walk) try {
    Passage passage(model, request);
    Status status = done;
    try {
        walk(passage);
    } catch (Failure const& failure) {
        request.culprit = failure.culprit, request.other = failure.other;
        request.too_coarse = passage.too_coarse;
        model.history = passage.system.table;
        status = failure.status;
    }
    request.new_history = model.history.data();
    request.new_history_bytes = model.history.size() * sizeof(double);
    return status;
} catch (std::bad_alloc const&) {
    return out_of_memory;
}
