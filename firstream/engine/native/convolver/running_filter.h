// One filter running over a stream's history. A control thread builds it and catches it up. From the moment a
// Convolver has queued it until it has retired, only the audio thread may touch it.
#pragma once

#include <cmath>

#include "../denormals.h"
#include "segment.h"

namespace firstream {

template <class T>
struct Planes {
    T* first;
    size_t stride;
    T* operator[](size_t channel) const { return first + channel * stride; }
};

template <class T>
class RunningFilter {
  public:
    RunningFilter(const Layout& layout, const Responses<T>& responses)
        : layout_(layout),
          taps_(Frames(responses.taps)),
          arena_(2 * responses.taps * (responses.count + layout.inputs) * sizeof(T)),
          overlap_(layout.paths, reach(layout), arena_),
          direct_taps_(responses.values, responses[layout.segments.empty() ? responses.count : 0]),
          scratch_(1, layout.segments.empty() ? size_t(layout.chunk + taps_) : 0, arena_) {
        const FlushDenormals guard;
        for (const SegmentShape& shape : layout.segments) {
            segments_.emplace_back(shape, responses, layout_, arena_);
            memory_frames_ = std::max(memory_frames_, segments_.back().memory_frames());
        }
    }

    // Any thread.
    Frames length() const { return layout_.length; }

    // Forgets all input, and any output before `frame`.
    void restart_at(Frames frame) {
        first_valid_frame_ = reached_ = 0;
        overlap_.restart_at(frame);
        for (Segment<T>& segment : segments_) segment.restart_at(0);
    }

    // Gives up the output before `frame`, and so the need for input that only it depends on.
    void skip_to(Frames frame) {
        overlap_.drop_before(frame);
        first_valid_frame_ = std::max(first_valid_frame_, frame - layout_.lag - (taps_ - 1));
    }

    // How many frames' worth of work it would take to be up to date at `now`.
    Frames frames_behind(Frames now) const { return std::min(now - reached_, memory_frames_); }

    // Works through the input up to `now` without making any output.
    void advance_silently(const History<T>& history, Frames now) {
        for (Segment<T>& segment : segments_) segment.advance(now, input(history), overlap_);
        reached_ = now;
    }

    // The furthest that one render() from `frame` may go.
    Frames chunk_end(Frames frame) const { return (frame / layout_.chunk + 1) * layout_.chunk; }

    // The output for [first, end), which the caller may overwrite. It holds until the next call.
    Planes<T> render(const History<T>& history, Frames first, Frames end) {
        overlap_.drop_before(first);
        const Planes<T> paths{overlap_.at(0, first), overlap_.stride()};
        // Once the tail has ended, every spectrum and sum is zero, and more silence would leave them so.
        if (reached_ - history.silent_from() > layout_.lag + std::max(taps_, memory_frames_)) {
            for (Segment<T>& segment : segments_) segment.restart_at(end);
            reached_ = end;
        } else {
            advance_silently(history, end);
            if (segments_.empty()) convolve_directly(input(history), first, end - first);
        }
        return layout_.envelope ? magnitudes(paths, end - first) : paths;
    }

    // The later segments rest in most callbacks.
    void list_state(PrefetchList& list) const {
        list.add(this), list.add(segments_), list.add(layout_.routes);
        if (!segments_.empty()) segments_.front().list_state(list);
    }

  private:
    static Frames reach(const Layout& layout) {
        Frames furthest = layout.chunk;
        for (const SegmentShape& shape : layout.segments) {
            const Frames ahead = shape.offset ? layout.chunk + shape.offset - shape.hop : 0;
            furthest = std::max(furthest, ahead + Frames(shape.fft_size));
        }
        return furthest;
    }

    DelayedInput<T> input(const History<T>& history) const {
        return {&history, layout_.lag, first_valid_frame_};
    }

    void convolve_directly(const DelayedInput<T>& input, Frames first, Frames count) {
        for (const Route& route : layout_.routes) {
            const T* samples = input.read(route.input, first - (taps_ - 1), count + taps_ - 1, scratch_[0]);
            kernels<T>().add_direct(overlap_.at(route.path, first), samples + taps_ - 1, size_t(count),
                                    &direct_taps_[route.response * size_t(taps_)], size_t(taps_));
        }
    }

    Planes<T> magnitudes(Planes<T> paths, Frames count) const {
        for (size_t path = 0; path < layout_.paths; path += 2) {
            T *in_phase = paths[path], *quadrature = paths[path + 1];
            for (Frames n = 0; n < count; ++n)
                in_phase[n] = std::sqrt(in_phase[n] * in_phase[n] + quadrature[n] * quadrature[n]);
        }
        return {paths.first, 2 * paths.stride};
    }

    const Layout layout_;
    Frames taps_, memory_frames_ = 0, first_valid_frame_ = 0, reached_ = 0;
    Arena arena_;
    Overlap<T> overlap_;
    std::vector<Segment<T>> segments_;
    std::vector<T> direct_taps_;
    Rows<T> scratch_;
};

}  // namespace firstream
