// Events, by section 4.12 of the SBML Level 3 Version 2 specification, and the order of an instant:
//
//  1. The switches arrive on their thresholds, and the events that this triggers fire.
//  2. The instant's outputs are taken.
//  3. The switches depart, and the events that this triggers fire.
//
// So `time >= 4` fires before a measurement at time 4, and `time > 4` after it.

#pragma once

#include <functional>

#include "switches.h"

class Events {
  public:
    explicit Events(System& system);

    Switches switches;
    // Is told of each value that an event works out, with the state that it is for; -1 for a delay.
    std::function<void(Formula& formula, long output, long target)> on_reading;

    void start();
    void arrive(long located = -1); // step 1
    void depart(double span);       // step 3
    // Step 1 for the thresholds that a step of a random path has crossed, with this change in the
    // states. The next instant reads the side that the path has really reached.
    void pass(std::vector<long> const& crossed, Vector const& change);
    // When the next delayed event is due.
    double next_due() const;

    void save(HistoryWriter& out) const;
    // Loads derivatives in all of the call's columns, of which `keep_columns` then chooses.
    void load(HistoryReader& in);
    bool moves_with(long column) const;
    void keep_columns(std::vector<long> const& active);

  private:
    // An event that has been triggered, and has yet to fire.
    struct Pending {
        long event;
        double due;
        bool late; // whether it belongs to step 3
        Timing timing;
        Vector values, totals; // from the time of the trigger, if the event uses those
    };

    void check_triggers();
    void schedule(long event);
    void work_out_values(Pending& pending, Jump const& jump) const;
    long next_to_fire() const;
    void touch_switches(Pending const& pending);
    bool fire_all();

    System* system_;
    std::vector<char> triggers_;
    std::vector<Pending> pending_;
    bool late_ = false;
    long seen_ = 0;  // the count of the switches' changes when the triggers were last checked
    long fired_ = 0; // in this instant
};
