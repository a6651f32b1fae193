// Storage that is allocated and touched once, off the audio thread, and never resized.
#pragma once

#include <sys/mman.h>

#include <algorithm>
#include <memory>
#include <new>
#include <vector>

#include "kernels.h"
#include "prefetch_list.h"

namespace firstream {

using std::size_t;

constexpr size_t round_up(size_t value, size_t unit) { return (value + unit - 1) / unit * unit; }

// Whole pages: zeroed ones, or those of a file that other processes map too. Unlike the heap's, they go back
// to the system when they are freed.
class Pages {
  public:
    explicit Pages(size_t bytes, int descriptor = -1, bool populated = true)
        : start_(mmap(nullptr, bytes, PROT_READ | PROT_WRITE,
                      (populated ? populate : 0) | (descriptor < 0 ? MAP_PRIVATE | MAP_ANON : MAP_SHARED),
                      descriptor, 0)),
          bytes_(bytes) {
        if (start_ == MAP_FAILED) throw std::bad_alloc();
    }
    ~Pages() { munmap(start_, bytes_); }
    Pages(const Pages&) = delete;

    template <class T>
    T* as() const {
        return static_cast<T*>(start_);
    }

  private:
#ifdef MAP_POPULATE
    static constexpr int populate = MAP_POPULATE;  // so that the audio thread takes no page fault
#else
    static constexpr int populate = 0;
#endif
    void* start_;
    size_t bytes_;
};

// Zeroed memory for the parts of one filter or history, packed together and freed together. A large one gets
// huge pages where the system has them, since the audio sweeps through more small ones than the TLB holds.
class Arena {
  public:
    explicit Arena(size_t expected_bytes) : unit_(expected_bytes >= huge_page / 4 ? huge_page : 1 << 16) {}

    // Aligned for the widest vectors.
    template <class T>
    T* take(size_t count) {
        const size_t bytes = round_up(count * sizeof(T), 64);
        if (bytes > left_) grow(round_up(bytes, unit_));
        void* const start = next_;
        next_ += bytes, left_ -= bytes;
        std::fill_n(static_cast<T*>(start), count, T{});  // so that the audio thread takes no page fault
        return static_cast<T*>(start);
    }

  private:
    static constexpr size_t huge_page = 2 << 20;

    void grow(size_t bytes) {
        // The spare unit, which is never touched, leaves room to start on a huge page's boundary.
        char* const start =
            pages_.emplace_back(std::make_unique<Pages>(bytes + unit_, -1, false))->as<char>();
        const size_t address = reinterpret_cast<std::uintptr_t>(start);
        next_ = start + (round_up(address, unit_) - address), left_ = bytes;
#ifdef MADV_HUGEPAGE
        if (unit_ == huge_page) madvise(next_, bytes, MADV_HUGEPAGE);
#endif
    }

    size_t unit_, left_ = 0;
    char* next_ = nullptr;
    std::vector<std::unique_ptr<Pages>> pages_;
};

// Rows of samples, zeroed, each aligned for the widest vectors.
template <class T>
class Rows {
  public:
    // One spare cache line a row keeps rows of a power-of-two length from competing for the same cache sets.
    Rows(size_t count, size_t length)
        : stride_(round_up(length, line) + line),
          pages_(std::make_unique<Pages>(std::max<size_t>(count, 1) * stride_ * sizeof(T))),
          values_(pages_->as<T>()) {}
    Rows(size_t count, size_t length, Arena& arena)
        : stride_(round_up(length, line) + line), values_(arena.take<T>(count * stride_)) {}

    T* operator[](size_t row) const { return values_ + row * stride_; }
    size_t stride() const { return stride_; }

  private:
    static constexpr size_t line = 64 / sizeof(T);
    size_t stride_;
    std::unique_ptr<Pages> pages_;  // none in an arena
    T* values_;
};

// Calls visit(slot, done, count) for the one or two runs that frames [first, first + count) fill in a ring.
template <class Visit>
void for_ring_runs(Frames first, Frames count, Frames capacity, Visit visit) {
    const Frames slot = first % capacity, run = std::min(count, capacity - slot);
    visit(slot, Frames{0}, run);
    if (run < count) visit(Frames{0}, run, count - run);
}

}  // namespace firstream
