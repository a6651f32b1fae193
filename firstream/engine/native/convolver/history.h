// The recent input, one ring a channel. It is all that a new filter needs to take over in mid-stream.
#pragma once

#include <atomic>

#include "../memory.h"

namespace firstream {

template <class T>
class History {
  public:
    History(size_t channels, Frames capacity)
        : channels_(channels),
          capacity_(capacity),
          arena_(channels * size_t(capacity) * sizeof(T)),
          rings_(channels, size_t(capacity), arena_) {}

    // Audio thread. `count` is at least 1. Returns how many samples were not finite.
    size_t append(const T* frames, Frames count) {
        size_t non_finite = 0;
        const Frames first = end();
        for_ring_runs(first, count, capacity_, [&](Frames slot, Frames done, Frames run) {
            non_finite += kernels_.deinterleave(rings_[0] + slot, rings_.stride(), frames + done * channels_,
                                                run, channels_);
        });
        // The first test spares the second nearly whenever there is sound.
        if (frames[0] != 0 || kernels_.measure(frames, size_t(count) * channels_).peak != 0)
            silent_from_ = first + count;
        end_.store(first + count, std::memory_order_release);
        return non_finite;
    }

    // Audio thread.
    void rewind() { silent_from_ = 0, end_.store(0, std::memory_order_release); }

    // Audio thread. Every sample from this frame on is zero.
    Frames silent_from() const { return silent_from_; }

    // Any thread.
    Frames end() const { return end_.load(std::memory_order_acquire); }

    // Any thread, for frames before end(). Those before `first_valid` read as silence. The result points into
    // the ring where the frames lie in one run, and otherwise to `scratch`.
    const T* read(size_t channel, Frames first, Frames count, Frames first_valid, T* scratch) const {
        const Frames silent = std::clamp<Frames>(first_valid - first, 0, count);
        if (!silent && first % capacity_ + count <= capacity_) return rings_[channel] + first % capacity_;
        std::fill_n(scratch, silent, T{});
        if (silent < count)
            for_ring_runs(first + silent, count - silent, capacity_,
                          [&](Frames slot, Frames done, Frames run) {
                              std::copy_n(rings_[channel] + slot, run, scratch + silent + done);
                          });
        return scratch;
    }

  private:
    const Kernels<T>& kernels_ = kernels<T>();
    size_t channels_;
    Frames capacity_, silent_from_ = 0;
    Arena arena_;
    Rows<T> rings_;
    std::atomic<Frames> end_{0};
};

}  // namespace firstream
