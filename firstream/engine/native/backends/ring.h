// A bounded queue of frames between a card's callback and one other thread, in a zeroed file that both map.
// The card's side never waits: it fades into and out of every gap.
#pragma once

#include <atomic>

#include "../memory.h"
#include "../stages/stage.h"

namespace firstream {

class Ring {
    Pages pages_;

  public:
    struct alignas(64) State {
        std::atomic<Frames> written, read;
        std::atomic<Frames> ends_at;  // the writer stopped here on purpose, so running dry is no gap
        std::atomic<Frames> gaps, lost_frames;
        std::atomic<double> played_at;  // by seconds_now()
    };

    static size_t bytes_needed(size_t channels, Frames capacity) {
        return sizeof(State) + channels * size_t(capacity) * sizeof(float);
    }

    Ring(int descriptor, size_t channels, Frames capacity, Frames fade_frames)
        : pages_(bytes_needed(channels, capacity), descriptor),
          state(*pages_.as<State>()),
          channels(channels),
          capacity_(capacity),
          step_(1.f / float(fade_frames)),
          level_(state.read ? 0 : 1) {}  // a card that comes back fades in

    State& state;
    const size_t channels;

    Frames fill() const { return state.written - state.read; }

    // Called after fill(), this is about the callback that left that fill, or a later one.
    double seconds_since_played() const { return seconds_now() - state.played_at; }

    // The other thread. Each moves as many of the frames as it can, and returns that number.
    Frames write(const float* frames, Frames count) {
        count = std::min(count, capacity_ - fill());
        for_ring_runs(state.written, count, capacity_, [&](Frames slot, Frames done, Frames run) {
            std::copy_n(frames + done * channels, run * channels, at(slot));
        });
        state.written += count;
        return count;
    }

    Frames read(float* frames, Frames count) {
        count = std::min(count, fill());
        for_ring_runs(state.read, count, capacity_, [&](Frames slot, Frames done, Frames run) {
            std::copy_n(at(slot), run * channels, frames + done * channels);
        });
        state.read += count;
        return count;
    }

    // Audio thread. After running dry, lets new frames wait `prefill_frames` before it plays them.
    void play(float* output, Frames count, Frames prefill_frames) {
        state.played_at = seconds_now();
        const Frames first = state.read, available = state.written - first;
        const bool ends = state.ends_at == first + available;
        Frames played = 0;
        if (available && waited_ < prefill_frames)
            waited_ += count;
        else
            played = std::min(count, available);
        for (Frames n = 0; n < played; ++n)
            copy_faded(at(first + n), output + n * channels, ends ? capacity_ : available - n - 1);
        std::fill(output + played * channels, output + count * channels, 0.f);
        state.read += played;
        if (played == available) waited_ = 0;
    }

    // Audio thread. Once full, drops frames until half of the room is free again.
    void capture(const float* input, Frames count) {
        const Frames first = state.written, room = capacity_ - fill();
        const Frames kept = level_ == 0 && room < capacity_ / 2 ? 0 : std::min(count, room);
        for (Frames n = 0; n < kept; ++n) copy_faded(input + n * channels, at(first + n), room - n - 1);
        state.written += kept;
        state.lost_frames += count - kept;
    }

  private:
    float* at(Frames frame) const {
        return reinterpret_cast<float*>(&state + 1) + frame % capacity_ * channels;
    }

    // The level climbs toward 1, but never higher than it can come down from in the frames that are left.
    void copy_faded(const float* from, float* to, Frames frames_left) {
        const float level = std::min({level_ + step_, 1.f, float(frames_left) * step_});
        const bool falling = level < level_;
        if (falling && !falling_) ++state.gaps;
        level_ = level, falling_ = falling;
        for (size_t channel = 0; channel < channels; ++channel) to[channel] = from[channel] * level;
    }

    Frames capacity_, waited_ = 0;
    float step_, level_;
    bool falling_ = false;
};

}  // namespace firstream
