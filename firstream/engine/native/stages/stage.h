// One step of a pipeline after the convolver. A control thread builds it, and the pipeline owns it.
#pragma once

#include <atomic>
#include <cmath>
#include <ctime>

#include "../memory.h"

namespace firstream {

// std::chrono would make each callback fetch a page of libstdc++ as well.
inline double seconds_now() {
    timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return double(now.tv_sec) + 1e-9 * double(now.tv_nsec);
}

struct StreamShape {
    size_t inputs, outputs;
    double sample_rate;
};

// Interleaved frames. `output` is what the convolver and the stages so far have made of `input`.
template <class T>
struct Block {
    const T* input;
    T* output;
    Frames frames;
    Frames position;    // of the first frame, in the stream
    size_t non_finite;  // input samples that were taken as 0
    double started_at;  // when work on the block began, by seconds_now()
};

template <class T>
class Stage {
  public:
    virtual ~Stage() = default;

    // Audio thread. Changes block.output in place, and never allocates, frees or locks.
    virtual void process(const Block<T>& block) = 0;
    // Audio thread. Adds what process() reads, other than samples.
    virtual void list_state(PrefetchList&) const {}
    // Any thread. By how many frames it delays the audio.
    virtual Frames latency_frames() const { return 0; }
    // While the audio thread rests. Forgets all audio.
    virtual void reset() {}
};

}  // namespace firstream
