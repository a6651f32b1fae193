// What a stream's audio side and its control side tell each other without a call, also across processes.
// Any thread may read any field. It starts as zeros, and outlasts the stream's pipelines and cards.
#pragma once

#include <atomic>

#include "memory.h"

namespace firstream {

struct StreamState {
    static constexpr size_t load_bins = 201;  // whole percents of the time available; the last holds the rest

    // Written by the control side.
    std::atomic<double> target_gain;
    std::atomic<Frames> ramp_frames;
    std::atomic<Frames> tap_until;  // a tap that works on demand rests from this count of frames on
    // Written by the stages.
    std::atomic<Frames> frames, position, clipped, non_finite;
    std::atomic<double> worked_at;  // by seconds_now()
    std::atomic<double> peak, rms, load, limiting_db, max_limiting_db;
    // Written by a card's callback.
    std::atomic<Frames> xruns, callbacks;
    // Written by the meters. It comes last, so that all the rest lies in two cache lines.
    std::atomic<Frames> load_counts[load_bins];
};

// Copies share one state.
class SharedState {
  public:
    // Maps a file of sizeof(StreamState) bytes, or with no descriptor keeps the state in this process.
    explicit SharedState(int descriptor = -1)
        : pages_(std::make_shared<Pages>(sizeof(StreamState), descriptor)),
          state_(pages_->as<StreamState>()) {}

    StreamState* operator->() const { return state_; }

  private:
    std::shared_ptr<Pages> pages_;
    StreamState* state_;
};

}  // namespace firstream
