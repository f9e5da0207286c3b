// Enough of CUDA for a C++ compiler to run gpuval's .cu files, unchanged, on the CPU.
//
// The program reads launches from standard input and writes back the arrays that a kernel may
// change; see shim.py. Each array gets an allocation of its exact size, for AddressSanitizer.
// Blocks run one after another. Their threads take turns as fibres, or under ThreadSanitizer are
// real threads. This shows nothing of races between blocks, a GPU's rounding, or speed.

#include <math.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <ucontext.h>

#include <type_traits>
#include <utility>

#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/asan_interface.h>
#endif

#define __global__
#define __device__ inline
#define __forceinline__
#define __shared__
#define __launch_bounds__(...)
#define __align__(...)

struct Dimensions {
    unsigned x, y;
};
static Dimensions gridDim, blockDim;
static thread_local Dimensions blockIdx, threadIdx;

constexpr long MOST_SHARED = 48 * 1024, MOST_THREADS = 1024, WARP_SIZE = 32;
alignas(64) double shared[MOST_SHARED / 8 + 64];

inline unsigned atomicExch(unsigned* at, unsigned value) {
    return __atomic_exchange_n(at, value, __ATOMIC_RELAXED);
}

inline void atomicAdd(unsigned long long* at, unsigned long long value) {
    __atomic_fetch_add(at, value, __ATOMIC_RELAXED);
}

namespace shim {

inline void require(bool holds, const char* rule) {
    if (holds) return;
    fprintf(stderr, "bad launch: %s\n", rule);
    _Exit(3);
}

struct Argument {
    long long kind, itemsize, is_array, row_bytes, bytes;
    void* data;
    bool written;
};
static Argument arguments[32];
static long long argument_count, shared_bytes;
static void (*kernel)();

inline unsigned block_size() { return blockDim.x * blockDim.y; }

inline unsigned rank() { return threadIdx.y * blockDim.x + threadIdx.x; }

inline void become(unsigned thread) { threadIdx = {thread % blockDim.x, thread / blockDim.x}; }

// Shared memory starts as NaN, and ends where the launch said.
inline void fresh_shared_memory() {
#ifdef __SANITIZE_ADDRESS__
    ASAN_UNPOISON_MEMORY_REGION(shared, sizeof shared);
    ASAN_POISON_MEMORY_REGION((char*)shared + shared_bytes, sizeof shared - shared_bytes);
#endif
    memset(shared, 0xFF, shared_bytes);
}

#ifdef __SANITIZE_THREAD__

static pthread_barrier_t barrier, warp_barriers[MOST_THREADS / WARP_SIZE];

inline void wait() { pthread_barrier_wait(&barrier); }

inline void wait_for_warp() { pthread_barrier_wait(&warp_barriers[rank() / WARP_SIZE]); }

inline void* run_thread(void* thread) {
    become((unsigned)(size_t)thread);
    for (blockIdx.x = 0; blockIdx.x < gridDim.x; ++blockIdx.x) {
        if (!thread) fresh_shared_memory();
        wait();
        kernel();
        wait();
    }
    return nullptr;
}

inline void run_grid() {
    pthread_t threads[MOST_THREADS];
    pthread_barrier_init(&barrier, nullptr, block_size());
    for (auto& warp : warp_barriers) pthread_barrier_init(&warp, nullptr, WARP_SIZE);
    for (size_t i = 0; i < block_size(); ++i) {
        require(!pthread_create(&threads[i], nullptr, run_thread, (void*)i), "a thread must start");
    }
    for (size_t i = 0; i < block_size(); ++i) pthread_join(threads[i], nullptr);
    pthread_barrier_destroy(&barrier);
    for (auto& warp : warp_barriers) pthread_barrier_destroy(&warp);
}

#else

static ucontext_t scheduler, fibres[MOST_THREADS];
static char stacks[MOST_THREADS][1 << 15];
struct Barrier {
    unsigned arrived, round;
};
static Barrier barrier, warp_barriers[MOST_THREADS / WARP_SIZE];
static bool started[MOST_THREADS], done[MOST_THREADS];
static unsigned running, finished, steps;

inline void wait_at(Barrier& barrier, unsigned threads) {
    const unsigned round = barrier.round;
    ++steps;
    if (++barrier.arrived == threads) barrier = {0, round + 1};
    while (barrier.round == round) swapcontext(&fibres[running], &scheduler);
}

inline void wait() { wait_at(barrier, block_size()); }

inline void wait_for_warp() { wait_at(warp_barriers[rank() / WARP_SIZE], WARP_SIZE); }

inline void run_fibre() {
    kernel();
    done[running] = true, ++finished, ++steps;
}

inline void resume(unsigned thread) {
    if (!std::exchange(started[thread], true)) {
        getcontext(&fibres[thread]);
        fibres[thread].uc_stack.ss_sp = stacks[thread];
        fibres[thread].uc_stack.ss_size = sizeof stacks[thread];
        fibres[thread].uc_link = &scheduler;
        makecontext(&fibres[thread], run_fibre, 0);
    }
    become(running = thread);
    swapcontext(&scheduler, &fibres[thread]);
}

// Odd blocks run their threads backwards, so that a kernel cannot rely on their order.
inline unsigned in_turn(unsigned turn) { return blockIdx.x % 2 ? block_size() - 1 - turn : turn; }

inline void run_block() {
    memset(started, 0, sizeof started), memset(done, 0, sizeof done);
    for (finished = 0; finished < block_size();) {
        const unsigned before = steps;
        for (unsigned turn = 0; turn < block_size(); ++turn) {
            if (!done[in_turn(turn)]) resume(in_turn(turn));
        }
        require(steps != before, "every thread of a block or warp must reach a barrier");
    }
}

inline void run_grid() {
    for (blockIdx.x = 0; blockIdx.x < gridDim.x; ++blockIdx.x) {
        fresh_shared_memory();
        run_block();
    }
}

#endif

// A GPU would read an argument of the wrong type as garbage, so types are checked here.
template <class Parameter>
void check(Argument& given) {
    using Pointee = std::remove_pointer_t<Parameter>;
    constexpr bool is_record = std::is_class_v<Pointee>;
    using Item = std::conditional_t<is_record, double, Pointee>;
    const char kind = std::is_floating_point_v<Item> ? 'f' : std::is_signed_v<Item> ? 'i' : 'u';
    require(given.is_array == std::is_pointer_v<Parameter>, "arrays must be passed for pointers");
    require(given.kind == kind && given.itemsize == sizeof(Item), "each dtype must be as declared");
    require(!is_record || given.row_bytes == sizeof(Pointee), "a row must fill its struct");
    given.written = given.is_array && !std::is_const_v<Pointee>;
}

template <class Parameter>
Parameter value(const Argument& given) {
    if constexpr (std::is_pointer_v<Parameter>) return (Parameter)given.data;
    else return *(Parameter*)given.data;
}

template <class... Parameters, size_t... I>
void launch_as(void (*function)(Parameters...), std::index_sequence<I...>) {
    require(argument_count == sizeof...(I), "the number of arguments must be as declared");
    (check<Parameters>(arguments[I]), ...);
    static void (*chosen)(Parameters...);
    chosen = function;
    kernel = [] { chosen(value<Parameters>(arguments[I])...); };
    run_grid();
}

template <class... Parameters>
void launch(void (*function)(Parameters...)) {
    launch_as(function, std::index_sequence_for<Parameters...>());
}

inline bool receive(void* to, long long bytes) { return (long long)fread(to, 1, bytes, stdin) == bytes; }

inline int serve(void (*const* launchers)()) {
    for (long long head[6]; receive(head, sizeof head); fflush(stdout)) {
        const auto [which, blocks, width, depth, bytes, count] = head;
        require(0 < blocks && blocks < 1LL << 31, "a grid must have 1 to 2^31 - 1 blocks");
        require(0 < width * depth && width * depth <= MOST_THREADS, "a block must have 1 to 1024 threads");
        require(bytes <= MOST_SHARED, "shared memory must not exceed 48 KiB");
        gridDim = {(unsigned)blocks, 1}, blockDim = {(unsigned)width, (unsigned)depth};
        shared_bytes = bytes, argument_count = count;
        for (Argument* given = arguments; given < arguments + count; ++given) {
            receive(given, 5 * sizeof(long long));
            receive(given->data = malloc(given->bytes), given->bytes);
        }
        launchers[which]();
        for (Argument* given = arguments; given < arguments + count; ++given) {
            putchar(given->written);
            if (given->written) fwrite(given->data, 1, given->bytes, stdout);
            free(given->data);
        }
    }
    return 0;
}

}  // namespace shim

inline void __syncthreads() { shim::wait(); }

inline int __syncthreads_or(int predicate) {
    static int votes[MOST_THREADS];
    votes[shim::rank()] = predicate;
    shim::wait();
    int any = 0;
    for (unsigned thread = 0; thread < shim::block_size(); ++thread) any |= votes[thread];
    shim::wait();
    return any != 0;
}

// `read` is given what each lane of the warp brought.
template <class Value, class Read>
auto among_lanes(unsigned mask, Value value, Read read) {
    static Value offers[MOST_THREADS];
    shim::require(mask == 0xFFFFFFFF, "the shim has whole warps only");
    offers[shim::rank()] = value;
    shim::wait_for_warp();
    const auto result = read(offers + shim::rank() / WARP_SIZE * WARP_SIZE);
    shim::wait_for_warp();
    return result;
}

template <class Value>
Value __shfl_sync(unsigned mask, Value value, unsigned lane) {
    return among_lanes(mask, value, [=](const Value* offers) { return offers[lane % WARP_SIZE]; });
}

template <class Value>
Value __shfl_xor_sync(unsigned mask, Value value, unsigned bits) {
    return __shfl_sync(mask, value, shim::rank() ^ bits);
}

inline unsigned __ballot_sync(unsigned mask, bool predicate) {
    return among_lanes(mask, predicate, [](const bool* offers) {
        unsigned lanes = 0;
        for (unsigned lane = 0; lane < WARP_SIZE; ++lane) lanes |= (unsigned)offers[lane] << lane;
        return lanes;
    });
}

inline int __ffs(unsigned word) { return __builtin_ffs(word); }
