// A model as the runtime holds it. Its formulas read one table:
//
//     states | constants | time | the level of each switch
//
// switches.py says what switches and their levels are. Keep the plain structures in step with
// hybrid.py.

#pragma once

#include "compiled.h"
#include "elimination.h"
#include "formulas.h"

struct SwitchSpec {
    Application formula;
    Application vanishing; // the side on which a power of it runs out; it may have no output
    Application gates;     // see gates.py; with no output, it always matters
    long compared;         // whether it serves for more than a power
    long jumps;            // whether more than `abs`, `min` and `max` read it
    long centres;          // whether a smooth pulse in a state has its middle there
    long lattice; // whether each whole number is a threshold, or zero alone
    long timed;   // whether it reads no state that has a rate
    long linear;  // whether it is timed, and linear in the time
    long steers;  // whether a rate reads its level
};

struct EventSpec {
    Application trigger, values, priority, delay; // the last two may have no output
    long const* targets;                          // the state that each value is for
    long true_before_start, persistent, uses_trigger_values;
    long timed; // whether time alone triggers it
};

struct ModelSpec {
    Compiled const* code;
    long const* constants; // where each constant stands in z
    SwitchSpec const* switches;
    EventSpec const* events;
    long const* rivals;  // (n_rivals, 2): events whose order matters
    long const* diluted; // the state that each of `volumes` holds
    long const* kinds;   // (n_states): the Kind of each
    Application const* curved; // (n_curved): the terms of the rates that could hide a pulse
    Application volumes;
    Application bases;    // of the fractional powers in use
    Application forcings; // the terms that vary with time alone
    long n_states, n_constants, n_z, n_switches, n_events, n_rivals, n_curved;
};

// A state has no rate, or one that is constant between switches, or any other; or it is its own
// only source, like a population.
enum Kind { held, clocked, integrated, breeding };

struct Switch : SwitchSpec {
    Formula g{formula}, side{vanishing}, gate{gates};
};

struct Event : EventSpec {
    Formula triggered{trigger}, assigned{values}, rank{priority}, wait{delay};
};

struct Model : ModelSpec {
    explicit Model(ModelSpec const& spec) : ModelSpec(spec) {
        for (auto const& one : std::span(switches, n_switches))
            switch_list.push_back({one});
        for (auto const& one : std::span(events, n_events))
            event_list.push_back({one});
    }

    long const time = n_states + n_constants, levels = time + 1; // places in the table
    std::vector<Switch> switch_list;
    std::vector<Event> event_list;
    std::vector<Formula> curved_list{curved, curved + n_curved};
    Formula volume{volumes}, base{bases}, forcing{forcings};
    Elimination const elimination{int(n_states), code->df_dx.ends, code->df_dx.rows};
    Vector history; // of the last call, for the caller to copy
};
