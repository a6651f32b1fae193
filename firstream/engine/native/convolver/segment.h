// Uniformly partitioned overlap-add for one stretch of a filter's taps.
//
// Each hop of input is one job: transform it, multiply the last few such spectra by the partitions', and add
// the inverse into the overlap. A job is a list of small steps, spread over the time until its output is due.
#pragma once

#include <map>
#include <mutex>

#include "history.h"
#include "layout.h"
#include "overlap.h"

namespace firstream {

// Not for the audio thread. Tables are shared, and live as long as the process.
template <class T>
const T* twiddles_for(size_t fft_size) {
    static std::mutex mutex;
    static auto& tables = *new std::map<size_t, Rows<T>>;
    const std::lock_guard lock(mutex);
    const auto [entry, is_new] = tables.try_emplace(fft_size, 1, kernels<T>().twiddle_count(fft_size));
    if (is_new) kernels<T>().fill_twiddles(entry->second[0], fft_size);
    return entry->second[0];
}

// The history as one filter sees it: late by the filter's leading zeros, and silent before `first_valid`.
template <class T>
struct DelayedInput {
    const History<T>* history;
    Frames lag, first_valid;
    const T* read(size_t channel, Frames first, Frames count, T* scratch) const {
        return history->read(channel, first - lag, count, first_valid, scratch);
    }
};

template <class T>
class Segment {
  public:
    Segment(SegmentShape shape, const Responses<T>& responses, const Layout& layout, Arena& arena)
        : shape_(shape),
          kernels_(kernels<T>()),
          twiddles_(twiddles_for<T>(shape.fft_size)),
          routes_(layout.routes),
          sums_(std::max<size_t>(layout.paths, 2), shape.fft_size, arena),
          responses_(make_tiles(responses.count, arena)),
          inputs_(make_tiles(layout.inputs, arena)) {
        transform_taps(responses);
        list_steps(layout);
    }

    // How long a frame of input stays in this segment's spectra and sums.
    Frames memory_frames() const {
        return shape_.offset + Frames(shape_.fft_size) + Frames(shape_.partitions + 2) * shape_.hop;
    }

    // Goes on from `frame` as if all earlier input had been silence. Unless `frame` is 0, it must have been.
    void restart_at(Frames frame) { job_ = frame / shape_.hop, step_ = 0; }

    // Does the work that is due once the input has reached `now`.
    void advance(Frames now, const DelayedInput<T>& input, Overlap<T>& overlap) {
        const Frames hop = shape_.hop;
        // 1. Skip the jobs that could only change the past, which is what lets a new filter catch up quickly.
        const Frames last_useless_start = overlap.position() - shape_.offset - Frames(shape_.fft_size);
        if (job_ * hop < last_useless_start - Frames(shape_.partitions) * hop)
            job_ = last_useless_start / hop - Frames(shape_.partitions), step_ = 0;

        // 2. For each whole hop of input, run the steps whose time has come.
        for (; (job_ + 1) * hop <= now; ++job_, step_ = 0) {
            const Frames elapsed = now - (job_ + 1) * hop;
            for (; step_ < steps_.size(); ++step_) {
                if (steps_[step_].due > elapsed) return;
                run(steps_[step_], hop, input, overlap);
            }
        }
        // 3. The head may not wait for a whole hop. It works on what there is, and keeps only what is due.
        if (!shape_.offset && now > std::max(job_ * hop, overlap.position()))
            for (const Step& step : steps_) run(step, now - job_ * hop, input, overlap);
    }

    void list_state(PrefetchList& list) const { list.add(steps_), list.add(twiddles_), list.add(sums_[0]); }

  private:
    enum class Action { forward, multiply, inverse };
    struct Step {
        Action action;
        size_t index, end;  // an input, a range of tiles, or a path
        Frames due;         // frames into the hop
    };

    size_t tile_count() const { return shape_.fft_size / kernels_.tile_size; }

    Tiles<T> make_tiles(size_t rows, Arena& arena) const {
        const size_t stride = rows * shape_.partitions * kernels_.tile_size;
        return {arena.take<T>(stride * tile_count()), stride};
    }

    // No sum is under way during a forward transform, so two of their rows serve as its scratch space.
    T* gathered_samples() const { return sums_[1]; }
    void transform(Tiles<T> to, size_t row, size_t partition, const T* samples, size_t count) const {
        to.first += (row * shape_.partitions + partition) * kernels_.tile_size;
        kernels_.forward(to, samples, count, sums_[0], twiddles_, shape_.fft_size);
    }

    void transform_taps(const Responses<T>& responses) {
        const size_t hop = size_t(shape_.hop);
        const size_t length = shape_.partitions > 1 || shape_.offset ? hop : shape_.fft_size - hop + 1;
        // In float32 the twiddles near the root, which every sample meets, all happen to round down. Over a
        // job's three transforms that lowers the gain by this much, whatever their size.
        constexpr double lost_gain = sizeof(T) == sizeof(float) ? 7.5e-8 : 0;
        const double scale = 2 / double(shape_.fft_size) * (1 + lost_gain);
        T* const scaled = gathered_samples();
        for (size_t row = 0; row < responses.count; ++row)
            for (size_t partition = 0; partition < shape_.partitions; ++partition) {
                const size_t first = std::min(size_t(shape_.offset) + partition * length, responses.taps);
                const size_t count = std::min(length, responses.taps - first);
                for (size_t i = 0; i < count; ++i) scaled[i] = T(responses[row][first + i] * scale);
                transform(responses_, row, partition, scaled, count);
            }
    }

    void list_steps(const Layout& layout) {
        constexpr double transform_cost = 4;  // in products of two spectra
        const double product_cost = double(routes_.size() * shape_.partitions);
        std::vector<double> costs{0};
        const auto add = [&](Action action, size_t index, size_t end, double cost) {
            steps_.push_back({action, index, end, 0});
            costs.push_back(costs.back() + cost);
        };
        // 1. One forward transform for each input.
        for (size_t input = 0; input < layout.inputs; ++input) add(Action::forward, input, 0, transform_cost);
        // 2. The products, in a slice for each chunk of the time that there is.
        const Frames time_to_work = std::clamp<Frames>(shape_.offset - shape_.hop, 0, shape_.hop);
        const size_t tiles = tile_count(), slices = std::clamp<size_t>(time_to_work / layout.chunk, 1, tiles);
        for (size_t slice = 0; slice < slices; ++slice)
            add(Action::multiply, slice * tiles / slices, (slice + 1) * tiles / slices,
                product_cost / slices);
        // 3. One inverse transform for each path that has a route.
        for (size_t r = 0; r < routes_.size(); ++r)
            if (r == 0 || routes_[r - 1].path != routes_[r].path)
                add(Action::inverse, routes_[r].path, 0, transform_cost);
        // 4. Each step is due when its share of the cost has elapsed.
        for (size_t i = 0; i < steps_.size(); ++i)
            steps_[i].due = Frames(costs[i + 1] / costs.back() * double(time_to_work));
    }

    // Runs one step of the present job, whose hop has `frames` of input so far.
    void run(const Step& step, Frames frames, const DelayedInput<T>& input, Overlap<T>& overlap) {
        const size_t size = shape_.fft_size, partitions = shape_.partitions;
        const auto newest = [&] { return partitions - 1 - size_t(job_ % Frames(partitions)); };
        if (step.action == Action::forward) {
            const T* samples = input.read(step.index, job_ * shape_.hop, frames, gathered_samples());
            return transform(inputs_, step.index, newest(), samples, size_t(frames));
        }
        // The job's output lands on [start, end), of which only the part from `first` is still wanted.
        const Frames start = job_ * shape_.hop + shape_.offset, first = std::max(start, overlap.position());
        const Frames end = start + (frames < shape_.hop ? frames : Frames(size));
        if (first >= end) return;
        if (step.action == Action::inverse)
            return kernels_.add_inverse(overlap.at(step.index, first), sums_[step.index],
                                        size_t(first - start), size_t(end - start), twiddles_, size);
        // Hops from before the stream began are silent, whatever their slots still hold.
        const size_t terms = size_t(std::min(job_ + 1, Frames(partitions)));
        kernels_.multiply({routes_.data(), routes_.size(), inputs_, responses_, partitions, terms, newest(),
                           sums_[0], sums_.stride()},
                          step.index, step.end);
    }

    SegmentShape shape_;
    const Kernels<T>& kernels_;
    const T* twiddles_;
    const std::vector<Route>& routes_;
    Rows<T> sums_;
    Tiles<T> responses_, inputs_;
    std::vector<Step> steps_;
    Frames job_ = 0;
    size_t step_ = 0;
};

}  // namespace firstream
