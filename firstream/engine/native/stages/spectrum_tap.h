// Copies the latest input and output into a file that the daemon reads for its live spectrum.
//
// The file holds two rings of float32 frames, the input's and then the output's. Frame n of the stream's
// count of frames lies at n % frames in each, so this stage comes before the meters, which do the counting.
#pragma once

#include "../shared_state.h"
#include "stage.h"

namespace firstream {

template <class T>
class SpectrumTap final : public Stage<T> {
  public:
    SpectrumTap(StreamShape shape, SharedState shared, int descriptor, Frames frames, bool on_demand)
        : shape_(shape),
          shared_(shared),
          capacity_(frames),
          on_demand_(on_demand),
          pages_(size_t(frames) * (shape.inputs + shape.outputs) * sizeof(float), descriptor) {}

    void process(const Block<T>& block) override {
        if (on_demand_ && shared_->frames >= shared_->tap_until) return;
        copy(block.input, pages_.as<float>(), shape_.inputs, block.frames);
        copy(block.output, pages_.as<float>() + size_t(capacity_) * shape_.inputs, shape_.outputs,
             block.frames);
    }

    void list_state(PrefetchList& list) const override { list.add(this); }

  private:
    void copy(const T* samples, float* ring, size_t channels, Frames frames) const {
        const Frames skipped = std::max<Frames>(frames - capacity_, 0), width = Frames(channels);
        for_ring_runs(shared_->frames + skipped, frames - skipped, capacity_,
                      [&](Frames slot, Frames done, Frames run) {
                          std::copy_n(samples + (skipped + done) * width, run * width, ring + slot * width);
                      });
    }

    StreamShape shape_;
    SharedState shared_;
    Frames capacity_;
    bool on_demand_;
    Pages pages_;
};

}  // namespace firstream
