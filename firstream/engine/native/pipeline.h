// The convolver and then the stages: all that happens to a stream's or a file's audio at one rate.
//
// Its audio side is either a card's callback, which calls process(), or ordinary threads, which call
// process_blocking(). Any thread may make the control calls, which never hold a callback up.
#pragma once

#include <system_error>
#include <thread>

#include "convolver/convolver.h"
#include "stages/stage.h"

namespace firstream {

template <class T>
class Pipeline {
  public:
    static constexpr Frames queue_is_full = -1, audio_is_too_fast = -2;

    // The history holds `slack_frames` more than any filter needs, for the audio to go on during a swap.
    Pipeline(StreamShape shape, Frames history_frames, Frames slack_frames, bool real_time)
        : shape(shape),
          convolver_(shape.inputs, shape.outputs, history_frames),
          slack_frames_(slack_frames),
          real_time_(real_time) {}

    const StreamShape shape;

    // Before the audio starts.
    template <class Kind, class... Arguments>
    void add_stage(Arguments... arguments) {
        stages_.push_back(std::make_unique<Kind>(shape, arguments...));
    }

    // Any thread. Silence and idle time are kept track of only in a pipeline that has stages.
    Frames position() const { return convolver_.position(); }
    Frames newest_start() const { return convolver_.newest_start(); }
    size_t non_finite() const { return convolver_.non_finite(); }
    Frames silent_frames() const { return silent_frames_.load(std::memory_order_relaxed); }
    double idle_seconds() const { return seconds_now() - worked_at_.load(std::memory_order_relaxed); }
    Frames latency_frames() const {
        Frames latency = 0;
        for (const auto& stage : stages_) latency += stage->latency_frames();
        return latency;
    }

    // Control. Returns the first frame of the fade, or one of the two refusals above. If the audio stands at
    // frame `replace_at`, the filter takes the place of one that has not begun.
    Frames swap(std::unique_ptr<RunningFilter<T>> filter, Frames fade_frames, Frames replace_at, int tag) {
        const std::lock_guard control(control_mutex_);
        std::unique_lock audio(audio_mutex_);
        bool is_ready = false;
        for (int attempt = 0; attempt < 3 && !is_ready; ++attempt) {
            hold_at_ = position() + slack_frames_;
            audio.unlock();
            is_ready = convolver_.catch_up(*filter, slack_frames_);
            audio.lock();
            overruns += !is_ready;
        }
        hold_at_ = -1;
        if (!is_ready) return audio_is_too_fast;
        if (replace_at >= 0) convolver_.withdraw_at(replace_at);
        return convolver_.enqueue(std::move(filter), fade_frames, tag, real_time_);
    }

    // Control.
    void free_retired() {
        const std::lock_guard control(control_mutex_);
        convolver_.take_retired();
    }

    // Control. How long the output goes on if the input ends here.
    Frames tail_frames() {
        const std::lock_guard control(control_mutex_);
        return convolver_.tail_frames() + latency_frames();
    }

    // Control, and not while a callback may run. Starts afresh at frame 0 with the newest filter.
    void reset() {
        const std::scoped_lock both(control_mutex_, audio_mutex_);
        convolver_.reset();
        for (const auto& stage : stages_) stage->reset();
    }

    // A card's callback. Returns the tag of the newest filter that has begun.
    int process(const T* input, T* output, Frames frames) {
        const FlushDenormals guard;
        if (stages_.empty() || !frames) return convolver_.process(input, output, frames);
        Block<T> block{input, output, frames, position(), non_finite(), seconds_now()};
        const int tag = convolver_.process(input, output, frames);
        block.non_finite = non_finite() - block.non_finite;
        for (const auto& stage : stages_) stage->process(block);
        silent_frames_.store(convolver_.silent_frames(), std::memory_order_relaxed);
        worked_at_.store(block.started_at, std::memory_order_relaxed);
        return tag;
    }

    // A card's callback, after process().
    void list_state(PrefetchList& list) const {
        list.add(&shape), list.add(&stages_), list.add(&worked_at_), list.add(stages_);
        convolver_.list_state(list);
        for (const auto& stage : stages_) stage->list_state(list);
    }

    // Any thread but a callback. It waits only where it would overwrite what a swap is reading.
    int process_blocking(const T* input, T* output, Frames frames) {
        std::unique_lock audio(audio_mutex_);
        while (hold_at_ >= 0 && position() + frames > hold_at_) {
            ++holds;
            audio.unlock();
            {
                const std::lock_guard wait(control_mutex_);
            }
            audio.lock();
        }
        const int tag = process(input, output, frames);
        audio.unlock();
        if (convolver_.has_retired_filters()) free_retired_in_background();
        return tag;
    }

    // How often a swap had to start again, and how often the audio waited for one.
    std::atomic<size_t> overruns{0}, holds{0};

  private:
    // Giving hundreds of megabytes back takes longer than a block of audio lasts.
    void free_retired_in_background() {
        const std::unique_lock control(control_mutex_, std::try_to_lock);
        try {
            if (control) std::thread([retired = convolver_.take_retired()] {}).detach();
        } catch (const std::system_error&) {  // With no thread to be had, they have just been freed here.
        }
    }

    Convolver<T> convolver_;
    std::vector<std::unique_ptr<Stage<T>>> stages_;
    Frames slack_frames_;
    bool real_time_;
    std::atomic<Frames> silent_frames_{0};
    std::atomic<double> worked_at_{0};
    // Taken in this order. A callback takes neither.
    std::mutex control_mutex_, audio_mutex_;
    Frames hold_at_ = -1;  // the furthest that blocking audio may go during a swap; guarded by audio_mutex_
};

}  // namespace firstream
