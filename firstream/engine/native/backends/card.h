// What every sound card's callback does, whichever sound system calls it: it gathers the stream's channels,
// runs a job on them, and hands the result out. It never allocates, frees, locks, logs or enters Python.
#pragma once

#include <optional>

#include "../pipeline.h"
#include "../shared_state.h"
#include "../stages/dither.h"
#include "ring.h"

namespace firstream {

// Takes and gives interleaved frames, at most max_frames at a time.
class CardJob {
  public:
    static constexpr Frames max_frames = 8192;
    virtual ~CardJob() = default;
    virtual void run(const float* input, float* output, Frames frames) = 0;
    // Only after run().
    virtual void list_state(PrefetchList&) const {}
};

// Card to card: the pipeline runs in the callback, and adds no buffer.
template <class T>
class PipelineJob final : public CardJob {
  public:
    explicit PipelineJob(std::shared_ptr<Pipeline<T>> pipeline)
        : pipeline_(pipeline),
          wide_(2, is_wide ? max_frames * std::max(pipeline->shape.inputs, pipeline->shape.outputs) : 0) {}

    void run(const float* input, float* output, Frames frames) override {
        if constexpr (is_wide) {
            std::copy_n(input, size_t(frames) * pipeline_->shape.inputs, wide_[0]);
            pipeline_->process(wide_[0], wide_[1], frames);
            std::copy_n(wide_[1], size_t(frames) * pipeline_->shape.outputs, output);
        } else {
            pipeline_->process(input, output, frames);
        }
    }

    void list_state(PrefetchList& list) const override { list.add(this), pipeline_->list_state(list); }

  private:
    static constexpr bool is_wide = sizeof(T) > sizeof(float);
    std::shared_ptr<Pipeline<T>> pipeline_;
    Rows<T> wide_;
};

// A card at one end only: it fills or empties a ring, and a thread of the stream filters.
class RingJob final : public CardJob {
  public:
    RingJob(std::shared_ptr<Ring> ring, bool plays, Frames prefill_frames)
        : ring_(ring), plays_(plays), prefill_frames_(prefill_frames) {}

    void run(const float* input, float* output, Frames frames) override {
        plays_ ? ring_->play(output, frames, prefill_frames_) : ring_->capture(input, frames);
    }

  private:
    std::shared_ptr<Ring> ring_;
    bool plays_;
    Frames prefill_frames_;
};

// Where each of the stream's channels starts in a sound system's buffers, and how far apart its frames lie.
template <class Sample>
struct ChannelBuffers {
    Sample* const* starts;
    size_t stride;
};

class Card {
  public:
    Card(SharedState shared, size_t inputs, size_t outputs)
        : shared(shared),
          inputs(inputs),
          outputs(outputs),
          frames_(2, CardJob::max_frames * std::max(inputs, outputs)),
          dither_({0, outputs, 0}, 16) {}

    const SharedState shared;
    const size_t inputs, outputs;
    // Any thread. The output is scaled by `level`, and with `rounds_to_16_bits` dithered and rounded.
    std::atomic<float> level{1};
    std::atomic<bool> rounds_to_16_bits{false};

    // One control thread. The card is silent while it has no job, or runs at another rate than the job's.
    // When this returns, the callback has let go of the job before.
    void set_job(std::shared_ptr<CardJob> job, unsigned sample_rate) {
        job_ = nullptr;
        while (in_callback_) std::this_thread::sleep_for(std::chrono::microseconds(100));
        owned_job_ = job, job_rate_ = sample_rate;
        job_ = job.get();
    }

    // Audio thread, as early in the callback as may be.
    void prefetch() const { state_.fetch(); }

    // Audio thread.
    template <class Sample>
    void run(ChannelBuffers<const float> input, ChannelBuffers<Sample> output, Frames frames, unsigned rate) {
        ++shared->callbacks;
        in_callback_ = true;
        CardJob* job = job_;
        for (size_t done = 0, count; done < size_t(frames); done += count) {
            count = std::min(size_t(CardJob::max_frames), size_t(frames) - done);
            if (job && rate == job_rate_) {
                gather(input, done, count);
                job->run(frames_[0], frames_[1], Frames(count));
                if (runs_++ % runs_per_listing == 0) list_state(*job);
            } else {
                std::fill_n(frames_[1], count * outputs, 0.f);
            }
            finish(frames_[1], count * outputs);
            scatter(output, done, count);
        }
        in_callback_.store(false, std::memory_order_release);
    }

  private:
    // The addresses change only with the job or its filter.
    static constexpr unsigned runs_per_listing = 64;

    void list_state(const CardJob& job) {
        state_.clear();
        state_.add(&shared->target_gain), state_.add(&shared->callbacks);
        state_.add(frames_[0]), state_.add(frames_[1]);
        job.list_state(state_);
    }

    // The commonest layout gets loops of its own, which the compiler can vectorise.
    template <class Sample>
    static bool is_planar_stereo(ChannelBuffers<Sample> buffers, size_t channels) {
        return channels == 2 && buffers.stride == 1 && buffers.starts[0] && buffers.starts[1];
    }

    void gather(ChannelBuffers<const float> input, size_t first, size_t count) {
        if (is_planar_stereo(input, inputs)) {
            const float *left = input.starts[0] + first, *right = input.starts[1] + first;
            float* to = frames_[0];
            for (size_t n = 0; n < count; ++n) to[2 * n] = left[n], to[2 * n + 1] = right[n];
            return;
        }
        for (size_t channel = 0; channel < inputs; ++channel) {
            const float* from = input.starts[channel];
            float* to = frames_[0] + channel;
            for (size_t n = 0; n < count; ++n) to[n * inputs] = from ? from[(first + n) * input.stride] : 0;
        }
    }

    void finish(float* samples, size_t count) {
        const float scale = level.load(std::memory_order_relaxed);
        for (size_t n = 0; n < count; ++n) samples[n] = std::min(std::max(samples[n] * scale, -1.f), 1.f);
        if (!rounds_to_16_bits.load(std::memory_order_relaxed)) return;
        dither_.add_to(samples, count);
        for (size_t n = 0; n < count; ++n)
            samples[n] = std::clamp(std::nearbyint(samples[n] * 32768), -32768.f, 32767.f) / 32768;
    }

    template <class Sample>
    void scatter(ChannelBuffers<Sample> output, size_t first, size_t count) {
        constexpr float full_scale = std::is_integral_v<Sample> ? 32768 : 1;
        if (is_planar_stereo(output, outputs)) {
            Sample *left = output.starts[0] + first, *right = output.starts[1] + first;
            const float* from = frames_[1];
            for (size_t n = 0; n < count; ++n)
                left[n] = Sample(from[2 * n] * full_scale), right[n] = Sample(from[2 * n + 1] * full_scale);
            return;
        }
        for (size_t channel = 0; channel < outputs; ++channel)
            if (Sample* to = output.starts[channel])
                for (size_t n = 0; n < count; ++n)
                    to[(first + n) * output.stride] = Sample(frames_[1][n * outputs + channel] * full_scale);
    }

    Rows<float> frames_;
    Dither<float> dither_;
    std::shared_ptr<CardJob> owned_job_;
    std::atomic<CardJob*> job_{nullptr};
    std::atomic<bool> in_callback_{false};
    unsigned job_rate_ = 0, runs_ = 0;
    PrefetchList state_;
};

}  // namespace firstream
