// What one call hands to the next, as a row of numbers.

#pragma once

#include <cstring>

#include "formulas.h"

class HistoryWriter {
  public:
    // Of a call's `all` columns, only those in `active` are integrated.
    HistoryWriter(Vector& out, std::vector<long> const& active, long all)
        : out_(out), active_(active), all_(all) {
        out.clear();
    }

    void put(double value) { out_.push_back(value); }
    template <class Row> void put_all(Row const& row) {
        out_.insert(out_.end(), row.begin(), row.end());
    }
    void put_columns(double const* values) {
        put(all_);
        out_.resize(out_.size() + all_);
        for (size_t j = 0; j < active_.size(); ++j)
            out_[out_.size() - all_ + active_[j]] = values[j];
    }

  private:
    Vector& out_;
    std::vector<long> const& active_;
    long all_;
};

class HistoryReader {
  public:
    HistoryReader(char const* bytes, long all) : next_(bytes), all_(all) {}

    double take() {
        double value;
        std::memcpy(&value, next_, sizeof value);
        next_ += sizeof value;
        return value;
    }
    template <class Row> void take_all(Row&& row) {
        for (auto& entry : row)
            entry = take();
    }
    // Appends a value for each of this call's columns: zero, if the earlier call had others.
    void take_columns(Vector& out) {
        Vector stored(static_cast<long>(take()));
        take_all(stored);
        if (long(stored.size()) != all_)
            stored.assign(all_, 0.0);
        out.insert(out.end(), stored.begin(), stored.end());
    }

  private:
    char const* next_;
    long all_;
};
