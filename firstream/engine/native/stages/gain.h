// Gain and mute: follows the stream's target_gain along a straight ramp.
#pragma once

#include "../shared_state.h"
#include "stage.h"

namespace firstream {

template <class T>
class Gain final : public Stage<T> {
  public:
    // A card opens in mid-sound, so its gain rises from silence over `fade_in_frames`.
    Gain(StreamShape shape, SharedState shared, Frames fade_in_frames)
        : channels_(shape.outputs), shared_(shared), fade_in_frames_(fade_in_frames) {}

    void process(const Block<T>& block) override {
        const double target = shared_->target_gain;
        if (block.position == 0) {
            gain_ = fade_in_frames_ ? 0 : target;
            begin_ramp(target, fade_in_frames_);
        } else if (target != target_) {
            begin_ramp(target, shared_->ramp_frames);
        }
        T *sample = block.output, *const end = sample + size_t(block.frames) * channels_;
        while (sample != end && gain_ != target) {
            gain_ = std::clamp(target, gain_ - step_, gain_ + step_);
            for (size_t channel = 0; channel < channels_; ++channel) *sample++ *= T(gain_);
        }
        if (target != 1)
            for (; sample != end; ++sample) *sample *= T(target);
    }

    void list_state(PrefetchList& list) const override { list.add(this); }

  private:
    void begin_ramp(double target, Frames frames) {
        target_ = target;
        step_ = std::abs(target - gain_) / double(std::max<Frames>(frames, 1));
    }

    size_t channels_;
    SharedState shared_;
    Frames fade_in_frames_;
    double gain_ = 0, target_ = 0, step_ = 0;
};

}  // namespace firstream
