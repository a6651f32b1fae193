// Levels, load and counts for `status`. Levels and load cover the present window and the one before it.
#pragma once

#include "../shared_state.h"
#include "stage.h"

namespace firstream {

template <class T>
class Meters final : public Stage<T> {
  public:
    Meters(StreamShape shape, SharedState shared) : shape_(shape), shared_(shared) { reset(); }

    void process(const Block<T>& block) override {
        const size_t samples = size_t(block.frames) * shape_.outputs;
        Level level = kernels_.measure(block.output, samples);
        if (!(level.energy < 1e30)) {
            // Input that is finite but absurdly large can overflow inside the transforms.
            for (T* sample = block.output; sample != block.output + samples; ++sample)
                if (!(std::abs(*sample) < T(1e15))) *sample = 0;
            level = kernels_.measure(block.output, samples);
        }
        if (level.clipped) shared_->clipped += Frames(level.clipped);
        if (block.non_finite) shared_->non_finite += Frames(block.non_finite);
        shared_->worked_at.store(block.started_at, std::memory_order_relaxed);
        shared_->frames += block.frames;
        shared_->position.store(block.position + block.frames, std::memory_order_relaxed);
        publish(level, block.frames, seconds_now() - block.started_at);
    }

    void list_state(PrefetchList& list) const override {
        list.add(this);
        list.add(shared_->load_counts);
        list.add_entry_points(kernels_.measure);
    }

    void reset() override { shared_->position = 0; }

  private:
    struct Window {
        double peak, energy, busy_seconds;
        Frames frames;
    };

    void publish(const Level& level, Frames frames, double busy_seconds) {
        constexpr double window_seconds = 0.15;
        constexpr auto relaxed = std::memory_order_relaxed;
        const double rate = shape_.sample_rate;
        if (double(now_.frames) >= window_seconds * rate) before_ = now_, now_ = {};
        now_ = {std::max(now_.peak, level.peak), now_.energy + level.energy, now_.busy_seconds + busy_seconds,
                now_.frames + frames};
        const double covered = double(now_.frames + before_.frames);
        const double power = (now_.energy + before_.energy) / (covered * double(shape_.outputs));
        shared_->peak.store(std::max(now_.peak, before_.peak), relaxed);
        shared_->rms.store(std::sqrt(power), relaxed);
        shared_->load.store((now_.busy_seconds + before_.busy_seconds) * rate / covered, relaxed);
        const double percent = 100 * busy_seconds * rate / double(frames);
        ++shared_->load_counts[size_t(std::clamp<double>(percent, 0, StreamState::load_bins - 1))];
    }

    const Kernels<T>& kernels_ = kernels<T>();
    StreamShape shape_;
    SharedState shared_;
    Window now_{}, before_{};
};

}  // namespace firstream
