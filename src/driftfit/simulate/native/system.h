// The smooth equations that hold between two instants, with the switches at fixed levels:
//
//     x' = f(t, x, c),    s' = J s + F dc,    J = df/dx,  F = df/dc.
//
// Each column s is the derivative of x along one direction dc of the constants.
//
// Where the rates on both sides of a switch g = 0 push towards it, the path slides along it
// (Filippov, Differential Equations with Discontinuous Righthand Sides, 1988). With f the rates
// below the threshold and D their change across it, x' = f + a D for the share a that keeps g' = 0.

#pragma once

#include "dense.h"
#include "model.h"
#include "request.h"

class System {
  public:
    System(Model& model, double const* z, bool frozen);

    Model& model;
    int const n;
    bool const frozen;
    int columns = 0;
    double clock;              // runs on where the model's time is frozen
    Vector table;              // at `clock`
    Vector s, dc;              // (columns, n) and (columns, constants)
    std::vector<long> sliding; // the switches that the path slides along
    Vector singular;           // the states and the time at which a rate was last not finite
    long singular_count = 0;   // how often one was, since that was cleared

    double* x() { return table.data(); }
    double& level(long which) { return table[model.levels + which]; }
    double time_after(double elapsed) const { return table[model.time] + (frozen ? 0 : elapsed); }
    double resolution() const { return time_resolution * std::abs(clock); }
    void move_to(double time);
    // Whether a place in the table is that of a state with a rate.
    bool moves(long place) const { return place < n && model.kinds[place] != held; }
    // Which of a formula's inputs is the only such state, or -1 if it reads none or several.
    long sole_moving_input(Formula const& formula) const;
    // Call once `columns` and `dc` are set.
    void index_columns();

    // The rates at a time `elapsed` after the clock. Returns whether they are finite.
    bool rates(double elapsed, double const* x, double* f);
    // The share a of each sliding switch, at the last point given to `rates`.
    Vector const& shares() const { return shares_; }
    // Whether the sliding switches change the rates independently of each other.
    bool slides_independently();

    // Works out J, and F if asked, for the functions below.
    void differentiate(double elapsed, double const* x, bool to_constants);
    Vector const& jacobian() const { return jacobian_; } // in the model's pattern, if not sliding
    void dense_jacobian(double* out);                    // (n, n)
    void column_rates(int column, double const* s, double* out);
    void add_forcing(double* out); // adds F dc to (n, columns)
    void constant_column(long constant, double* out);

    // The rate at which an output of the formula last evaluated changes, for the rates f.
    double pace(Formula& formula, double const* f, long output = 0) const;
    // Its derivative in each column, at a fixed time.
    void slopes(Formula& formula, double* out, long output = 0) const;

  private:
    struct Direction {
        long constant;
        double factor;
    };

    void evaluate(Generated function, Vector const& at, double const* x, double* out) const;
    void evaluate(GeneratedMatrix const& matrix, long first, double const* x, Vector& out);
    void slide(double const* x, double* f);
    void differentiate_sliding(double const* x);
    void keep_sliding(double const* s, double const* dc, double* change);

    Vector trial_; // the table at a point that a solver tries
    Vector jacobian_, df_dc_;
    std::vector<std::vector<Direction>> directions_;
    // For each sliding switch: a, D, the gradient of g in the table, and that gradient's rate.
    Vector shares_, jumps_, normals_, turning_;
    Lu balance_;
};
