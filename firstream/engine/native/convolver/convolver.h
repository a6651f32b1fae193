// A stream's history and its queue of filters: the one that sounds, the one fading in, and those that wait.
//
// The convolver owns its filters. One control thread and one audio thread share it without a lock, through
// one atomic word (see Handover). The control side allocates, schedules and frees; the audio side only
// counts. However long the queue, the audio thread works on three filters at most: two that sound, and the
// next.
#pragma once

#include <array>

#include "running_filter.h"

namespace firstream {

template <class T>
class Convolver {
  public:
    using Filter = std::unique_ptr<RunningFilter<T>>;
    static constexpr size_t max_filters = 34;

    Convolver(size_t inputs, size_t outputs, Frames history_frames)
        : inputs(inputs), outputs(outputs), history_(inputs, history_frames) {}

    const size_t inputs, outputs;

    // Any thread.
    Frames position() const { return history_.end(); }
    Frames newest_start() const { return newest_start_.load(std::memory_order_relaxed); }
    size_t non_finite() const { return non_finite_.load(std::memory_order_relaxed); }
    bool has_retired_filters() const { return retired_.load(std::memory_order_relaxed) != freed_; }

    // Control thread. Runs a new filter over the history, up to the present, while the audio goes on.
    // False if the audio moved more than `slack` frames in one pass, and so overwrote what was being read.
    bool catch_up(RunningFilter<T>& filter, Frames slack) const {
        const FlushDenormals guard;
        Frames reached = position();
        filter.restart_at(reached);
        for (int pass = 0; pass < 4; ++pass) {
            filter.skip_to(reached);
            filter.advance_silently(history_, reached);
            const Frames now = position();
            if (now - reached > slack) return false;
            if (now == reached) break;
            reached = now;
        }
        return true;
    }

    // Control thread. Returns the first frame of the fade, or -1 if the queue is full. With `real_time`, the
    // fade is put off for as long as the audio thread needs to make up the filter's lag at a bounded pace.
    Frames enqueue(Filter filter, Frames fade_frames, int tag, bool real_time) {
        take_retired();
        if (enqueued_ - freed_ >= max_filters) return -1;
        ScheduledFilter& added = slot(enqueued_);
        added = {std::move(filter), 0, 0, tag};
        // The start holds only if the audio thread has begun no further block meanwhile.
        for (Handover seen = handover_.load(std::memory_order_relaxed);;) {
            added.start = earliest_start(*added.filter, Frames(seen / frame_unit), real_time);
            added.fade_frames = added.start ? fade_frames : 0;  // at frame 0 there is nothing to fade from
            added.filter->skip_to(added.start);
            if (handover_.compare_exchange_weak(seen, with_count(seen, enqueued_ + 1))) break;
        }
        ++enqueued_;
        return newest_start_ = added.start;
    }

    // Control thread. Takes back the newest filter, if it has not been heard and the audio stands at `frame`.
    void withdraw_at(Frames frame) {
        Handover resting = with_count(Handover(frame) * frame_unit, enqueued_);
        if (handover_ != resting || enqueued_ - retired_ < 2 || newest_start() < frame) return;
        if (!handover_.compare_exchange_strong(resting, with_count(resting, enqueued_ - 1))) return;
        slot(--enqueued_).filter.reset();
        newest_start_ = slot(enqueued_ - 1).start;
    }

    // Control thread. Hands over the filters whose fade has ended. Dropping the result frees them.
    std::vector<Filter> take_retired() {
        std::vector<Filter> retired;
        while (freed_ < retired_.load(std::memory_order_acquire))
            retired.push_back(std::move(slot(freed_++).filter));
        return retired;
    }

    // Control thread. How long the output goes on if the input ends here.
    Frames tail_frames() {
        Frames tail = slot(enqueued_ - 1).filter->length() - 1;
        for (size_t older = freed_; older + 1 < enqueued_; ++older) {
            const Frames heard_for = slot(older + 1).end() - position();
            tail = std::max(tail, std::min(slot(older).filter->length() - 1, heard_for));
        }
        return tail;
    }

    // Control thread, while the audio thread rests. Starts afresh at frame 0 with the newest filter.
    void reset() {
        ScheduledFilter& newest = slot(enqueued_ - 1);
        newest_start_ = newest.start = newest.fade_frames = 0;
        newest.filter->restart_at(0);
        history_.rewind();
        retired_ = enqueued_ - 1;
        handover_ = with_count(0, enqueued_);
        take_retired();
    }

    // Audio thread.
    Frames silent_frames() const { return position() - history_.silent_from(); }

    // Audio thread. Returns the tag of the newest filter that has begun.
    int process(const T* input, T* output, Frames frames) {
        // 1. Announce these frames, and learn in the same step which filters they must take into account.
        const Handover seen = handover_.fetch_add(Handover(frames) * frame_unit + busy);
        size_t current = retired_.load(std::memory_order_relaxed);
        const size_t known = current + size_t((seen - current) % busy);
        if (frames) period_frames_.store(frames, std::memory_order_relaxed);

        for (Frames first = position(), last = first + frames, end; first < last; first = end) {
            // 2. Cut a chunk that no fade begins or ends in, and that both sounding filters can render.
            current = still_sounding(current, known, first);
            RunningFilter<T>& filter = *slot(current).filter;
            const ScheduledFilter* next = current + 1 < known ? &slot(current + 1) : nullptr;
            const bool fading = next && next->start <= first;
            end = std::min(last, filter.chunk_end(first));
            if (next) end = std::min(end, fading ? next->end() : next->start);
            if (fading) end = std::min(end, next->filter->chunk_end(first));

            // 3. Filter it.
            if (const size_t bad = history_.append(input, end - first)) non_finite_ += bad;
            const Planes<T> planes = filter.render(history_, first, end);
            if (fading) fade(planes, next->filter->render(history_, first, end), *next, first, end);
            kernels_.interleave(output, planes.first, planes.stride, size_t(end - first), outputs);
            input += size_t(end - first) * inputs, output += size_t(end - first) * outputs;

            // 4. Bring the next filter in the queue nearer to the present. Those behind it lie idle.
            if (const size_t waiting = current + 1 + fading; waiting < known)
                prepare(slot(waiting), first, end);
        }
        // 5. Tell the control side which filters it may free.
        if (frames) current = still_sounding(current, known, position());
        size_t begun = current;
        while (begun + 1 < known && slot(begun + 1).start < std::max<Frames>(position(), 1)) ++begun;
        const int tag = slot(begun).tag;
        retired_.store(current, std::memory_order_release);
        handover_.fetch_sub(busy, std::memory_order_release);
        return tag;
    }

    // Audio thread. Of the filters, only the oldest that sounds is listed.
    void list_state(PrefetchList& list) const {
        const ScheduledFilter& current = slots_[retired_.load(std::memory_order_relaxed) % max_filters];
        list.add(&history_), list.add(&handover_), list.add(&retired_), list.add(&current);
        list.add(&kernels_);
        list.add_entry_points(kernels_.deinterleave, kernels_.forward, kernels_.multiply,
                              kernels_.add_inverse, kernels_.interleave);
        current.filter->list_state(list);
    }

  private:
    struct ScheduledFilter {
        Filter filter;
        Frames start, fade_frames;
        int tag;
        Frames end() const { return start + fade_frames; }
    };

    // From the top: the frames that the audio thread has begun, whether it is at work, and the number of
    // filters that were ever queued, modulo 128.
    using Handover = std::uint64_t;
    static constexpr Handover busy = 128, frame_unit = 256;
    static Handover with_count(Handover word, size_t count) { return word / busy * busy + count % busy; }

    // In real time, the filter that is next makes up this many periods of lag in each period.
    static constexpr Frames catch_up_pace = 2;

    ScheduledFilter& slot(size_t number) { return slots_[number % max_filters]; }

    Frames earliest_start(const RunningFilter<T>& filter, Frames unbegun_frame, bool real_time) {
        if (!enqueued_) return unbegun_frame;
        const ScheduledFilter& before = slot(enqueued_ - 1);
        Frames ready = std::max(unbegun_frame, before.start);  // its preparation begins here
        const Frames period = period_frames_.load(std::memory_order_relaxed);
        if (real_time) ready += filter.frames_behind(ready) / (catch_up_pace * period) * period;
        return std::max({ready, before.end(), slot(enqueued_).start});
    }

    size_t still_sounding(size_t current, size_t known, Frames frame) {
        while (current + 1 < known && slot(current + 1).end() <= frame) ++current;
        return current;
    }

    // Spreads the filter's lag evenly over the time that is left before its start.
    void prepare(const ScheduledFilter& waiting, Frames first, Frames end) {
        const double share_left = double(waiting.start - end) / double(waiting.start - first);
        const Frames lag = Frames(double(waiting.filter->frames_behind(first)) * share_left);
        waiting.filter->advance_silently(history_, end - lag);
    }

    // The weight follows 3x^2 - 2x^3, whose slope is zero at both ends.
    void fade(Planes<T> old, Planes<T> fresh, const ScheduledFilter& next, Frames first, Frames end) const {
        const double step = 1.0 / double(next.fade_frames);
        const double origin = (double(first - next.start) + 0.5) * step;
        for (size_t channel = 0; channel < outputs; ++channel)
            for (int n = 0; n < int(end - first); ++n) {
                const T x = T(origin + n * step);
                old[channel][n] += x * x * (3 - 2 * x) * (fresh[channel][n] - old[channel][n]);
            }
    }

    const Kernels<T>& kernels_ = kernels<T>();
    History<T> history_;
    std::array<ScheduledFilter, max_filters> slots_{};
    std::atomic<Handover> handover_{0};
    std::atomic<Frames> newest_start_{0}, period_frames_{1};
    // Counts of filters: freed <= retired < enqueued. Number `retired` is the oldest that still sounds.
    std::atomic<size_t> freed_{0}, retired_{0}, non_finite_{0};
    size_t enqueued_ = 0;
};

}  // namespace firstream
