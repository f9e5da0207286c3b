// Gather, reduce and count in one pass. The plain twin is permutation/engines/gather.py.
//
// Sums are screened in float32, since most GPUs are slow at float64. bands.py bounds the error,
// and a sum within that bound of a threshold is taken again in float64, so counts are the same.
//
// launch.py defines THREADS, LANES, PASS, RUN and one TERM_*. A band's series are padded to
// `height` values, and `orders` has a row of that length per draw. Keep this file ASCII.

#if defined(TERM_PRODUCT) || defined(TERM_AGREEMENT) || defined(TERM_DISTANCE)
typedef float Value;
#else
// A power magnifies the rounding of a small difference, so the difference is taken in float64.
typedef double Value;
#endif

// A row of `Band.series`. A screened sum times `unit` is within absolute + relative * |itself|
// of the true one. `parameter` is the weight of an agreement, or the exponent of a power.
struct Series {
    double length, parameter, low, high, unit, absolute, relative;
};

enum Verdict { MISSES, REACHES, IN_DOUBT };

extern __shared__ double shared[];

template <class Real, class Stored>
__device__ Real term(Stored x, Stored y, Real parameter) {
#if defined(TERM_PRODUCT)
    return x * y;
#elif defined(TERM_AGREEMENT)
    return x * y + parameter * fabs(x * y);
#else
    const Real distance = fabs((Real)(x - y));
#if defined(TERM_DISTANCE)
    return distance;
#elif defined(TERM_ROOT)
    return sqrt(distance);
#elif defined(TERM_CUBE)
    return distance * distance * distance;
#else
    return pow(distance, parameter);
#endif
#endif
}

// Each step of the shuffle puts its item into a cycle of the order, so skipping the items from n
// up along that cycle gives the order of n items. This lets series with gaps share `orders`.
__device__ unsigned shortened(const unsigned* order, unsigned item, unsigned n) {
    while (item >= n) item = order[item];
    return item;
}

__device__ bool reaches(double sum, const Series& series) {
    return sum <= series.low || sum >= series.high;
}

// Written so that a sum that overflowed, or any NaN, is in doubt.
__device__ Verdict judge(double screened, const Series& series) {
    const double sum = screened * series.unit;
    const double margin = series.absolute + series.relative * fabs(sum);
    const double least = sum - margin, greatest = sum + margin;
    if (greatest <= series.low || least >= series.high) return REACHES;
    return least > series.low && greatest < series.high ? MISSES : IN_DOUBT;
}

// Terms `first`, `first + stride`, and so on. No more than RUN are added up in a `Real`.
template <class Real, class Stored>
__device__ double strided_sum(
    const Stored* x, const Stored* y, const unsigned* order, const Series& series,
    unsigned first, unsigned stride
) {
    const unsigned n = (unsigned)series.length;
    const Real parameter = (Real)series.parameter;
    double total = 0;
    for (long long i = first; i < n;) {
        Real run = 0;
        for (int terms = 0; terms < RUN && i < n; ++terms, i += stride) {
            run += term(x[i], y[shortened(order, order[i], n)], parameter);
        }
        total += run;
    }
    return total;
}

__device__ unsigned thread_rank() { return threadIdx.y * blockDim.x + threadIdx.x; }

__device__ const Value* staged(const Value* values, long long count, double* room) {
    Value* copy = reinterpret_cast<Value*>(room);
    for (long long i = thread_rank(); i < count; i += THREADS) copy[i] = values[i];
    __syncthreads();
    return copy;
}

// ---- Many series: a warp holds a tile of LANES series, so one index fetches a line of memory.

// One series' screened sums for PASS orders at once, which share each read of x.
__device__ __forceinline__ void screen_pass(
    const Value* x, const Value* y, const unsigned* (&orders)[PASS], const Series& series,
    double (&totals)[PASS]
) {
    const unsigned n = (unsigned)series.length;
    const float parameter = (float)series.parameter;
    for (long long start = 0; start < n; start += RUN) {
        const unsigned stop = start + RUN < n ? (unsigned)start + RUN : n;
        float runs[PASS] = {};
        for (unsigned i = (unsigned)start; i < stop; ++i) {
            // All the indices are read before any is tested, so that the reads overlap.
            unsigned items[PASS];
            bool beyond = false;
#pragma unroll
            for (int j = 0; j < PASS; ++j) beyond |= (items[j] = orders[j][i]) >= n;
            if (beyond) {
#pragma unroll
                for (int j = 0; j < PASS; ++j) items[j] = shortened(orders[j], items[j], n);
            }
            const Value observed = x[(long long)i * LANES];
#pragma unroll
            for (int j = 0; j < PASS; ++j) {
                runs[j] += term(observed, y[(long long)items[j] * LANES], parameter);
            }
        }
#pragma unroll
        for (int j = 0; j < PASS; ++j) totals[j] += runs[j];
    }
}

// The arguments of every kernel that counts. `shares` blocks divide the draws of a tile or row.
#define COUNTING_ARGUMENTS                                                                       \
    const Series *__restrict__ table, const double *__restrict__ x, const double *__restrict__ y, \
        long long rows, long long height, const unsigned *__restrict__ orders, long long draws,  \
        long long shares, const Value *__restrict__ screen_x, const Value *__restrict__ screen_y, \
        unsigned long long *__restrict__ counts
#define PASS_THEM_ON table, x, y, rows, height, orders, draws, shares, screen_x, screen_y, counts

// `screen_x` and `screen_y` are (tiles, height, LANES), and a block is (LANES, THREADS / LANES).
template <bool STAGE>
__device__ void count_tile(COUNTING_ARGUMENTS) {
    const long long tile = blockIdx.x / shares, row = tile * LANES + threadIdx.x;
    screen_x += tile * height * LANES;
    screen_y += tile * height * LANES;
    const Value* predicted = STAGE ? staged(screen_y, height * LANES, shared) : screen_y;
    if (row >= rows) return;
    const Series& series = table[row];
    unsigned long long count = 0;
    long long first = (blockIdx.x % shares * blockDim.y + threadIdx.y) * PASS;
    for (; first < draws; first += shares * blockDim.y * PASS) {
        const unsigned* some[PASS];
        double totals[PASS] = {};
#pragma unroll
        for (int j = 0; j < PASS; ++j) some[j] = orders + (first + (first + j < draws ? j : 0)) * height;
        screen_pass(screen_x + threadIdx.x, predicted + threadIdx.x, some, series, totals);
        unsigned doubts = 0;
#pragma unroll
        for (int j = 0; j < PASS; ++j) {
            const Verdict verdict = first + j < draws ? judge(totals[j], series) : MISSES;
            count += verdict == REACHES;
            doubts |= (unsigned)(verdict == IN_DOUBT) << j;
        }
        for (const unsigned* order = orders + first * height; doubts; doubts >>= 1, order += height) {
            if (doubts & 1) {
                const long long at = row * height;
                count += reaches(strided_sum<double>(x + at, y + at, order, series, 0, 1), series);
            }
        }
    }
    if (count) atomicAdd(&counts[row], count);
}

// ---- Few series: a team of blockDim.x threads, a power of two, shares each sum.

// Every thread of the block must call this. It uses the first THREADS doubles of `shared`.
__device__ double team_total(double part) {
    const unsigned me = thread_rank();
    shared[me] = part;
    __syncthreads();
    for (unsigned half = blockDim.x / 2; half; half /= 2) {
        if (threadIdx.x < half) shared[me] += shared[me + half];
        __syncthreads();
    }
    const double total = shared[me - threadIdx.x];
    __syncthreads();
    return total;
}

// A team that is not `wanted` only keeps the others company at the barriers.
template <class Real, class Stored>
__device__ double team_sum(
    bool wanted, const Stored* x, const Stored* y, const unsigned* order, const Series& series
) {
    return team_total(wanted ? strided_sum<Real>(x, y, order, series, threadIdx.x, blockDim.x) : 0);
}

// `screen_x` and `screen_y` are (rows, height).
template <bool STAGE>
__device__ void count_row(COUNTING_ARGUMENTS) {
    const long long row = blockIdx.x / shares, at = row * height;
    const Value* predicted = STAGE ? staged(screen_y + at, height, shared + THREADS) : screen_y + at;
    const Series& series = table[row];
    unsigned long long count = 0;
    long long first = blockIdx.x % shares * blockDim.y;
    for (; first < draws; first += shares * blockDim.y) {
        const bool drawn = first + threadIdx.y < draws;
        const unsigned* order = orders + (first + (drawn ? threadIdx.y : 0)) * height;
        const double screened = team_sum<float>(drawn, screen_x + at, predicted, order, series);
        const Verdict verdict = drawn ? judge(screened, series) : MISSES;
        count += verdict == REACHES;
        if (__syncthreads_or(verdict == IN_DOUBT)) {
            const double sum = team_sum<double>(verdict == IN_DOUBT, x + at, y + at, order, series);
            count += verdict == IN_DOUBT && reaches(sum, series);
        }
    }
    if (count && threadIdx.x == 0) atomicAdd(&counts[row], count);
}

// Asking for only two blocks per processor leaves the compiler registers enough never to spill.
#define KERNEL extern "C" __global__ void __launch_bounds__(THREADS, 2)

KERNEL count_tiles(COUNTING_ARGUMENTS) { count_tile<false>(PASS_THEM_ON); }
KERNEL count_tiles_staged(COUNTING_ARGUMENTS) { count_tile<true>(PASS_THEM_ON); }
KERNEL count_rows(COUNTING_ARGUMENTS) { count_row<false>(PASS_THEM_ON); }
KERNEL count_rows_staged(COUNTING_ARGUMENTS) { count_row<true>(PASS_THEM_ON); }

// The float64 sums themselves, as (draws, rows).
KERNEL sum_rows(
    const Series* __restrict__ table, const double* __restrict__ x, const double* __restrict__ y,
    long long rows, long long height, const unsigned* __restrict__ orders, long long draws,
    long long shares, double* __restrict__ sums
) {
    const long long row = blockIdx.x / shares, at = row * height;
    long long first = blockIdx.x % shares * blockDim.y;
    for (; first < draws; first += shares * blockDim.y) {
        const bool drawn = first + threadIdx.y < draws;
        const long long draw = first + (drawn ? threadIdx.y : 0);
        const double sum = team_sum<double>(drawn, x + at, y + at, orders + draw * height, table[row]);
        if (drawn && threadIdx.x == 0) sums[draw * rows + row] = sum;
    }
}
